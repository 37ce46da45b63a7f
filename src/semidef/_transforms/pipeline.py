"""All the steps of presolve, in order, and the way back through them."""

from dataclasses import dataclass, replace

from semidef._core.problem import Problem, Solution, Units, revised
from semidef._transforms.components import split_components
from semidef._transforms.dependent import drop_dependent_free, drop_dependent_rows
from semidef._transforms.equilibration import Equilibration, equilibrate
from semidef._transforms.faces import reduce_faces
from semidef._transforms.opposites import Joined, join_opposites
from semidef._transforms.reduction import Certificate, Reduction
from semidef._transforms.selection import ColumnSelection, RowSelection
from semidef._verify.dimacs import data_sizes


@dataclass(frozen=True, eq=False)
class Presolved:
    """A scaled minimisation with independent rows, or one with a `certificate` of infeasibility."""

    problem: Problem
    units: Units
    steps: tuple[Reduction, ...]
    maximize: bool
    certificate: Certificate | None = None

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The caller's point or ray."""
        for step in reversed(self.steps):
            solution = step.undo(solution, ray=ray)
        return replace(solution, y=-solution.y) if self.maximize else solution

    def apply(self, solution: Solution) -> Solution:
        """The presolved problem's point for one of the caller's."""
        solution = replace(solution, y=-solution.y) if self.maximize else solution
        for step in self.steps:
            if isinstance(step, Equilibration | Joined):
                solution = step.apply(solution)
            elif isinstance(step, RowSelection):
                solution = replace(solution, y=solution.y[step.kept])
            elif isinstance(step, ColumnSelection):
                solution = replace(solution, x=solution.x[step.kept], z=solution.z[step.kept])
        return solution


def presolve(original: Problem, *, faces: bool = False) -> Presolved:
    """Split blocks, join split variables, scale, and drop dependent rows and free variables.

    With `faces`, an exposed face comes first. `apply` cannot take a point there.
    """
    problem = revised(original, c=-original.c, maximize=False) if original.maximize else original
    steps: list[Reduction] = []
    for reduce in (*[reduce_faces] * faces, split_components, join_opposites):
        if reduction := reduce(problem):
            steps.append(reduction)
            problem = reduction.problem
    scaled = equilibrate(problem)
    steps.append(scaled)
    b_size, c_size = data_sizes(original)
    rows, columns = scaled.beta / b_size / scaled.rows, scaled.gamma / c_size / scaled.columns

    certificate = None
    for drop in (drop_dependent_rows, drop_dependent_free):
        found = drop(steps[-1].problem)
        if isinstance(found, Certificate):
            certificate = found
            break
        if found is not None:
            steps.append(found)
        if isinstance(found, RowSelection):
            rows = rows[found.kept]
        elif isinstance(found, ColumnSelection):
            columns = columns[found.kept]
    units = Units(
        rows,
        columns,
        scaled.beta * scaled.gamma,
        -1.0 if original.maximize else 1.0,
        original.offset,
    )
    return Presolved(steps[-1].problem, units, tuple(steps), original.maximize, certificate)
