"""The share of planted problems that are solved, and every false verdict, as a Markdown table.

python benchmarks/verdicts.py [COUNT] [--first SEED] [--list]
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from timing import print_header, print_row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import verdicts

WAYS = {"native": verdicts.natively, "cvxpy": verdicts.through_cvxpy}
GRADES = (verdicts.SOLVED, verdicts.UNSOLVED, verdicts.FALSE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--list", action="store_true", help="name the unsolved problems too")
    args = parser.parse_args()
    counts = Counter()
    for seed in range(args.first, args.first + args.count):
        case = verdicts.case(seed)
        for way, solve in WAYS.items():
            status, value = solve(case, seed)
            grade = verdicts.grade(case, value)
            counts.update([(case.name.split()[0], way, grade), ("all", way, grade)])
            if grade == verdicts.FALSE or (args.list and grade != verdicts.SOLVED):
                print(seed, case.name, way, grade, status, value, case.value, file=sys.stderr)
    print_header("Kind", *(f"{way}: {grade}" for way in WAYS for grade in GRADES))
    for kind in [*(kind.__name__ for kind in verdicts.KINDS), "all"]:
        print_row(kind, *(counts[kind, way, grade] for way in WAYS for grade in GRADES))


if __name__ == "__main__":
    main()
