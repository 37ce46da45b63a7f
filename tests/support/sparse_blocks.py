"""Patterns, and problems on them whose solution is planted."""

import numpy as np
import scipy.sparse

from semidef import PSD, Free, Nonnegative, Problem, svec
from semidef._linalg.svec import svec_position

SHAPES = ("band", "arrow", "star", "grid", "forest", "random")


def edges(shape, n, rng):
    """The ends i < j of a sparse graph on n vertices."""
    i, j = np.triu_indices(n, 1)
    kept = {
        "band": j - i <= 3,
        "arrow": i < 3,
        "star": (i < 8) & ((j < 8) | (rng.random(len(i)) < 0.3)),
        "grid": (j - i == 5) | ((j - i == 1) & (j % 5 > 0)),
        "forest": (i == (j - 1) // 2) & (rng.random(len(i)) < 0.8),
        "random": rng.random(len(i)) < 2.5 / n,
    }[shape]
    return i[kept], j[kept]


def planted(shape, n, rng, *, maximize=False, kind=PSD):
    """A problem with a sparse block between two vectors, its optimal value, and v with X = vv*.

    Z is a weighted Laplacian with the null vector v. The diagonal of X is fixed, and other rows
    have slacks, free variables, or the trace in them.
    """
    i, j = edges(shape, n, rng)
    phases = rng.choice([-1, 1], n) if kind is PSD else np.exp(2j * np.pi * rng.random(n))
    v, weights = rng.uniform(0.5, 2, n) * phases, rng.uniform(0.5, 2, len(i))
    rows = np.tile(np.arange(len(i)), 2)
    B = scipy.sparse.csr_array((np.r_[v[j], -v[i]], (rows, np.r_[i, j])), (len(i), n)).toarray()
    count, nodes, pack = n // 4, np.arange(n), kind._pack
    A = scipy.sparse.lil_array((n + count, count + kind(n).size + 2))
    A[nodes, count + kind._position(nodes, nodes)] = 1
    for k, edge in enumerate(rng.permutation(len(i))[:count]):
        A[n + k, [k, count + kind._position(i[edge], j[edge])]] = rng.uniform(0.5, 2, 2)
    A[n : n + 2, -2:] = [[1, 2], [1, -1]]
    A[-1, count + kind._position(nodes, nodes)] = 1
    A = A.tocsr()
    active = rng.random(count) < 0.5
    active[:2] = True
    x = np.r_[1.0 * ~active, pack(np.outer(v, v.conj())), 1, -1]
    z = np.r_[1.0 * active, pack(B.conj().T * weights @ B), 0, 0]
    c = (z + rng.standard_normal(n + count) @ A) * (-1 if maximize else 1)
    cones = [Nonnegative(count), kind(n), Free(2)]
    return Problem.from_vectors(c, A, A @ x, cones, maximize=maximize), c @ x, v


def with_zeros(shape, n, rng):
    """min <C, X> with trace 1 and X zero off the pattern, for a C that is dense."""
    i, j = edges(shape, n, rng)
    nodes, size = np.arange(n), PSD(n).size
    off = np.delete(np.arange(size), svec_position(np.r_[i, nodes], np.r_[j, nodes]))
    zeros = scipy.sparse.eye_array(size, format="csr")[off] * rng.uniform(1, 2, (len(off), 1))
    A = scipy.sparse.vstack([zeros, scipy.sparse.csr_array(svec(np.eye(n))[None])])
    return Problem.from_vectors(rng.standard_normal(size), A, np.r_[0.0 * off, 1], PSD(n))
