"""An augmented Lagrangian for the constraints that are off the manifold, with Newton steps on it.

minimise <c, v> - y'(Av - b) + penalty / 2 |Av - b|^2   over U on the manifold

takes trust-region steps by conjugate gradients. Half its Hessian, before the projection, is
V -> ZV + 2 penalty A'A(sym(UV')) U.
"""

import math
from typing import Any

import numpy as np

from semidef._engines.low_rank.point import FactorPoint
from semidef._engines.low_rank.program import entries_cost
from semidef._engines.low_rank.rows import product
from semidef._linalg.arrays import Array
from semidef._linalg.costs import CALL, SCATTER, STREAM
from semidef._linalg.dense import inner, norm
from semidef._linalg.krylov import LinearMap
from semidef._linalg.steihaug import steihaug

# The multipliers move once the gradient and the negative curvature are this share of the move,
# and of the gradient that the last move made.
_SOLVED = 0.2
# A larger penalty makes the multipliers converge faster, and the valley narrower. It grows if a
# subproblem took few steps and left more than `_RATE` of the residual, and falls after many.
_FEW_STEPS, _MANY_STEPS, _RATE, _GROWTH = 3, 10, 0.25, 3.0
_BALANCE = 0.1  # nor does it grow while the residual is below this share of the stationarity
_FORCING, _MOST_PRODUCTS = 0.1, 500  # of conjugate gradients
_MOST_REJECTIONS = 20  # the radius has then fallen by 1e12
# No entry of the preconditioner is below this share of a mean, so no direction has a long reach.
_DAMPING = 0.3
_ROUNDING = 1e3 * float(np.finfo(float).eps)  # of the merit, relative to the objectives


def product_cost(n: int, entries: int, nonzeros: int, width: int) -> float:
    """Rough seconds of one step of conjugate gradients."""
    sparse = 4 * entries_cost(n, entries, width) + 2 * SCATTER * nonzeros
    return 20 * CALL + sparse + 15 * STREAM * n * width


class Lagrangian:
    """The method, with its multipliers, its penalty and the radius of its trust region."""

    name = "trust region"

    def __init__(self, point: FactorPoint) -> None:
        self.program, self.y = point.program, point.y
        self.penalty = (norm(self.program.c) or 1.0) / max(norm(self.program.b), 1.0)
        self._radius, self._last_residual, self._steps = 0.0, math.inf, 0
        self._jump = math.inf  # the stationarity just after the multipliers last moved

    def step(self, point: FactorPoint, U: Array) -> tuple[FactorPoint, int, float]:
        """The point after one Newton step from U, its Hessian products, and their cost."""
        program, here = self.program, self._at(U)
        move = (program.adjoint @ (here.y - self.y)) * np.sqrt(program.entries.halves / len(U))
        if max(here.stationarity, point.shift / 3) <= _SOLVED * min(norm(move), self._jump):
            self._move_multipliers(here)
            here = self._at(U)
            self._jump = here.stationarity
        self._steps += 1
        found, count = self._newton_step(here)
        return found, count, count * product_cost(len(U), len(move), program.A.nnz, U.shape[1])

    def _at(self, U: Array) -> FactorPoint:
        return FactorPoint.at(self.program, U, self.y, self.penalty)

    def _move_multipliers(self, point: FactorPoint) -> None:
        residual = norm(point.residual)
        if self._steps > _MANY_STEPS:
            self.penalty /= math.sqrt(_GROWTH)
        elif self._steps <= _FEW_STEPS and residual > max(
            _RATE * self._last_residual, _BALANCE * point.stationarity
        ):
            self.penalty *= _GROWTH
        self.y, self._last_residual, self._steps = point.y, residual, 0

    def _newton_step(self, point: FactorPoint) -> tuple[FactorPoint, int]:
        hessian, precondition, G = self._hessian(point), self._preconditioner(point), point.gradient
        self._radius = self._radius or math.sqrt(max(inner(G, precondition(G)), 0.0))
        noise, count = _ROUNDING * (abs(point.objective) + abs(point.dual_objective)), 0
        limits: dict[str, Any] = {"atol": _FORCING * norm(G), "max_iter": _MOST_PRODUCTS}
        for _ in range(_MOST_REJECTIONS):
            V, products, length = steihaug(hessian, G, precondition, radius=self._radius, **limits)
            count += products + 2
            moved = point.U + V
            self.program.groups.retract(moved)
            found = self._at(moved)
            expected = noise - inner(V, 2 * G + hessian(V))
            gained = noise + point.merit(self.penalty) - found.merit(self.penalty)
            if not gained >= expected / 4:
                self._radius = length / 4
            elif gained > 0.75 * expected:
                self._radius = max(self._radius, 2 * length)
            if gained >= 0:
                return found, count
        return point, count

    def _hessian(self, point: FactorPoint) -> LinearMap:
        program, entries, U = self.program, self.program.entries, point.U
        Z = entries.matrix(point.z)

        def apply(V: Array) -> Array:
            image = product(*Z, V)
            if len(program.b):
                change = 2 * self.penalty * (program.A @ entries.sample(U, V))
                image += entries.times(program.adjoint @ change, U)
            program.groups.project(U, image)
            return image

        return apply

    def _preconditioner(self, point: FactorPoint) -> LinearMap:
        """About the inverse of the Hessian's diagonal."""
        entries, U = self.program.entries, point.U
        diagonal = entries.times(2 * self.penalty * self.program.squares, U * U)
        own = np.abs(point.z[entries.diagonal])
        diagonal += (own + _DAMPING * (diagonal.mean(axis=1) + (own.mean() or 1.0)))[:, None]
        inverse = 1 / diagonal

        def apply(V: Array) -> Array:
            image = inverse * V
            self.program.groups.project(U, image)
            return image

        return apply
