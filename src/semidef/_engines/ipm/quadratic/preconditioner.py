"""The constraint preconditioner: the augmented system with M in place of I + G'QG.

It keeps the constraints exactly, so only the curvature in their null space is left to iterate on.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from semidef._cones.columns import Columns
from semidef._cones.orthant import Orthant, OrthantPair
from semidef._cones.protocols import Group
from semidef._cones.second_order import SecondOrderCones
from semidef._cones.semidefinite import SemidefiniteBlocks
from semidef._core.operators.approximation import Approximation, approximate
from semidef._engines.ipm.dense import solve_triangles
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.quadratic.frames import Congruent, Diagonal, Frame, Lorentz
from semidef._engines.ipm.quadratic.options import Inexact
from semidef._engines.ipm.quadratic.saddle import Elimination, Saddle, shifted_cholesky
from semidef._engines.ipm.quadratic.system import free_scale
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.svec import svec_size


class Model:
    """The simple map that stands for Q + rho A'A. It is the same at every point."""

    def __init__(self, program: Program, options: Inexact) -> None:
        assert program.problem.Q is not None
        self.Q, self.options, A = program.problem.Q, options, program.problem.A
        self.diagonal = self.Q.matrix.diagonal()
        self.augmentation = options.rho * np.bincount(A.indices, A.data**2, A.shape[1])
        self.free = self._on_entries(program.positions[: program.free])
        self.free_columns = Columns(program.free_columns)
        groups = zip(program.cone.groups, program.cone.coupled, strict=True)
        self.makers: list[Callable[..., Frame]] = [
            self._maker(group) if coupled else Frame for group, coupled in groups
        ]

    def _on_entries(self, positions: Indices) -> Array:
        """Preconditioner II keeps the diagonal of Q, and preconditioner I only its mean."""
        own = self.diagonal[positions]
        if self.options.preconditioner == "I" and own.any():
            own = np.where(own > 0, own[own > 0].mean(), 0)
        return own + self.augmentation[positions]

    def _maker(self, group: Group) -> Callable[..., Frame]:
        if isinstance(group, Orthant):
            return partial(_orthant, curvature=self._on_entries(group.positions))
        if isinstance(group, SecondOrderCones):
            sums = np.add.reduceat(self._on_entries(group.positions), group.heads)
            return partial(Lorentz, curvature=sums / group.sizes)
        assert isinstance(group, SemidefiniteBlocks)
        spans = zip(group.starts.tolist(), group.orders.tolist(), strict=True)
        blocks = [self._on_block(start, order) for start, order in spans]
        V = np.concatenate([block.V.ravel() for block in blocks])
        excess = np.concatenate([block.excess for block in blocks])
        return partial(Congruent, near=Approximation(V, excess, all(b.exact for b in blocks)))

    def _on_block(self, start: int, order: int) -> Approximation:
        # What rho A'A adds to only a few entries is no part of a congruence.
        shift = float(np.median(self.augmentation[start : start + svec_size(order)]))
        return approximate(self.Q, start, order, shift)

    def frames(self, point: Point) -> list[Frame]:
        """The frames of the free entries and of each group."""
        g = np.full(len(self.free), free_scale(point))
        weights = np.divide(1, g * g * self.free, out=np.zeros_like(g), where=self.free > 0)
        parts = zip(self.makers, point.pair.parts, strict=True)
        return [Diagonal(self.free_columns, g, weights), *(make(part) for make, part in parts)]


def _orthant(pair: OrthantPair, curvature: Array) -> Frame:
    return Diagonal(pair.columns, pair.g, 1 / (1 + pair.g**2 * curvature))


class Preconditioner:
    """M u - B'dy = t and Bu = h at one point. A free entry without curvature is `flat`: M = 0."""

    def __init__(self, model: Model, point: Point) -> None:
        program = self.program = point.program
        self.frames = model.frames(point)
        self.spans = [slice(0, program.free), *program.cone.slices]
        self.flat = np.flatnonzero(model.free == 0)
        self.solve_schur = self._factor(model, point) if program.m else None

    def _factor(self, model: Model, point: Point) -> Callable[[Array, Array], tuple[Array, Array]]:
        """The solver of -F'dy = t and F u + S dy = h, where F holds the flat columns of B."""
        m = self.program.m
        S = np.zeros((m, m))
        for frame, span in zip(self.frames, self.spans, strict=True):
            if span.stop > span.start:
                frame.add_schur(S)
        if not len(self.flat):
            L = shifted_cholesky(S)
            return lambda t, h: (t, solve_triangles(L, h))
        F = free_scale(point) * model.free_columns.matrix[:, self.flat].toarray()
        return Elimination(Saddle(np.zeros((len(self.flat),) * 2), F, S)).solve

    def each(self, operation: str, v: Array) -> Array:
        """An operation of `Frame`, on a whole vector."""
        parts = zip(self.frames, self.spans, strict=True)
        return np.concatenate([getattr(frame, operation)(v[span]) for frame, span in parts])

    def reduce(self, t: Array, h: Array) -> tuple[Array, Array, Array]:
        """Mu = t + B'dy, the flat entries of u, and dy."""
        if self.solve_schur is None:
            return t, np.zeros(len(self.flat)), h
        A = self.program.A
        flat, dy = self.solve_schur(
            t[self.flat], h - A(self.each("unscale", self.each("weigh", t)))
        )
        return t + self.each("scale", A.adjoint(dy)), flat, dy

    def solve(self, t: Array, h: Array) -> tuple[Array, Array]:
        """u and dy."""
        Mu, flat, dy = self.reduce(t, h)
        u = self.each("weigh", Mu)
        u[self.flat] = flat
        return u, dy

    def project(self, r: Array) -> Array:
        """r + B'y, for the y that puts M^-1 times it in the null space of B."""
        return self.reduce(r, np.zeros(self.program.m))[0]

    def improve(self, r: Array) -> Array:
        """About (I + G'QG)^-1 r in that null space, for a projected r."""
        z = self.each("weigh", r)
        if any(frame.boost is not None for frame in self.frames):
            z += self.each("weigh", self.project(self.each("correct", z)))
        return z
