"""Sets of balls, and the two bounds on the radius of the smallest ball around them.

Any point x gives the upper bound max norm(x - c_i) + r_i. Any weights w in the simplex give the
lower bound mean(r) + sqrt(var(c) - var(r)): average norm(x - c_i)^2 <= (R - r_i)^2 with them.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import inner, matmul, norm
from semidef._models.ball._distances import distances

EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True, eq=False)
class Balls:
    """Some of the caller's balls, with their row numbers."""

    rows: Indices
    centers: Array
    radii: Array

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Indices) -> Self:
        """The balls at these positions."""
        return type(self)(self.rows[which], self.centers[which], self.radii[which])

    def join(self, *others: Self) -> Self:
        """These balls, followed by the others."""
        parts = (self, *others)
        return type(self)(
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.centers for part in parts]),
            np.concatenate([part.radii for part in parts]),
        )

    def reach(self, x: Array) -> Array:
        """How far each ball reaches from x."""
        return padded_distances(self.centers, x) + self.radii


@dataclass(frozen=True, eq=False)
class ScaledBalls:
    """Balls as seen from the largest of them, in a unit that makes the set's size about 1.

    Working here keeps the digits of data far from the origin, and of radii that dwarf the
    distances. `deficits` are the amounts by which the radii fall short of the largest.
    """

    origin: Array
    unit: float
    largest: int
    points: Array
    deficits: Array

    @classmethod
    def of(cls, balls: Balls) -> Self:
        """These balls, shifted and scaled."""
        largest = int(balls.radii.argmax())
        points = balls.centers - balls.centers[largest]
        size = max(points.max(), -points.min(), 1e-300)
        unit = math.ldexp(0.5, math.frexp(size)[1])  # a power of two divides without rounding
        points /= unit
        # Beyond the diameter of the centres, a deficit only says that the ball is nested.
        nested = 8 * math.sqrt(points.shape[1]) * unit
        deficits = np.minimum(balls.radii[largest] - balls.radii, nested) / unit
        return cls(balls.centers[largest], unit, largest, points, deficits)

    def to_caller(self, x: Array) -> Array:
        """A scaled point in the caller's coordinates."""
        return self.origin + self.unit * x


@dataclass(frozen=True, eq=False)
class Enclosure:
    """A ball around all the input, and the weighted balls that bound the optimum below."""

    center: Array
    radius: float
    support: Balls
    weights: Array
    lower_bound: float

    @property
    def error(self) -> float:
        """The relative gap, less what rounding the centre to doubles makes unavoidable."""
        gap = self.radius - self.lower_bound - norm(np.spacing(self.center)) / 2
        return gap / self.radius if gap > 0 else 0.0

    def improved_by(self, other: Self) -> Self:
        """The smaller of the two balls, with the better of the two certificates."""
        ball = other if other.radius < self.radius else self
        proof = other if other.lower_bound > self.lower_bound else self
        return replace(proof, center=ball.center, radius=ball.radius)


def padded_distances(points: Array, x: Array) -> Array:
    """The distances of the rows from x, rounded up so that no other order of summing gives more."""
    out = np.empty(len(points))
    distances(np.ascontiguousarray(points, dtype=np.float64), x, out)
    out *= 1 + _rounding(len(x))
    return out


def radius_bound(balls: Balls, weights: Array) -> float:
    """The bound that these weights prove, rounded down."""
    scaled = ScaledBalls.of(balls)
    weights = weights / weights.sum()
    spread = np.empty(len(balls))
    distances(scaled.points, matmul(scaled.points.T, weights), spread)
    mean_deficit = inner(weights, scaled.deficits)
    variance = inner(weights, spread**2) * (1 - 2 * _rounding(scaled.points.size))
    variance -= inner(weights, (scaled.deficits - mean_deficit) ** 2)
    excess = math.sqrt(max(variance, 0.0)) - mean_deficit
    return float(balls.radii[scaled.largest] + scaled.unit * max(excess, 0.0))


def certificate(balls: Balls, weights: Array) -> Array:
    """The weights with sum 1, or all the weight on the largest ball if that proves as much."""
    positive = np.flatnonzero(weights)
    if radius_bound(balls.take(positive), weights[positive]) > balls.radii.max():
        return weights / weights.sum()
    return np.eye(1, len(balls), int(balls.radii.argmax()))[0]


def enclose(balls: Balls, center: Array, weights: Array) -> Enclosure:
    """Both bounds from an approximate centre and weights, the balls being all the input."""
    weights = certificate(balls, weights)
    support, weights = balls.take(np.flatnonzero(weights)), weights[weights > 0]
    radius = float(balls.reach(center).max())
    return Enclosure(center, radius, support, weights, radius_bound(support, weights))


def _rounding(terms: int) -> float:
    """The relative error in the root of a sum of squares, whose roundings add up at random."""
    return EPSILON * (1 + math.sqrt(min(terms, 10_000)) / 2)
