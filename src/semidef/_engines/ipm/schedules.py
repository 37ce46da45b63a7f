"""Schedules: how the targets for mu and the step lengths are chosen.

`PathFollowing` and `ShortStep` are Krislock's Algorithm 3.2: one Newton step an iteration, towards
sigma times the present mu, and of one length for both sides.
"""

import math
from typing import NamedTuple, Protocol

from semidef._cones.group import Scaling
from semidef._core.problem import layout_of
from semidef._core.result import INFEASIBLE, Status
from semidef._core.search import END_GAME
from semidef._engines.ipm.holding import Held
from semidef._engines.ipm.newton import BreakdownError, NewtonStep, System
from semidef._engines.ipm.program import InteriorPoint
from semidef._linalg.dense import norm

# The radius of the narrow neighbourhood: the largest that Kojima, Shindoh and Hara's proof allows.
GAMMA = 0.1
# The range of sigma in path following. Below it, the iterates drift to the boundary.
_LEAST_SIGMA, _MOST_SIGMA = 0.1, 0.6
# Relative accuracies of the Lanczos estimates of a step to the boundary.
_ROUGH_LIMIT, _FINE_LIMIT = 3e-2, 2e-3
_MOST_CORRECTORS = 3
# The corrector of a cone that is not self-dual holds only near the path. After a step this short,
# a plain one with at least this sigma may lead back there. Before the end game, short steps may
# mean infeasibility, and centring would keep the ray from forming.
_JAMMED, _CENTRING_SIGMA = 0.2, 0.5
_CLOSEST = 1e-3  # the least share of the way to the boundary that a step leaves
_BACKTRACKS = (1.0, 0.95, 0.8, 0.5, 0.2, 0.05)


class Update(NamedTuple):
    """A new point, with the step and the two lengths that led to it."""

    point: InteriorPoint
    step: NewtonStep
    primal: float
    dual: float

    @property
    def reached(self) -> tuple[Status, ...]:
        """The sides whose whole residual the step has removed, named by their infeasibility."""
        sides = zip(INFEASIBLE, (self.primal, self.dual), self.step.held or Held(), strict=True)
        return tuple(side for side, length, held in sides if length == 1 and not held)


class Schedule(Protocol):
    """The choice of targets and step lengths."""

    def advance(self, system: System, point: InteriorPoint) -> Update:
        """One iteration, with a system factored at `point`; or raise `BreakdownError`."""


def _step_lengths(point: InteriorPoint, step: NewtonStep, accuracy: float) -> tuple[float, float]:
    """The steps to the boundary. Unequal ones would spoil the dual residual of Q, or XZ = wI."""
    primal, dual = point.pair.step_limits(step.move, accuracy)
    tied = point.program.quadratic or point.program.problem.logdet is not None
    return (min(primal, dual),) * 2 if tied else (primal, dual)


def _take(point: InteriorPoint, step: NewtonStep, primal: float, dual: float) -> Update:
    """Step by these lengths, or by less if the factorisations at the new point fail."""
    for share in _BACKTRACKS:
        moved = point.advance(step.move, step.dy, share * primal, share * dual)
        if moved is not None and moved.error < float("inf"):
            return Update(moved, step, share * primal, share * dual)
    raise BreakdownError


class PredictorCorrector:
    """Mehrotra's schedule. How far a predictor for mu = 0 gets sets the target of the corrector.

    The corrector also takes in the predictor's second-order term.
    """

    def advance(self, system: System, point: InteriorPoint) -> Update:
        if not point.program.cone.degree:
            return _take(point, system.solve(0.0), 1.0, 1.0)
        predictor = system.solve(0.0, rough=True)
        primal, dual = (min(1.0, t) for t in _step_lengths(point, predictor, _ROUGH_LIMIT))
        left = point.pair.gap_after(predictor.move, primal, dual) / (point.complementarity or 1.0)
        sigma = min(max(left, 0.0), 1.0) ** max(1.0, 3 * min(primal, dual) ** 2)
        target = sigma * max(point.mu, 0.0)

        step = system.solve(target, predictor)
        limits = _step_lengths(point, step, _FINE_LIMIT)
        for _ in range(min(_MOST_CORRECTORS, int(system.spare_solves / 3))):
            if min(limits) > 1:
                break
            again = system.solve(target, step)
            its_limits = _step_lengths(point, again, _FINE_LIMIT)
            if again.defect > max(step.defect, 1) or _reach(its_limits) < _reach(limits) + 0.01:
                break
            step, limits = again, its_limits

        layout = layout_of(point.program.problem)
        if min(limits) < _JAMMED and point.error < END_GAME and layout.dual_maps is not None:
            centring = system.solve(max(sigma, _CENTRING_SIGMA) * point.mu)
            its_limits = _step_lengths(point, centring, _FINE_LIMIT)
            if _reach(its_limits) > 2 * _reach(limits):
                step, limits = centring, its_limits

        damping = 0.9 + 0.09 * min(primal, dual, *limits)
        if layout.is_linear:  # where the limits are exact
            damping = max(damping, 1 - max(sigma, _CLOSEST))
        return _take(point, step, min(1.0, damping * limits[0]), min(1.0, damping * limits[1]))


def _reach(limits: tuple[float, float]) -> float:
    return min(limits[0], 1.05) + min(limits[1], 1.05)


def _safe_length(point: InteriorPoint, step: NewtonStep, damping: float) -> float:
    return min(1.0, damping * min(point.pair.step_limits(step.move, _FINE_LIMIT)))


class PathFollowing:
    """Long steps. The shorter the last one was, the more the next one centres and holds back."""

    def __init__(self) -> None:
        self.last = 0.0

    def advance(self, system: System, point: InteriorPoint) -> Update:
        sigma = min(max(1 - self.last, _LEAST_SIGMA), _MOST_SIGMA)
        step = system.solve(sigma * max(point.mu, 0.0))
        length = _safe_length(point, step, 0.9 + 0.09 * self.last)
        self.last = length if step.search is None else step.search(length)
        return _take(point, step, self.last, self.last)


class ShortStep:
    """Full steps with sigma = 1 - gamma / sqrt(n), which stay in the narrow neighbourhood.

    From a point outside it, damped steps with sigma = 1 lead there first.
    """

    def advance(self, system: System, point: InteriorPoint) -> Update:
        degree = point.program.cone.degree
        near = degree and distance_from_path(point) <= GAMMA
        step = system.solve((1 - GAMMA / math.sqrt(degree) if near else 1.0) * point.mu)
        length = _safe_length(point, step, 0.9)
        return _take(point, step, length, length)


def short_steps_per_fold(degree: int) -> int:
    """The iterations in which `ShortStep` divides mu by e."""
    return max(1, math.ceil(math.sqrt(degree) / GAMMA))


def distance_from_path(point: InteriorPoint) -> float:
    """An upper bound, sharp near the path, on the norm of the eigenvalues of XZ / mu - I."""
    pair = point.program.cone.pair(point.x, point.z, Scaling("nt", factored=True))
    if pair is None or not point.mu > 0:
        raise BreakdownError
    # With v the square roots of those of XZ / mu, the rhs of NT has the eigenvalues 1 / v - v.
    delta = math.hypot(*map(norm, pair.rhs(point.mu))) / math.sqrt(point.mu)
    return delta * (delta / 2 + math.hypot(1, delta / 2))
