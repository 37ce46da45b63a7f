"""Solve on an exposed face where there is one, and without it where that falls short."""

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution
from semidef._core.result import Status
from semidef._engines.ipm.method import Method
from semidef._solver.attempt import Attempt, attempt
from semidef._transforms.faces import FacialReduction


def attempt_on_face(
    problem: Problem, method: Method, monitor: Monitor, tol: float, start: Solution | None
) -> Attempt:
    """`attempt`, with facial reduction unless the caller has set the start or the linear solver."""
    faces = start is None and method.linear_solver == "auto"
    first = attempt(problem, method, monitor, tol, start, faces=faces)
    reduced = isinstance(first.verification.presolved.steps[0], FacialReduction)
    if not reduced or first.status != Status.stalled or monitor.limit():
        return first
    second = attempt(problem, method, monitor, tol)
    before, after = first.verification.best, second.verification.best
    if second.status != Status.optimal and before and after:
        second.verification.best = min(before, after, key=lambda checked: checked.errors.worst)
    return second
