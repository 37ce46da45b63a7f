"""Time and peak memory of linear conic programs, at a size and at ten times it.

Usage: python benchmarks/conic_growth.py
"""

from functools import partial

import numpy as np
import scipy.sparse
from growth import print_growth

from semidef import PSD, Problem, SecondOrder, solve, svec


def _entry(order, i, j):
    return scipy.sparse.coo_array(([0.5, 0.5], ([i, j], [j, i])), shape=(order, order))


def _edges(order, count):
    pairs = np.transpose(np.triu_indices(order, 1))
    return np.random.default_rng(0).permutation(pairs)[:count]


def max_cut(n):
    """A random graph with n nodes and 3n edges."""
    W = scipy.sparse.coo_array((np.ones(min(3 * n, n * (n - 1) // 2)), _edges(n, 3 * n).T), (n, n))
    return partial(solve, Problem(W + W.T, [_entry(n, i, i) for i in range(n)], np.ones(n)))


def lovasz_theta(n):
    """A random graph with n edges, which are a quarter of all pairs."""
    order = round((8 * n) ** 0.5)
    A = [np.eye(order), *(_entry(order, i, j) for i, j in _edges(order, n))]
    return partial(solve, Problem(-np.ones((order, order)), A, np.eye(1, n + 1)[0]))


def small_blocks(n):
    """A chain of n blocks of order 5, with three random constraints on each two neighbours."""
    rng, size = np.random.default_rng(0), PSD(5).size
    chain = scipy.sparse.eye_array(n - 1, n) + scipy.sparse.eye_array(n - 1, n, k=1)
    A = scipy.sparse.kron(chain, np.ones((3, size)), format="csr")
    A.data = rng.standard_normal(A.nnz)
    e = np.tile(svec(np.eye(5)), n)
    c = e + rng.standard_normal(A.shape[0]) @ A
    return partial(solve, Problem.from_vectors(c, A, A @ e, [PSD(5)] * n))


def least_flow(n):
    """The flow of least total length on a square grid of n cells, with a cone for each cell."""
    side = round(n**0.5)
    identity = scipy.sparse.eye_array(side)
    difference = identity - scipy.sparse.eye_array(side, k=1)
    across, down = scipy.sparse.kron(identity, difference), scipy.sparse.kron(difference, identity)
    A = scipy.sparse.kron(across, [[0, 1, 0]]) + scipy.sparse.kron(down, [[0, 0, 1]])
    sources = np.random.default_rng(0).standard_normal(side**2)
    c = np.tile([1, 0, 0], side**2)
    return partial(solve, Problem.from_vectors(c, A, sources, [SecondOrder(3)] * side**2))


if __name__ == "__main__":
    print_growth({max_cut: 200, lovasz_theta: 500, small_blocks: 1000, least_flow: 10_000})
