"""The interior-point engine: one attempt for each stage, each going on from the one before."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any

import numpy as np

from semidef._cones.group import Scaling
from semidef._core.problem import Problem, layout_of, used_entries
from semidef._core.search import END_GAME, Attempt, Candidate, Search
from semidef._engines.ipm.inequalities import eliminable_slacks
from semidef._engines.ipm.newton import BreakdownError, Stage
from semidef._engines.ipm.orthogonal import orthogonal_cost
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.schedules import Update
from semidef._engines.ipm.stages import stages
from semidef._engines.ipm.start import first_point
from semidef._engines.ipm.variant import SCHEDULES, Variant
from semidef._engines.task import Judge, Task
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm

_MOST_ITERATIONS = 200  # unless the caller sets `max_iter`
# Down to about this gap, the central path bends. From there it runs straight to the solution.
_ANCHOR_GAP = 0.03
_PATIENCE = 5  # iterations without progress after which a stage gives up
# A step whose error is this many times the allowance is not taken, if another stage is at hand
# and the step does not end the run.
_WORST_DEFECT = 10.0
# It is taken all the same if it ends the run, and an accurate step would take more seconds than so.
_QUICK_STEP = 0.01
# Factors on an error: by how much rounding alone varies it, and what shows a run gone astray.
_JITTER, _ASTRAY = 1.5, 3.0


def interior_point(
    variant: Variant, task: Task, judge: Judge, thin: Program | None = None
) -> Iterator[Attempt[Any]]:
    """The `Engine` of a variant. It starts from the task's point, if that is interior.

    `thin` is the task's program that is not whole, if the caller has made it already.
    """
    problem, start = task.problem, task.start
    variant.check(problem)
    slacks = (
        eliminable_slacks(problem) if variant.direction == variant.linear_solver == "auto" else None
    )
    scaling = variant.first_scaling(quadratic=problem.Q is not None and slacks is None)
    whole = scaling.direction not in ("auto", "hkm") or scaling.factored or variant.needs_whole
    whole = whole or slacks is not None or not (start is None or _is_on_pattern(problem, start.z))
    program = thin if thin and (thin.whole or not whole) else Program(task, whole=whole)
    point = (start and program.point(start, scaling)) or first_point(program, scaling)
    attempts = follow_path(variant, point, stages(variant, point, slacks), judge)
    del point
    yield from attempts


def follow_path(
    variant: Variant, point: InteriorPoint, plan: Iterator[Stage], judge: Judge
) -> Iterator[Attempt[Any]]:
    """One attempt for each stage from this point on, in the arithmetic of its program."""
    pace = variant.pace(point.program.cone.degree)
    path = _Path(point, Search(judge, pace * _MOST_ITERATIONS))
    yield Attempt([path.candidate(point)], path.search)
    del point
    for stage, following in pairwise(chain(plan, [None])):
        assert stage is not None
        if path.at_rounding:
            return
        if path.rescale(stage.scaling):
            steps = path.steps(variant, stage, following is None)
            yield Attempt(steps, path.search, pace * _PATIENCE)


def _is_on_pattern(problem: Problem, z: Array) -> bool:
    """Whether z is zero off the diagonal wherever the data is."""
    return not np.count_nonzero(z[~used_entries(problem) & (layout_of(problem).identity == 0)])


class _Path:
    """The present point of a run, and the least error and dual residual that it has seen."""

    def __init__(self, point: InteriorPoint, search: Search[Any]) -> None:
        self.point, self.search = point, search
        self.scaling: Scaling | None = None
        self.least_error = self.least_dual_residual = math.inf

    def steps(
        self, variant: Variant, stage: Stage, is_last: bool
    ) -> Iterator[Candidate[InteriorPoint]]:
        """The loop of the method: factor, choose a target, step."""
        with stage.threads(), suppress(BreakdownError):
            system, schedule = stage.system(self.point), SCHEDULES[variant.algorithm]()
            is_slow = orthogonal_cost(self.point.program) > _QUICK_STEP
            while not self.at_rounding:
                system.factor(self.point)
                update = schedule.advance(system, self.point)
                ends = is_last or (is_slow and update.point.error <= self.point.program.tol)
                if not ends and update.step.defect > _WORST_DEFECT:
                    return
                if update.point.gap < _ANCHOR_GAP <= self.point.gap:
                    self.point.program.task.anchor = self.point.solution()
                self.point = update.point
                candidate = self.candidate(self.point, update, variant.label(stage))
                del update  # its step is as large as a point
                yield candidate

    def rescale(self, scaling: Scaling) -> bool:
        """Take the present point, or failing that the best, to a scaling. False if not interior."""
        assert self.search.best is not None
        best, point = self.search.best.point, self.point
        astray = _ASTRAY * best.error < min(point.error, END_GAME)
        if astray or self.scaling not in (None, scaling):
            program = point.program
            program = program if program.whole else Program(program.task, whole=True)
            here = None if astray else program.point(point.solution(), scaling)
            if (found := here or program.point(best.solution(), scaling)) is None:
                return False
            self.point = found
        self.scaling = scaling
        return True

    @property
    def at_rounding(self) -> bool:
        """Whether the error is the rounding of z itself, which has never been within `tol`."""
        point, program = self.point, self.point.program
        return (
            _JITTER * program.tol < self.least_dual_residual
            and point.dual_residual == point.error < END_GAME
            and point.error < program.epsilon * norm(program.column_weights * point.z)
        )

    def candidate(
        self, point: InteriorPoint, update: Update | None = None, method: str = ""
    ) -> Candidate[InteriorPoint]:
        """The point with its line of the log. A part of its error is progress while it counts."""
        self.least_error = min(self.least_error, point.error)
        self.least_dual_residual = min(self.least_dual_residual, point.dual_residual)
        parts = (point.primal_residual, point.dual_residual, point.mu)
        sizes = (point.primal_residual, point.dual_residual, point.complementarity / point.gap_unit)
        floor = 1e-3 * self.least_error
        counted = [v if size > floor else math.inf for v, size in zip(parts, sizes, strict=True)]
        rays = [r if r < 1 else math.inf for r in point.ray_residuals.values()]
        units = point.program.units
        log = {
            "objective": units.value(point.objective),
            "dual_objective": units.value(point.dual_objective),
            "primal_residual": point.primal_residual,
            "dual_residual": point.dual_residual,
            "gap": point.gap,
            "primal_step": update and update.primal,
            "dual_step": update and update.dual,
            "inner_iterations": update and update.step.inner_iterations,
            "method": method,
        }
        return Candidate(
            point, point.error, log, (*counted, *rays), update.reached if update else ()
        )
