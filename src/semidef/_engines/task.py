"""What the solver asks of an engine for conic programs, and what it gets back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from semidef._core.problem import Problem, Solution, Units
from semidef._core.result import Status
from semidef._core.search import Attempt, Candidate


@dataclass(eq=False)
class Task:
    """A scaled minimisation with independent rows, and a point to start from, if there is one.

    An engine estimates its errors in the caller's `units`. The solver verifies the candidates
    whose estimate is within `tol`, and lowers `tol` whenever one of them fails.
    """

    problem: Problem
    units: Units
    tol: float
    start: Solution | None = None
    anchor: Solution | None = None  # an early, central iterate, which a run leaves for warm starts


class Iterate(Protocol):
    """A point of the task's problem, in an engine's own representation."""

    def solution(self) -> Solution:
        """The point in the flat form."""

    @property
    def ray_residuals(self) -> Mapping[Status, float]:
        """For each infeasibility, the residual of `diverging_side` at a gain of 1, or infinity."""


def diverging_side(point: Solution, status: Status) -> Solution:
    """The side of a point that diverges under this kind of infeasibility, with the other zero."""
    if status == Status.primal_infeasible:
        return Solution(np.zeros_like(point.x), point.y, point.z)
    return Solution(point.x, np.zeros_like(point.y), np.zeros_like(point.z), point.factors)


Judge: TypeAlias = Callable[[Candidate[Iterate]], Status | None]
# An engine's attempts on a task, in order. Their searches report to the judge.
Engine: TypeAlias = Callable[[Task, Judge], Iterator[Attempt[Iterate]]]
