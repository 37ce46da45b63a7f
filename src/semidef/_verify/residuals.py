"""The residuals of a point of a minimisation, summed without rounding, and its DIMACS errors."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from semidef._core.problem import Problem, Solution, layout_of, revised
from semidef._core.result import DimacsErrors
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.dense import inner, norm
from semidef._linalg.exact import column_residuals, exact_inner, row_residuals
from semidef._linalg.svec import SQRT2
from semidef._linalg.vectors import largest
from semidef._verify.lines import NOISE

# The most of a DIMACS error that this may excuse. Past it, the point is too large to tell anything.
_MOST_EXCUSED = 1e-4


def minimised(problem: Problem) -> Problem:
    """The minimisation with the same X and Z. For a maximisation, y and the value change sign."""
    if not problem.maximize:
        return problem
    digits = problem._digits  # their c is that of the minimisation already
    return revised(problem, c=-problem.c, offset=-problem.offset, maximize=False, _digits=digits)


def row_sums(A: Sparse, x: Array, b: Array | None = None) -> tuple[Array, Array]:
    """b - Ax, and |A||x|."""
    return row_residuals(A.indptr, A.indices, A.data, x, _or_zero(b, A.shape[0]))


def column_sums(
    A: Sparse, y: Array, c: Array | None = None, z: Array | None = None
) -> tuple[Array, Array]:
    """c - A'y - z, and |A|'|y|."""
    n = A.shape[1]
    return column_residuals(A.indptr, A.indices, A.data, y, _or_zero(c, n), _or_zero(z, n))


def _or_zero(v: Array | None, size: int) -> Array:
    return np.zeros(size) if v is None else v


def as_returned(problem: Problem, point: Solution, tol: float) -> Solution:
    """The point after its way to the caller as matrices and back, where that rounding may count."""
    if NOISE * max(norm(point.x), norm(point.z)) < tol / 100:
        return point
    left, right = layout_of(problem).axes
    weights = np.where(left == right, 1.0, SQRT2)
    return replace(point, x=point.x / weights * weights, z=point.z / weights * weights)


def is_interior(problem: Problem, point: Solution) -> bool:
    """Whether x and z are inside their cones, with definite matrices."""
    layout = layout_of(problem).witnessed(point.factors)
    return layout.is_inside(point.x) and layout.is_inside(point.z * ~layout.free, dual=True)


def is_outside(problem: Problem, point: Solution) -> bool:
    """Whether x or z is further outside its cone than a solver would leave it."""
    layout = layout_of(problem).witnessed(point.factors)
    sides = (point.x, False), (point.z * ~layout.free, True)
    return any(layout.violation(v, dual=dual) > 1e-6 * (1 + norm(v)) for v, dual in sides)


def data_sizes(problem: Problem) -> tuple[float, float]:
    """1 + the largest magnitude of an entry of b, and the same for C as matrices."""
    return 1 + largest(problem.b), 1 + layout_of(problem).largest(problem.c)


class Residuals:
    """`primal` is b - Ax and `dual` is c + Qx - A'y - z. The objectives leave out the offset.

    If `lenient`, the DIMACS errors leave out what the point's own rounding to doubles explains.
    """

    noise = 1.0  # the share of the data's rounding for which a constraint is excused

    def __init__(self, problem: Problem, point: Solution, *, lenient: bool = False) -> None:
        self.problem, self.point, self.lenient = problem, point, lenient
        x, y = point.x, point.y
        self.slope = None if problem.Q is None else problem.Q(x)
        self.gradient = problem.c if self.slope is None else problem.c + self.slope
        self.primal, self.row_terms = row_sums(problem.A, x, problem.b)
        self.dual, self.column_terms = column_sums(problem.A, y, self.gradient, point.z)
        curvature = 0.0 if self.slope is None else inner(x, self.slope) / 2
        logs = layout_of(problem).log_terms(problem.logdet, x, point.z)
        self.objective = exact_inner(problem.c, x) + curvature + logs[0]
        self.dual_objective = exact_inner(problem.b, y) - curvature + logs[1]
        self.complementarity = inner(x, point.z) + logs[0] - logs[1]
        if lenient:
            rounded = NOISE * inner(np.abs(x), np.abs(point.z))
            self.complementarity = max(abs(self.complementarity) - rounded, 0.0)

    @cached_property
    def violations(self) -> tuple[float, float]:
        """How far x and z are outside their cones."""
        layout = layout_of(self.problem).witnessed(self.point.factors)
        return layout.violation(self.point.x), layout.violation(self.point.z, dual=True)

    @cached_property
    def dimacs(self) -> DimacsErrors:
        """The six measures of the 7th DIMACS challenge, with Q(X) counted as a part of C."""
        b_size, c_size = data_sizes(self.problem)
        if self.slope is not None:
            c_size = max(c_size, 1 + layout_of(self.problem).largest(self.slope))
        scale = 1 + abs(self.objective) + abs(self.dual_objective)
        sizes = np.array([b_size, b_size, c_size, c_size])
        primal = self._beyond_slacks() if self.lenient else self.primal
        errors = np.array([norm(primal), self.violations[0], norm(self.dual), self.violations[1]])
        if self.lenient:
            excused = np.minimum(self._rounding(primal, errors), _MOST_EXCUSED * sizes)
            errors = np.maximum(errors - excused, 0)
        gap = self.objective - self.dual_objective
        return DimacsErrors._make(
            [*(errors / sizes).tolist(), gap / scale, self.complementarity / scale]
        )

    def _beyond_slacks(self) -> Array:
        """The primal residual past the last place of a model's slacks, however large those are."""
        slacks = self.point.x * ~layout_of(self.problem).free
        last_place = np.finfo(float).eps * row_sums(self.problem.A, slacks)[1]
        return np.maximum(np.abs(self.primal) - last_place, 0)

    def _rounding(self, residual: Array, errors: Array) -> Array:
        """How much of the residuals and the violations the rounding of their terms explains."""
        primal = norm(np.maximum(residual - NOISE * self.row_terms, 0))
        dual = norm(np.maximum(np.abs(self.dual) - NOISE * self.column_terms, 0))
        x, z = NOISE * norm(self.point.x), NOISE * norm(self.point.z)
        return np.array([errors[0] - primal, x, errors[2] - dual, z])
