"""Solve the slack form of a model, and put the verifier's findings in CVXPY's terms."""

import math
from dataclasses import dataclass, field

from cvxpy import settings

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import INFEASIBLE, Result, Status
from semidef._linalg.arrays import Array, Mask
from semidef._solver.engines import Choices
from semidef._solver.results import Evidence
from semidef._solver.solve import best_plan
from semidef._solver.warm import WarmStart
from semidef._transforms.chordal.forms import restrict_form
from semidef._transforms.selection import scatter
from semidef._transforms.slack import SideName, SlackForm
from semidef._verify.verifier import Verifier

# A point is "inaccurate", and not wrong, up to this error: about the default accuracy of SCS.
_INACCURATE = 1e-4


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
    condition, method
        As in `ConicResult`.
    """

    problem: Problem | None = None
    dualised: bool = False
    certificate: Array | None = field(default=None, repr=False)
    condition: float = field(default=math.nan, repr=False)
    method: str = field(default="ipm", repr=False)


@dataclass(frozen=True, eq=False)
class ModelAnswer:
    """What goes back to CVXPY."""

    status: str
    value: float
    x: Array | None
    y: Array | None
    result: ModelResult


def solve_model(
    found: tuple[SlackForm, Mask] | None,
    monitor: Monitor,
    choices: Choices,
    side: SideName,
    warm: WarmStart,
) -> ModelAnswer:
    """Solve a form, which has these rows of the model. None stands for an impossible bound."""
    if found is None:
        result = ModelResult(status=Status.primal_infeasible, error=0.0, **monitor.summary())
        return ModelAnswer(settings.INFEASIBLE, math.inf, None, None, result)
    form, rows = found
    restricted = restrict_form(form)
    reduced = restricted.form.problem if restricted else None
    plan, status = best_plan(
        form.problem, reduced, monitor, choices, side=side, form=form, warm=warm
    )
    name, shown = _status(plan.verifier, status, is_limited=monitor.limit() is not None)
    evidence = Evidence.of(plan.verifier, shown)
    if restricted and plan.problem is reduced:
        point = restricted.back(evidence.point, ray=shown in INFEASIBLE)
    else:
        point = form.lower(evidence.point)
    x, y = point.x, scatter(point.y, rows.nonzero()[0], len(rows))
    steps = (plan.main.chain if plan.main else plan.chain).steps
    result = ModelResult(
        status=status,
        error=evidence.error,
        problem=steps[0].problem if steps else None,
        dualised=bool(steps) and steps[0].swaps_sides,
        certificate=dict(zip(INFEASIBLE, (y, x), strict=True)).get(shown),
        condition=evidence.condition,
        method=plan.method,
        **monitor.summary(),
    )
    x_value = None if shown in INFEASIBLE else x
    y_value = None if shown == Status.dual_infeasible else y
    return ModelAnswer(name, evidence.objectives[0], x_value, y_value, result)


def _status(verifier: Verifier, status: Status, *, is_limited: bool) -> tuple[str, Status]:
    """CVXPY's status, and the status whose evidence goes with it."""
    if status == Status.optimal:
        return settings.OPTIMAL, status
    if status == Status.primal_infeasible:
        return settings.INFEASIBLE, status
    if status == Status.dual_infeasible:
        return settings.UNBOUNDED if verifier.has_point else settings.UNBOUNDED_INACCURATE, status
    if status == Status.not_attained:
        return settings.OPTIMAL_INACCURATE, status
    if is_limited:
        return settings.USER_LIMIT, status
    best = verifier.best
    if best is not None and max(best.error, best.own_error) <= _INACCURATE:
        return settings.OPTIMAL_INACCURATE, status
    if Status.primal_infeasible in verifier.doubts and not verifier.has_point:
        return settings.INFEASIBLE_INACCURATE, Status.primal_infeasible
    if Status.dual_infeasible in verifier.doubts:
        return settings.UNBOUNDED_INACCURATE, Status.dual_infeasible
    return settings.SOLVER_ERROR, status
