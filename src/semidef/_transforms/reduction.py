"""What a step of presolve returns."""

from dataclasses import dataclass
from typing import Protocol

from semidef._core.problem import Problem, Solution
from semidef._core.result import Status


class Reduction(Protocol):
    """A minimisation problem that stands for another one, with the way back."""

    @property
    def problem(self) -> Problem:
        """The reduced problem, with the same optimal value."""

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original problem's point, or with `ray` its certificate of infeasibility."""


@dataclass(frozen=True)
class Certificate:
    """A ray, of any length, that shows one side of a problem to be infeasible."""

    status: Status
    ray: Solution
