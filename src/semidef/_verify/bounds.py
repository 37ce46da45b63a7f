"""Bounds on the optimal value of a linear minimisation that hold in spite of rounding.

A point proves a bound if an exactly feasible point lies near it (Jansson, Chaykin and Keil). With
equations E v = h and a residual r, one lies within norm(r) / sigma of v, where sigma is the least
singular value of E. It is in the cone if v is further than that from the boundary.

Every rounding error is bounded a priori, since BLAS threads ignore the rounding mode. Each datum
may itself be off by a few roundings, as by those of svec.
"""

import math

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semidef._cones.kinds import matrix_stacks
from semidef._cones.layout import Layout
from semidef._core.problem import Problem, layout_of
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.dense import cholesky, gram, inner, norm
from semidef._linalg.exact import exact_inner
from semidef._linalg.memory import fits
from semidef._verify.residuals import column_sums, row_sums

_UNIT = float(np.finfo(float).eps) / 2
# Of a compensated sum, relative to its terms: three roundings of each datum, and its own error.
_SUM_ERROR = 5 * _UNIT
# Covers the relative rounding of the sums of positive terms that make up a bound on an error.
_UP = 1 + 1e-6
# Between these magnitudes, no product of two numbers underflows or overflows.
_TINY, _HUGE = 1e-140, 1e140


def is_in_range(*parts: Array) -> bool:
    """Whether the bounds on rounding hold for sums of products of these numbers."""
    sizes = np.abs(np.concatenate(parts))
    return bool(((sizes == 0) | ((sizes > _TINY) & (sizes < _HUGE))).all())


def _flushed(v: Array) -> Array:
    return np.where(np.abs(v) > _TINY, v, 0.0)


def _cholesky_shift(order: Indices | int, trace: Array | float) -> Array:
    """If the factorisation of M less this runs to its end, M is definite (Rump).

    The bound is (n + 1) u tr M. Four times that also covers complex arithmetic, and reciprocals.
    """
    return 4 * _UP * (np.asarray(order) + 4) * _UNIT * trace


class Equations:
    """E v = h. `sigma` is a lower bound on the least singular value of E, or 0."""

    def __init__(self, E: Sparse) -> None:
        self.E, self.sigma = E, math.inf
        self._factor: Array | None = None
        m, n = E.shape
        if not m:
            return
        size = _UP * norm(E.data)
        is_dense = 20 * E.nnz > m * n and fits(8.0 * m * n)
        G = scipy.sparse.csr_array(gram(E.toarray())) if is_dense else E @ E.T
        self._diagonal = G.diagonal()
        least = float((2 * self._diagonal - _UP * abs(G).sum(axis=1)).min())  # Gershgorin
        if G.nnz > m and fits(24.0 * m * m):
            least = max(least, self._least_eigenvalue(G.toarray()))
        least -= _UP * (int(np.diff(E.indptr).max()) + 2) * _UNIT * size**2
        self.sigma = max(math.sqrt(max(least, 0.0)) / _UP - _SUM_ERROR * size, 0.0)

    def _least_eigenvalue(self, G: Array) -> float:
        """A lower bound: a quarter of inverse iteration's estimate, if a factorisation agrees."""
        if (factor := cholesky(G)) is None:
            return 0.0
        self._factor, v = factor, np.sin(np.arange(1.0, len(G) + 1) ** 2)
        for _ in range(8):
            v = self._solve(v / norm(v))
        least = 1 / norm(v) / 4
        G[np.diag_indices_from(G)] -= least + _cholesky_shift(len(G), G.trace())
        return 0.0 if cholesky(G) is None else least

    def _solve(self, r: Array) -> Array:
        if self._factor is None:
            return r / self._diagonal
        return lapack.dpotrs(self._factor, r, lower=True)[0]

    def enclose(self, v: Array, h: Array) -> tuple[Array, float]:
        """A point near v, and the radius around it within which there is an exact solution."""
        if not (len(h) and self.sigma):
            return _flushed(v), math.inf if len(h) else 0.0
        for _ in range(2):
            v = v + self._solve(row_sums(self.E, v, h)[0]) @ self.E
        residual, terms = row_sums(self.E, v := _flushed(v), h)
        return v, _UP * norm(np.abs(residual) + _SUM_ERROR * (terms + np.abs(h))) / self.sigma


def has_bounds(layout: Layout) -> bool:
    """Whether each block bounds signs, eigenvalues or a norm, whose rounding is known here."""
    return all(c._is_separable or c._is_matrix or c._norm_length() for c in layout.simplest)


def is_surely_inside(layout: Layout, v: Array, errors: Array, radius: float = 0.0) -> bool:
    """Whether v + d + w is in the cones for all |d| <= `errors` and norm(w) <= `radius`.

    Free entries do not count. It needs a layout that `has_bounds`.
    """
    if not (np.isfinite(v).all() and np.isfinite(errors).all() and radius < math.inf):
        return False
    starts, e, joint = layout.starts[:-1], layout.identity, ~layout.is_separable
    if not (v >= _UP * (errors + radius))[layout.orthant].all():
        return False
    if not joint.any():
        return True
    # A change of norm r moves an eigenvalue by at most r, or sqrt(2) r in a second-order cone.
    moved = np.sqrt(2 * np.add.reduceat(errors**2, starts)) + math.sqrt(2) * radius
    rounding = _cholesky_shift(layout.n, np.add.reduceat(np.abs(v) * e, starts))
    shifted = v - e * np.repeat(_UP * moved + rounding + _TINY, layout.sizes)
    vectors = np.where(np.repeat(joint & ~layout.is_matrix, layout.sizes), shifted, e)
    stacks = (stack for _, stack in matrix_stacks(shifted, layout.cones))
    return layout.is_inside(vectors) and all(map(_has_cholesky_factors, stacks))


def _has_cholesky_factors(stack: Array) -> bool:
    try:
        return bool(np.isfinite(np.linalg.cholesky(stack)).all())
    except np.linalg.LinAlgError:
        return False


def upper_bound(problem: Problem, rows: Equations, x: Array) -> float:
    """c'x at a feasible point near x, or infinity. `rows` are those of A. There is no offset."""
    x, radius = rows.enclose(x, problem.b)
    if not (is_in_range(x) and is_surely_inside(layout_of(problem), x, np.zeros_like(x), radius)):
        return math.inf
    error = _SUM_ERROR * inner(np.abs(problem.c), np.abs(x)) + norm(problem.c) * radius
    return math.nextafter(exact_inner(problem.c, x) + _UP * error, math.inf)


def lower_bound(problem: Problem, free: Equations, y: Array) -> float:
    """b'y at a dual feasible point near y, or minus infinity. `free` are the free columns of A."""
    layout, A = layout_of(problem), problem.A
    y, radius = free.enclose(y, problem.c[layout.free])
    z, terms = column_sums(A, y, problem.c)
    errors = _SUM_ERROR * (terms + np.abs(problem.c))
    if radius:
        errors += radius * np.sqrt(np.bincount(A.indices, A.data**2, layout.size))
    if not (is_in_range(y) and is_surely_inside(layout, z, errors)):
        return -math.inf
    error = _SUM_ERROR * inner(np.abs(problem.b), np.abs(y)) + norm(problem.b) * radius
    return math.nextafter(exact_inner(problem.b, y) - _UP * error, -math.inf)
