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
from semidef._linalg.dense import eigh, inner, matmul, norm, symmetrise
from semidef._linalg.projection import Projection, shift_to_trace, symmetric_entries

# The Hessian is singular where the fixed entries are degenerate: this share of the error, times
# its diagonal, is added to it.
_RIDGE = 1e-3
# A sparse product with Y loses to BLAS beyond this share of nonzeros.
_SPARSE_SHARE = 0.03
# A row this much smaller than the largest would lose digits in a difference of matrices.
_GRADED = 0.1


class _DualFunction:
    """The dual function. Its variable lists the fixed entries of Y, in both triangles.

    Each is scaled by the size of its entry of X, so that small variances are met as well as large.
    """

    def __init__(self, problem: Nearness) -> None:
        self.values, self.order = problem.values, len(problem.G)
        self.rows, self.columns = np.nonzero(problem.fixed)
        sizes = problem.row_sizes / problem.row_sizes.max()
        self.units, self.graded = sizes[self.rows] * sizes[self.columns], sizes.min() < _GRADED
        self.on_diagonal = self.rows == self.columns
        self.center, self.basis, U = problem.G, problem.face, problem.metric
        self.trace = problem.known_trace if U is None else None
        if U is not None:
            face = np.eye(self.order) if problem.face is None else problem.face
            values, vectors = eigh(matmul(face.T, matmul(U, face)))
            self.basis = matmul(face, vectors / np.sqrt(values))
            self.center = symmetrise(matmul(U, matmul(problem.G, U)))

    def __call__(self, scaled: Array) -> "_DualPoint":
        W, y = self.center.copy(), scaled / self.units
        W[self.rows, self.columns] += y
        projection = Projection(W, self.basis)
        if self.trace is not None:  # the minimum along Y + t I needs only the eigenvalues
            shift = shift_to_trace(projection.values, self.trace)
            projection, y = projection.shifted(shift), y + shift * self.on_diagonal
        return _DualPoint(self, y, projection)

    def times(self, y: Array, thin: Array) -> Array:
        """Y @ thin."""
        if len(y) == self.order and self.on_diagonal.all():
            return y[:, None] * thin
        Y = scipy.sparse.coo_array((y, (self.rows, self.columns)), shape=self.center.shape)
        return Y @ thin if len(y) < _SPARSE_SHARE * self.order**2 else matmul(Y.toarray(), thin)


class _DualPoint:
    def __init__(self, dual: _DualFunction, y: Array, projection: Projection) -> None:
        self.dual, self.x, self.projection = dual, y * dual.units, projection
        square, linear = projection.squared_norm(), inner(y, dual.values)
        self.value = square / 2 - linear
        self.size = np.sqrt(square) if dual.basis is None else norm(projection.positive)
        self.magnitude = np.sqrt(square) * norm(projection.values) + abs(linear)
        direct = projection.low_rank or dual.graded
        factor = projection.factor() if direct else projection.negative_factor()
        entries = symmetric_entries(factor, factor, dual.rows, dual.columns) / 2
        if not direct:
            entries += projection.W[dual.rows, dual.columns]
        self.gradient = (entries - dual.values) / dual.units

    @cached_property
    def _diagonal(self) -> tuple[Array, Array]:
        """About the diagonal of the Hessian, and the ridge."""
        dual = self.dual
        diagonal = self.projection.jacobian_diagonal_at(dual.rows, dual.columns)
        miss = min(1.0, norm(self.gradient) / (max(self.size, norm(dual.values)) or 1.0))
        ridge = max(_RIDGE * miss, 1e-12) * np.maximum(
            diagonal, (diagonal.mean() or 1) * dual.units
        )
        return (diagonal + ridge) / dual.units**2, ridge

    def hessian(self, direction: Array) -> Array:
        dual, projection, y = self.dual, self.projection, direction / self.dual.units
        half = projection.half_jacobian(dual.times(y, projection.thin))
        image = symmetric_entries(half, projection.thin, dual.rows, dual.columns)
        return ((image if projection.low_rank else y - image) + self._diagonal[1] * y) / dual.units

    def precondition(self, residual: Array) -> Array:
        return residual / self._diagonal[0]

    def pair(self, problem: Nearness) -> NearnessPair:
        """X(Y) and its multiplier Q(X - G) - Y."""
        projection, U = self.projection, problem.metric
        values = projection.values
        if projection.low_rank or self.dual.graded or -values[0] > values[-1]:
            X, negative = projection.parts()
        else:  # the difference loses no digit, and is cheap if few eigenvalues are negative
            X, negative = projection.positive, projection.negative
        if U is not None:
            return NearnessPair(X, symmetrise(matmul(U, matmul(X, U))) - projection.W)
        return NearnessPair(X, problem.least_weight * negative)


def applies(problem: Nearness) -> bool:
    """Whether the problem has the form that this method needs."""
    if problem.trace is not None and (problem.values.size or problem.operator is not None):
        return False
    if problem.bounds is not None or problem.operator is not None:
        return problem.bounds is None and problem.metric is not None
    weights = problem.free_weights
    return weights.size == 0 or weights.min() > (1 - 1e-12) * weights.max()


def solve_dual(problem: Nearness, start: NearnessPair | None, tol: float) -> PairCandidates:
    """Iterate until the fixed entries are missed by at most `tol`, relative to X."""
    dual = _DualFunction(problem)
    first = _first_multipliers(problem, start) * dual.units
    for found in dual_newton(dual, dual(first), tol, lambda point: max(point.size, problem.size)):
        yield Candidate(partial(found.point.pair, problem), found.error, found.log)


def _first_multipliers(problem: Nearness, start: NearnessPair | None) -> Array:
    """Those of `start`, or without a metric those that put the fixed entries into G."""
    if start is not None:
        change = start.X - problem.G
        slope = change if problem.metric is None else problem.apply(change)
        return (slope - start.Z / problem.least_weight)[problem.fixed]
    misses = problem.values - problem.G[problem.fixed]
    return misses if problem.metric is None else np.zeros_like(misses)
