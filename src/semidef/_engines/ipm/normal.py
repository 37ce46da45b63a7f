"""The Newton system of a linear objective, reduced to the normal equations

    M dy + F dx_free = rp - A (aim - W rd),    F'dy = rd_free,

where M = A W A' is the Schur matrix and F holds the columns of the free variables.
"""

from typing import Any, Protocol

import numpy as np

from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import Step
from semidef._engines.ipm.refinement import ROUGH, refine
from semidef._linalg.arrays import Array


class SchurSolver(Protocol):
    """A way to solve the normal equations."""

    cost: float  # rough seconds for a factorisation

    @property
    def iterations(self) -> int | None:
        """The Krylov steps of the last solve."""

    def factor(self, point: Point) -> None:
        """Prepare for this point, or raise `BreakdownError`."""

    def solve(self, h: Array, g: Array, slack: float) -> tuple[Array, Array]:
        """dy and dx_free for the right-hand sides h and g, to `slack` times the allowance."""


class NormalEquations:
    """A `System` around a `SchurSolver`."""

    def __init__(self, program: Program, solver: SchurSolver) -> None:
        self.program, self.solver = program, solver
        self.spare_solves = solver.cost / program.solve_cost

    def factor(self, point: Point) -> None:
        self.point = point
        self.solver.factor(point)

    def solve(self, mu: float, predictor: Step | None = None, *, rough: bool = False) -> Step:
        point, program = self.point, self.program
        slack = ROUGH if rough else 1.0
        aim = point.pair.aim(mu, predictor.move if predictor else None)
        rd = point.open_rd
        h = point.rp - program.A(point.pair.preview(aim, rd))

        def correct(rp: Array, rd_free: Array) -> Step:
            return self._step(None, rp, program.padded(rd_free), slack)

        return refine(point, self._step(aim, h, rd, slack), correct, goal=slack)

    def without_aim(self, rp: Array, rd: Array) -> Step:
        """The solution for these residuals and dx + W dz = 0, unrefined."""
        return self._step(None, rp - self.program.A(self.point.pair.preview(None, rd)), rd, 1.0)

    def _step(self, aim: list[Any] | None, h: Array, rd: Array | None, slack: float) -> Step:
        program = self.program
        g = np.zeros(program.free) if rd is None else rd[: program.free]
        dy, dx_free = self.solver.solve(h, g, slack)
        dz = program.A.adjoint(-dy)
        if rd is not None:
            dz += rd
        return Step(self.point.pair.move(aim, dz, dx_free), dy, 0.0, self.solver.iterations)
