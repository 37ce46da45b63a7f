"""Find the rows of a sparse system M u = v that the other rows imply or contradict.

Rows that own a column are peeled off first, which settles most problems. A factorisation of the
Gram matrix MM' of the rest proposes a basis. Squaring hides distances below 1e-8, so each
proposed dependency is then tested on M itself: a row lies in the span of the basis if it is
orthogonal to random vectors of the basis's null space. That takes a fixed number of solves,
however many rows are dependent.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.costs import FLOP
from semidef._linalg.dense import gram, inner, norm
from semidef._linalg.memory import fits
from semidef._linalg.sparse import upper_triangle
from semidef._transforms.patterns import unpeeled_rows
from semidef._transforms.selection import scatter
from semidef._verify.scales import NOISE

# A row this close to the span of others, relative to its norm, differs from it only by rounding.
_DEPENDENT = 1e-12
# Pivots of a unit-diagonal Gram matrix below this are suspect. Above it, each refinement of a
# solve gains about five digits, so that three passes reach rounding.
_SUSPECT_PIVOT = 1e-10
_PASSES = 3
# The chance that a row 100 times too far from the span passes three probes is 1e-6.
_PROBES = 3
# Data drawn from the same stream would span the probes, so the seed is not one that people use.
_SEED = 0x9E3779B97F4A7C15
# Right-hand sides that agree to this share of their terms are one, written with fewer digits.
_CONSISTENT = 1e-8
# Up to this order a dense factorisation takes a few milliseconds.
_SMALL_ORDER = 400
# A matrix with this many entries, zero or not, is tested as a dense one in about 0.1 ms.
_SMALL_SIZE = 30_000
# With this share of nonzeros, a dense copy takes little more memory than the sparse matrix.
_DENSE_SHARE = 0.5
# A flop in a sparse product or factorisation takes about as long as this many in BLAS.
_SPARSE_FLOP = 40
# Beyond this many products for each nonzero, dense columns make a sparse Gram matrix too dear.
_GRAM_GROWTH = 50

# The rows of a basis, and the solver of a system with their Gram matrix.
_Basis: TypeAlias = tuple[Indices, Callable[[Array], Array]]


@dataclass(frozen=True, eq=False)
class Dependence:
    """Rows that can go, or else a `conflict` w with M'w = 0 and v'w > 0."""

    redundant: Indices
    conflict: Array | None = None


def find_dependence(M: Sparse, v: Array, dense_order: Callable[[], int]) -> Dependence | None:
    """The dependent rows of M u = v, as far as they can be found cheaply.

    `dense_order()` is the order of a dense matrix that the caller is about to factor anyway.
    """
    is_dense = M.nnz > _DENSE_SHARE * M.shape[0] * M.shape[1]
    if is_dense and is_independent(M.toarray()):
        return None
    rows = unpeeled_rows(M.indptr, M.indices, M.data, M.shape[1], _DEPENDENT)
    if not len(rows) or (not is_dense and is_small(M) and is_independent(M.toarray()[rows])):
        return None
    core, norms = _unit_rows(M, rows)
    right = v[rows] / norms
    basis, solve = _propose_basis(core, dense_order)
    if len(basis) == len(rows):
        return None

    span = _Span(core[basis], solve)
    outside = np.ones(len(rows), bool)
    outside[basis] = False
    random = np.random.default_rng(_SEED)
    for _ in range(_PROBES):
        probe = span.project(random.standard_normal(core.shape[1]), np.zeros(len(basis)))
        outside &= np.abs(core @ probe) <= _DEPENDENT
    dependent = np.flatnonzero(outside)
    if not len(dependent):
        return None

    u = span.project(np.zeros(core.shape[1]), right[basis])
    allowed = _CONSISTENT * (np.abs(right) + abs(core) @ np.abs(u))
    allowed += _DEPENDENT * norm(u) + NOISE * np.abs(v).max()
    worst = dependent[(np.abs(right - core @ u) - allowed)[dependent].argmax()]
    row = core[[worst]].toarray()[0]
    if abs(right[worst] - inner(row, u)) <= allowed[worst]:
        return Dependence(rows[dependent])
    w = np.zeros(len(v))
    w[rows[basis]] = -span.coefficients(row) / norms[basis]
    w[rows[worst]] = 1 / norms[worst]
    return Dependence(rows[dependent], w * np.sign(inner(v, w)))


def is_small(M: Sparse) -> bool:
    """Whether a dense test of M takes less time than a few calls to SciPy's sparse routines."""
    return M.shape[0] * M.shape[1] <= _SMALL_SIZE


