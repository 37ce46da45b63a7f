"""The judge of a run: it reports each point, keeps the best, and says when the run is over."""

import math
from typing import Protocol

import numpy as np

from semidef._cones.protocols import Scaling
from semidef._core.monitor import Monitor
from semidef._core.problem import Solution
from semidef._core.result import Status
from semidef._engines.ipm.program import EPSILON, Point, Program
from semidef._engines.ipm.protocols import Stride
from semidef._linalg.dense import inner, norm

MOST_ITERATIONS = 200  # unless the caller sets `max_iter`

# A ray whose residual is r on the scaled data shows that no solution has a norm below 1 / r.
# The first bound ends a run at once, and the second is accepted from one that can go no further.
SURE_RAY, FAIR_RAY = 1e-10, 1e-8

# The factor by which a measure must fall to count as progress, before and in the end game.
# Slow steps are usual far from a solution, but near one they come from rounding.
_PROGRESS, _LATE_PROGRESS, _END_GAME = 0.9, 0.5, 1e-6
# Factors on an error: by how much rounding alone varies it, and what shows a run gone astray.
_LUCK, _STRAY = 1.5, 3.0
# The curvature of Q, at unit norm, that its rounding can explain.
_FLAT = 1e-13


class Verifier(Protocol):
    """The checks on the caller's own data."""

    def confirms(self, status: Status, solution: Solution) -> bool:
        """Whether a point, or a ray, of the presolved problem proves this status."""

    def objective(self, value: float) -> float:
        """An objective value of the presolved problem, as the caller's."""


class Referee:
    """`idle` counts the iterations since any measure of the point last improved.

    `pace` iterations count as one, there and in `most_iterations`.
    """

    def __init__(
        self, monitor: Monitor, verifier: Verifier, most_iterations: int, pace: int = 1
    ) -> None:
        self.monitor, self.verifier = monitor, verifier
        self.pace = pace
        self.left = pace * most_iterations if monitor.settings.max_iter is None else math.inf
        self.best: Point | None = None
        self.rays: dict[Status, tuple[float, Point]] = {}
        self.records = [math.inf] * 6
        self.least_residuals = (math.inf, math.inf)
        self.idle = 0.0

    def judge(self, point: Point, stride: Stride | None = None, method: str = "") -> Status | None:
        """Take note of a new point. Returns the status if the run ends here."""
        if self.best is None or point.error < self.best.error:
            self.best = point
        primal, dual = self.least_residuals
        self.least_residuals = min(primal, point.primal_residual), min(dual, point.dual_residual)
        limit = self._report(point, stride, method)
        if point.error <= point.program.tol and self.verifier.confirms(
            Status.optimal, point.solution()
        ):
            return Status.optimal
        residuals = _ray_residuals(point)
        for status, residual in residuals.items():
            if residual < self.rays.get(status, (FAIR_RAY,))[0]:
                self.rays[status] = residual, point
        self._note_progress(point, *residuals.values())
        self.left -= 1
        return (
            self.infeasibility(SURE_RAY)
            or limit
            or (Status.iteration_limit if self.left < 0 else None)
            or (Status.stalled if self._at_rounding(point) else None)
        )

    def infeasibility(self, bound: float) -> Status | None:
        """The side that a ray seen so far, with a residual below `bound`, proves infeasible."""
        for status in (Status.primal_infeasible, Status.dual_infeasible):
            residual, point = self.rays.get(status, (math.inf, None))
            if point and residual <= bound and self.verifier.confirms(status, _ray(point, status)):
                return status
        return None

    def renew_patience(self) -> None:
        """Give a new method a fresh count."""
        self.idle = 0

    def has_strayed(self, point: Point) -> bool:
        """Whether the end game has led to a point that is much worse than the best."""
        return self.best is not None and _STRAY * self.best.error < min(point.error, _END_GAME)

    def resume(self, point: Point, scaling: Scaling) -> Point | None:
        """`point`, or failing that the best one, in another scaling; None if not interior."""
        program = point.program
        if not program.whole:
            program = Program(program.problem, program.units, program.tol, whole=True)
        assert self.best is not None
        here = None if self.has_strayed(point) else program.point(point.solution(), scaling)
        return here or program.point(self.best.solution(), scaling)

    def _at_rounding(self, point: Point) -> bool:
        """Whether the error is the rounding of z itself, which has never been within `tol`."""
        program = point.program
        return (
            _LUCK * program.tol < self.least_residuals[1]
            and point.dual_residual == point.error < _END_GAME
            and point.error < EPSILON * norm(program.column_weights * point.z)
        )

    def _note_progress(self, point: Point, *rays: float) -> None:
        # A part of the error counts only while it is not negligible beside the whole.
        floor = 1e-3 * min(point.error, self.records[0])
        parts = (point.primal_residual, point.dual_residual, point.mu)
        sizes = (point.primal_residual, point.dual_residual, point.complementarity / point.gap_unit)
        counted = [v if size > floor else math.inf for v, size in zip(parts, sizes, strict=True)]
        self.idle += 1 / self.pace
        progress = _LATE_PROGRESS if self.records[0] < _END_GAME else _PROGRESS
        for k, value in enumerate(
            [point.error, *counted, *(r if r < 1 else math.inf for r in rays)]
        ):
            if value < progress * self.records[k]:
                self.records[k], self.idle = value, 0

    def _report(self, point: Point, stride: Stride | None, method: str) -> Status | None:
        return self.monitor.record(
            point.error,
            objective=self.verifier.objective(point.objective),
            dual_objective=self.verifier.objective(point.dual_objective),
            primal_residual=point.primal_residual,
            dual_residual=point.dual_residual,
            gap=point.gap,
            primal_step=stride and stride.primal,
            dual_step=stride and stride.dual,
            inner_iterations=stride and stride.step.inner_iterations,
            method=method,
        )


def _ray_residuals(point: Point) -> dict[Status, float]:
    """norm(A'y + z) / b'y and norm((Ax, Qx)) / -c'x, or infinity where the sign is wrong."""
    program = point.program
    gain, loss = inner(program.b, point.y), -inner(program.c, point.x)
    primal = dual = math.inf
    if gain > 0:
        gradient = program.c if point.Qx is None else program.c + point.Qx
        primal = norm(gradient - point.rd) / gain
    if loss > 0:
        dual = norm(program.b - point.rp) / loss
        if point.Qx is not None:  # any curvature along x bounds the objective there
            curvature = inner(point.x, point.Qx) - _FLAT * inner(point.x, point.x)
            dual += (norm(point.Qx) + max(curvature, 0.0)) / loss
    return {Status.primal_infeasible: primal, Status.dual_infeasible: dual}


def _ray(point: Point, status: Status) -> Solution:
    found = point.solution()
    if status == Status.primal_infeasible:
        return Solution(np.zeros_like(found.x), found.y, found.z)
    return Solution(found.x, np.zeros_like(found.y), np.zeros_like(found.z))
