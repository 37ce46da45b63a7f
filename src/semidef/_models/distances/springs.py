"""Newton's method on the points themselves, in a given dimension.

The energy 1/2 sum w_e (|p_i - p_j|^2 - t_e)^2 is a quartic in P, so a line search is exact, and a
product with its Hessian costs a few operations for each edge and dimension. Fixed and very heavy
edges enter by an augmented Lagrangian: each has a finite weight, and a target t that moves with its
stress until the edge has its length.
"""

import math

import numpy as np

from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm
from semidef._linalg.krylov import LinearMap
from semidef._linalg.steihaug import steihaug
from semidef._models.distances import _edges
from semidef._models.distances.graph import DistanceGraph, principal_axes

# An edge this many times heavier than the typical one would spoil the Newton system.
_STIFF = 1e3
# The first penalty, its growth after a round that leaves more than a share of the miss, its cap.
_PENALTY, _GROWTH, _SLOW, _MAX_PENALTY = 10.0, 5.0, 0.2, 1e10
# Beyond this many Hessian products a new linearisation gains more.
_MAX_PRODUCTS = 300
# Rotations make the Hessian singular: this share of the relative gradient is added to it.
_RIDGE = 0.1
# The trust region grows if the minimum along a step lies beyond this share of it.
_TRUSTED = 0.8
# In a flat dimension the quartic term limits a step: this multiple of the last one stands for it.
_FLAT = 2.0
# While a good step leaves less than this share of the energy, the dimension may well be enough.
_SETTLED = 0.8
# Residuals below this may be the rounding of their terms.
_ROUNDING = 1e-14


class Springs:
    """Points that move towards a minimum of the energy.

    Attributes
    ----------
    P, y : ndarray
        The points, on their principal axes, and the stresses of the edges.
    energy : float
    imbalance, miss : float
        The relative sizes of the gradient, and of the residual of the stiff edges.
    settled : bool
        Whether the last step, though its model held, lowered the energy only a little.
    at_rounding : bool
        Whether the residuals are so small that the last step could not halve them.
    """

    def __init__(self, graph: DistanceGraph, P: Array, multipliers: Array) -> None:
        self.graph, self._stiff = graph, graph.compliance < 1 / _STIFF
        self._penalty, self.last_miss = _PENALTY, math.inf
        self._radius, self._length = norm(graph.squares), 0.0
        self.settled = self.at_rounding = False
        self._set_round(multipliers)
        self._move_to(P)

    def _set_round(self, multipliers: Array) -> None:
        self.multipliers = self._stiff * multipliers
        self._weights = 1 / (self.graph.compliance + self._stiff / self._penalty)
        self._targets = self.graph.squares - self.multipliers / self._penalty

    def _move_to(self, P: Array) -> None:
        graph = self.graph
        self.P = P = principal_axes(graph.project(P))
        residuals = graph.products(P, P) - self._targets
        self.y = y = self._weights * residuals
        self.energy = inner(y, residuals) / 2
        self._gradient = 2 * graph.project(graph.forces(y, P))
        self.imbalance = norm(self._gradient) / (2 * graph.force_scale * (norm(P) or 1.0))
        misses = (self._stiff * y - self.multipliers) / self._penalty
        self.miss = norm(misses / graph.edge_scales)

    def renew(self) -> None:
        """Begin the next round of the augmented Lagrangian."""
        if self.miss > _SLOW * self.last_miss:
            self._penalty = min(self._penalty * _GROWTH, _MAX_PENALTY)
        self.last_miss = self.miss
        self._radius = max(self._radius, norm(self.graph.squares) * self.miss)
        self._set_round(self.y)
        self._move_to(self.P)

    def widen(self, directions: Array) -> None:
        """Add the best multiple of these new columns, along which the energy curves down."""
        lengths = self.graph.products(directions, directions)
        square = -inner(self.y, lengths) / (inner(lengths, self._weights * lengths) or 1.0)
        self._move_to(np.hstack([self.P, math.sqrt(max(square, 0.0)) * directions]))

    def step(self, target: float) -> int:
        """Take a Newton step towards an imbalance of `target`. Returns the Hessian products."""
        graph, size = self.graph, self.imbalance
        ridge = _RIDGE * size * graph.force_scale

        def hessian(V: Array) -> Array:
            image = _edges.hessian_product(
                graph.tails, graph.heads, self._weights, self.y, self.P, V
            )
            image += ridge * V
            return image if graph.null.shape[1] == 1 else graph.project(image)

        share = max(min(0.1, size**0.25), 0.1 * target / max(size, target))
        V, products, length = steihaug(
            hessian,
            self._gradient,
            self._preconditioner(ridge),
            radius=self._radius,
            atol=share * norm(self._gradient),
            max_iter=_MAX_PRODUCTS,
        )
        t = self._step_length(V)
        if length > 0:
            self._radius = max(self._radius, 2 * length) if t > _TRUSTED else length * max(t, 0.25)
        before, error, self._length = self.energy, max(size, self.miss), t * length
        self._move_to(self.P + t * V)
        self.settled = self.energy > _SETTLED * before and not 0 < t < _TRUSTED
        self.at_rounding = error / 2 <= max(self.imbalance, self.miss) <= _ROUNDING
        return products

    def _step_length(self, V: Array) -> float:
        """The first minimum along V, where the squared lengths change by t a + t^2 b."""
        a, b = 2 * self.graph.products(self.P, V), self.graph.products(V, V)
        slope, weighted = inner(self.y, a), self._weights * b
        if not slope < 0:
            return 0.0
        curvature = inner(a, self._weights * a) + 2 * inner(self.y, b)
        # The reversed cubic has the roots 1 / t, and the largest of them is well conditioned.
        roots = np.roots([slope, curvature, 3 * inner(a, weighted), 2 * inner(b, weighted)])
        largest = roots.real[roots.imag == 0].max(initial=0)
        return 1 / largest if largest > 0 else 0.0

    def _preconditioner(self, ridge: float) -> LinearMap:
        """Each point's own block of the Hessian, 4 sum w (p_i - p_j)(p_i - p_j)', simplified.

        That is the point's offset u from the mean of its neighbours, squared, plus their
        covariance, of which the diagonal is kept. Sherman and Morrison invert the two.
        """
        graph, P, weights = self.graph, self.P, self._weights
        degrees = graph.degrees(weights)[:, None]
        offsets = graph.forces(weights, P) / degrees
        variances = P**2 - graph.forces(weights, P**2) / degrees - (P - offsets) ** 2
        bending = 2 * np.sqrt(graph.degrees(self.y**2))[:, None]
        inverse = 1 / (
            4 * degrees * np.maximum(variances, 1e-14) + bending + ridge + _FLAT * self._length
        )
        u = 2 * np.sqrt(degrees) * offsets
        scaled = inverse * u
        scaled /= np.sqrt(1 + np.vecdot(u, scaled))[:, None]
        return lambda R: graph.project(inverse * R - np.vecdot(scaled, R)[:, None] * scaled)
