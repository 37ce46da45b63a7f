"""Time and peak memory of quadratic and complementarity problems, at a size and at ten times it.

Usage: python benchmarks/quadratic_growth.py
"""

from functools import partial

import numpy as np
import quadratic_sdp
import sparse_qp
from growth import print_growth

import semidef


def quadratic(n):
    return partial(semidef.solve, quadratic_sdp.problem("K", "RD", n))


def sparse(n):
    return partial(sparse_qp.by_semidef, *sparse_qp.obstacle(n / 10_000, None))


def complementarity(n):
    G, Q = np.random.default_rng(0).standard_normal((2, n, n))
    A = np.eye(n) + G / (2 * n**0.5)
    return partial(semidef.solve_sdlcp, lambda X: A @ X + X @ A.T, Q + Q.T)


if __name__ == "__main__":
    print_growth({quadratic: 40, sparse: 10_000, complementarity: 8})
