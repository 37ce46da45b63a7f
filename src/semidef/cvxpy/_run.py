"""Solve a slack form: convert it, solve the problem, and check the answer on the form itself."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from semidef._cones.kinds import join_blocks
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution
from semidef._core.result import ConicResult, Result, Status
from semidef._linalg.arrays import Array
from semidef._models.resume import resume
from semidef._solver.solve import solve_monitored
from semidef._transforms.slack import Conversion, SideName, SlackForm, conversions, optimality

# The conversion rescales residuals, so a solved problem may be asked for more digits, this often.
_TIGHTENINGS = 2
_SWAPPED = {
    Status.primal_infeasible: Status.dual_infeasible,
    Status.dual_infeasible: Status.primal_infeasible,
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelResult(Result):
    """What `solver_stats.extra_stats` holds. "Primal" means the model as it was written.

    Attributes
    ----------
    problem : Problem or None
        The problem that was solved for the model, if one was needed.
    dualised : bool
        Whether that is the model's dual.
    certificate : ndarray or None
        In terms of the data of `get_problem_data`: for an infeasible model, y in the dual cone with
        A'y = 0 and b'y = -1; for an unbounded one, x with -Ax in the cone, Px = 0 and c'x = -1.
    """

    problem: Problem | None
    dualised: bool
    certificate: Array | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Answer:
    """A point of a form, or a ray if `claim` is of infeasibility, and its error on the form."""

    claim: Status
    error: float
    point: Solution
    conversion: Conversion

    @property
    def certificate(self) -> Array | None:
        """The part of a ray that proves the claim."""
        rays = {Status.primal_infeasible: self.point.y, Status.dual_infeasible: self.point.x}
        return rays.get(self.claim)

    def status(self, tol: float) -> Status:
        """The claim, if the error bears it out."""
        is_final = self.claim == Status.optimal or self.claim in _SWAPPED
        return Status.stalled if is_final and self.error > tol else self.claim


def solve_form(form: SlackForm, monitor: Monitor, side: SideName, **engine: Any) -> Answer:
    """The form's solution, its best point, or a certificate."""
    tol = monitor.settings.tol
    answer = _solve_in_turn(form, monitor, side, engine)
    if answer.claim != Status.dual_infeasible:
        return answer
    # A direction of descent shows a model to be unbounded only if it has a feasible point.
    feasibility = replace(form, c=np.zeros(len(form.c)), P=None, offset=0.0)
    check = _solve_in_turn(feasibility, monitor, side, engine)
    if check.claim == Status.primal_infeasible:
        return check
    return answer if check.error <= tol else replace(answer, error=max(answer.error, check.error))


def _solve_in_turn(
    form: SlackForm, monitor: Monitor, side: SideName, engine: dict[str, Any]
) -> Answer:
    """The best answer of the form's problems, of which the next is tried after a stall."""
    answers = []
    for conversion in conversions(form, side):
        answers.append(_solve(form, conversion, monitor, engine))
        if answers[-1].status(monitor.settings.tol) != Status.stalled or monitor.limit():
            break
    return min(answers, key=lambda answer: answer.error)


def _solve(
    form: SlackForm, conversion: Conversion, monitor: Monitor, engine: dict[str, Any]
) -> Answer:
    tol = monitor.settings.tol
    result = solve_monitored(conversion.problem, monitor, **engine)
    best = _checked(form, conversion, result, tol)
    for _ in range(_TIGHTENINGS):
        if result.status != Status.optimal or not tol < best.error < np.inf or monitor.limit():
            break
        tighter = max(result.error, np.finfo(float).eps) * tol / best.error / 10
        result = resume(conversion.problem, monitor, result, tol=tighter, **engine)
        best = min(best, _checked(form, conversion, result, tol), key=lambda answer: answer.error)
        if best.claim == Status.stalled and best.error <= tol:
            best = replace(best, claim=Status.optimal)
    if best.status(tol) == Status.stalled and best.claim not in _SWAPPED:
        return replace(best, claim=monitor.limit() or Status.stalled)
    return best


def _checked(form: SlackForm, conversion: Conversion, result: ConicResult, tol: float) -> Answer:
    """The result in the terms of the form."""
    solution = Solution(join_blocks(result.X), result.y, join_blocks(result.Z))
    point = conversion.undo(solution, ray=result.status in _SWAPPED)
    claim = _SWAPPED.get(result.status, result.status) if conversion.dualised else result.status
    if claim == Status.primal_infeasible:
        error = optimality.infeasibility_error(form, point.y)
    elif claim == Status.dual_infeasible:
        error = optimality.unboundedness_error(form, point)
    else:
        error = optimality.point_error(form, point)
        inside = optimality.snapped(form, point)
        if (inside_error := optimality.point_error(form, inside)) <= max(error, tol):
            point, error = inside, inside_error
        error = max(error, result.errors.primal_cone, result.errors.dual_cone)
    return Answer(claim, error, point, conversion)
