"""Newton's method on the points themselves, in a given dimension.

The energy 1/2 sum w_e (|p_i - p_j|^2 - t_e)^2 is a quartic in P, so a line search is exact, and a
product with its Hessian costs a few operations for each edge and dimension. Fixed and very heavy
edges enter by an augmented Lagrangian: each has a finite weight, and a target t that moves with its
stress until the edge has its length.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import inner, norm
from semidef._linalg.krylov import LinearMap, cg
from semidef._models.distances import _edges
from semidef._models.distances.graph import Graph, principal_axes

# An edge this many times heavier than the typical one would spoil the Newton system.
_STIFF = 1e3
# The first penalty, its growth after a round that leaves more than a share of the misses, its cap.
_PENALTY, _GROWTH, _SLOW, _MAX_PENALTY = 10.0, 5.0, 0.2, 1e10
_MAX_PRODUCTS = 300


@dataclass(frozen=True, eq=False)
class Springs:
    """The energy of one round of the augmented Lagrangian."""

    graph: Graph
    multipliers: Array
    penalty: float = _PENALTY
    last_miss: float = np.inf

    @cached_property
    def stiff(self) -> Mask:
        """The edges that have a multiplier."""
        return self.graph.compliance < 1 / _STIFF

    @cached_property
    def weights(self) -> Array:
        """The weights of this round."""
        return 1 / (self.graph.compliance + self.stiff / self.penalty)

    @cached_property
    def _targets(self) -> Array:
        return self.graph.squares - self.stiff * self.multipliers / self.penalty

    def stresses(self, P: Array) -> Array:
        """The derivative of the energy in each squared length."""
        return self.weights * (self.graph.products(P, P) - self._targets)

    def miss(self, y: Array) -> float:
        """The relative residual of the stiff edges at a point with these stresses."""
        return norm((y - self.multipliers)[self.stiff]) / (self.penalty * norm(self.graph.squares))

    def renewed(self, y: Array) -> Self:
        """The next round."""
        miss = self.miss(y)
        growth = _GROWTH if miss > _SLOW * self.last_miss else 1.0
        penalty = min(self.penalty * growth, _MAX_PENALTY)
        return replace(self, multipliers=y, penalty=penalty, last_miss=miss)

    def gradient(self, P: Array, y: Array) -> tuple[Array, float]:
        """The gradient of the energy, and its relative size."""
        forces = self.graph.project(self.graph.forces(y, P))
        return 2 * forces, norm(forces) / (self.graph.force_scale * (norm(P) or 1.0))

    def newton_step(self, P: Array, y: Array, aim: float) -> tuple[Array, int]:
        """The next points, on their principal axes as P is, and the Hessian products used."""
        graph = self.graph
        gradient, size = self.gradient(P, y)
        ridge = 1 * size * graph.force_scale
        precondition = self._preconditioner(P, y, ridge)

        def hessian(V: Array) -> Array:
            image = _edges.hessian_product(graph.tails, graph.heads, self.weights, y, P, V)
            return (
                image + ridge * V if graph.null.shape[1] == 1 else graph.project(image + ridge * V)
            )

        share = max(min(0.1, size**0.25), 0.1 * aim / max(size, aim))
        V, products, _ = cg(
            hessian, -gradient, precondition, atol=share * norm(gradient), max_iter=_MAX_PRODUCTS
        )
        if products == 0:
            V = precondition(-gradient)
        return principal_axes(graph.project(P + self._step_length(P, y, V) * V))[0], products

    def widened(self, P: Array, y: Array, directions: Array) -> Array:
        """P with the best multiple of these new columns, along which the energy curves down."""
        lengths = self.graph.products(directions, directions)
        square = -inner(y, lengths) / (inner(lengths, self.weights * lengths) or 1.0)
        return principal_axes(np.hstack([P, np.sqrt(max(square, 0.0)) * directions]))[0]

    def _step_length(self, P: Array, y: Array, V: Array) -> float:
        """The first minimum along V, where the squared lengths change by t a + t^2 b."""
        a, b, w = 2 * self.graph.products(P, V), self.graph.products(V, V), self.weights
        slope = [
            2 * inner(b, w * b),
            3 * inner(a, w * b),
            inner(a, w * a) + 2 * inner(y, b),
            inner(y, a),
        ]
        if not slope[3] < 0:
            return 0.0
        # The reversed cubic has the roots 1 / t, and the largest of them is well conditioned.
        roots = np.roots(slope[::-1])
        largest = roots.real[roots.imag == 0].max(initial=0)
        return 1 / largest if largest > 0 else 0.0

    def _preconditioner(self, P: Array, y: Array, ridge: float) -> LinearMap:
        """Each point's own block of the Hessian, 4 sum w (p_i - p_j)(p_i - p_j)', simplified.

        That is the point's offset u from the mean of its neighbours, squared, plus their
        covariance, of which the diagonal is kept. Sherman and Morrison invert the two.
        """
        graph = self.graph
        degrees, W = graph.degrees(self.weights)[:, None], graph.adjacency(self.weights)
        means = (W @ P) / degrees
        shift = 2 * np.sqrt(graph.degrees(y**2))[:, None] + ridge + 1e-14 * degrees
        inverse = 1 / (4 * np.maximum(W @ P**2 - degrees * means**2, 0) + shift)
        u = 2 * np.sqrt(degrees) * (P - means)
        scaled = inverse * u
        scaled /= np.sqrt(1 + np.vecdot(u, scaled))[:, None]

        def precondition(R: Array) -> Array:
            return graph.project(inverse * R - np.vecdot(scaled, R)[:, None] * scaled)

        return precondition
