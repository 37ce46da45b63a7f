"""The matrix of largest determinant within the limits of a `Nearness`, by Newton on the dual:

    maximise  log det (X + floor I)  subject to  lower <= X <= upper,  X psd.

For a positive definite multiplier K, the Lagrangian is greatest at the X that has the eigenvalue
max(1 / k - floor, 0) where K has k. K is zero where X is free. It is positive at an upper bound
and negative at a lower one, and a step that would change such a sign stops at zero.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.nearness import ROUNDING, Nearness
from semidef._engines.spectral.semismooth import newton_step
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, gram, inner, matmul, norm, symmetrise

# Where every completion is singular, K grows without end. The run ends after this many steps that
# use all their products and leave over half of the error. Small problems get more products.
_UNSOLVED, _MAX_PRODUCTS, _SMALL_WORK = 6, 200, 3e4
# An eigenvalue at the floor does not move. This share of the curvature that it would have stays.
_RIDGE = 1e-3


class _Multiplier:
    """The dual function at K, after K is brought to the given signs."""

    def __init__(self, problem: Nearness, floor: float, signs: Array, K: Array) -> None:
        self.x = K = np.where(problem.fixed | (K * signs > 0), K, 0.0)
        V = problem.face
        self._k, vectors = k, vectors = eigh(K if V is None else matmul(V.T, matmul(K, V)))
        self.value, self.magnitude, self.gradient = math.inf, math.inf, K
        if not k[0] > 0:
            return
        self._vectors = vectors if V is None else matmul(V, vectors)
        self._values = values = np.maximum(1 / k - floor, 0.0)
        self.X = gram(self._vectors * np.sqrt(values))
        pushed = np.where(K == 0, self.X, np.copysign(np.inf, K))
        limit = problem.clip(pushed)
        self.gradient, self.support = limit - self.X, inner(K, limit)
        self.signs = np.sign(np.where(K == 0, -self.gradient, K))
        self._active, self.error = (
            problem.fixed | (self.signs != 0),
            norm(self.gradient) / norm(self.X + limit) * 2,
        )
        self.value = float(np.log(values + floor).sum()) - inner(k, values) + self.support
        self.magnitude = norm(K) * norm(limit) + abs(self.value)

    @cached_property
    def _omega(self) -> Array:
        """The divided differences of the eigenvalues of X over those of -K."""
        x, k = self._values[:, None], self._k[:, None]
        smooth, across = 1 / (k * k.T), (x > 0) != (x.T > 0)
        omega = np.divide(x - x.T, k.T - k, out=smooth * (x * x.T > 0), where=across)
        return np.maximum(omega, _RIDGE * min(self.error, 1.0) * smooth)

    def _weighted(self, H: Array, weights: Array) -> Array:
        P = self._vectors
        rotated = weights * matmul(P.T, matmul(H, P))
        return symmetrise(matmul(matmul(P, rotated), P.T)) * self._active

    def hessian(self, direction: Array) -> Array:
        return self._weighted(direction, self._omega)

    def precondition(self, residual: Array) -> Array:
        return self._weighted(residual, np.outer(self._k, self._k))


def maximise_determinant(problem: Nearness, floor: float) -> Iterator[Candidate[Array]]:
    """Iterate until rounding, or until K proves that no matrix is feasible.

    The diagonal is fixed, and about 1. The error is the relative miss of the limits.
    """
    K, products = np.diag(1 / (problem.row_sizes**2 + floor)), 0
    point = _Multiplier(problem, floor, K, K)
    unsolved, most = 0, max(_MAX_PRODUCTS, min(int(_SMALL_WORK / len(K)), K.size))
    while unsolved < _UNSOLVED:
        log = {"inner_iterations": products, "method": "determinant Newton"}
        yield Candidate(point.X, point.error, log)
        if point.error <= ROUNDING / 4 or point.support < 0:
            return
        forcing = max(min(0.1, math.sqrt(point.error)), ROUNDING / 10 / point.error)
        evaluate = partial(_Multiplier, problem, floor, point.signs)
        following, products = newton_step(evaluate, point, forcing * norm(point.gradient), most)
        if following is None:
            return
        unsolved += products == most and following.error > point.error / 2
        point = following
