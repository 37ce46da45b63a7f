"""A local minimiser of a `Nearness` with a unit diagonal, among the matrices X = RR' of low rank.

The rows of R lie on spheres, where Newton's method runs with a damping that follows the gradient
(Levenberg and Marquardt). The other limits go into an augmented Lagrangian, whose rounds minimise

    f(X) + rho/2 |X + M/rho - clip(X + M/rho)|^2.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.nearness import Nearness
from semidef._engines.spectral.semismooth import newton_step
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, gram, inner, matmul, norm

_MAX_PRODUCTS = 200
# The damping is this multiple of the error, or of the least error. A failed step raises it, until
# it is the most, as a multiple of the curvature.
_DAMPING, _LEAST_ERROR, _MOST_DAMPING = 0.1, 1e-12, 100.0
# The penalty grows by this factor after a round that leaves more than this share of the miss.
_GROWTH, _SLOW = 4.0, 0.2


@dataclass(frozen=True, eq=False)
class _FactorRound:
    problem: Nearness
    M: Array | float
    penalty: float
    damping: float

    def __call__(self, R: Array) -> "_BoundedRankPoint":
        return _BoundedRankPoint(self, R / np.sqrt(np.vecdot(R, R))[:, None])


class _BoundedRankPoint:
    def __init__(self, owner: _FactorRound, R: Array) -> None:
        problem, rho, X = owner.problem, owner.penalty, gram(R)
        self.owner, self.x = owner, R
        np.fill_diagonal(X, 1.0)
        difference = X - problem.G
        self._slope = problem.apply(difference)
        self.value = inner(difference, self._slope) / 2
        self.M: Array | float = 0.0
        if not problem.limits_diagonal_only:
            inside = X + owner.M / rho
            self.M = M = rho * (inside - problem.clip(inside.copy()))
            self.value += inner(M, M) / (2 * rho)
            self._slope += M
        np.fill_diagonal(self._slope, 0.0)
        self.magnitude = self.value + norm(self._slope) * norm(X)
        self.miss = norm(np.asarray(self.M - owner.M)) / rho / norm(X)
        pull = 2 * matmul(self._slope, R)
        self._normal = np.vecdot(pull, R)[:, None]
        self.gradient = pull - self._normal * R
        self._held = rho * np.not_equal(self.M, 0)
        self._row_weights = (np.broadcast_to(problem.weights, X.shape) + self._held).mean(axis=1)[
            :, None
        ]
        self._row_weights += problem.least_weight / len(X)
        self._curvature = 2 * self._row_weights * len(X) / R.shape[1] + np.abs(self._normal)
        self.error = norm(self.gradient / self._curvature) / math.sqrt(len(X))

    def _tangent(self, V: Array) -> Array:
        return V - np.vecdot(V, self.x)[:, None] * self.x

    def hessian(self, direction: Array) -> Array:
        half = matmul(direction, self.x.T)
        change = half + half.T
        response = self.owner.problem.apply(change) + self._held * change
        image = 2 * (matmul(response, self.x) + matmul(self._slope, direction))
        return self._tangent(image) + (self._damping - self._normal) * direction

    @cached_property
    def _damping(self) -> Array:
        return self.owner.damping * max(self.error, _LEAST_ERROR) * self._curvature

    @cached_property
    def _inverse(self) -> tuple[Array, Array]:
        """The Hessian's block for row i is about 2 h_i R'R, with h_i the mean weight of the row."""
        values, vectors = eigh(gram(self.x.T))
        blocks = 2 * self._row_weights * values.clip(min=0) + np.abs(self._normal) + self._damping
        return vectors, 1 / blocks

    def precondition(self, residual: Array) -> Array:
        vectors, inverse = self._inverse
        return self._tangent(matmul(matmul(self._tangent(residual), vectors) * inverse, vectors.T))


def solve_factored(problem: Nearness, R: Array, tol: float) -> Iterator[Candidate[Array]]:
    """Iterate from R, which has no zero row, until the gradient and the miss are at most `tol`."""
    subproblem = _FactorRound(problem, 0.0, _GROWTH * problem.typical_weight, _DAMPING)
    point, products, last_miss = subproblem(R), 0, math.inf
    while subproblem.damping * max(point.error, _LEAST_ERROR) <= _MOST_DAMPING:
        error = max(point.error, point.miss)
        log = {"inner_iterations": products, "method": "factored Newton"}
        yield Candidate(point.x, error, log)
        if error <= tol:
            return
        if point.error <= _SLOW * point.miss:
            penalty = subproblem.penalty * (_GROWTH if point.miss > _SLOW * last_miss else 1.0)
            subproblem, last_miss = replace(subproblem, M=point.M, penalty=penalty), point.miss
            point = subproblem(point.x)
        atol = min(0.1, math.sqrt(point.error)) * norm(point.gradient)
        following, products = newton_step(subproblem, point, atol, _MAX_PRODUCTS)
        damping = (
            10 * subproblem.damping if following is None else max(subproblem.damping / 3, _DAMPING)
        )
        subproblem = replace(subproblem, damping=damping)
        point = following or subproblem(point.x)
