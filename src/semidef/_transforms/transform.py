"""A problem that stands for another one, with the maps between them, and a chain of those."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

from semidef._core.problem import Problem, Solution
from semidef._core.result import Status


@dataclass(frozen=True, eq=False)
class Transform(ABC):
    """`problem` has the optimal value of `original`, up to its scale, sign and offset."""

    original: Problem
    problem: Problem

    @abstractmethod
    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original's point, or with `ray` its certificate of infeasibility."""

    @abstractmethod
    def forward(self, solution: Solution) -> Solution:
        """The problem's point for one of the original's, as a start."""

    @abstractmethod
    def renewed(self, original: Problem) -> Self | None:
        """The same transform of an original with new b and c; None if they break its premise."""

    def completed(self, solution: Solution, *, ray: bool = False) -> Solution:
        """What `back` gave, moved into the original's cones if it was only inside a face's dual."""
        return solution

    @property
    def swaps_sides(self) -> bool:
        """Whether `problem` is the dual of the original, so that their infeasibilities swap."""
        return False


@dataclass(frozen=True, eq=False)
class Ray:
    """A direction, of any length, that shows one side of a problem to be infeasible."""

    status: Status
    direction: Solution


# A step of presolve gives a transform, a proof of infeasibility, or None where it does not apply.
Presolver: TypeAlias = Callable[[Problem], Transform | Ray | None]
