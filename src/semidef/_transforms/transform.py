"""A problem that stands for another one, with the maps between them, and a chain of those."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

from semidef._core.problem import Problem, Solution, revised
from semidef._core.result import Status
from semidef._linalg.arrays import Array
from semidef._verify.faces import Ray

_OTHER_SIDE = {
    Status.primal_infeasible: Status.dual_infeasible,
    Status.dual_infeasible: Status.primal_infeasible,
}


@dataclass(frozen=True, eq=False)
class Transform(ABC):
    """`problem` is a minimisation with the value of `original`, up to its scale and sign."""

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

    def _with_data(self, original: Problem, b: Array, c: Array) -> Self:
        """The transform of this original, whose problem has this data and the same offset."""
        problem = revised(self.problem, b=b, c=c, offset=original.offset)
        return replace(self, original=original, problem=problem)

    def completed(self, solution: Solution, *, ray: bool = False) -> Solution:
        """What `back` gave, moved into the original's cones if it was only inside a face's dual."""
        return solution

    @property
    def exposure(self) -> Ray | None:
        """The ray of the original that exposes the face to which this transform restricts it."""
        return None

    @property
    def swaps_sides(self) -> bool:
        """Whether `problem` is the dual of the original, so that their infeasibilities swap."""
        return False


@dataclass(frozen=True, eq=False)
class Conflict:
    """A ray that seems to prove infeasibility, and how to go on if it is only rounding."""

    ray: Ray
    otherwise: Transform | None = None


# A step of presolve. It gives None where it does not apply.
Presolver: TypeAlias = Callable[[Problem], Transform | Conflict | None]


def _with_factors(point: Solution, source: Solution) -> Solution:
    """The factors of pattern cones pass through the transforms that give none of their own."""
    return replace(point, factors=point.factors or source.factors) if source.factors else point


@dataclass(frozen=True, eq=False)
class Chain:
    """Transforms that follow one another from `original` to `problem`."""

    original: Problem
    steps: tuple[Transform, ...] = ()

    @property
    def problem(self) -> Problem:
        """The last problem."""
        return self.steps[-1].problem if self.steps else self.original

    def then(self, step: Transform | None) -> Self:
        """The chain with one more step, if there is one."""
        return self if step is None else replace(self, steps=(*self.steps, step))

    @property
    def swaps_sides(self) -> bool:
        """Whether the last problem is the dual of the original."""
        return sum(step.swaps_sides for step in self.steps) % 2 == 1

    def side(self, status: Status) -> Status:
        """An infeasibility at one end of the chain, as it is called at the other."""
        return _OTHER_SIDE[status] if self.swaps_sides else status

    def back(self, solution: Solution, *, ray: bool = False, complete: bool = True) -> Solution:
        """The original's point or ray. Unless `complete`, it stays on the exposed faces."""
        for step in reversed(self.steps):
            point = step.back(solution, ray=ray)
            point = step.completed(point, ray=ray) if complete else point
            solution = _with_factors(point, solution)
        return solution

    def forward(self, solution: Solution) -> Solution:
        """The last problem's point for one of the original's."""
        for step in self.steps:
            solution = _with_factors(step.forward(solution), solution)
        return solution

    def renewed(self, original: Problem) -> "Chain | None":
        """The same chain from an original with new b and c; None if they break a premise."""
        chain = Chain(original)
        for step in self.steps:
            if (again := step.renewed(chain.problem)) is None:
                return None
            chain = chain.then(again)
        return chain

    def ray(self, ray: Ray) -> Ray:
        """A ray of the last problem as one of the original, on the exposed faces."""
        return Ray(self.side(ray.status), self.back(ray.direction, ray=True, complete=False))

    @cached_property
    def exposures(self) -> tuple[Ray, ...]:
        """The rays of the facial reductions, in order, as rays of the original."""
        found = ((k, step.exposure) for k, step in enumerate(self.steps))
        return tuple(Chain(self.original, self.steps[:k]).ray(ray) for k, ray in found if ray)

    @property
    def has_faces(self) -> bool:
        """Whether some step is a facial reduction."""
        return any(step.exposure for step in self.steps)
