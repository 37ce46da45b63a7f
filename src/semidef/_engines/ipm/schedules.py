"""Two schedules with one Newton step an iteration, of one length for both sides.

Both are Krislock's Algorithm 3.2: aim at sigma times the present mu, and step as far as is safe.
"""

import math

from semidef._cones.protocols import Scaling
from semidef._engines.ipm.mehrotra import take
from semidef._engines.ipm.program import Point
from semidef._engines.ipm.protocols import BreakdownError, Step, Stride, System
from semidef._linalg.dense import norm

# The radius of the narrow neighbourhood: the largest that Kojima, Shindoh and Hara's proof allows.
GAMMA = 0.1
# The range of sigma in path following. Below it, the iterates drift to the boundary.
_LEAST_SIGMA, _MOST_SIGMA = 0.1, 0.6
_LIMIT_ACCURACY = 2e-3


def _safe_length(point: Point, step: Step, damping: float) -> float:
    return min(1.0, damping * min(point.pair.step_limits(step.move, _LIMIT_ACCURACY)))


class PathFollowing:
    """Long steps. The shorter the last one was, the more the next one centres and holds back."""

    def __init__(self) -> None:
        self.last = 0.0

    def advance(self, system: System, point: Point) -> Stride:
        sigma = min(max(1 - self.last, _LEAST_SIGMA), _MOST_SIGMA)
        step = system.solve(sigma * max(point.mu, 0.0))
        length = _safe_length(point, step, 0.9 + 0.09 * self.last)
        self.last = length if step.search is None else step.search(length)
        return take(point, step, self.last, self.last)


class ShortStep:
    """Full steps with sigma = 1 - gamma / sqrt(n), which stay in the narrow neighbourhood.

    From a point outside it, damped steps with sigma = 1 lead there first.
    """

    def advance(self, system: System, point: Point) -> Stride:
        degree = point.program.cone.degree
        near = degree and distance_from_path(point) <= GAMMA
        step = system.solve((1 - GAMMA / math.sqrt(degree) if near else 1.0) * point.mu)
        length = _safe_length(point, step, 0.9)
        return take(point, step, length, length)


def short_steps_per_fold(degree: int) -> int:
    """The iterations in which `ShortStep` divides mu by e."""
    return max(1, math.ceil(math.sqrt(degree) / GAMMA))


def distance_from_path(point: Point) -> float:
    """An upper bound, sharp near the path, on the norm of the eigenvalues of XZ / mu - I."""
    pair = point.program.cone.pair(point.x, point.z, Scaling("nt", factored=True))
    if pair is None or not point.mu > 0:
        raise BreakdownError
    # With v the square roots of those of XZ / mu, the aim of NT has the eigenvalues 1 / v - v.
    delta = math.hypot(*map(norm, pair.aim(point.mu))) / math.sqrt(point.mu)
    return delta * (delta / 2 + math.hypot(1, delta / 2))
