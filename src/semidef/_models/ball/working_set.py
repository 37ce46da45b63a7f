"""The exact method: solve for a few balls, add those that stick out farthest, and repeat.

For a trial radius R, the centre that minimises max norm(x - c_i)^2 - (R - r_i)^2 is sum w_i c_i,
where w solves a quadratic program over the simplex. R is optimal when that minimum is zero.
Each w proves a better lower bound on R, and these bounds converge quadratically (Dinkelbach).
"""

from collections.abc import Iterator

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Status
from semidef._linalg.arrays import Array
from semidef._linalg.dense import gram, inner, matmul
from semidef._models.ball._pivoting import SimplexProgram
from semidef._models.ball.balls import EPSILON, Balls, Enclosure, Frame, lower_bound
from semidef._models.ball.sources import Source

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
# Rounds in a row that improve neither bound before the method gives up.
_PATIENCE = 2


def working_set_method(
    source: Source, monitor: Monitor, start: Array | None
) -> tuple[Enclosure, Status]:
    """The best enclosure found, and why the method stopped."""
    ball = None
    try:
        for ball in _passes(source, start):
            bounds = {"objective": ball.radius, "dual_objective": ball.lower_bound}
            if stop := monitor.record(ball.error, **bounds, method="working set"):
                return ball, stop
    except KeyboardInterrupt:
        if ball is None:  # before the first pass ends, no ball is known to contain the input
            raise
        return ball, monitor.interrupt()
    assert ball is not None
    return ball, Status.stalled


def _passes(source: Source, start: Array | None) -> Iterator[Enclosure]:
    """The best enclosure after each pass over the data, until it is exact to rounding."""
    m, n = source.shape
    count = int(np.clip(np.sqrt(m * n) / 8, _FEWEST_ADDED, _MOST_ADDED))
    sample = source.sample(_FEWEST_ADDED)
    support, weights = sample.take(sample.radii.argmax(0, keepdims=True)), np.ones(1)
    frame = Frame.of(sample)
    center = frame.to_caller(frame.points.mean(axis=0)) if start is None else start
    best, idle = None, 0
    while idle < _PATIENCE:
        outliers = source.farthest(center, count)
        radius = float(outliers.reach(center).max())
        found = Enclosure(center, radius, support, weights, lower_bound(support, weights))
        progress = best is None or radius < best.radius or found.lower_bound > best.lower_bound
        best, idle = found.improved_by(best), 0 if progress else idle + 1
        yield best
        if found.error <= _EXACT:
            return
        new = outliers.take(np.flatnonzero(~np.isin(outliers.rows, support.rows)))
        working = support.join(new)
        center, weights = _smallest_ball(working, np.pad(weights, (0, len(new))))
        support, weights = working.take(np.flatnonzero(weights)), weights[weights > 0]


def _smallest_ball(balls: Balls, weights: Array) -> tuple[Array, Array]:
    """The optimal centre and weights of a few balls, from feasible weights."""
    frame = Frame.of(balls)
    G = gram(frame.points)
    squares = G.diagonal()
    # `excess` is R less the largest radius. Each ball, paired with the largest, bounds it below.
    excess = (np.sqrt(squares) - frame.deficits).max() / 2
    if excess <= 0:
        return frame.origin.copy(), (np.arange(len(balls)) == frame.largest).astype(float)
    program = SimplexProgram(G, weights)
    for _ in range(_MAX_RADIUS_UPDATES):
        room = excess + frame.deficits
        power = program.maximise(squares - room**2, _PIVOTS_PER_BALL * len(balls))
        mean_room = inner(weights, room)
        if power <= 0 or not frame.deficits.any():  # equal radii: w does not depend on R
            break
        # The root t of sum w_i (room_i + t)^2 = sum w_i room_i^2 + power.
        excess += power / (mean_room + np.sqrt(mean_room**2 + power)) + _OVERSHOOT * mean_room
    weights /= weights.sum()
    return frame.to_caller(matmul(frame.points.T, weights)), weights
