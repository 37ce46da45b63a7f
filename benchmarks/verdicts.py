"""The share of planted problems that are solved, and every false verdict, as a Markdown table.

python benchmarks/verdicts.py [COUNT] [--first SEED] [--list] [--certify]
"""

import argparse
import math
import sys
from collections import Counter
from pathlib import Path

from timing import print_header, print_row

import semidef

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import verdicts
from support.rational import rational_case

WAYS = {"native": verdicts.natively, "cvxpy": verdicts.through_cvxpy}
GRADES = (verdicts.SOLVED, verdicts.UNSOLVED, verdicts.FALSE)


def check_bounds(seeds):
    cases = [rational_case(seed) for seed in seeds]
    found = [(semidef.certify(problem), value) for problem, value in cases]
    wrong = sum(not bounds.lower <= value <= bounds.upper for bounds, value in found)
    finite = [sum(math.isfinite(v) for v in (bounds.lower, bounds.upper)) for bounds, _ in found]
    print_header("Problems", "Wrong bounds", "Both finite", "One finite")
    print_row(len(cases), wrong, finite.count(2), finite.count(1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=5000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--list", action="store_true", help="name the unsolved problems too")
    parser.add_argument("--certify", action="store_true", help="check bounds on rational problems")
    args = parser.parse_args()
    if args.certify:
        return check_bounds(range(args.first, args.first + args.count))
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
