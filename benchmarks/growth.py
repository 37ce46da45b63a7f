"""Time and peak memory at a size and at ten times it, each in a process of its own."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from time import perf_counter

from timing import print_header, print_row


def _measure(make, n):
    make(4)()
    run = make(n)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, perf_counter()
    result = run()
    seconds, after = perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result.status, result.history[-1].method, seconds, round((after - before) / 1024)


def print_growth(usual_sizes):
    """Each key takes a size and returns the call to measure."""
    print_header("Problem", "n", "Status", "Method", "Seconds", "Peak (MB)")
    for make, usual in usual_sizes.items():
        for n in usual, 10 * usual:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                print_row(make.__name__, n, *fresh.submit(_measure, make, n).result())
