"""Douglas-Rachford splitting for a `Nearness` with entrywise weights.

The objective and the limits act on each entry alone, so their proximal map is a closed form.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.nearness import Nearness, NearnessPair, PairCandidates
from semidef._engines.spectral.splitting import (
    ROUNDING_LEVEL,
    SplitPairs,
    SplittingGoal,
    douglas_rachford,
)
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import eigvalsh, gram, norm
from semidef._linalg.projection import Projection, shift_to_trace
from semidef._linalg.svec import smat, svec


@dataclass(frozen=True, eq=False)
class _Boxed:
    """A stack of one problem, packed by `svec`."""

    problem: Nearness
    G: Array
    weights: Array
    lower: Array
    upper: Array
    relaxation = 1.8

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


def split_boxed(problem: Nearness, aim: float) -> PairCandidates:
    """Iterate until the error is `aim`."""
    weights = np.broadcast_to(problem.weights, problem.G.shape)[np.tri(len(problem.G), dtype=bool)]
    lower, upper = map(svec, problem.limits())
    boxed = _Boxed(problem, svec(problem.G), weights, lower, upper)
    start, penalty = np.clip(boxed.G, lower, upper)[None], np.array([_first_penalty(problem)])
    goal = SplittingGoal(aim, max(aim, ROUNDING_LEVEL))
    for found in douglas_rachford(boxed, start, penalty, goal):
        yield Candidate(partial(_pair, problem, found.point), found.error, found.log)


def _pair(problem: Nearness, found: SplitPairs) -> NearnessPair:
    # The iteration takes one part as a difference, which is psd only to the rounding of the other.
    projection = Projection(smat(found.X[0] - found.Y[0] / found.penalty), problem.face)
    return NearnessPair(gram(projection.factor()), found.penalty * projection.negative)


def _first_penalty(problem: Nearness) -> float:
    """The typical weight, counting zeros, times 1 + |Z| / |X| for a guess at the solution."""
    values = eigvalsh(problem.clip(problem.G.copy()))
    if problem.fixed.diagonal().all():
        values += shift_to_trace(values, problem.diagonal.sum())
    ratio = norm(values.clip(max=0)) / max(norm(values.clip(min=0)), problem.size)
    return problem.typical_weight * float(np.mean(problem.free_weights > 0)) * (1 + ratio)
