"""One run of the interior-point method on a presolved problem."""

import math
from typing import NamedTuple

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution, Units
from semidef._core.result import Status
from semidef._engines.ipm.inequalities import eliminable_slacks, slack_ladder
from semidef._engines.ipm.ladder import ladder
from semidef._engines.ipm.loop import run
from semidef._engines.ipm.method import Method
from semidef._engines.ipm.program import Program
from semidef._engines.ipm.referee import FAIR_RAY, MOST_ITERATIONS, Referee, Verifier
from semidef._engines.ipm.start import first_point
from semidef._errors import InputError


class Outcome(NamedTuple):
    """How a run ended, and the least residuals that it saw.

    Unless the verifier has confirmed the status, it has the best point and its error too.
    """

    status: Status
    primal_residual: float = math.inf
    dual_residual: float = math.inf
    best: Solution | None = None
    error: float = 0.0


def interior_point(
    problem: Problem,
    units: Units,
    method: Method,
    monitor: Monitor,
    verifier: Verifier,
    tol: float,
    start: Solution | None = None,
) -> Outcome:
    """Run the method's ladder from `start`, or from a point of its own."""
    slacks = eliminable_slacks(problem, method)
    scaling = method.first_scaling(quadratic=problem.Q is not None and slacks is None)
    thin = start is None and scaling.direction in ("auto", "hkm") and not scaling.factored
    whole = method.needs_whole or not thin or slacks is not None
    program = Program(problem, units, tol, whole=whole)
    point = first_point(program, scaling) if start is None else program.point(start, scaling)
    if point is None:
        raise InputError("start is not in the interior of the cones")
    referee = Referee(monitor, verifier, MOST_ITERATIONS, method.pace(program.cone.degree))
    try:
        rungs = slack_ladder(method, point, slacks) if slacks else ladder(method, point)
        status = referee.judge(point) or run(rungs, point, referee)
    except KeyboardInterrupt:
        status = monitor.interrupt()
    if status in (Status.stalled, Status.iteration_limit):
        status = referee.infeasibility(FAIR_RAY) or status
    if status in (Status.optimal, Status.primal_infeasible, Status.dual_infeasible):
        return Outcome(status, *referee.least_residuals)
    best = referee.best or point
    return Outcome(status, *referee.least_residuals, best.solution(), best.error)
