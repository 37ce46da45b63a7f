"""The Newton system, with dx eliminated cone by cone wherever that is possible.

What is kept are the free entries, and the cones that Q ties together. With dx = Gu there, B = AG,

    S dy + B u = rp - A (rhs - W rd),      (I + G'QG) u - B'dy = rhs - G'rd,

where the Schur matrix S = A W A' and the first right-hand side belong to the other cones. A free
entry has G = 1, and lacks I and rhs. If nothing is kept, these are the normal equations.
"""

from abc import abstractmethod
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from semidef._engines.ipm.newton import NewtonStep, NewtonSystem
from semidef._engines.ipm.program import Program
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.compressed import take_columns
from semidef._linalg.vectors import largest


class Kept:
    """The free entries and some groups, end to end: those that Q touches, or `everything`."""

    def __init__(self, program: Program, *, everything: bool = False) -> None:
        self.problem, self.cone = program.problem, (cone := program.cone)
        spans = {k: span for k, span in enumerate(cone.slices) if everything or cone.coupled[k]}
        own = [np.arange(span.start, span.stop) for span in spans.values()]
        self.entries = np.concatenate([np.arange(program.free), *own])
        ends = list(accumulate(map(len, own), initial=program.free))
        self.slices = dict(zip(spans, map(slice, ends, ends[1:]), strict=True))
        self.others = [k for k in range(len(cone.groups)) if k not in spans]
        self.positions = program.positions[self.entries]
        self.size = len(self.entries)

    @cached_property
    def A(self) -> Sparse:
        """Their columns."""
        return take_columns(self.problem.A, self.positions)

    def factor_blocks(self) -> Indices:
        """The orders of the diagonal blocks of G."""
        own = (self.cone.groups[k].factor_blocks() for k in self.slices)
        return np.concatenate([np.ones(self.cone.free, np.intp), *own])


class ReducedSystem(NewtonSystem):
    """A subclass solves the two equations above."""

    iterations: int | None = None  # the Krylov steps of the last solve
    cost = 0.0  # rough seconds for a factorisation

    def __init__(self, program: Program, kept: Kept) -> None:
        super().__init__(program)
        self.kept, self.solved_groups = kept, kept.slices

    @property
    def spare_solves(self) -> float:  # type: ignore[override]
        if self.program.quadratic:  # a solve also passes over the large factors
            return self.cost / (4 * self.program.solve_cost + self.cost / 30)
        return self.cost / self.program.solve_cost

    @abstractmethod
    def _solve(self, h: Array, t: Array, slack: float) -> tuple[Array, Array]:
        """dy and u for the two right-hand sides."""

    def step(self, rhs: list[Any] | None, rp: Array, rd: Array, slack: float = 1.0) -> NewtonStep:
        program, pair, kept = self.program, self.point.pair, self.kept.slices
        free, spans = program.free, program.cone.slices
        conic = rd if rd is not program.zeros and largest(rd[free:]) else None
        if rhs is not None or conic is not None:
            rp = rp - program.A(pair.preview(rhs, conic, kept))
        t = -rd[:free]
        for k in kept:
            t = np.concatenate([t, pair.parts[k].scaled_dx(rhs and rhs[k], rd[spans[k]])])
        dy, u = self._solve(rp, t, slack)

        dz = rd - program.A.adjoint(dy)
        if program.quadratic:
            dx = np.concatenate([u[:free], program.zeros[free:]])
            for k, place in kept.items():
                dx[spans[k]] = pair.parts[k].unscale(u[place])
            dz += program.Q(dx)
        move = pair.move(rhs, dz, u[:free], {k: u[place] for k, place in kept.items()})
        return NewtonStep(move, dy, 0.0, self.iterations)
