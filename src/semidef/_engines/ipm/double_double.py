"""The program, the point and the two factorisations of the engine in double-double arithmetic.

The loop, the schedules and the refinement are those of float64. A free entry is scaled like an
entry of a cone that is far from its boundary, and refinement removes the error that this makes.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from semidef._cones.double_double import refined_cone
from semidef._cones.double_double.pairs import NESTEROV_TODD
from semidef._cones.group import Scaling
from semidef._cones.product import ProductPair
from semidef._core.digits import FineData, FineSolution
from semidef._core.problem import Solution, layout_of
from semidef._core.search import Attempt
from semidef._engines.ipm.engine import follow_path
from semidef._engines.ipm.newton import BreakdownError, NewtonStep, NewtonSystem, Stage
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.start import first_point
from semidef._engines.ipm.variant import Variant
from semidef._engines.task import Judge, Task
from semidef._linalg.arrays import Array
from semidef._linalg.double_double.array import FINE_EPSILON, DoubleDouble, DoubleDoubleRows
from semidef._linalg.double_double.dense import GramSchmidt, solve_triangle, upper_factor
from semidef._linalg.memory import fits

# The weight of a free entry over that of the largest entry in a cone. It is the factor by which one
# correction cuts the error, and by which the Schur matrix is worse conditioned.
_FREE_WEIGHT = 1e4


def fine_interior_point(
    variant: Variant, data: FineData, task: Task, judge: Judge
) -> Iterator[Attempt[Any]]:
    """The `Engine` for a task with this data. It starts from the task's point, if it can."""
    program = FineProgram(task, data)
    point = program.point(task.start, NESTEROV_TODD) if task.start else None
    if point is None:
        first = first_point(Program(task, whole=True), NESTEROV_TODD)
        point = program.point(first.solution(), NESTEROV_TODD)
    assert point is not None
    stages = [Stage("cholesky, double-double", NESTEROV_TODD, lambda _: FineCholesky(program))]
    if fits(40.0 * program.m * program.size):
        stages.append(Stage("qr, double-double", NESTEROV_TODD, lambda _: FineQR(program)))
    yield from follow_path(variant, point, iter(stages), judge)


class FineProgram(Program):
    """Its b, c, A and cone are double-double."""

    epsilon = FINE_EPSILON

    def __init__(self, task: Task, data: FineData) -> None:
        super().__init__(task, whole=True)
        self.layout = layout_of(self.problem)
        self.cone = refined_cone(self.cone, self.layout, data.A)
        self.rows = DoubleDoubleRows(data.A.matrix[:, self.positions])
        vars(self).update(b=data.b, c=data.c[self.positions], A=self.rows)

    def point(self, solution: Solution, scaling: Scaling) -> "FinePoint | None":
        x: Any
        z: Any
        if isinstance(solution, FineSolution):
            x, y, z = solution.flat(self.layout)
        else:
            x, y, z = map(DoubleDouble, (solution.x, solution.y, solution.z))
        pair = self.cone.pair(x[self.positions], z[self.positions], scaling)
        return None if pair is None else FinePoint(self, pair, y)


class FinePoint(InteriorPoint):
    """Its x, y, z and residuals are double-double."""

    program: FineProgram

    def __init__(self, program: FineProgram, pair: ProductPair, y: Any) -> None:
        super().__init__(program, pair, y)
        difference = float(DoubleDouble(self.x).dot(program.c) - y.dot(program.b))
        if math.isfinite(self.error):
            self.gap = max(abs(difference), self.complementarity) / self.gap_unit
            self.error = max(self.primal_residual, self.dual_residual, self.gap)

    def solution(self) -> FineSolution:
        order = np.argsort(self.program.positions)
        x, y, z = map(DoubleDouble, (self.x[order], self.y, self.z[order]))
        return FineSolution.of(self.program.layout, x, y, z)


class _FineSystem(NewtonSystem):
    """The free entries have dx = -g^2 dz, so that their G is g and their rhs is zero."""

    program: FineProgram
    spare_solves = 3.0

    def _factor(self, point: InteriorPoint) -> None:
        mu = point.mu if self.program.cone.degree else 1e-8
        size = 1 + np.abs(np.asarray(point.x)).max()
        self.g = DoubleDouble(np.full(self.program.free, size * math.sqrt(_FREE_WEIGHT / mu)))

    @cached_property
    def F(self) -> DoubleDoubleRows:
        """The columns of the free entries."""
        return DoubleDoubleRows(self.program.rows.matrix[:, : self.program.free])

    def _dz(self, rd: Any, dy: DoubleDouble) -> Any:
        return rd - self.program.rows.adjoint(dy)


class FineCholesky(_FineSystem):
    """The normal equations."""

    def _factor(self, point: InteriorPoint) -> None:
        super()._factor(point)
        M: Any = DoubleDouble(np.zeros((self.program.m,) * 2))
        point.pair.add_schur(M)
        self.F.T.add_squares(self.g * self.g, M)
        if (R := upper_factor(M[None])) is None:
            raise BreakdownError
        self.R = R[0]

    def step(self, rhs: list[Any] | None, rp: Array, rd: Array, slack: float = 1.0) -> NewtonStep:
        pair, free, weights = self.point.pair, self.program.free, -self.g * self.g
        h: Any = rp - self.program.rows(pair.preview(rhs, rd)) - self.F(weights * rd[:free])
        dy: Any = solve_triangle(self.R, solve_triangle(self.R, h, transposed=True))
        dz = self._dz(rd, dy)
        return NewtonStep(pair.move(rhs, dz, weights * dz[:free]), dy)


class FineQR(_FineSystem):
    """An orthogonal factorisation of AG, which does not square its condition number."""

    def _factor(self, point: InteriorPoint) -> None:
        super()._factor(point)
        program, parts = self.program, point.pair.parts
        vars(self).pop("factors", None)  # frees the last ones first
        B = DoubleDouble(np.zeros((program.m, program.size), complex))
        B[self.F.owners, self.F.index] = self.F.values * self.g[self.F.index]
        part: Any
        for part, span in zip(parts, program.cone.slices, strict=True):
            part.write_rows(B[:, span])
        self.factors = GramSchmidt(B)
        if not np.isfinite(self.factors.R.pairs).all():
            raise BreakdownError

    def step(self, rhs: list[Any] | None, rp: Array, rd: Array, slack: float = 1.0) -> NewtonStep:
        pair, free = self.point.pair, self.program.free
        t = -DoubleDouble(pair.scale(rd))
        t[:free] *= self.g
        if rhs:
            t[free:] += np.concatenate(rhs)
        u: Any
        dy: Any
        u, dy = self.factors.project(t, DoubleDouble(rp))
        u[:free] *= self.g
        return NewtonStep(pair.complete(u, self._dz(rd, dy)), dy)
