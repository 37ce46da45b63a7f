"""Seeded sparse problems on a network like a power grid, built without anything of size n^2."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

from semidef import PSD, Nonnegative, Problem


def network(n, rng):
    """The ends i < j of about 1.4 n short edges that connect n random points of the plane."""
    points = rng.random((n, 2))
    triangles = np.sort(Delaunay(points).simplices.astype(np.int64), axis=1)
    i, j = np.unique(triangles[:, [0, 1, 0, 2, 1, 2]].reshape(-1, 2), axis=0).T
    length = np.linalg.norm(points[i] - points[j], axis=1)
    tree = minimum_spanning_tree(sp.csr_array((length, (i, j)), (n, n)))
    kept = tree[i, j] > 0
    kept[rng.choice(np.argsort(length)[: 2 * n], int(0.6 * n), replace=False)] = True
    return i[kept], j[kept]


def entries(i, j, n):
    """The rows that take svec(X) to the entries X[i, j], for i <= j."""
    where = np.arange(len(i)), j * (j + 1) // 2 + i
    return sp.csr_array((np.where(i == j, 1, 0.5**0.5), where), (len(i), n * (n + 1) // 2))


def power_network(n, seed=0):
    """The least cost of generation, with W standing for the products of the voltages."""
    rng = np.random.default_rng(seed)
    i, j = network(n, rng)
    g, nodes = rng.uniform(5, 50, len(i)), np.arange(n)
    most = np.where(rng.random(n) < 0.3, 3.0, -rng.uniform(0.01, 0.05, n))
    # In terms of the diagonal and the edges of W, node i injects the sum of g (W_ii - W_ij).
    lines = sp.csr_array((np.r_[g, g], (np.r_[i, j], np.tile(np.arange(len(i)), 2))))
    injected = sp.hstack([sp.diags_array(lines.sum(axis=1)), -lines])
    I = sp.eye_array(n)
    squared = sp.eye_array(n, n + len(i))
    rows = sp.vstack([injected, injected, squared, squared]).tocoo()
    read = entries(np.r_[nodes, i], np.r_[nodes, j], n)
    where = rows.row, read.indices[rows.col]
    W = sp.coo_array((rows.data * read.data[rows.col], where), (4 * n, read.shape[1]))
    slacks = sp.block_diag([sp.hstack([-I, I]), I, -I, I])
    A = sp.hstack([slacks, W], format="coo").tocsr()
    c = sp.csr_array((rng.uniform(1, 2, n), nodes, [0, n]), (1, A.shape[1]))
    b = np.r_[np.zeros(n), most, np.full(n, 0.81), np.full(n, 1.21)]
    return Problem.from_vectors(c, A, b, [Nonnegative(5 * n), PSD(n)])
