"""The inequalities and l1 terms that a problem's equations hide.

A slack is a nonnegative variable s that stands in one row alone, as a s at the cost k s. All that
it says is a y <= k for the row's multiplier y. So without its slacks the row is a term

    max {y (b - a'x) : lower <= y <= upper}

of the objective: an inequality if one limit is infinite, and an absolute value if neither is.
"""

from typing import NamedTuple

import numpy as np

from semidef._core.problem import Problem, layout_of
from semidef._linalg.arrays import Array, Indices


class Slacks(NamedTuple):
    """Slacks of one sign, at most one a row. `limits` is k / a, or infinite, for every row."""

    rows: Indices
    columns: Indices
    coefficients: Array
    limits: Array

    def only(self, rows: Indices) -> "Slacks":
        """The same slacks, with the rows numbered as in this list, which has all of theirs."""
        place = np.empty(len(self.limits), np.intp)
        place[rows] = np.arange(len(rows))
        return self._replace(rows=place[self.rows], limits=self.limits[rows])


class Bounds:
    """A problem's slacks, the `columns` that are left, and its `rows` in three groups.

    First come `equations` rows without a slack, then those with one up to the number `general`,
    and last the bounds: rows with a slack and a single other entry.
    """

    def __init__(self, problem: Problem) -> None:
        A, m = problem.A, len(problem.b)
        lone = layout_of(problem).orthant & (np.bincount(A.indices, minlength=A.shape[1]) == 1)
        if problem.Q is not None:
            lone &= ~problem.Q.touched
        if problem.logdet is not None:
            lone &= np.repeat(problem.logdet == 0, layout_of(problem).sizes)
        entries = np.flatnonzero(lone[A.indices])
        upper = _slacks(problem, entries[A.data[entries] > 0], np.full(m, -np.inf), np.inf)
        lower = _slacks(problem, entries[A.data[entries] < 0], upper.limits, -np.inf)
        self.is_slack = np.zeros(A.shape[1], bool)
        self.is_slack[upper.columns] = self.is_slack[lower.columns] = True
        self.columns = np.flatnonzero(~self.is_slack)

        slacks = np.isfinite(upper.limits).astype(int) + np.isfinite(lower.limits)
        group = np.where(slacks == 0, 0, 1 + (np.diff(A.indptr) == slacks + 1))
        self.rows = np.argsort(group, kind="stable")
        self.equations, self.general = int((group == 0).sum()), int((group < 2).sum())
        self.lower, self.upper = (side.only(self.rows[self.equations :]) for side in (lower, upper))


def _slacks(problem: Problem, entries: Indices, opposite: Array, absent: float) -> Slacks:
    """The first of these entries of A in each row, unless its limit crosses the opposite one."""
    A = problem.A
    rows = np.searchsorted(A.indptr, entries, "right") - 1
    values = problem.c[A.indices[entries]] / A.data[entries]
    kept = (np.diff(rows, prepend=-1) > 0) & (np.sign(absent) * (values - opposite[rows]) >= 0)
    limits = np.full(len(problem.b), absent)
    limits[rows[kept]] = values[kept]
    return Slacks(rows[kept], A.indices[entries[kept]], A.data[entries[kept]], limits)
