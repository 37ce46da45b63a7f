"""`Solver.solve` after each entry of b or C changes by about 1%, over a fresh solve of that data.

python benchmarks/repeated.py FILE... [--change SHARE]
"""

import argparse
from pathlib import Path
from statistics import geometric_mean
from time import process_time

import numpy as np
from timing import print_header, print_row

import semidef


def timed(function):
    start = process_time()
    result = function()
    return process_time() - start, result


def compare(solver, name, values, change, random):
    """The least times of a warm and a fresh solve, over three changes if they are quick."""
    runs = []
    while len(runs) < 3 and sum(fresh[0] for _, fresh in runs) < 0.1:
        solver.update(**{name: values * (1 + change * random.uniform(-1, 1, len(values)))})
        runs.append((timed(solver.solve), timed(lambda: semidef.solve(solver.problem))))
    solver.update(**{name: values})
    return [min(side, key=lambda run: run[0]) for side in zip(*runs, strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--change", type=float, default=0.01)
    args = parser.parse_args()
    print_header("Problem", "Change", "Method", "Iterations", "Fresh, ms", "Ratio", "Status")
    ratios = {"b": [], "C": []}
    for path in args.files:
        problem, random = semidef.read(path), np.random.default_rng(0)
        solver = semidef.Solver(problem)
        for name, values in (("b", problem.b), ("C", problem.c)):
            solver.solve()
            (warm, again), (fresh, first) = compare(solver, name, values, args.change, random)
            ratios[name].append(warm / fresh)
            steps = f"{again.iterations} / {first.iterations}"
            status = " / ".join(dict.fromkeys([again.status, first.status]))
            print_row(path.stem, name, again.method, steps, 1e3 * fresh, warm / fresh, status)
    for name, own in ratios.items():
        print_row("geometric mean", name, "", "", "", geometric_mean(own), "")


if __name__ == "__main__":
    main()
