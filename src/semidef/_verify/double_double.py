"""The residuals of a double-double point, on the data as the caller wrote it."""

from functools import cached_property
from typing import Any

import numpy as np

from semidef._cones.double_double import fine_violation
from semidef._core.digits import FineData, FineSolution
from semidef._core.problem import Problem, layout_of
from semidef._core.result import DimacsErrors
from semidef._linalg.dense import inner, norm
from semidef._linalg.double_double.array import FINE_EPSILON
from semidef._verify.residuals import Residuals, data_sizes
from semidef._verify.scales import NOISE

# The data has 31 digits, and the test of a cone rounds too. So no smaller error is claimed.
_LEAST_ERROR = 2e-30


class FineResiduals(Residuals):
    """Its objectives are fractions. Its errors include what the rounding of their sums may hide."""

    def __init__(self, problem: Problem, point: FineSolution, tol: float) -> None:
        super().__init__(problem, point)
        data, self.noise = FineData.of(problem), min(1.0, tol / (30 * NOISE))
        self.x, y, self.z = point.flat(layout_of(problem))
        self.primal = (data.b - data.A(self.x)).high
        self.dual = (data.c - data.A.adjoint(y) - self.z).high
        self.complementarity = float(self.x.dot(self.z))
        values: Any = data.c.dot(self.x), data.b.dot(y)
        if np.isfinite([float(value) for value in values]).all():
            self.objective, self.dual_objective = (value.fractions().item() for value in values)

    @cached_property
    def violations(self) -> tuple[float, float]:
        layout = layout_of(self.problem)
        return fine_violation(layout, self.x, dual=False), fine_violation(layout, self.z, dual=True)

    @cached_property
    def dimacs(self) -> DimacsErrors:
        problem, point = self.problem, self.point
        b_size, c_size = data_sizes(problem)
        scale = 1 + abs(float(self.objective)) + abs(float(self.dual_objective))
        x, y, z = map(np.abs, (point.x, point.y, point.z))
        gap_terms = inner(np.abs(problem.c), x) + inner(np.abs(problem.b), y)
        return DimacsErrors(
            max(_widened(norm(self.primal), norm(self.row_terms)) / b_size, _LEAST_ERROR),
            self.violations[0] / b_size,
            _widened(norm(self.dual), norm(self.column_terms + z)) / c_size,
            self.violations[1] / c_size,
            _widened(float(self.objective - self.dual_objective), gap_terms) / scale,
            _widened(self.complementarity, inner(x, z)) / scale,
        )


def _widened(error: float, terms: float) -> float:
    """The error, moved away from zero by the rounding of the data and of a sum of such terms."""
    return error + float(np.copysign(FINE_EPSILON * terms, error))
