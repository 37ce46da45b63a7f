"""Reductions that keep some rows or columns of a problem, and set the others' unknowns to zero."""

from dataclasses import dataclass

import numpy as np

from semidef._cones.kinds import Cone
from semidef._core.problem import Problem, Solution, revised
from semidef._linalg.arrays import Array, Indices


def scatter(values: Array, positions: Indices, size: int) -> Array:
    """The vector with `values` at `positions` and zero elsewhere."""
    vector = np.zeros(size)
    vector[positions] = values
    return vector


@dataclass(frozen=True, eq=False)
class RowSelection:
    """`problem` has the rows `kept` of an original with `size` rows."""

    problem: Problem
    kept: Indices
    size: int

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original problem's point or ray."""
        return Solution(solution.x, scatter(solution.y, self.kept, self.size), solution.z)


@dataclass(frozen=True, eq=False)
class ColumnSelection:
    """`problem` has the columns `kept` of an original with `size` columns."""

    problem: Problem
    kept: Indices
    size: int

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original problem's point or ray."""
        x, z = (scatter(part, self.kept, self.size) for part in (solution.x, solution.z))
        return Solution(x, solution.y, z)


def select_rows(problem: Problem, kept: Indices) -> RowSelection:
    """The problem with only these constraints."""
    reduced = revised(problem, A=problem.A[kept], b=problem.b[kept])
    return RowSelection(reduced, kept, len(problem.b))


def select_columns(problem: Problem, kept: Indices, cones: tuple[Cone, ...]) -> ColumnSelection:
    """The problem in these entries of the flat variable, which in this order form `cones`."""
    A = problem.A[:, kept]
    A.sort_indices()
    Q = problem.Q
    if Q is not None:
        new_position = np.full(len(problem.c), -1)
        new_position[kept] = np.arange(len(kept))
        Q = Q.moved(new_position, len(kept))
    reduced = revised(problem, c=problem.c[kept], A=A, cones=cones, Q=Q)
    return ColumnSelection(reduced, kept, len(problem.c))
