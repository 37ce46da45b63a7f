"""The constraint preconditioner: the augmented system with M in place of I + G'QG.

It keeps the constraints exactly, so only the curvature in their null space is left to iterate on.
"""

import math
from collections.abc import Callable

import numpy as np

from semidef._cones.columns import Columns
from semidef._cones.group import Metric
from semidef._cones.linear.pairs import DiagonalMetric
from semidef._core.operators.approximation import Approximation, approximate
from semidef._engines.ipm.dense import Cholesky, SaddleLU, mirrored
from semidef._engines.ipm.inexact_options import Inexact
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.svec import svec_size


class SimpleCurvature:
    """The simple map that stands for Q + rho A'A. It is the same at every point."""

    def __init__(self, program: Program, options: Inexact) -> None:
        assert program.problem.Q is not None
        self.Q, self.options, A = program.problem.Q, options, program.problem.A
        self.diagonal = self.Q.matrix.diagonal()
        self.augmentation = options.rho * np.bincount(A.indices, A.data**2, A.shape[1])
        self.free = self.on_entries(program.positions[: program.free])
        self.free_columns = Columns(A[:, program.positions[: program.free]])
        groups = zip(program.cone.groups, program.cone.coupled, strict=True)
        self.makers: list[Callable[..., Metric]] = [
            group.metric(self) if coupled else Metric for group, coupled in groups
        ]

    def on_entries(self, positions: Indices) -> Array:
        """Preconditioner II keeps the diagonal of Q, and preconditioner I only its mean."""
        own = self.diagonal[positions]
        if self.options.preconditioner == "I" and own.any():
            own = np.where(own > 0, own[own > 0].mean(), 0)
        return own + self.augmentation[positions]

    def on_block(self, start: int, order: int) -> Approximation:
        # What rho A'A adds to only a few entries is no part of a congruence.
        shift = float(np.median(self.augmentation[start : start + svec_size(order)]))
        return approximate(self.Q, start, order, shift)

    def metrics(self, point: InteriorPoint) -> list[Metric]:
        """The metrics of the free entries and of each group."""
        g = np.full(len(self.free), 1 / math.sqrt(point.free_curvature))
        weights = np.divide(1, g * g * self.free, out=np.zeros_like(g), where=self.free > 0)
        parts = zip(self.makers, point.pair.parts, strict=True)
        return [
            DiagonalMetric(self.free_columns, g, weights),
            *(make(part) for make, part in parts),
        ]


class Preconditioner:
    """M u - B'dy = t and Bu = h at one point. A free entry without curvature is `flat`: M = 0."""

    def __init__(self, model: SimpleCurvature, point: InteriorPoint) -> None:
        program = self.program = point.program
        self.metrics = model.metrics(point)
        self.spans = [slice(0, program.free), *program.cone.slices]
        self.flat = np.flatnonzero(model.free == 0)
        self.solve_schur = self._factor(model, point) if program.m else None

    def _factor(
        self, model: SimpleCurvature, point: InteriorPoint
    ) -> Callable[[Array, Array], tuple[Array, Array]]:
        """The solver of S dy + F u = h and -F'dy = t, where F holds the flat columns of B."""
        if not len(self.flat):
            cholesky = Cholesky(self.program.m)
            cholesky.factor(self._add_terms)
            return lambda h, t: (cholesky.solve(h), t)
        S = np.zeros((self.program.m,) * 2)
        self._add_terms(S)
        F = model.free_columns.matrix[:, self.flat].toarray() / math.sqrt(point.free_curvature)
        return SaddleLU(mirrored(S), F, np.zeros((len(self.flat),) * 2), 1.0).solve

    def _add_terms(self, S: Array) -> None:
        for metric, span in zip(self.metrics, self.spans, strict=True):
            if span.stop > span.start:
                metric.add_schur(S)

    def each(self, operation: str, v: Array) -> Array:
        """An operation of `Metric`, on a whole vector."""
        parts = zip(self.metrics, self.spans, strict=True)
        return np.concatenate([getattr(metric, operation)(v[span]) for metric, span in parts])

    def reduce(self, t: Array, h: Array) -> tuple[Array, Array, Array]:
        """Mu = t + B'dy, the flat entries of u, and dy."""
        if self.solve_schur is None:
            return t, np.zeros(len(self.flat)), h
        A = self.program.A
        dy, flat = self.solve_schur(
            h - A(self.each("unscale", self.each("weigh", t))), t[self.flat]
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
        if any(metric.boost is not None for metric in self.metrics):
            z += self.each("weigh", self.project(self.each("correct", z)))
        return z
