"""Seconds to 25 digits, against SDPA-GMP from `pip install sdpa-multiprecision`.

    python benchmarks/precision.py FOLDER [PROBLEM...] [--alone]

FOLDER holds SDPLIB. Our residuals are recomputed in rational arithmetic from the file's decimals.
"""

import argparse
import math
import sys
from fractions import Fraction
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from timing import best_time, print_header, print_row

import semidef

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.exact_errors import is_inside, parts

PROBLEMS = ("control1", "control2", "theta1", "truss3", "truss5", "mcp100", "arch0")
TOL = 1e-25


def exact_error(path, problem, result):
    """The worst DIMACS error, or infinity if X or Z is further than `TOL` from its cone."""
    words = path.read_text().translate(str.maketrans(",(){}", "     ")).split()
    X, y, Z = result.as_fractions()
    first = 2 + len(X)
    b = np.array([*map(Fraction, words[first : first + len(y)])])
    values, dual, c_size = np.zeros(len(y) + 1, object), [-block for block in Z], 1
    for *place, value in np.reshape(words[first + len(y) :], (-1, 5)):
        (k, block, i, j), value = (int(index) - 1 for index in place), Fraction(value)
        for entry in {(i, j), (j, i)} if X[block].ndim == 2 else {i}:
            values[k] += value * X[block][entry]
            dual[block][entry] += value * (y[k] if k >= 0 else -1)
        c_size = max(c_size, 1 + abs(value) * (k < 0))
    blocks = zip([*X, *Z], 2 * problem.cones, strict=True)
    if not all(is_inside(parts(block), cone, Fraction(TOL)) for block, cone in blocks):
        return math.inf
    gaps = values[-1] - b @ y, sum((x * z).sum() for x, z in zip(X, Z, strict=True))
    return max(
        math.sqrt(sum((values[:-1] - b) ** 2)) / (1 + max(abs(b))),
        math.sqrt(sum((block**2).sum() for block in dual)) / c_size,
        float(max(map(abs, gaps)) / (1 + abs(values[-1]) + abs(b @ y))),
    )


def peer(path):
    """The seconds and the status of SDPA-GMP."""
    import sdpap

    data = sdpap.importsdpa(str(path))
    options = {"epsilonStar": TOL, "epsilonDash": TOL, "mpfPrecision": 200, "lambdaStar": 1e4}
    options |= {"maxIteration": 300, "print": "no", "numThreads": 1}
    seconds, found = best_time(lambda: sdpap.solve(*data, options), most=1)
    return seconds, found[2]["phasevalue"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--alone", action="store_true", help="leave out the peer")
    parser.add_argument("--unchecked", action="store_true", help="leave out the rational check")
    arguments, ratios = parser.parse_args(), []
    print_header("problem", "status", "exact error", "seconds", "SDPA-GMP", "its status", "ratio")
    for name in arguments.problems:
        path = arguments.folder / f"{name}.dat-s"
        problem = semidef.read(path, precision="double-double")
        seconds, result = best_time(lambda p=problem: semidef.solve(p, tol=TOL), most=2)
        error = math.nan if arguments.unchecked else exact_error(path, problem, result)
        theirs, status = (math.nan, "") if arguments.alone else peer(path)
        ratios.append(seconds / theirs)
        print_row(name, result.status, error, seconds, theirs, status, ratios[-1])
    if not arguments.alone:
        print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.3g}")


if __name__ == "__main__":
    main()
