"""The Gauss-Newton direction as a `System` of the loop."""

import math
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from semidef._cones.unsymmetric import UnsymmetricProduct
from semidef._core.problem import Solution
from semidef._engines.ipm.gauss_newton.equations import Jacobian, Sides
from semidef._engines.ipm.gauss_newton.krylov import MOST_ITERATIONS
from semidef._engines.ipm.gauss_newton.merit import line_search, merit_along
from semidef._engines.ipm.gauss_newton.symmetric import SymmetricSystem
from semidef._engines.ipm.newton import BreakdownError, NewtonStep
from semidef._engines.ipm.program import InteriorPoint, Program

# A step that meets the boundary within this length is the beginning of a jam.
_JAMMED = 0.2


class LeastSquaresSolver(Protocol):
    """The least-squares problem at one point. `iterations` counts the Krylov steps of a solve."""

    iterations: int | None

    def solve(self, sides: Sides) -> Solution:
        """The direction for these right-hand sides."""


SolverAt: TypeAlias = Callable[[InteriorPoint, Jacobian], LeastSquaresSolver]


class GaussNewton:
    """A `System`. A corrector takes the predictor's dZ dX into the third equation."""

    spare_solves = 0.0

    def __init__(self, program: Program, products: UnsymmetricProduct, solver_at: SolverAt) -> None:
        self.program, self.products, self.solver_at = program, products, solver_at

    def factor(self, point: InteriorPoint) -> None:
        program, self.point = self.program, point
        x, z = program.flat(point.x), program.flat(point.z)
        self.jacobian = Jacobian(program.problem, self.products, x, z)
        self.solver: LeastSquaresSolver | None = None  # makes room for the next
        try:
            self.solver = self.solver_at(point, self.jacobian)
        except np.linalg.LinAlgError as error:
            raise BreakdownError from error

    def solve(
        self, mu: float, predictor: NewtonStep | None = None, *, rough: bool = False
    ) -> NewtonStep:
        assert self.solver is not None
        point, flat, multiply = self.point, self.program.flat, self.products.multiply
        product = mu * self.products.identity - multiply(self.jacobian.z, self.jacobian.x)
        sides = Sides(point.rp, flat(point.rd), product)
        if predictor is not None:
            product = product - multiply(flat(predictor.move.dz), flat(predictor.move.dx))
        try:
            step = self.solver.solve(sides._replace(product=product))
        except np.linalg.LinAlgError as error:
            raise BreakdownError from error
        if not all(np.isfinite(part).all() for part in (step.x, step.y, step.z)):
            raise BreakdownError

        def search(longest: float) -> float:
            return line_search(merit_along(self.jacobian, sides, step), longest)

        positions, iterations = self.program.positions, self.solver.iterations
        move = point.pair.given(step.x[positions], step.z[positions])
        defect = math.inf if iterations == MOST_ITERATIONS else 0.0
        return NewtonStep(move, step.y, defect, iterations, search)


class Safeguarded:
    """A `System` that gives the NT step where the Gauss-Newton step would jam.

    A least-squares fit hardly notices the smallest eigenvalues of ZX, and on badly scaled
    problems it can drive them to zero. The NT step treats all of them alike, and restores them.
    """

    spare_solves = 0.0

    def __init__(self, system: GaussNewton, symmetric: SymmetricSystem) -> None:
        self.system, self.symmetric = system, symmetric

    def factor(self, point: InteriorPoint) -> None:
        self.system.factor(point)

    def solve(
        self, mu: float, predictor: NewtonStep | None = None, *, rough: bool = False
    ) -> NewtonStep:
        point, step = self.system.point, self.system.solve(mu, predictor)
        if rough or (reach := min(point.pair.step_limits(step.move))) > _JAMMED:
            return step
        try:
            other = self.symmetric.step(point, mu)
        except BreakdownError:
            return step
        better = other.defect <= 1 and min(point.pair.step_limits(other.move)) > 2 * reach
        return other if better else step
