"""Time and peak memory of quadratic and complementarity problems, at a size and at ten times it.

Usage: python benchmarks/quadratic_growth.py
"""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from time import perf_counter

import numpy as np
import quadratic_sdp
import sparse_qp
from timing import print_header, print_row

import semidef


def quadratic(n):
    return partial(semidef.solve, quadratic_sdp.problem("K", "RD", n))


def sparse(n):
    return partial(sparse_qp.by_semidef, *sparse_qp.obstacle(n / 10_000, None))


def complementarity(n):
    G, Q = np.random.default_rng(0).standard_normal((2, n, n))
    A = np.eye(n) + G / (2 * n**0.5)
    return partial(semidef.solve_sdlcp, lambda X: A @ X + X @ A.T, Q + Q.T)


def measure(make, n):
    make(4)()
    run = make(n)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, perf_counter()
    result = run()
    seconds, after = perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result.status, result.history[-1].method, seconds, round((after - before) / 1024)


if __name__ == "__main__":
    print_header("Problem", "n", "Status", "Method", "Seconds", "Peak (MB)")
    for make, usual in (quadratic, 40), (sparse, 10_000), (complementarity, 8):
        for n in usual, 10 * usual:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                print_row(make.__name__, n, *fresh.submit(measure, make, n).result())
