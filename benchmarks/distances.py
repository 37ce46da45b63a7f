"""Fits of distances: python benchmarks/distances.py [sizes] [graphs] [peer]

Points are uniform in the unit cube, and noise multiplies each distance. Memory is the peak of the
whole process so far, so `sizes` runs first and in rising order.
"""

import resource
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist, squareform
from timing import best_time, print_header, print_row

from semidef import fit_distances

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.nearest import measurements, rigid_error

PEER_SECONDS = 30
COLUMNS = "points", "known", "noise", "status", "rank", "steps", "seconds", "position error"


def measure(order, share, noise, shortest=False, **options):
    points, D = measurements(np.random.default_rng(0), order, 3, share, noise, shortest)
    seconds, result = best_time(partial(fit_distances, D, **options), budget=0.5)
    outcome = result.status, result.rank, result.iterations, seconds
    return order, f"{share:.0%}", f"{noise:.0%}", *outcome, rigid_error(result.points, points)


def sizes():
    print_header(*COLUMNS, "process MB")
    for order, share in [(200, 0.2), (1000, 0.05), (2000, 0.02)]:
        for noise in (0.0, 0.01):
            cells = measure(order, share, noise)
            print_row(
                *cells, round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)
            )


def graphs():
    print_header("case", *COLUMNS)
    print_row("complete", *measure(100, 1.0, 0.1))
    print_row("complete", *measure(1000, 1.0, 0.1))
    print_row("dim=3", *measure(200, 0.2, 0.01, dim=3))
    print_row("shortest", *measure(200, 0.1, 0.0, shortest=True))
    print_row("shortest", *measure(200, 0.1, 0.01, shortest=True))
    print_row("shortest, ipm", *measure(200, 0.1, 0.01, shortest=True, method="ipm"))
    print_row("gauss-newton", *measure(30, 0.5, 0.01, method="ipm", direction="gauss-newton"))


def optimality(D, X):
    """The residual of a Gram matrix made psd, and how far its stress matrix is from psd."""
    values, vectors = np.linalg.eigh(X)
    fit = squareform(pdist(vectors * np.sqrt(values.clip(0)), "sqeuclidean"))
    stresses = np.nan_to_num(fit - D**2)
    least = np.linalg.eigvalsh(np.diag(stresses.sum(axis=1)) - stresses)[0]
    return f"{np.linalg.norm(stresses):.9f}", float(abs(least) / (np.nansum(D**2) / len(D)))


def by_scs(D, eps):
    import cvxpy as cp

    i, j = np.nonzero(np.triu(~np.isnan(D), 1))
    X = cp.Variable(D.shape, PSD=True)
    objective = cp.sum_squares(X[i, i] + X[j, j] - 2 * X[i, j] - D[i, j] ** 2)
    cp.Problem(cp.Minimize(objective)).solve("SCS", eps=eps, time_limit_secs=PEER_SECONDS)
    return X.value


def peer():
    D = measurements(np.random.default_rng(0), 200, 3, 0.2, 0.01)[1]
    by_scs(1 - np.eye(3), 1e-4)  # the import is not timed
    print_header("solver", "seconds", "ratio", "residual", "dual infeasibility")
    ours, result = best_time(partial(fit_distances, D))
    print_row("semidef", ours, 1, *optimality(D, result.gram))
    for eps in (1e-4, 1e-8):
        seconds, X = best_time(partial(by_scs, D, eps), most=1)
        print_row(f"SCS, eps={eps:g}", seconds, seconds / ours, *optimality(D, X))


if __name__ == "__main__":
    for table in sys.argv[1:] or ["sizes", "graphs", "peer"]:
        {f.__name__: f for f in (sizes, graphs, peer)}[table]()
