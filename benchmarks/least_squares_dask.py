"""Fits to 4 GB of generated rows, on two Dask workers that are limited to 1 GB each.

python benchmarks/least_squares_dask.py [GIGABYTES]

The direct answer never forms a QR factorisation of the data: it sums [A B]'[A B] over the chunks
in this process, which is accurate because A is well conditioned.
"""

import resource
import sys
from time import perf_counter

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from least_squares import uniform_lmi
from timing import print_header, print_row

from semidef import lmi_lstsq, psd_lstsq

ORDER, CHUNK_ROWS = 10, 100_000


def chunk(index, columns):
    """Rows of [A B], where B is a noisy image of A under a matrix that is not psd."""
    rows = np.random.default_rng(index).random((CHUNK_ROWS, columns)) - 0.5
    rows[:, ORDER:] += rows[:, : columns - ORDER] * np.linspace(-1, 2, ORDER)[: columns - ORDER]
    return rows


def lazy_rows(count, columns):
    def make(block_id):
        return chunk(block_id[0], columns)

    return da.map_blocks(make, chunks=((CHUNK_ROWS,) * count, (columns,)), meta=np.empty((0, 0)))


def direct_rows(count, columns):
    pieces = (chunk(index, columns) for index in range(count))
    return np.linalg.cholesky(sum(rows.T @ rows for rows in pieces)).T


def peak_megabytes():
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)


def main(gigabytes=4.0):
    K, C = uniform_lmi(1, ORDER, 4)[2], 0.1 * np.eye(4)
    jobs = {
        "psd_lstsq": (2 * ORDER, lambda M: psd_lstsq(M[:, :ORDER], M[:, ORDER:]), "X"),
        "lmi_lstsq": (ORDER + 1, lambda M: lmi_lstsq(M[:, :ORDER], M[:, ORDER], K, C), "x"),
    }
    print_header("fit", "GB", "status", "seconds", "worker MB", "client MB", "difference")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, memory_limit="1GB", **options) as cluster, Client(cluster) as c:
        for name, (columns, solve, field) in jobs.items():
            count = int(np.ceil(gigabytes * 1e9 / (8 * CHUNK_ROWS * columns)))
            rows, start = lazy_rows(count, columns), perf_counter()
            fit = solve(rows)
            seconds, client = perf_counter() - start, peak_megabytes()
            worker = max(c.run(peak_megabytes).values())
            answer, direct = getattr(fit, field), getattr(solve(direct_rows(count, columns)), field)
            difference = np.linalg.norm(answer - direct) / np.linalg.norm(direct)
            print_row(name, rows.nbytes / 1e9, fit.status, seconds, worker, client, difference)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
