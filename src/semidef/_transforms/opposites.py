"""Join two nonnegative variables that only occur as their difference into one free variable.

File formats without free variables write them this way. The two dual slacks then add up to zero,
so the dual has no interior, and both variables grow without bound as the method converges.
"""

from dataclasses import dataclass

import numpy as np

from semidef._cones.kinds import Cone, Free, Nonnegative, of_kind, offsets
from semidef._core.problem import Problem, Solution
from semidef._linalg.arrays import Indices, ranges
from semidef._transforms.selection import ColumnSelection, select_columns


@dataclass(frozen=True, eq=False)
class Joined:
    """The variables `plus` stand for their differences with the dropped variables `minus`."""

    selection: ColumnSelection
    plus: Indices
    minus: Indices

    @property
    def problem(self) -> Problem:
        """The problem with the free variables."""
        return self.selection.problem

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original problem's point or ray."""
        restored = self.selection.undo(solution)
        free = restored.x[self.plus]
        restored.x[self.plus], restored.x[self.minus] = np.maximum(free, 0), np.maximum(-free, 0)
        return restored

    def apply(self, solution: Solution) -> Solution:
        """The reduced problem's point."""
        x = solution.x.copy()
        x[self.plus] -= x[self.minus]
        return Solution(x[self.selection.kept], solution.y, solution.z[self.selection.kept])


def join_opposites(problem: Problem) -> Joined | None:
    """Find the pairs by a fixed random combination of the rows, and confirm each exactly."""
    starts = offsets(problem.cones)
    signed = of_kind(problem.cones, Nonnegative)
    candidates = ranges(starts[:-1][signed], np.diff(starts)[signed])
    if problem.Q is not None:
        candidates = candidates[~problem.Q.touched[candidates]]
    if len(candidates) < 2:
        return None
    mix = np.sin(np.arange(1.0, len(problem.b) + 1) ** 2)
    keys = (mix @ problem.A)[candidates] + problem.c[candidates]
    _, first, second = np.intersect1d(keys[keys > 0], -keys[keys < 0], return_indices=True)
    if not len(first):
        return None
    plus, minus = candidates[keys > 0][first], candidates[keys < 0][second]
    sums = abs(problem.A[:, plus] + problem.A[:, minus]).sum(axis=0)
    exact = (sums == 0) & (problem.c[plus] == -problem.c[minus])
    if not exact.any():
        return None
    plus, minus = plus[exact], minus[exact]

    rest = np.ones(len(problem.c), dtype=bool)
    rest[plus] = rest[minus] = False
    sizes = np.add.reduceat(rest, starts[:-1], dtype=np.int64).tolist()
    cones: list[Cone] = [
        cone if size == cone.size else Nonnegative(size)
        for cone, size in zip(problem.cones, sizes, strict=True)
        if size
    ]
    kept = np.concatenate([np.flatnonzero(rest), plus])
    return Joined(select_columns(problem, kept, (*cones, Free(len(plus)))), plus, minus)
