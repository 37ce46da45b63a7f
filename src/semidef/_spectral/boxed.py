"""Douglas-Rachford splitting for a `Nearness` with entrywise weights.

The objective and the limits act on each entry alone, so their proximal map is a closed form.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import norm
from semidef._linalg.svec import smat, svec
from semidef._monitor import Monitor
from semidef._spectral.nearness import Nearness, Pair
from semidef._spectral.projection import Projection
from semidef._spectral.splitting import Goal, douglas_rachford

# Steps without a halving of the error, after which Newton's method is the faster.
_PATIENCE = 40


@dataclass(frozen=True, eq=False)
class _Boxed:
    """A stack of one problem, packed by `svec`."""

    problem: Nearness
    G: Array
    weights: Array
    lower: Array
    upper: Array
    relaxation: float

    def split(self, z: Array) -> tuple[Array, Array]:
        projection = Projection(smat(z[0]), self.problem.face)
        if projection.low_rank:
            X = svec(projection.positive)[None]
            return X, X - z
        Y = svec(projection.negative)[None]
        return z + Y, Y

    def step(self, X: Array, Y: Array, penalty: Array) -> tuple[Array, Array]:
        """The step, and the error as `Nearness.error` has it."""
        size = max(norm(X), self.problem.size)
        force = self.weights * (self.G - X)
        rho = self.problem.least_weight + min(norm(Y), norm(force)) / size
        force += Y
        below, above = self.lower - X, self.upper - X
        error = norm(np.clip(force / (self.weights + rho), below, above)) / size
        return np.clip(force / (self.weights + penalty), below, above), np.array([error])

    def select(self, which: Mask) -> Self:
        return self


def solve_boxed(problem: Nearness, aim: float, monitor: Monitor) -> Pair:
    """Iterate until the error is `aim`, or falls too slowly."""
    weights = np.broadcast_to(problem.weights, problem.G.shape)[np.tri(len(problem.G), dtype=bool)]
    lower, upper = map(svec, problem.limits())
    boxed = _Boxed(problem, svec(problem.G), weights, lower, upper, 1.8)
    start = np.clip(boxed.G, lower, upper)[None]
    penalty = np.array([problem.typical_weight * 1])
    pairs, _ = douglas_rachford(boxed, start, penalty, Goal(aim, aim, _PATIENCE), monitor)
    return Pair(smat(pairs.X[0]), smat(pairs.Y[0]))
