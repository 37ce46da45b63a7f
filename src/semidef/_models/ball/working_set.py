"""The exact method: solve for a few balls, add those that stick out farthest, and repeat.

For a trial radius R, the centre that minimises max norm(x - c_i)^2 - (R - r_i)^2 is sum w_i c_i,
where w solves a quadratic program over the simplex. R is optimal when that minimum is zero.
Each w proves a better lower bound on R, and these bounds converge quadratically (Dinkelbach).
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from semidef._core.search import Candidate
from semidef._linalg.arrays import Array
from semidef._linalg.dense import gram, inner, matmul
from semidef._models.ball._pivoting import SimplexProgram
from semidef._models.ball.balls import EPSILON, Balls, Enclosure, ScaledBalls, radius_bound
from semidef._models.ball.sources import BallSource

# Balls added in a round. A pass costs more with more data, which pays for a larger working set;
# its Gram matrix should not cost more than a few passes.
_FEWEST_ADDED, _MOST_ADDED = 128, 1024
# A round rarely needs more pivots than balls; the limit only ends cycles caused by rounding.
_PIVOTS_PER_BALL = 10
# The bound at least doubles its excess over the largest radius until it converges.
_MAX_RADIUS_UPDATES = 100
# The trial radius exceeds the bound by this much, so that rounding cannot hide a violation.
_OVERSHOOT = 8 * EPSILON
# A relative gap that rounding alone explains.
_EXACT = 256 * EPSILON

# From a few balls and feasible weights to their optimal centre and weights.
SubsetSolver: TypeAlias = Callable[[Balls, Array], tuple[Array, Array]]


def exact_passes(source: BallSource, start: Array | None) -> Iterator[Candidate[Enclosure]]:
    """The passes of the exact method."""
    for ball in passes(source, start, _smallest_ball):
        log = {"objective": ball.radius, "dual_objective": ball.lower_bound}
        yield Candidate(ball, ball.error, log | {"method": "working set"})


def passes(
    source: BallSource, start: Array | None, solve: SubsetSolver, fewest: int = 0
) -> Iterator[Enclosure]:
    """The best enclosure after each pass over the data, until only rounding is left."""
    m, n = source.shape
    count = max(fewest, int(np.clip(np.sqrt(m * n) / 8, _FEWEST_ADDED, _MOST_ADDED)))
    sample = source.sample(_FEWEST_ADDED)
    support, weights = sample.take(sample.radii.argmax(0, keepdims=True)), np.ones(1)
    scaled = ScaledBalls.of(sample)
    center = scaled.to_caller(scaled.points.mean(axis=0)) if start is None else start
    best, solved = None, set()
    while True:
        outliers = source.farthest(center, count)
        radius = float(outliers.reach(center).max())
        found = Enclosure(center, radius, support, weights, radius_bound(support, weights))
        best = found.improved_by(best or found)
        yield best
        new = outliers.take(np.flatnonzero(~np.isin(outliers.rows, support.rows)))
        working = support.join(new)
        # Each working set has a larger ball than the last, so only rounding can bring one back.
        if found.error <= _EXACT or (rows := frozenset(working.rows.tolist())) in solved:
            return
        solved.add(rows)
        center, weights = solve(working, np.pad(weights, (0, len(new))))
        support, weights = working.take(np.flatnonzero(weights)), weights[weights > 0]


def _smallest_ball(balls: Balls, weights: Array) -> tuple[Array, Array]:
    """The optimal centre and weights of a few balls, from feasible weights."""
    scaled = ScaledBalls.of(balls)
    G = gram(scaled.points)
    squares = G.diagonal()
    # `excess` is R less the largest radius. Each ball, paired with the largest, bounds it below.
    excess = (np.sqrt(squares) - scaled.deficits).max() / 2
    if excess <= 0:
        return scaled.origin.copy(), (np.arange(len(balls)) == scaled.largest).astype(float)
    program = SimplexProgram(G, weights)
    for _ in range(_MAX_RADIUS_UPDATES):
        room = excess + scaled.deficits
        power = program.maximise(squares - room**2, _PIVOTS_PER_BALL * len(balls))
        mean_room = inner(weights, room)
        if power <= 0 or not scaled.deficits.any():  # equal radii: w does not depend on R
            break
        # The root t of sum w_i (room_i + t)^2 = sum w_i room_i^2 + power.
        excess += power / (mean_room + np.sqrt(mean_room**2 + power)) + _OVERSHOOT * mean_room
    weights /= weights.sum()
    return scaled.to_caller(matmul(scaled.points.T, weights)), weights
