"""The Newton system. At a point with residuals rp = b - Ax and rd = c + Qx - A'y - z, a step solves

    A dx = rp,    dz = rd + Q dx - A'dy,    dx + W dz = rhs(mu),

where a free entry has dz = 0 in place of the last equation. The direction is in W.

Refinement measures the error on the step itself, so it also removes the rounding of forming dx,
which no accuracy in dy would. The corrections are combined as in the generalised conjugate
residual method, and so converge even from a factorisation that is wrong in a few directions.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from semidef._cones.group import Scaling
from semidef._cones.product import ProductMove
from semidef._engines.ipm.holding import Held, held_shares
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm

# The error in u + v = rhs that a step may have, relative to the rhs of a predictor. It is the
# share of the way to the boundary that the longest steps leave.
FORCING = 1e-2
# A step that is only looked at may have this many times the error of one that is taken.
_ROUGH = 30.0
# Corrections in a row that may fail to halve the error.
_PATIENCE = 2


class BreakdownError(ArithmeticError):
    """A method can make no step from this point."""


@dataclass(slots=True)
class NewtonStep:
    """A solution of the Newton system. A `defect` above 1 is more error than the point allows.

    `search` is a direction's own line search: from the longest length allowed, the one to take.
    """

    move: ProductMove
    dy: Array
    defect: float = 0.0
    inner_iterations: int | None = None
    search: Callable[[float], float] | None = None
    held: Held | None = None  # what a corrector leaves of the residuals

    def plus(self, other: "NewtonStep", weight: float = 1.0) -> "NewtonStep":
        """self + weight * other."""
        return NewtonStep(self.move.plus(other.move, weight), self.dy + weight * other.dy)


class System(Protocol):
    """What a schedule needs: the steps of one direction."""

    @property
    def spare_solves(self) -> float:
        """How many solves cost as much as one factorisation."""

    def factor(self, point: InteriorPoint) -> None:
        """Prepare for steps from this point, or raise `BreakdownError`."""

    def solve(
        self, mu: float, predictor: NewtonStep | None = None, *, rough: bool = False
    ) -> NewtonStep:
        """The step to the target mu. A `rough` one will only be looked at, and not taken."""


class Stage(NamedTuple):
    """A part of a run, with one scaling and one system, made at its first point."""

    name: str
    scaling: Scaling
    system: Callable[[InteriorPoint], System]
    threads: Callable[[], AbstractContextManager[None]] = nullcontext


class NewtonSystem(ABC):
    """The `System` that solves and refines. A subclass supplies the factorisation."""

    point: InteriorPoint
    spare_solves = 0.0
    goal = 1.0  # the defect at which refinement stops
    most_corrections = 10
    solved_groups: Iterable[int] = ()  # those whose dx comes from a solver, and so has an error

    def __init__(self, program: Program) -> None:
        self.program = program

    @abstractmethod
    def _factor(self, point: InteriorPoint) -> None: ...

    @abstractmethod
    def step(self, rhs: list[Any] | None, rp: Array, rd: Array, slack: float = 1.0) -> NewtonStep:
        """An unrefined solution. If it is iterative, then to `slack` times the allowance."""

    def _rhs(self, mu: float, predictor: ProductMove | None) -> list[Any]:
        return self.point.pair.rhs(mu, predictor)

    def factor(self, point: InteriorPoint) -> None:
        self.point = point
        self._factor(point)

    def solve(
        self, mu: float, predictor: NewtonStep | None = None, *, rough: bool = False
    ) -> NewtonStep:
        point, goal = self.point, _ROUGH if rough else self.goal
        rhs = self._rhs(mu, predictor.move if predictor else None)
        held = None
        if predictor is not None:
            held = predictor.held or held_shares(point, predictor.move.dx, predictor.dy, mu)
        rp = (1 - held.primal) * point.rp if held and held.primal else point.rp
        rd = (1 - held.dual) * point.rd if held and held.dual else point.open_rd
        step = self._refined(self.step(rhs, rp, rd, goal), rp, goal)
        step.held = held
        for k in self.solved_groups:
            move, allowed = step.move.parts[k], FORCING * math.sqrt(abs(point.complementarity))
            if point.pair.parts[k].symmetric:
                step.defect = max(step.defect, norm(move.u + move.v - rhs[k]) / allowed)
        return step

    def _errors(self, step: NewtonStep, rp: Array) -> tuple[Array, Array]:
        """Those in A dx = rp and in the free part of dz. It sets the step's `defect`."""
        errors = rp - self.program.A(step.move.dx), step.move.dz[: self.program.free]
        step.defect = self.point.defect(*errors)
        return errors

    def _refined(self, step: NewtonStep, rp: Array, goal: float) -> NewtonStep:
        program, (primal, free) = self.program, self._errors(step, rp)
        basis: list[tuple[NewtonStep, Array]] = []
        best, idle, spent = step, 0, step.inner_iterations
        while best.defect > goal and len(basis) < self.most_corrections and idle < _PATIENCE:
            rd = np.concatenate([free, program.zeros[program.free :]])
            change = self.step(None, primal, rd, goal)
            if spent is not None:
                spent += change.inner_iterations or 0
            image = self._weighted(program.A(change.move.dx), -change.move.dz[: program.free])
            for earlier, its_image in basis:
                overlap = inner(image, its_image) / inner(its_image, its_image)
                change, image = change.plus(earlier, -overlap), image - overlap * its_image
            if not 1e-150 < norm(image) < 1e150:
                break
            basis.append((change, image))
            along = inner(image, self._weighted(primal, free)) / inner(image, image)
            step = step.plus(change, along)
            primal, free = self._errors(step, rp)
            idle = 0 if step.defect < best.defect / 2 else idle + 1
            best = step if step.defect < best.defect else best
        best.inner_iterations = spent
        return best

    def _weighted(self, primal: Array, free: Array) -> Array:
        rows, columns = self.program.row_weights, self.program.column_weights
        return np.concatenate([rows * primal, columns[: len(free)] * free])
