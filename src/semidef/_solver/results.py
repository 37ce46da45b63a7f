"""What a plan has found, as the caller's result."""

import math
from dataclasses import dataclass

from semidef._core.problem import SlackProblem, Solution
from semidef._core.result import INFEASIBLE, ConicResult, DimacsErrors, LmiResult, Status
from semidef._solver.held import HeldPoint
from semidef._solver.plan import Plan
from semidef._transforms.chordal.restriction import PatternRestriction
from semidef._verify.verifier import Verifier


@dataclass(frozen=True, eq=False)
class Evidence:
    """The point or certificate of the minimisation that goes with a status, and its measures."""

    point: Solution
    errors: DimacsErrors
    error: float
    objectives: tuple[float, float]
    condition: float = math.nan

    @classmethod
    def of(cls, verifier: Verifier, status: Status) -> "Evidence":
        """The certificate if the status has one, else the best point."""
        if status in INFEASIBLE:
            ray, errors = verifier.certificate(status)
            value = math.inf if status == Status.primal_infeasible else -math.inf
            return cls(ray, errors, errors.worst, (value, value))
        best = verifier.best
        assert best is not None
        return cls(best.point, best.dimacs, best.error, best.objectives, best.condition)


def conic_result(
    plan: Plan, status: Status, restriction: PatternRestriction | None = None
) -> ConicResult:
    """The result of `solve`, for a plan on the caller's problem or on its `restriction`."""
    problem, found, sign = plan.problem, Evidence.of(plan.verifier, status), plan.verifier.sign
    point = found.point.with_opposite_y() if problem.maximize else found.point
    is_unbounded = status == Status.dual_infeasible and plan.verifier.has_point
    held = HeldPoint(problem.cones, point, plan.verifier.tol, is_unbounded)
    y = point.y
    if restriction is not None and restriction.problem is problem:
        y = restriction.multipliers(point, ray=status in INFEASIBLE)
    is_lmi = isinstance(restriction.original if restriction else problem, SlackProblem)
    return (LmiResult if is_lmi else ConicResult)(
        status=status,
        objective=sign * found.objectives[0],
        dual_objective=sign * found.objectives[1],
        X=held.blocks(dual=False),
        y=y,
        Z=held.blocks(dual=True),
        errors=found.errors,
        error=found.error,
        condition=found.condition,
        method=plan.method,
        _held=held,
        **plan.monitor.summary(),
    )
