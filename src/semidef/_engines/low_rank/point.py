"""A factor U with its multipliers, and the errors of the primal and dual point that they give.

Z = C - A'y - M, where M makes ZU tangent. Z + shift I is psd, as an estimate or after a test. Where
the manifold fixes the trace, the dual point takes that shift, which then shows as a gap.
An error is the worse of the caller's and the scaled problem's, since tiny data excuses nothing.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from semidef._core.problem import Solution, Units
from semidef._core.result import Status
from semidef._engines.low_rank.program import FactorProgram
from semidef._linalg.arrays import Array
from semidef._linalg.compressed import times
from semidef._linalg.dense import inner, norm

_ROUNDING = 10 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class FactorPoint:
    """`residual` is Av - b, z holds the coefficients of Z, and `gradient` is ZU."""

    program: FactorProgram
    U: Array
    y: Array
    residual: Array
    z: Array
    gradient: Array
    objective: float
    dual_objective: float
    shift: float = 0.0

    @classmethod
    def at(cls, program: FactorProgram, U: Array, y: Array, penalty: float = 0.0) -> Self:
        """The point whose multipliers are those of the augmented Lagrangian at U."""
        v = program.entries.sample(U, U)
        residual = times(program.A, v) - program.b
        y = y - penalty * residual
        s = program.c - times(program.adjoint, y)
        gradient = program.entries.times(s, U)
        m, value = program.multipliers(U, gradient)
        program.groups.project(U, gradient)
        objectives = inner(program.c, v), inner(program.b, y) + value
        return cls(program, U, y, residual, s - m, gradient, *objectives)

    @cached_property
    def stationarity(self) -> float:
        """The size of Z on the range of U."""
        return norm(self.gradient) / (norm(self.U) or 1.0)

    @property
    def noise(self) -> float:
        """An eigenvalue of Z below this cannot be told from zero."""
        return _ROUNDING * float(np.abs(self.z).max() or 1.0)

    @property
    def is_at_rounding(self) -> bool:
        """Whether no step could make the point better."""
        is_feasible = norm(self.residual) <= _ROUNDING * norm(self.program.problem.b)
        return is_feasible and max(self.shift, self.stationarity / 10) <= 10 * self.noise

    def merit(self, penalty: float) -> float:
        """The augmented Lagrangian, if the point came from `at` with this penalty."""
        return self.objective - inner(self.y + penalty / 2 * self.residual, self.residual)

    def shifted(self, shift: float) -> Self:
        """The same point with this bound on minus the least eigenvalue of Z."""
        return replace(self, shift=shift)

    def shift_error(self, units: Units) -> float:
        """The error that a shift of 1 makes: in the gap, or as a violation of the cone."""
        gap = inner(self.U, self.U) / self._gap_unit(units)
        return max(gap, self.program.violation_weight(units))

    def _gap_unit(self, units: Units) -> float:
        return min(1 / units.objective, 1.0) + abs(self.objective) + abs(self.dual_objective)

    def log(self, units: Units) -> dict[str, Any]:
        """The fields of `Iteration` that describe the point."""
        gap = max(abs(self.objective - self.dual_objective), abs(inner(self.U, self.gradient)))
        dual_objective = self.dual_objective - self.shift * self.program.fixed_trace
        rows = units.rows[~self.program.manifold.held]
        return {
            "objective": units.value(self.objective),
            "dual_objective": units.value(dual_objective),
            "primal_residual": max(norm(rows * self.residual), norm(self.residual) / 2),
            "dual_residual": self.shift * self.program.violation_weight(units),
            "gap": (gap + self.shift * inner(self.U, self.U)) / self._gap_unit(units),
        }

    def error(self, units: Units) -> float:
        """The worst of the residuals and the gap."""
        log = self.log(units)
        return max(log["primal_residual"], log["dual_residual"], log["gap"])

    def solution(self) -> Solution:
        """The point in the flat form."""
        program = self.program
        m = program.c - times(program.adjoint, self.y) - self.z
        m[program.entries.diagonal[~program.is_free]] -= self.shift
        return program.solution(self.U, self.y, m)

    @property
    def ray_residuals(self) -> Mapping[Status, float]:
        """For each kind of infeasibility, the residual of its ray at a gain of 1, or infinity.

        It is relative to the norms of b and c. The manifold alone is bounded and has points.
        """
        program, gain, loss = self.program, self.dual_objective, -self.objective
        b, c = (max(norm(v), 1.0) for v in (program.problem.b, program.problem.c))
        outside, unmet = c + self.shift * max(program.fixed_trace, 1), b + norm(self.residual)
        may_be_empty, may_fall = gain > 0 and len(program.b), loss > 0 and program.is_free.any()
        return {
            Status.primal_infeasible: b * outside / gain if may_be_empty else math.inf,
            Status.dual_infeasible: c * unmet / loss if may_fall else math.inf,
        }
