"""Semismooth Newton on the dual (Qi and Sun), for a `Nearness` with Q(X) = U X U and no bounds.

With B'UB = I, the Lagrangian of the fixed entries is least at X(Y) = B (B'(UGU + Y)B)+ B', where
Y is zero off those entries. The dual is to minimise

    1/2 |(B'(UGU + Y)B)+|^2 - <Y, values>,

whose gradient is the amount by which X(Y) misses the fixed entries.
"""

from functools import cached_property, partial

import numpy as np
import scipy.sparse

from semidef._core.search import Candidate
from semidef._engines.spectral.nearness import Nearness, NearnessPair, PairCandidates
from semidef._engines.spectral.semismooth import dual_newton
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, gram, inner, matmul, norm, symmetrise
from semidef._linalg.projection import Projection, shift_to_trace, symmetric_entries

# The Hessian is singular where the fixed entries are degenerate: this share of the error, times
# its mean diagonal entry, is added to it.
_RIDGE = 1e-3
# A sparse product with Y loses to BLAS beyond this share of nonzeros.
_SPARSE_SHARE = 0.03


class _DualFunction:
    """The dual function. Its variable lists the fixed entries of both triangles."""

    def __init__(self, problem: Nearness) -> None:
        self.values, self.order = problem.values, len(problem.G)
        self.rows, self.columns = np.nonzero(problem.fixed)
        self.on_diagonal = self.rows == self.columns
        self.center, self.basis, U = problem.G, problem.face, problem.metric
        self.can_shift = U is None and self.on_diagonal.sum() == self.order
        if U is not None:
            face = np.eye(self.order) if problem.face is None else problem.face
            values, vectors = eigh(matmul(face.T, matmul(U, face)))
            self.basis = matmul(face, vectors / np.sqrt(values))
            self.center = symmetrise(matmul(U, matmul(problem.G, U)))

    def __call__(self, y: Array) -> "_DualPoint":
        W = self.center.copy()
        W[self.rows, self.columns] += y
        projection = Projection(W, self.basis)
        if self.can_shift:  # the minimum along Y + t I needs only the eigenvalues
            shift = shift_to_trace(projection.values, self.values[self.on_diagonal].sum())
            projection, y = projection.shifted(shift), y + shift * self.on_diagonal
        return _DualPoint(self, y, projection)

    def times(self, y: Array, thin: Array) -> Array:
        """Y @ thin."""
        Y = scipy.sparse.coo_array((y, (self.rows, self.columns)), shape=self.center.shape)
        return Y @ thin if len(y) < _SPARSE_SHARE * self.order**2 else matmul(Y.toarray(), thin)


class _DualPoint:
    def __init__(self, dual: _DualFunction, y: Array, projection: Projection) -> None:
        self.dual, self.x, self.projection = dual, y, projection
        square, linear = projection.squared_norm(), inner(y, dual.values)
        self.value = square / 2 - linear
        self.size = np.sqrt(square) if dual.basis is None else norm(projection.positive)
        self.magnitude = np.sqrt(square) * norm(projection.values) + abs(linear)
        factor = projection.factor() if projection.low_rank else projection.negative_factor()
        entries = symmetric_entries(factor, factor, dual.rows, dual.columns) / 2
        if not projection.low_rank:
            entries += projection.W[dual.rows, dual.columns]
        self.gradient = entries - dual.values

    @cached_property
    def _diagonal(self) -> tuple[Array, float]:
        """About the diagonal of the Hessian, and the ridge."""
        dual = self.dual
        diagonal = self.projection.jacobian_diagonal_at(dual.rows, dual.columns)
        miss = min(1.0, norm(self.gradient) / (max(self.size, norm(dual.values)) or 1.0))
        ridge = max(_RIDGE * miss, 1e-12) * (diagonal.mean() or 1.0)
        return diagonal + ridge, ridge

    def hessian(self, direction: Array) -> Array:
        dual, projection = self.dual, self.projection
        half = projection.half_jacobian(dual.times(direction, projection.thin))
        image = symmetric_entries(half, projection.thin, dual.rows, dual.columns)
        return (image if projection.low_rank else direction - image) + self._diagonal[1] * direction

    def precondition(self, residual: Array) -> Array:
        return residual / self._diagonal[0]

    def pair(self, problem: Nearness) -> NearnessPair:
        """X(Y) and its multiplier Q(X - G) - Y."""
        projection, U = self.projection, problem.metric
        X = gram(projection.factor()) if _cancels(projection) else projection.positive
        if U is not None:
            return NearnessPair(X, symmetrise(matmul(U, matmul(X, U))) - projection.W)
        return NearnessPair(X, problem.least_weight * projection.negative)


def _cancels(projection: Projection) -> bool:
    """Whether W + negative would be psd only to a rounding error that is large for it."""
    return not projection.low_rank and -projection.values[0] > projection.values[-1]


def applies(problem: Nearness) -> bool:
    """Whether the problem has the form that this method needs."""
    if problem.bounds is not None or problem.operator is not None:
        return problem.bounds is None and problem.metric is not None
    weights = problem.free_weights
    return weights.size == 0 or weights.min() > (1 - 1e-13) * weights.max()


def solve_dual(problem: Nearness, aim: float, start: NearnessPair | None = None) -> PairCandidates:
    """Iterate until the fixed entries are missed by at most `aim`, relative to X."""
    dual = _DualFunction(problem)
    first = _first_multipliers(problem, start)
    for found in dual_newton(dual, dual(first), aim, lambda point: max(point.size, problem.size)):
        yield Candidate(partial(found.point.pair, problem), found.error, found.log)


def _first_multipliers(problem: Nearness, start: NearnessPair | None) -> Array:
    """Those of `start`, or without a metric those that put the fixed entries into G."""
    if start is not None:
        change = start.X - problem.G
        slope = change if problem.metric is None else problem.apply(change)
        return (slope - start.Z / problem.least_weight)[problem.fixed]
    misses = problem.values - problem.G[problem.fixed]
    return misses if problem.metric is None else np.zeros_like(misses)
