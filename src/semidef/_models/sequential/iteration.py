"""Kruk's Algorithm 5.4.1, with the exact penalty  f_0 + penalty * violation  as merit function."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from semidef._core.search import Candidate
from semidef._errors import InputError
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm
from semidef._models.route import ConicSolver
from semidef._models.sequential.differences import EPSILON
from semidef._models.sequential.optimality import KktResiduals, kkt_residuals
from semidef._models.sequential.program import NonlinearProgram, QuadraticModels
from semidef._models.sequential.step import Sq2pSubproblem, TrialStep

# Ratios of actual to predicted decrease: to accept a step, and Kruk's for the radius.
_ACCEPTABLE, _POOR, _GOOD = 1e-3, 0.25, 0.75
# The radius is relative to the size of x. Below the first, steps are lost in rounding.
_SMALLEST_RADIUS, _LARGEST_RADIUS = 1e-14, 1e3
# Negative curvature that gives no descent within this radius is blocked by a constraint.
_SMALLEST_ESCAPE = 1e-4
# Changes of the merit below this share of its size may be cancellation inside the functions.
_UNRESOLVED = 1e-11
# A variable this close to a bound, relative to the step, was aimed at it.
_SNAP = 1e-9


@dataclass(frozen=True, eq=False)
class Sq2pPoint:
    """A point, its residuals, and whether the next steps will try its negative curvature."""

    at: QuadraticModels
    kkt: KktResiduals
    escaping: bool


class Sq2pIteration:
    """The state between steps: the point, the radius and the penalty."""

    def __init__(
        self, program: NonlinearProgram, solve: ConicSolver, radius: float, tol: float
    ) -> None:
        at = program.expand(program.start, program.evaluate(program.start))
        if at is None:
            raise InputError("a derivative of fun or of a constraint is not finite at x0")
        sizes = 2 * at.q.sizes()
        sizes[sizes == 0] = 1.0
        self._program, self._solve, self._radius, self._tol = program, solve, radius, tol
        self._floor, self._penalty = min(float(sizes[0]), 1.0), float(sizes[0])
        self._row_weights = np.concatenate([[0.0], 1 / sizes[1:]])
        self._at, self._kkt = at, kkt_residuals(at, self._floor, tol)

    @property
    def point(self) -> Sq2pPoint:
        """The present point."""
        escaping = self._kkt.curves_down and self._radius >= _SMALLEST_ESCAPE
        return Sq2pPoint(self._at, self._kkt, escaping)

    def __iter__(self) -> Iterator[Candidate[Sq2pPoint]]:
        """The start, and the point after each trial step, until the trust region vanishes."""
        while True:
            at, kkt = self._at, self._kkt
            log = {
                "objective": float(at.q.c[0]),
                "primal_residual": kkt.infeasibility,
                "dual_residual": kkt.stationarity,
                "method": "sq2p",
            }
            yield Candidate(self.point, kkt.error, log)
            if self._radius < _SMALLEST_RADIUS or not len(at.x):
                return
            self._advance()

    def _advance(self) -> None:
        subproblem = Sq2pSubproblem(self._at, self._kkt, self._radius, self._row_weights)
        step, self._penalty = subproblem.steered(self._penalty, self._solve)
        ratio = self._try(subproblem, step)
        length = min(norm(step.u), self._radius)
        if ratio < _POOR:
            self._radius = max(length, self._radius / 64) / 4
        elif ratio > _GOOD and length > 0.7 * self._radius:
            self._radius = min(2 * self._radius, _LARGEST_RADIUS)
        elif length < self._radius / 4:  # the smaller the ball, the tighter the relaxation
            self._radius /= 2
        if ratio >= _POOR and step.violation <= subproblem.negligible:
            # A penalty far above the multipliers would confine the steps to the constraints.
            needed = (np.abs(step.weights[1:]) / self._row_weights[1:]).max(initial=0.0)
            self._penalty = min(self._penalty, max(4 * needed, self._penalty / 4))

    def _try(self, subproblem: Sq2pSubproblem, step: TrialStep) -> float:
        """Take the step if it is good enough, and return its ratio."""
        at, prices = self._at, self._penalty * self._row_weights
        predicted = self._penalty * (subproblem.violation - step.violation) - step.change
        near = at.q.equal | (at.q.c > -at.value_noise)
        noise = at.value_noise[0] + inner(prices * near, at.value_noise)
        x, values, decrease = self._trial(step.u)
        if -np.inf < decrease < _GOOD * predicted and len(prices) > 1:
            # A second-order correction, without which curved constraints reject good steps.
            misses = self._program.functions(values) - at.q.values(step.u)
            second = self._trial(subproblem.corrected(step, misses))
            x, values, decrease = second if second[2] > decrease else (x, values, decrease)
        ratio = decrease / predicted if predicted > noise else 0.0
        unresolved = max(abs(decrease), abs(predicted)) <= _UNRESOLVED * (
            noise / EPSILON + self._floor
        )
        if not (ratio >= _ACCEPTABLE or unresolved) or not (new := self._program.expand(x, values)):
            return 0.0
        kkt = kkt_residuals(new, self._floor, self._tol)
        if ratio < _ACCEPTABLE:  # the merit cannot tell, so the residuals decide
            if not kkt.error < _GOOD * self._kkt.error:
                return 0.0
            ratio = _POOR
        self._at, self._kkt = new, kkt
        return ratio

    def _trial(self, u: Array) -> tuple[Array, list[Array], float]:
        """The point after a move, the functions there, and the decrease in merit."""
        at, box = self._at, self._program.box
        close = _SNAP * norm(u) + EPSILON * np.abs(at.x) / at.lengths
        x = np.where(u <= at.lower + close, box.lower, at.x + at.lengths * u)
        x = np.clip(np.where(u >= at.upper - close, box.upper, x), box.lower, box.upper)
        values = self._program.evaluate(x)
        if not all(np.isfinite(part).all() for part in values):
            return x, values, -np.inf
        f = self._program.functions(values)
        gain = inner(self._row_weights, at.q.excess(at.q.c) - at.q.excess(f))
        return x, values, at.q.c[0] - f[0] + self._penalty * gain
