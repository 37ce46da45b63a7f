"""Convex quadratic programs against Clarabel, both called directly, at a tolerance of 1e-8.

Usage: python benchmarks/sparse_qp.py [scale...]
"""

import sys

import clarabel
import numpy as np
import scipy.sparse as sp
from timing import best_time, print_header, print_row

import semidef


def obstacle(scale, rng):
    """A membrane over an obstacle: Q is the Laplacian of a grid, and there are only bounds."""
    side = round(100 * scale**0.5)
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    t = np.linspace(0, 9, side)
    c = (np.outer(np.sin(t), np.cos(t)).ravel() + 0.2) / side
    return sp.kronsum(line, line), c, sp.csr_array((0, side**2)), np.zeros(0), 0


def portfolio(scale, rng, factors=50):
    """A long-only portfolio with a sparse factor model. The exposures are free variables."""
    n = round(5000 * scale)
    F = sp.random_array((factors, n), density=0.2, rng=rng, data_sampler=rng.standard_normal)
    A = sp.block_array([[-sp.eye_array(factors), F], [None, np.ones((1, n))]])
    P = sp.diags_array(np.r_[np.ones(factors), rng.uniform(0.1, 7, n)])
    c = np.r_[np.zeros(factors), rng.standard_normal(n)]
    return P, c, A, np.r_[np.zeros(factors), 1], factors


def trend(scale, rng):
    """The l1 trend filter: a free signal, and the two signs of its second differences."""
    n = round(5000 * scale)
    signal = np.cumsum(rng.standard_normal(n)) / 10
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    A = sp.hstack([D, sp.eye_array(n - 2), -sp.eye_array(n - 2)])
    P = sp.diags_array(np.r_[np.ones(n), np.zeros(2 * n - 4)])
    return P, np.r_[-signal, np.full(2 * n - 4, 5.0)], A, np.zeros(n - 2), n


def dense(scale, rng):
    """A dense Q and dense equations."""
    n = round(500 * scale**0.5)
    F, A = rng.standard_normal((n, n)), rng.standard_normal((n // 5, n))
    return sp.csr_array(F @ F.T / n), rng.standard_normal(n), sp.csr_array(A), A @ rng.random(n), 0


def by_semidef(P, c, A, b, free):
    cones = [semidef.Free(free)] if free else []
    cones.append(semidef.Nonnegative(len(c) - free))
    return semidef.solve(semidef.Problem.from_vectors(c, A, b, cones, Q=P))


def by_clarabel(P, c, A, b, free):
    signs = -sp.eye_array(len(c) - free, len(c), k=free)
    cones = [clarabel.ZeroConeT(len(b)), clarabel.NonnegativeConeT(len(c) - free)]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    rows, right = sp.csc_matrix(sp.vstack([A, signs])), np.r_[b, np.zeros(len(c) - free)]
    upper = sp.csc_matrix(sp.triu(P))
    return clarabel.DefaultSolver(upper, c, rows, right, cones, settings).solve()


def main(scales):
    print_header(
        "Problem",
        "Variables",
        "Status",
        "Iterations",
        "Seconds",
        "Clarabel / semidef",
        "Difference",
    )
    for make in obstacle, portfolio, trend, dense:
        for scale in scales:
            data = make(scale, np.random.default_rng(0))
            seconds, ours = best_time(lambda data=data: by_semidef(*data))
            peer_seconds, peer = best_time(lambda data=data: by_clarabel(*data))
            difference = abs(ours.objective - peer.obj_val) / (1 + abs(peer.obj_val))
            steps = f"{ours.iterations} ({ours.history[-1].method})"
            cells = (ours.status, steps, seconds, peer_seconds / seconds, f"{difference:.0e}")
            print_row(make.__name__, len(data[1]), *cells)


if __name__ == "__main__":
    main([float(scale) for scale in sys.argv[1:]] or [1, 10])
