"""Transforms that keep some rows or columns of a problem, and set the others' unknowns to zero."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semidef._cones.cone import Cone
from semidef._core.operators import Quadratic
from semidef._core.problem import Problem, Solution, revised, weights_at
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.compressed import take_columns, take_rows
from semidef._transforms.transform import Transform


def scatter(values: Array, positions: Indices, size: int) -> Array:
    """The vector with `values` at `positions` and zero elsewhere."""
    vector = np.zeros(size)
    vector[positions] = values
    return vector


@dataclass(frozen=True, eq=False)
class RowSelection(Transform):
    """`problem` has the rows `kept`. Whether new data still implies the rest, the verifier sees."""

    kept: Indices

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        return replace(solution, y=scatter(solution.y, self.kept, len(self.original.b)))

    def forward(self, solution: Solution) -> Solution:
        return replace(solution, y=solution.y[self.kept])

    def renewed(self, original: Problem) -> Self:
        return self._with_data(original, original.b[self.kept], original.c)


@dataclass(frozen=True, eq=False)
class ColumnSelection(Transform):
    """`problem` has the columns `kept`."""

    kept: Indices

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        x, z = (scatter(v, self.kept, len(self.original.c)) for v in (solution.x, solution.z))
        return replace(solution, x=x, z=z)

    def forward(self, solution: Solution) -> Solution:
        return replace(solution, x=solution.x[self.kept], z=solution.z[self.kept])

    def renewed(self, original: Problem) -> Self | None:
        if np.delete(original.c != self.original.c, self.kept).any():
            return None
        return self._with_data(original, original.b, original.c[self.kept])


def select_rows(problem: Problem, kept: Indices) -> RowSelection:
    """The problem with only these constraints."""
    return RowSelection(
        problem, revised(problem, A=take_rows(problem.A, kept), b=problem.b[kept]), kept
    )


def quadratic_at(problem: Problem, kept: Indices) -> Quadratic | None:
    """The problem's Q on these entries of the flat variable, in this order."""
    if problem.Q is None:
        return None
    new_position = np.full(problem.A.shape[1], -1)
    new_position[kept] = np.arange(len(kept))
    return problem.Q.moved(new_position, len(kept))


def select_columns(problem: Problem, kept: Indices, cones: tuple[Cone, ...]) -> ColumnSelection:
    """The problem in these entries of the flat variable, which in this order form `cones`."""
    A, Q = take_columns(problem.A, kept), quadratic_at(problem, kept)
    logdet = weights_at(problem, kept, cones)
    reduced = revised(problem, c=problem.c[kept], A=A, cones=cones, Q=Q, logdet=logdet)
    return ColumnSelection(problem, reduced, kept)
