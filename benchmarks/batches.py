"""A batch of small semidefinite programs: `solve_many` against a serial loop.

Usage: python benchmarks/batches.py [count] [order]
"""

import sys
from time import perf_counter

import numpy as np
import psutil
from timing import print_header, print_row

import semidef


def max_cut(order, rng):
    W = rng.standard_normal((order, order))
    A = [np.diag(row) for row in np.eye(order)]
    return semidef.Problem(W + W.T, A, np.ones(order), maximize=True)


def timed(function):
    start = perf_counter()
    results = function()
    return perf_counter() - start, np.array([result.objective for result in results])


def resident_megabytes():
    caller = psutil.Process()
    return round(sum(p.memory_info().rss for p in [caller, *caller.children()]) / 1e6)


def loop(problems):
    return [semidef.solve(problem) for problem in problems]


def half_of_a_loop(problems):
    """No results travel, so two of these at once show what the machine's two cores can give."""
    return timed(lambda: loop(problems))[0]


def main(count=200, order=50):
    rng = np.random.default_rng(0)
    problems = [max_cut(order, rng) for _ in range(count)]
    semidef.solve(problems[0])
    print_header("Problems", "Workers", "Loop (s)", "Parallel (s)", "Speed-up", "Memory (MB)")
    serial, expected = timed(lambda: loop(problems))
    for workers in "new", "waiting":
        parallel, found = timed(lambda: semidef.solve_many(semidef.solve, problems))
        np.testing.assert_allclose(found, expected, rtol=1e-7)
        print_row(count, workers, serial, parallel, serial / parallel, resident_megabytes())
    bare = max(semidef.solve_many(half_of_a_loop, [(problems[::2],), (problems[1::2],)]))
    print_row(count, "two bare loops", serial, bare, serial / bare, "")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
