"""One pass over a problem: presolve it, run the engine, and check the outcome on its data."""

import math
from typing import Any, NamedTuple

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution
from semidef._core.result import Status
from semidef._engines.ipm.engine import interior_point
from semidef._engines.ipm.method import Method
from semidef._engines.task import Task
from semidef._linalg.memory import require_memory
from semidef._solver.loop import run
from semidef._solver.polish import polish
from semidef._solver.verification import Verification
from semidef._transforms.pipeline import presolve

# Arrays of the size of the variable that a solve holds at once.
_COPIES = 30
# A run that ends short is still optimal if the caller's errors are within the tolerance, unless
# the errors on the scaled data are above this: then the caller's are small because its data is.
_SCALED_ERROR = 1e-7
# A linear problem that stalls above this has no regular solution for the crossover to find.
_REGULAR_ERROR = 1e-8


class Outcome(NamedTuple):
    """How a run ended, and the least residuals that it saw."""

    status: Status
    primal_residual: float = math.inf
    dual_residual: float = math.inf
    best: Solution | None = None
    error: float = 0.0


def _run(task: Task, method: Method, monitor: Monitor, verification: Verification) -> Outcome:
    seen: list = []
    least = [math.inf, math.inf]
    rays: dict = {}

    def infeasible(bound: float) -> Status | None:
        for status, (residual, point) in sorted(rays.items(), reverse=True):
            if residual <= bound and verification.confirms(status, point.ray(status)):
                return status
        return None

    def judge(candidate: Any) -> Status | None:
        point = candidate.point
        if not seen or point.error < seen[0].error:
            seen[:] = [point]
        least[:] = min(least[0], point.primal_residual), min(least[1], point.dual_residual)
        if point.error <= task.tol and verification.confirms(Status.optimal, point.solution()):
            return Status.optimal
        for status, residual in point.ray_residuals.items():
            if residual < rays.get(status, (1e-8,))[0]:
                rays[status] = residual, point
        return infeasible(1e-10)

    status = run(interior_point(method, task, judge), monitor)
    if status in (Status.stalled, Status.iteration_limit):
        status = infeasible(1e-8) or status
    if status in (Status.optimal, Status.primal_infeasible, Status.dual_infeasible):
        return Outcome(status, *least)
    return Outcome(status, least[0], least[1], seen[0].solution(), seen[0].error)


class Attempt(NamedTuple):
    """The status that `verification` holds the proof of, and how the engine itself ended."""

    status: Status
    verification: Verification
    outcome: Outcome


def attempt(
    problem: Problem,
    method: Method,
    monitor: Monitor,
    tol: float,
    start: Solution | None = None,
    *,
    faces: bool = False,
) -> Attempt:
    """Solve `problem` to `tol`, or get as near as the method can."""
    presolved = presolve(problem, faces=faces)
    require_memory(8.0 * _COPIES * len(presolved.problem.c), "this problem")
    verification = Verification(problem, presolved, tol)
    found = presolved.certificate
    if found is not None and verification.confirms(found.status, found.ray):
        return Attempt(found.status, verification, Outcome(found.status))
    start = start and presolved.apply(start)
    outcome = _run(
        Task(presolved.problem, presolved.units, tol, start), method, monitor, verification
    )
    status = outcome.status
    if outcome.best is not None:
        error = verification.offer(outcome.best)
        if error <= tol and outcome.error <= max(tol, _SCALED_ERROR):
            status = Status.optimal
        elif (
            status == Status.stalled
            and method.linear_solver == "auto"
            and outcome.error <= (_REGULAR_ERROR if problem.Q is None else _SCALED_ERROR)
            and not monitor.limit()
        ):
            status = polish(verification, outcome.best, monitor, _SCALED_ERROR)
    return Attempt(status, verification, outcome)
