"""The parts that the loop is put together from. A direction is a `Scaling` of the cones.

At a point with residuals rp = b - Ax and rd = c + Qx - A'y - z, a step solves

    A dx = rp,    dz = rd + Q dx - A'dy,    dx + W dz = aim(mu),

where a free entry has dz = 0 in place of the last equation.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from semidef._cones.product import ProductMove
from semidef._cones.protocols import Scaling
from semidef._engines.ipm.program import Point
from semidef._linalg.arrays import Array


class BreakdownError(ArithmeticError):
    """A method can make no step from this point."""


@dataclass(slots=True)
class Step:
    """A solution of the Newton system. A `defect` above 1 is more error than the point allows.

    `search` is a direction's own line search: from the longest length allowed, the one to take.
    """

    move: ProductMove
    dy: Array
    defect: float = 0.0
    inner_iterations: int | None = None
    search: Callable[[float], float] | None = None

    def plus(self, other: "Step", weight: float = 1.0) -> "Step":
        """self + weight * other."""
        return Step(self.move.plus(other.move, weight), self.dy + weight * other.dy)


class System(Protocol):
    """A way to solve the Newton system of one program."""

    # How many solves cost as much as one factorisation.
    spare_solves: float

    def factor(self, point: Point) -> None:
        """Prepare for steps from this point, or raise `BreakdownError`."""

    def solve(self, mu: float, predictor: Step | None = None, *, rough: bool = False) -> Step:
        """The step to the target mu. A `rough` one will only be looked at, and not taken."""


class Stride(NamedTuple):
    """A new point, with the step and the two lengths that led to it."""

    point: Point
    step: Step
    primal: float
    dual: float


class Schedule(Protocol):
    """The choice of targets and step lengths."""

    def advance(self, system: System, point: Point) -> Stride:
        """One iteration, with a system factored at `point`; or raise `BreakdownError`."""


@dataclass(frozen=True)
class Rung:
    """A method: a direction, a system and a schedule.

    `system` gets the first point of the rung, and so its program.
    `patience` is the number of iterations without progress after which it gives up.
    `threads` is the context that it runs in.
    """

    name: str
    scaling: Scaling
    system: Callable[[Point], System]
    schedule: Callable[[], Schedule]
    patience: int = 5
    threads: Callable[[], AbstractContextManager[None]] = nullcontext
