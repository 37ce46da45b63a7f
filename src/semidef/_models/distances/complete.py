"""Semismooth Newton on the dual (Qi), where all the distances are known and weigh the same.

With J the centring matrix, the fit is the nearest Y to G = -D / 2 that has a zero diagonal and a
psd Gram matrix JYJ. For multipliers u of the diagonal, W = G + diag(u) and L = (-JWJ)+, the
Lagrangian is least at Y = W + L. The dual is to minimise |Y|^2 / 2, whose gradient is diag(Y).
"""

from functools import cached_property, partial

import numpy as np

from semidef._core.monitor import Monitor
from semidef._engines.spectral.projection import Projection
from semidef._engines.spectral.semismooth import interruptible, newton_step
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm
from semidef._models.distances.graph import Fit, Graph

_MAX_STEPS, _MAX_PRODUCTS = 50, 200


class _Point:
    def __init__(self, graph: Graph, G: Array, u: Array) -> None:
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


def applies(graph: Graph) -> bool:
    """Whether the fit has the form that this method needs."""
    return graph.is_complete and bool((graph.compliance == 1).all())


def solve_complete(graph: Graph, aim: float, monitor: Monitor) -> Fit:
    """Iterate until the diagonal is missed by at most `aim`, relative to the mean entry."""
    evaluate = partial(_Point, graph, graph.adjacency(graph.squares / -2).toarray())
    point, products = evaluate(np.zeros(graph.order)), 0
    with interruptible(monitor):
        for _ in range(_MAX_STEPS):
            miss = norm(point.gradient)
            if monitor.record(miss, inner_iterations=products, method="dual Newton") or miss <= aim:
                break
            atol = max(min(0.03, miss) * miss, 0.1 * aim)
            following, products = newton_step(evaluate, point, atol, _MAX_PRODUCTS)
            if following is None:
                break
            point = following
    values, factor = point.projection.values, point.projection.negative_factor()
    rounding = graph.order * np.finfo(float).eps * np.abs(values).max()
    P = graph.project(factor[:, values[: factor.shape[1]] < -rounding])
    return graph.checked(P, graph.products(P, P) - graph.squares)
