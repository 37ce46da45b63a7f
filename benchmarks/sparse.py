"""Large sparse blocks: CVXPY models against a dense `eigh`, and growth on a power network.

Usage: python benchmarks/sparse.py [models] [growth] [huge]
"""

import sys
from functools import partial

import numpy as np
import scipy.sparse as sp
from growth import print_growth
from sparse_problems import network, power_network
from timing import best_time, eigh_time, print_header, print_row

import semidef


def power_flow(cp, n, rng):
    """The network of `power_network`, with a psd variable of order n."""
    i, j = network(n, rng)
    g, W = rng.uniform(5, 50, len(i)), cp.Variable((n, n), PSD=True)
    lines = sp.csr_array((np.r_[g, g], (np.r_[i, j], np.tile(np.arange(len(i)), 2))))
    squared = cp.diag(W)
    injected = cp.multiply(lines.sum(axis=1), squared) - lines @ W[i, j]
    most = np.where(rng.random(n) < 0.3, 3.0, -rng.uniform(0.01, 0.05, n))
    limits = [injected <= most, squared >= 0.81, squared <= 1.21]
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, n) @ cp.pos(injected)), limits)


def diagonal_shift(cp, n, rng):
    """The cheapest smooth diagonal that makes a matrix on the network psd."""
    i, j = network(n, rng)
    upper, d = sp.coo_array((rng.standard_normal(len(i)), (i, j)), (n, n)), cp.Variable(n)
    limits = [cp.diag(d) >> -(upper + upper.T), cp.abs(d[i] - d[j]) <= 1]
    return cp.Problem(cp.Minimize(rng.uniform(1, 2, n) @ d), limits)


def synchronisation(cp, n, rng):
    """Find n / 3 orthogonal matrices from noisy products of random pairs, which have no cliques."""
    count, X = n // 3, cp.Variable((n, n), PSD=True)
    frames = np.linalg.qr(rng.standard_normal((count, 3, 3)))[0]
    i = np.tile(np.arange(count), 4)
    j = (i + np.r_[np.ones(count, int), rng.integers(2, count, 3 * count)]) % count
    measured = frames[i] @ frames[j].mT + 0.2 * rng.standard_normal((len(i), 3, 3))
    a, b = np.indices((3, 3)).reshape(2, -1)
    fit = measured.ravel() @ X[np.add.outer(3 * i, a).ravel(), np.add.outer(3 * j, b).ravel()]
    rows, columns = (np.add.outer(3 * np.arange(count), k[a <= b]).ravel() for k in (a, b))
    return cp.Problem(cp.Maximize(fit), [X[rows, columns] == (rows == columns)])


def models():
    import cvxpy as cp

    from semidef.cvxpy import Semidef

    print_header("Model", "Order", "Status", "Method", "Iterations", "Seconds", "In `eigh` calls")
    for make, n in (power_flow, 1200), (diagonal_shift, 2000), (synchronisation, 1500):
        model = make(cp, n, np.random.default_rng(0))
        data, chain, _ = model.get_problem_data(Semidef())
        seconds, answer = best_time(partial(chain.solve_via_data, model, data, solver_opts={}))
        facts = answer.status, answer.result.method, answer.result.iterations
        print_row(make.__name__, n, *facts, seconds, seconds / eigh_time(n))


def power(n):
    return partial(semidef.solve, power_network(n))


def growth():
    print_growth({power: 2000})


def huge():
    print_growth({power: 10_000})


if __name__ == "__main__":
    for table in growth, huge, models:  # a child starts with its parent's peak of memory
        if table.__name__ in (sys.argv[1:] or ["models", "growth"]):
            table()
