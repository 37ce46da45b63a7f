"""An augmented Lagrangian for the constraints that are off the manifold, with Newton steps on it.

minimise <c, v> - y'(Av - b) + penalty / 2 |Av - b|^2   over U on the manifold

takes trust-region steps by conjugate gradients. Half its Hessian, before the projection, is
V -> ZV + 2 penalty A'A(sym(UV')) U.
"""

import math

import numpy as np

from semidef._engines.low_rank.point import FactorPoint
from semidef._engines.low_rank.program import entries_cost
from semidef._engines.low_rank.rows import product
from semidef._linalg.arrays import Array
from semidef._linalg.costs import CALL, SCATTER, STREAM
from semidef._linalg.dense import inner, norm
from semidef._linalg.krylov import LinearMap
from semidef._linalg.steihaug import steihaug

_INNER = 0.3
_FORCING = 0.1
_RATE = 0.25
_GROWTH = 3
_MOST_PRODUCTS = 500
_FIRST = 1
_SH = 0.3
_ROUNDING = 1e3 * float(np.finfo(float).eps)


def product_cost(n: int, entries: int, nonzeros: int, width: int) -> float:
    """Rough seconds of one step of conjugate gradients."""
    sparse = 4 * entries_cost(n, entries, width) + 2 * SCATTER * nonzeros
    return 20 * CALL + sparse + 15 * STREAM * n * width


class Lagrangian:
    """The method, with its multipliers, its penalty and the radius of its trust region."""

    name = "trust region"

    def __init__(self, point: FactorPoint) -> None:
        self.program = program = point.program
        self.y, self._radius, self._last_residual = point.y, math.nan, math.inf
        self.penalty = _FIRST * (norm(program.c) or 1.0) / max(norm(program.b), 1.0)

    def step(self, point: FactorPoint, U: Array) -> tuple[FactorPoint, int, float]:
        """The point after one Newton step from U, its Hessian products, and their cost."""
        program = self.program
        shift, point = point.shift, FactorPoint.at(program, U, self.y, self.penalty)
        if max(norm(point.gradient), _SH * shift * norm(U)) <= _INNER * self._pressure(point):
            self.y, residual = point.y, norm(point.residual)
            if residual > _RATE * self._last_residual:
                self.penalty *= _GROWTH
            self._last_residual = residual
            point = FactorPoint.at(program, U, self.y, self.penalty)
        hessian, precondition = self._hessian(point), self._preconditioner(point)
        if math.isnan(self._radius):
            self._radius = math.sqrt(inner(point.gradient, precondition(point.gradient)))
        atol = _FORCING * norm(point.gradient)
        merit, total = point.merit(self.penalty), 0
        for _ in range(20):
            V, products, length = steihaug(
                hessian,
                point.gradient,
                precondition,
                radius=self._radius,
                atol=atol,
                max_iter=_MOST_PRODUCTS,
            )
            total += products + 3
            moved = U + V
            program.groups.retract(moved)
            found = FactorPoint.at(program, moved, self.y, self.penalty)
            noise = _ROUNDING * (abs(point.objective) + abs(point.dual_objective))
            expected = -inner(V, 2 * point.gradient + hessian(V)) + noise
            gained = merit - found.merit(self.penalty) + noise
            if not gained >= expected / 4:
                self._radius = length / 4
            elif gained > 0.75 * expected:
                self._radius = max(self._radius, 2 * length)
            if gained >= 0:
                point = found
                break
        return point, total, total * product_cost(len(U), len(program.c), program.A.nnz, U.shape[1])

    def _pressure(self, point: FactorPoint) -> float:
        """The part of the gradient that comes from the penalty."""
        program = self.program
        G = program.entries.times(program.adjoint @ point.residual, point.U)
        program.groups.project(point.U, G)
        return self.penalty * norm(G)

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
        diagonal += (own + (0.1 * own.mean() + 1e-8 * diagonal.mean() or 1.0))[:, None]
        inverse = 1 / diagonal

        def apply(V: Array) -> Array:
            image = inverse * V
            self.program.groups.project(U, image)
            return image

        return apply
