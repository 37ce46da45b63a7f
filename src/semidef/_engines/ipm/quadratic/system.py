"""The Newton system with Q, as an augmented system.

Q ties the entries that it touches to each other, so they cannot be eliminated cone by cone. They
are kept, with the free ones. With dx = Gu on the kept entries and B = AG,

    (I + G'QG) u - B'dy = aim - G'rd,      B u + S dy = rp - A (aim - W rd),

where S = A W A' and the last term belong to the other entries. A free entry lacks I and aim.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from semidef._cones.product import ProductMove
from semidef._cones.protocols import Scaled
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import Step
from semidef._engines.ipm.refinement import ROUGH, refine
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm

# The error in u + v = aim that a step may have, relative to the aim of a predictor. It is the
# share of the way to the boundary that the longest steps leave.
FORCING = 1e-2


def free_scale(point: Point) -> float:
    """G on a free entry. It is that of a cone's entry whose x stays near 1."""
    return 1 / math.sqrt(max(point.mu, 1e-30)) if point.program.cone.degree else 1.0


class QuadraticSystem(ABC):
    """A `System` that refines its steps and measures their error in complementarity."""

    point: Point
    spare_solves = 0.0

    def __init__(self, program: Program) -> None:
        self.program = program

    @abstractmethod
    def factor(self, point: Point) -> None:
        """Prepare for steps from this point, or raise `BreakdownError`."""

    @abstractmethod
    def _step(self, aim: list[Any] | None, rp: Array, rd: Array, slack: float) -> Step:
        """A solution for these right-hand sides, to `slack` times the allowance."""

    def without_aim(self, rp: Array, rd: Array) -> Step:
        """The solution for these residuals and dx + W dz = 0, unrefined."""
        return self._step(None, rp, rd, 1.0)

    def solve(self, mu: float, predictor: Step | None = None, *, rough: bool = False) -> Step:
        """The step to the target mu."""
        point, slack = self.point, ROUGH if rough else 1.0
        aim = point.pair.aim(mu, predictor.move if predictor else None)

        def correct(rp: Array, rd_free: Array) -> Step:
            rd = np.zeros(self.program.size)
            rd[: len(rd_free)] = rd_free
            return self._step(None, rp, rd, slack)

        step = refine(point, self._step(aim, point.rp, point.rd, slack), correct, goal=slack)
        for part, move, own in zip(point.pair.parts, step.move.parts, aim, strict=True):
            if isinstance(part, Scaled):
                allowed = FORCING * math.sqrt(point.complementarity)
                step.defect = max(step.defect, norm(move.u + move.v - own) / allowed)
        return step


class Kept:
    """The free entries and the `chosen` groups, end to end."""

    def __init__(self, program: Program, chosen: list[bool]) -> None:
        spans = {k: span for k, span in enumerate(program.cone.slices) if chosen[k]}
        own = [np.arange(span.start, span.stop) for span in spans.values()]
        self.entries = np.concatenate([np.arange(program.free), *own])
        ends = np.cumsum([program.free, *map(len, own)]).tolist()
        self.slices = dict(zip(spans, map(slice, ends, ends[1:]), strict=True))
        self.others = [k for k, kept in enumerate(chosen) if not kept]
        self.positions = program.positions[self.entries]
        self.size = len(self.entries)


class AugmentedSolver(Protocol):
    """A factorisation of the augmented matrix."""

    kept: Kept
    cost: float  # rough seconds for a factorisation

    def factor(self, point: Point) -> None:
        """Prepare for this point, or raise `BreakdownError`."""

    def solve(self, t: Array, h: Array) -> tuple[Array, Array]:
        """u and dy for the two right-hand sides."""


class Direct(QuadraticSystem):
    """A `System` around an `AugmentedSolver`.

    AHO has no G. Its kept rows are (I + WQ) dx - W A'dy = aim - W rd, with u = dx.
    """

    def __init__(self, program: Program, solver: AugmentedSolver) -> None:
        super().__init__(program)
        self.solver, self.kept = solver, solver.kept
        self.spare_solves = solver.cost / (4 * program.solve_cost + solver.cost / 30)

    def factor(self, point: Point) -> None:
        self.point = point
        self.solver.factor(point)

    def _step(self, aim: list[Any] | None, rp: Array, rd: Array, slack: float) -> Step:
        program, parts, kept = self.program, self.point.pair.parts, self.kept
        spans, free, g = program.cone.slices, program.free, free_scale(self.point)
        aims = aim or [None] * len(parts)
        t, dx = np.empty(kept.size), np.zeros(program.size)
        t[:free] = -g * rd[:free]
        for k, (part, own, span) in enumerate(zip(parts, aims, spans, strict=True)):
            if k not in kept.slices:
                dx[span] = part.preview(own, rd[span])
            elif isinstance(part, Scaled):
                t[kept.slices[k]] = (0 if own is None else own) - part.scale(rd[span])
            else:
                t[kept.slices[k]] = part.move(own, rd[span]).dx
        u, dy = self.solver.solve(t, rp - program.A(dx))

        dx[:free] = g * u[:free]
        for k, place in kept.slices.items():
            dx[spans[k]] = _unscale(parts[k])(u[place])
        dz = rd + program.Q(dx) - program.A.adjoint(dy)
        moves = []
        for k, (part, own, span) in enumerate(zip(parts, aims, spans, strict=True)):
            if k not in kept.slices:
                moves.append(part.move(own, dz[span]))
            elif isinstance(part, Scaled):
                moves.append(part.complete(u[kept.slices[k]], dz[span]))
            else:
                moves.append(part.given(dx[span].copy(), dz[span]))
            dx[span] = moves[-1].dx
        return Step(ProductMove(dx, dz, moves), dy)


def _unscale(part: object) -> Callable[[Array], Array]:
    return part.unscale if isinstance(part, Scaled) else np.asarray
