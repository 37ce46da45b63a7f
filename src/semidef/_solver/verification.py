"""Claims about a presolved problem, checked on the caller's data and turned into a result."""

import math
from dataclasses import dataclass

from semidef._cones.kinds import split_blocks
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution
from semidef._core.result import INFEASIBLE, ConicResult, DimacsErrors, Status
from semidef._transforms.pipeline import Presolved
from semidef._verify.dimacs import certificate, dimacs_errors, objectives

# The largest relative error of a certificate on the caller's data.
CERTIFICATE_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Checked:
    """A point or a certificate of the caller's problem, with its errors there."""

    solution: Solution
    errors: DimacsErrors


class Verification:
    """Keeps the best point and the certificates that it has checked."""

    def __init__(self, problem: Problem, presolved: Presolved, tol: float) -> None:
        self.problem, self.presolved, self.tol = problem, presolved, tol
        self.best: Checked | None = None
        self.certificates: dict[Status, Checked] = {}

    def objective(self, value: float) -> float:
        """An objective value of the presolved problem, as the caller's."""
        sign = -1 if self.problem.maximize else 1
        return sign * value * self.presolved.units.objective + self.problem.offset

    def confirms(self, status: Status, solution: Solution) -> bool:
        """Whether a point, or a ray, of the presolved problem proves this status."""
        if status == Status.optimal:
            return self.offer(solution) <= self.tol
        found = certificate(self.problem, status, self.presolved.undo(solution, ray=True))
        if found is None or found[1].worst > CERTIFICATE_TOLERANCE:
            return False
        self.certificates[status] = Checked(*found)
        return True

    def offer(self, solution: Solution) -> float:
        """The caller's error at a point of the presolved problem. The best point is kept."""
        restored = self.presolved.undo(solution)
        errors = dimacs_errors(self.problem, restored)
        if self.best is None or errors.worst < self.best.errors.worst or errors.worst <= self.tol:
            self.best = Checked(restored, errors)
        return errors.worst

    def result(self, status: Status, monitor: Monitor) -> ConicResult:
        """The result with this status: its certificate if it has one, else the best point."""
        problem = self.problem
        checked = self.certificates[status] if status in INFEASIBLE else self.best
        assert checked is not None
        point = checked.solution
        if status in INFEASIBLE:
            above = (status == Status.primal_infeasible) != problem.maximize
            primal = dual = math.inf if above else -math.inf
        else:
            primal, dual = (value + problem.offset for value in objectives(problem, point))
        return ConicResult(
            status=status,
            objective=primal,
            dual_objective=dual,
            X=split_blocks(point.x, problem.cones),
            y=point.y,
            Z=split_blocks(point.z, problem.cones),
            errors=checked.errors,
            error=checked.errors.worst,
            **monitor.summary(),
        )
