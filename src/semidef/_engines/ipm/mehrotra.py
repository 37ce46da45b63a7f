"""Mehrotra's predictor-corrector schedule.

The predictor aims at mu = 0. How far it gets sets the target of the corrector, which also takes
in the predictor's second-order term.
"""

from semidef._engines.ipm.program import Point
from semidef._engines.ipm.protocols import BreakdownError, Step, Stride, System

# Relative accuracies of the Lanczos estimates of a step to the boundary.
_ROUGH_LIMIT, _FINE_LIMIT = 3e-2, 2e-3
_MOST_CORRECTORS = 3
_BACKTRACKS = (1.0, 0.95, 0.8, 0.5, 0.2, 0.05)


def step_lengths(point: Point, step: Step, accuracy: float) -> tuple[float, float]:
    """The steps to the boundary. With Q, unequal ones would spoil the dual residual."""
    primal, dual = point.pair.step_limits(step.move, accuracy)
    return (min(primal, dual),) * 2 if point.program.quadratic else (primal, dual)


def take(point: Point, step: Step, primal: float, dual: float) -> Stride:
    """Step by these lengths, or by less if the factorisations at the new point fail."""
    for share in _BACKTRACKS:
        moved = point.advance(step.move, step.dy, share * primal, share * dual)
        if moved is not None and moved.error < float("inf"):
            return Stride(moved, step, share * primal, share * dual)
    raise BreakdownError


class PredictorCorrector:
    """The default `Schedule`."""

    def advance(self, system: System, point: Point) -> Stride:
        if not point.program.cone.degree:
            return take(point, system.solve(0.0), 1.0, 1.0)
        predictor = system.solve(0.0, rough=True)
        primal, dual = (min(1.0, t) for t in step_lengths(point, predictor, _ROUGH_LIMIT))
        left = point.pair.gap_after(predictor.move, primal, dual) / (point.complementarity or 1.0)
        sigma = min(max(left, 0.0), 1.0) ** max(1.0, 3 * min(primal, dual) ** 2)
        target = sigma * max(point.mu, 0.0)

        step = system.solve(target, predictor)
        limits = step_lengths(point, step, _FINE_LIMIT)
        for _ in range(min(_MOST_CORRECTORS, int(system.spare_solves / 3))):
            if min(limits) > 1:
                break
            again = system.solve(target, step)
            its_limits = step_lengths(point, again, _FINE_LIMIT)
            if again.defect > max(step.defect, 1) or _reach(its_limits) < _reach(limits) + 0.01:
                break
            step, limits = again, its_limits

        damping = 0.9 + 0.09 * min(primal, dual, *limits)
        return take(point, step, min(1.0, damping * limits[0]), min(1.0, damping * limits[1]))


def _reach(limits: tuple[float, float]) -> float:
    return min(limits[0], 1.05) + min(limits[1], 1.05)