def is_independent(M: Array) -> bool:
    """Whether the rows of a dense matrix are clearly independent, which is the common case."""
    if M.shape[0] > M.shape[1]:
        return False
    G = gram(M)
    norms = np.sqrt(G.diagonal())
    if not (norms.all() and np.isfinite(norms).all()):
        return False
    G /= norms
    G /= norms[:, None]
    return lapack.dpstrf(G.T, tol=_SUSPECT_PIVOT, lower=True, overwrite_a=True)[2] == len(G)


@dataclass(frozen=True, eq=False)
class _Span:
    """Independent rows B, and a solver for BB'."""

    B: Sparse
    solve: Callable[[Array], Array]

    def project(self, u: Array, right: Array) -> Array:
        """The point nearest to u with B u = right."""
        transposed = self.B.T
        for _ in range(_PASSES if len(right) else 0):
            u = u + transposed @ self.solve(right - self.B @ u)
        return u

    def coefficients(self, row: Array) -> Array:
        """The w that brings B'w nearest to `row`."""
        w = np.zeros(self.B.shape[0])
        for _ in range(_PASSES if len(w) else 0):
            w += self.solve(self.B @ (row - self.B.T @ w))
        return w


def _unit_rows(M: Sparse, rows: Indices) -> tuple[Sparse, Array]:
    """These rows scaled to unit norm and without their empty columns, and the norms (1 for 0)."""
    part = M if len(rows) == M.shape[0] else M[rows]
    indices, width = part.indices, M.shape[1]
    if width > part.nnz:
        columns, indices = np.unique(indices, return_inverse=True)
        width = max(len(columns), 1)
    lengths = np.diff(part.indptr)
    filled = np.flatnonzero(lengths)
    norms = np.ones(len(rows))
    norms[filled] = np.sqrt(np.add.reduceat(part.data**2, part.indptr[filled]))
    arrays = (part.data / np.repeat(norms, lengths), indices, part.indptr)
    return scipy.sparse.csr_array(arrays, shape=(len(rows), width)), norms


def _propose_basis(M: Sparse, dense_order: Callable[[], int]) -> _Basis:
    """Rows that seem to span the others.

    Where no method is cheap: all the nonempty rows, with a solver that does nothing.
    """
    m, width = M.shape
    counts = np.bincount(M.indices).astype(float)
    products = inner(counts, counts)
    is_sparse = m > _SMALL_ORDER and products <= _GRAM_GROWTH * M.nnz
    is_affordable = m <= _SMALL_ORDER or 4 * M.nnz >= m * m or m <= 2 * dense_order()
    is_dense = m * m * width <= _SPARSE_FLOP * products + _SMALL_ORDER**2
    if is_affordable and is_dense and fits(8.0 * m * (width + 2 * m)):
        return _dense_basis(gram(M.toarray()))
    is_affordable = is_affordable and fits(24.0 * m * m)
    if is_sparse and (
        found := _sparse_basis(M @ M.T, FLOP * m**3 / 3 if is_affordable else math.inf)
    ):
        return found
    if is_affordable:
        return _dense_basis((M @ M.T).toarray())
    return np.flatnonzero(np.diff(M.indptr)), np.zeros_like


def _dense_basis(G: Array) -> _Basis:
    factor, pivots, rank, _ = lapack.dpstrf(G.T, tol=_SUSPECT_PIVOT, lower=True, overwrite_a=True)
    L = np.asfortranarray(factor[:rank, :rank])
    return pivots[:rank] - 1, lambda right: lapack.dpotrs(L, right, lower=True)[0]


def _sparse_basis(G: Sparse, rival: float) -> _Basis | None:
    """None if the factor does not fit, or takes more than `rival` seconds."""
    pattern, values = upper_triangle(G)
    if pattern.cost > rival or not fits(16.0 * pattern.fill()[0]):
        return None
    if not pattern.factor(values, signs=1.0, least=_SUSPECT_PIVOT, instead=np.inf):
        return None
    basis = np.flatnonzero(~pattern.replaced)
    return basis, lambda right: pattern.solve(scatter(right, basis, G.shape[0]))[basis]
