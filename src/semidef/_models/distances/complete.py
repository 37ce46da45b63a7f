"""Semismooth Newton on the dual (Qi), where all the distances are known and weigh the same.

With J the centring matrix, the fit is the nearest Y to G = -D / 2 that has a zero diagonal and a
psd Gram matrix JYJ. For multipliers u of the diagonal, W = G + diag(u) and L = (-JWJ)+, the
Lagrangian is least at Y = W + L. The dual is to minimise |Y|^2 / 2, whose gradient is diag(Y).
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.semismooth import dual_newton
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner
from semidef._linalg.projection import Projection
from semidef._models.distances.graph import DistanceGraph, Embedding


class _DiagonalDual:
    def __init__(self, graph: DistanceGraph, G: Array, u: Array) -> None:
        self.graph, self.x = graph, u
        self.projection = Projection(graph.restrict(-G - np.diag(u)))
        self.magnitude = inner(G, G) + inner(u, u)
        self.value = (self.magnitude - self.projection.squared_norm()) / 2
        self.gradient = u + (self.projection.factor() ** 2).sum(axis=1)

    def hessian(self, direction: Array) -> Array:
        projection, order = self.projection, len(direction)
        thin = self.graph.project(projection.thin)
        half = projection.half_jacobian(self.graph.project(direction[:, None] * thin))
        image = 2 * np.vecdot(half, projection.thin)
        if projection.low_rank:
            return direction - image
        return image + 2 * direction / order - direction.sum() / order**2

    @cached_property
    def _diagonal(self) -> Array:
        index = np.arange(len(self.x))
        return np.maximum(1 - self.projection.jacobian_diagonal_at(index, index), 1 / len(index))

    def precondition(self, residual: Array) -> Array:
        return residual / self._diagonal

    def points(self) -> Array:
        values, factor = self.projection.values, self.projection.negative_factor()
        rounding = len(values) * np.finfo(float).eps * np.abs(values).max()
        return self.graph.project(factor[:, values[: factor.shape[1]] < -rounding])


def dual_newton_steps(graph: DistanceGraph, target: float) -> Iterator[Candidate[Embedding]]:
    """Steps until the diagonal is missed by at most `target`, relative to the mean entry."""
    evaluate = partial(_DiagonalDual, graph, graph.adjacency(graph.squares / -2).toarray())
    for step in dual_newton(evaluate, evaluate(np.zeros(graph.order)), target, lambda _: 1.0):
        yield Candidate(Embedding(graph, step.point.points()), step.error, step.log)
