"""Nearest correlation matrices: python benchmarks/correlation.py [PART...]

The parts are sizes, options, rolling, peers, planted and bank.

`bank` needs the matrix bccd16 in the folder that SEMIDEF_DATA names. Run it alone: it reports
the peak memory of the whole process.
"""

import os
import resource
import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io
from timing import best_time, eigh_time, print_header, print_row

from semidef import Congruence, Lyapunov, estimate_correlation, nearest_correlation, nearest_psd
from semidef._models.correlation.estimate import pairwise

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.nearest import planted_weighted, returns_with_gaps

TOL = 1e-10
PEER_SECONDS = 8


def uniform(order, low=-1.0, high=1.0, seed=0):
    A = np.random.default_rng(seed).uniform(low, high, (order, order))
    return np.triu(A) + np.triu(A, 1).T


def invalid(order):
    G = uniform(order)
    np.fill_diagonal(G, 1.0)
    return G


def weights(order):
    return uniform(order, 0.1, 10, seed=1)


def measure(label, G, function=nearest_correlation, tol=TOL, memory=False, **options):
    call = partial(function, G, tol=tol, **options)
    seconds, result = best_time(call, budget=0.5)
    cells = [result.status, result.iterations, seconds, round(seconds / eigh_time(len(G)), 1)]
    if memory:
        tracemalloc.start()
        call()
        cells.append(round(tracemalloc.get_traced_memory()[1] / 1e6, 1))
        tracemalloc.stop()
    print_row(label, len(G), *cells)


def sizes():
    print_header("problem", "n", "status", "steps", "seconds", "eigh", "peak MB")
    for order in (100, 1000):
        measure("unweighted", invalid(order), memory=True)
    for order in (100, 1000):
        measure("weights", invalid(order), weights=weights(order), memory=True)
    measure("weights, at 1e-8", invalid(1000), weights=weights(1000), tol=1e-8)
    for order in (100, 1000):
        measure("nearest_psd", invalid(order), nearest_psd, memory=True)


def options(order=200):
    rng, G = np.random.default_rng(2), invalid(order)
    U = np.cov(rng.standard_normal((order, 2 * order)))
    block = np.zeros((order, order), dtype=bool)
    block[:50, :50] = True
    regular, singular = (np.corrcoef(rng.standard_normal((order, k))) for k in (100, 5))
    print_header("problem", "n", "status", "steps", "seconds", "eigh")
    measure("floor 0.01", G, min_eigenvalue=0.01)
    measure("fixed block of 50", np.where(block, regular, G), fixed=block)
    measure("singular fixed block", np.where(block, singular, G), fixed=block)
    measure("30% unknown", np.where(uniform(order, 0, 1, seed=3) < 0.3, np.nan, G))
    measure("bounds [-0.1, 0.2]", G, lower=-0.1, upper=0.2)
    measure("rank 10", G, rank=10)
    measure("Congruence", G, weights=Congruence(U))
    measure("Lyapunov", G, weights=Lyapunov(U))
    measure("entries of 1e4, at 1e-8", 1e4 * G, tol=1e-8)
    measure(
        "weights from 1e-3 to 1e3, at 1e-8", G, weights=10 ** uniform(order, -3, 3, 1), tol=1e-8
    )
    measure("ipm, weights, at 1e-8", G, weights=weights(order), method="ipm", tol=1e-8)


def rolling(order=200, days=250, windows=10):
    returns = returns_with_gaps(np.random.default_rng(0), days + windows, order)
    tables = [returns[first : first + days] for first in range(windows + 1)]
    matrices = [pairwise(table, 3, None)[0] for table in tables]
    print_header("job", "cold steps", "warm steps", "cold seconds", "warm seconds", "ratio")
    for name, function, inputs in [
        ("nearest_correlation", nearest_correlation, matrices),
        ("with rank=10", partial(nearest_correlation, rank=10), matrices),
        ("estimate_correlation", estimate_correlation, tables),
    ]:
        first = function(inputs[0])

        def roll(warm, function=function, inputs=inputs, result=first):
            return sum(
                (result := function(M, start=result if warm else None)).iterations
                for M in inputs[1:]
            )

        (cold, cold_steps), (warm, warm_steps) = (
            best_time(partial(roll, w)) for w in (False, True)
        )
        print_row(name, cold_steps, warm_steps, cold, warm, warm / cold)


def planted(count=200):
    """Orders from 4 to 200, evenly on a logarithmic scale, in the four kinds of the generator."""
    rows = []
    for seed, order in enumerate(np.geomspace(4, 200, count).round().astype(int)):
        G, H, X = planted_weighted(np.random.default_rng(seed), order, seed % 4 > 1, seed % 2)
        result = nearest_correlation(G, weights=H)
        excess = result.distance / np.linalg.norm(H * (X - G)) - 1
        rows.append((result.status == "optimal", excess, np.abs(result.X - X).max()))
    optimal, excess, miss = np.array(rows).T
    print_header("problems", "optimal", "their worst excess in distance", "worst entry of X")
    print_row(count, int(optimal.sum()), (excess * optimal).max(), (miss * optimal).max())


def by_scs(G, H):
    import cvxpy as cp

    X = cp.Variable(G.shape, PSD=True)
    objective = cp.sum_squares(X - G if H is None else cp.multiply(H, X - G))
    problem = cp.Problem(cp.Minimize(objective), [cp.diag(X) == 1])
    problem.solve("SCS", eps=1e-8, time_limit_secs=PEER_SECONDS)
    return X.value


def by_statsmodels(G, _):
    from statsmodels.stats.correlation_tools import corr_nearest

    with warnings.catch_warnings(action="ignore"):  # it ends at its limit of 100 n steps
        return corr_nearest(G)


def peers():
    print_header("problem", "n", "peer", "ours, s", "peer, s", "ratio", "difference in X")
    for peer in (by_scs, by_statsmodels):
        peer(np.eye(2), None)  # the imports are not timed
    for name, peer, order, H in [
        ("statsmodels", by_statsmodels, 30, None),
        ("statsmodels", by_statsmodels, 60, None),
        ("SCS", by_scs, 60, None),
        ("SCS", by_scs, 200, None),
        ("SCS", by_scs, 200, weights(200)),
    ]:
        G = invalid(order)
        ours, result = best_time(partial(nearest_correlation, G, weights=H, tol=TOL), budget=0.5)
        theirs, X = best_time(partial(peer, G, H), budget=0.5)
        cells = ours, theirs, round(theirs / ours), float(np.abs(X - result.X).max())
        print_row("unweighted" if H is None else "weighted", order, name, *cells)


def bank():
    G = scipy.io.loadmat(Path(os.environ["SEMIDEF_DATA"]) / "correlation" / "bccd16.mat")["A"]
    seconds, result = best_time(partial(nearest_correlation, G, tol=TOL), most=1)
    peak = round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)
    print_header("status", "distance", "steps", "seconds", "eigh", "process MB")
    ratio = seconds / eigh_time(len(G))
    print_row(result.status, f"{result.distance:.8f}", result.iterations, seconds, ratio, peak)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "G is not like")  # some entries are far beyond 1
    for table in sys.argv[1:] or ["sizes", "options", "rolling", "peers"]:
        {f.__name__: f for f in (sizes, options, rolling, peers, planted, bank)}[table]()
