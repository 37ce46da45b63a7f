"""How well a point meets each constraint, against the size of that constraint's own terms."""

import math

import numpy as np

from semidef._cones.layout import Layout
from semidef._core.problem import Solution, layout_of
from semidef._linalg.arrays import Array
from semidef._linalg.compressed import times
from semidef._linalg.dense import inner
from semidef._verify.residuals import Residuals, column_sums
from semidef._verify.scales import NOISE, Lines, Scales

# The gap may be this many times `tol`, relative to the value itself: six digits at the default.
_VALUE_MARGIN = 30.0
# A bound on a violation that is this small saves computing eigenvalues again.
_NEGLIGIBLE = 1e-12


def primal_error(residuals: Residuals, scales: Scales) -> float:
    """The worst relative error of a row of Ax = b, or of a block of x."""
    problem, x = residuals.problem, residuals.point.x
    layout = layout_of(problem).witnessed(residuals.point.factors)
    terms = _sizes(
        times(problem.A, layout.envelope(np.abs(x)), True), scales.rows, scales.floors[0]
    )
    error = scales.rows.worst(residuals.primal, terms, scales.floors[0], residuals.noise)
    if not residuals.violations[0]:
        return error
    # A slack stands for its row, and so it has the size of that row's terms.
    sizes, slack = np.abs(x) + scales.units[0], scales.slack
    sizes[problem.A.indices[slack]] = terms[scales.owners[slack]] / scales.magnitudes[slack]
    return max(error, _violation(layout, x, sizes, residuals.violations[0], dual=False))


def dual_error(residuals: Residuals, scales: Scales) -> float:
    """The worst relative error of an entry of c + Qx - A'y = z, or of a block of z."""
    problem, z = residuals.problem, residuals.point.z
    layout, floors = layout_of(problem).witnessed(residuals.point.factors), scales.floors[1]
    terms = residuals.column_terms + np.abs(z)
    if problem.Q is not None and residuals.slope is not None:
        terms += np.abs(residuals.slope) + times(problem.Q.matrix, residuals.point.x, True)
    sizes = _sizes(layout.envelope(terms), scales.columns, floors)
    error = scales.columns.worst(residuals.dual, sizes, floors, residuals.noise)
    if not residuals.violations[1]:
        return error
    return max(error, _violation(layout, z, sizes, residuals.violations[1], dual=True))


def _sizes(terms: Array, lines: Lines, floors: Array) -> Array:
    return terms + np.where(lines.constants > lines.noise, lines.constants, floors)


def _violation(layout: Layout, v: Array, sizes: Array, plain: float, *, dual: bool) -> float:
    """The violation of v in the scaling that gives the diagonal of `sizes` the size 1."""
    heads = layout.heads(sizes)
    if (bound := plain / heads.min()) < _NEGLIGIBLE:
        return bound
    return layout.violation(v / layout.spread(np.sqrt(heads)), dual=dual)


def gap_error(residuals: Residuals, scales: Scales) -> float:
    """The gap, relative to the value and to the size that the data gives to a value."""
    values = abs(residuals.objective) + abs(residuals.dual_objective)
    return _gap(residuals) / (values + scales.value)


def value_error(residuals: Residuals, scales: Scales) -> float:
    """Below `tol` once the value has its own digits, or is zero to that tolerance."""
    offset, gap = residuals.problem.offset, _gap(residuals)
    both = residuals.objective, residuals.dual_objective
    value = min(sum(map(abs, both)), sum(abs(each + offset) for each in both))
    unit = math.prod(min(each, 1.0) for each in scales.units)
    if gap <= NOISE * (unit + abs(offset)):
        return 0.0
    return min(gap / (_VALUE_MARGIN * value or gap), max(gap, value / 2) / unit)


def _gap(residuals: Residuals) -> float:
    return max(abs(residuals.objective - residuals.dual_objective), abs(residuals.complementarity))


def condition(residuals: Residuals, scales: Scales) -> float:
    """To first order, the relative change of the value for a relative change of every datum."""
    problem, point = residuals.problem, residuals.point
    change = inner(np.abs(point.y), np.abs(problem.b) + residuals.row_terms)
    change += inner(np.abs(problem.c), np.abs(point.x))
    if residuals.slope is not None:
        change += inner(np.abs(residuals.slope), np.abs(point.x)) / 2
    value, unit = abs(residuals.objective), scales.value
    # A value that is zero as far as the run can tell has no digits to lose.
    return change / (value if value > 1e3 * _gap(residuals) + NOISE * change else max(value, unit))


def absorbed(residuals: Residuals, scales: Scales) -> Solution:
    """The point with its residuals moved into the slacks, where they count as cone violations.

    The dual residual of a free entry goes into the multiplier of its only row, or of a row that
    ties it to a cone.
    """
    problem, point, A = residuals.problem, residuals.point, residuals.problem.A
    x, y = point.x.copy(), point.y.copy()
    slacks = np.flatnonzero(scales.slack)
    rows, first = np.unique(scales.owners[slacks], return_index=True)
    x[A.indices[slacks[first]]] += residuals.primal[rows] / A.data[slacks[first]]

    free = layout_of(problem).free
    tied = np.flatnonzero(
        (scales.ties[scales.owners] | (scales.heights == 1)[A.indices]) & free[A.indices]
    )
    tied = tied[np.argsort(-np.abs(y[scales.owners[tied]]), kind="stable")]
    columns, first = np.unique(A.indices[tied], return_index=True)
    y[scales.owners[tied[first]]] += residuals.dual[columns] / A.data[tied[first]]
    z = np.where(free, 0.0, column_sums(A, y, residuals.gradient)[0])
    return Solution(x, y, z, point.factors)
