"""Timing and tables, for all the benchmarks."""

from time import perf_counter

import numpy as np
import scipy.linalg


def best_time(function, budget=1.0, most=5):
    """The least seconds of up to `most` calls within `budget` seconds, and the last result."""
    times = []
    while len(times) < most and sum(times) < budget:
        start = perf_counter()
        result = function()
        times.append(perf_counter() - start)
    return min(times), result


def eigh_time(order):
    """The seconds of one symmetric eigendecomposition: the unit for the spectral methods."""
    A = np.random.default_rng(0).standard_normal((order, order))
    A += A.T
    return best_time(lambda: scipy.linalg.eigh(A, driver="evd"), most=20)[0]


def print_row(*cells):
    """One row of a Markdown table."""
    text = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(text), "|", flush=True)


def print_header(*titles):
    """The head of a Markdown table."""
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))
