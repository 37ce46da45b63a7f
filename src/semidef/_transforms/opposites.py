"""Join two nonnegative variables that only occur as their difference into one free variable.

File formats without free variables write them this way, and so does the dual of an equation that
was written as two inequalities. The two dual slacks then add up to zero, so the dual has no
interior, and if rounding has made the sum negative, no point at all.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semidef._cones.kinds import Free
from semidef._core.problem import Problem, Solution, layout_of
from semidef._linalg.arrays import Indices, Mask
from semidef._linalg.compressed import adjoint_times
from semidef._transforms.selection import ColumnSelection, select_columns
from semidef._transforms.slack.form import mixing_weights
from semidef._verify.scales import NOISE

# Numbers that cancel to this share of their size are one number, computed in two ways.
_SAME = 4 * NOISE


@dataclass(frozen=True, eq=False)
class Joined(ColumnSelection):
    """The variables `plus` stand for their differences with the dropped variables `minus`."""

    plus: Indices
    minus: Indices

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        restored = super().back(solution)
        free = restored.x[self.plus]
        restored.x[self.plus], restored.x[self.minus] = np.maximum(free, 0), np.maximum(-free, 0)
        return restored

    def forward(self, solution: Solution) -> Solution:
        x = solution.x.copy()
        x[self.plus] -= x[self.minus]
        return super().forward(replace(solution, x=x))

    def renewed(self, original: Problem) -> Self | None:
        if not _costs_cancel(original, self.plus, self.minus).all():
            return None
        return self._with_data(original, original.b, original.c[self.kept])


def join_opposites(problem: Problem) -> Joined | None:
    """Find the pairs by a fixed random combination of the rows, and confirm each by its entries."""
    layout = layout_of(problem)
    signed = layout.orthant if problem.Q is None else layout.orthant & ~problem.Q.touched
    if problem.logdet is not None:
        signed = signed & np.repeat(problem.logdet == 0, layout.sizes)
    if len(candidates := signed.nonzero()[0]) < 2:
        return None
    keys = (
        adjoint_times(problem.A, mixing_weights(len(problem.b)))[candidates] + problem.c[candidates]
    )
    order = np.argsort(np.abs(keys))
    keys, candidates = keys[order], candidates[order]
    first = np.flatnonzero(np.abs(keys[1:] + keys[:-1]) < 1e4 * _SAME * np.abs(keys[1:]))
    if not len(first):
        return None
    first = first[np.diff(first, prepend=-2) > 1]
    plus, minus = np.sort([candidates[first], candidates[first + 1]], axis=0)
    if not (same := _costs_cancel(problem, plus, minus)).any():
        return None
    left, right = problem.A[:, plus], problem.A[:, minus]
    same &= (abs(left + right) > _SAME * abs(left)).sum(axis=0) == 0
    if not same.any():
        return None
    order = np.argsort(plus[same])
    plus, minus = plus[same][order], minus[same][order]

    paired = np.zeros(len(problem.c), dtype=bool)
    paired[plus] = paired[minus] = True
    kept = np.concatenate([np.flatnonzero(~paired), plus])
    reduced = select_columns(problem, kept, (*layout.without(paired), Free(len(plus)))).problem
    return Joined(problem, reduced, kept, plus, minus)


def _costs_cancel(problem: Problem, plus: Indices, minus: Indices) -> Mask:
    return np.abs(problem.c[plus] + problem.c[minus]) <= _SAME * np.abs(problem.c[plus])
