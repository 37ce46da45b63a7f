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


def main(count=1000, order=20):
    rng = np.random.default_rng(0)
    problems = [max_cut(order, rng) for _ in range(count)]
    semidef.solve(problems[0])
    print_header("Problems", "Workers", "Loop (s)", "solve_many (s)", "Speed-up", "Memory (MB)")
    for batch, workers in (problems, "new"), (problems, "waiting"), (problems[::10], "waiting"):
        serial, expected = timed(lambda batch=batch: [semidef.solve(p) for p in batch])
        parallel, found = timed(lambda batch=batch: semidef.solve_many(semidef.solve, batch))
        np.testing.assert_allclose(found, expected, rtol=1e-7)
        print_row(len(batch), workers, serial, parallel, serial / parallel, resident_megabytes())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
