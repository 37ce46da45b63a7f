"""Solve a conic program: plan, transform, run an engine, map back and verify."""

import math
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from functools import partial
from itertools import chain
from typing import Any

from semidef._cones.blocks import as_blocks, stack_rows
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, SlackProblem, Solution, require_problem
from semidef._core.result import ConicResult, Status, lost_digits
from semidef._core.settings import Callback, Settings
from semidef._engines.ipm.inexact_options import Inexact
from semidef._engines.ipm.variant import GAUSS_NEWTON
from semidef._errors import InputError
from semidef._inputs import as_vector, one_of
from semidef._solver.engines import Choices
from semidef._solver.held import held_point
from semidef._solver.plan import Plan
from semidef._solver.precision import starts_fine
from semidef._solver.results import conic_result
from semidef._solver.sparse import sparse_plans
from semidef._solver.warm import WarmStart
from semidef._transforms.chordal.restriction import PatternRestriction, restrict_to_patterns
from semidef._transforms.slack import SideName, SlackForm, slack_conversions

_SETTINGS = tuple(field.name for field in fields(Settings))
_CHOICES = ("method", "precision", "direction", "algorithm", "linear_solver")
OPTIONS = (*_SETTINGS, *_CHOICES)


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    precision: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    linear_solver: str | Inexact = "auto",
    start: Any = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> ConicResult:
    """Solve a conic program, and verify the answer on the problem's own data.

    Parameters
    ----------
    problem : Problem
    method : {"auto", "ipm", "alm", "low-rank"}
        The engine: interior point, augmented Lagrangian, or low rank. "auto" goes by their
        estimated time and memory. The next three options belong to "ipm", and imply it.
    precision : {"auto", "double", "double-double"}
        The arithmetic. "auto" goes on in double-double if `tol` needs it, or if float64 stalls on
        a small problem. `as_fractions` of the result has all the digits.
    direction : {"auto", "nt", "hkm", "dual-hkm", "aho", "gauss-newton", "feasible-gauss-newton"}
        How XZ = mu I is linearised. "auto" starts with the cheapest, and changes if `tol` asks.
    algorithm : {"predictor-corrector", "path-following", "short-step"}
        How the targets and the step lengths are chosen.
    linear_solver : {"auto", "cholesky", "sparse", "qr", "krylov"} or Inexact
        How each Newton system is solved. Any choice but "auto" holds for the whole run.
    start : result or (X, y, Z), optional
        A first point, with X and Z inside their cones. It need not satisfy the constraints.
    tol : float
        The bound on all six DIMACS errors, and on each constraint's error beside its own terms.
    max_iter : int, optional
    time_limit : float, optional
        Seconds. It is checked between iterations.
    verbose : bool
        Print a line for each iteration to standard error.
    callback : callable, optional
        Gets each `Iteration`, and stops the run by returning True.

    Returns
    -------
    ConicResult
        The solution, a certificate of infeasibility, or the best point seen: see its `status`.

    Examples
    --------
    The least eigenvalue of C is the minimum of <C, X> over the psd X of trace 1.

    >>> from semidef import Problem
    >>> result = solve(Problem([[2, 1], [1, 2]], [[[1, 0], [0, 1]]], [1]))
    >>> print(result.status, round(result.objective, 6))
    optimal 1.0
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    choices: dict[str, Any] = {"method": method, "precision": precision, "direction": direction}
    choices |= {"algorithm": algorithm, "linear_solver": linear_solver}
    result = solve_monitored(problem, monitor, start=start, **choices)
    warn_of_lost_digits(result, monitor.settings)
    return result


def sorted_options(
    options: Mapping[str, Any], owner: str, *others: str
) -> tuple[Settings, dict[str, Any]]:
    """The settings and the choices among the options of `solve` that `owner` takes, with others."""
    for name in options:
        one_of(name, f"an option of {owner}", (*OPTIONS, *others))
    settings = Settings(**{name: options[name] for name in _SETTINGS if name in options})
    return settings, {name: options[name] for name in _CHOICES if name in options}


def warn_of_lost_digits(result: ConicResult, settings: Settings) -> None:
    """End the log with a warning, if the value has few right digits."""
    if settings.verbose and (warning := lost_digits(result.status, result.error, result.condition)):
        print(f"Warning: {warning}", file=sys.stderr)


def solve_monitored(
    problem: Problem,
    monitor: Monitor,
    *,
    start: Any = None,
    near: ConicResult | None = None,
    tol: float | None = None,
    warm: WarmStart | None = None,
    **choices: Any,
) -> ConicResult:
    """`solve` within a larger run, whose tolerance `tol` may replace.

    A `start` must be interior. A result that the answer is `near` is used if an engine can.
    In a series of solves, each begins with what the last has left in `warm`.
    """
    require_problem(problem)
    chosen, first = Choices.of(**choices), near if start is None else start
    is_fine = starts_fine(problem, chosen, tol or monitor.settings.tol)
    restriction = None if is_fine else restrict_to_patterns(problem)

    def run(plan: Plan) -> Status:
        if first is None:
            return plan.run()
        point = _as_start(first, problem, None if plan.problem is problem else restriction)
        y = -point.y if problem.maximize else point.y
        return plan.run(replace(point, y=y), insist=start is not None)

    reduced = None if restriction is None else restriction.problem
    side: SideName | None = "auto" if isinstance(problem, SlackProblem) else None
    found = best_plan(problem, reduced, monitor, chosen, tol=tol, side=side, warm=warm, run=run)
    return conic_result(*found, restriction)


def best_plan(
    whole: Problem,
    restricted: Problem | None,
    monitor: Monitor,
    choices: Choices,
    *,
    tol: float | None = None,
    side: SideName | None = None,
    form: SlackForm | None = None,
    warm: WarmStart | None = None,
    run: Callable[[Plan], Status] = Plan.run,
) -> tuple[Plan, Status]:
    """The plan that answers a problem or its `restricted` form, and the status of its `run`.

    With a `side`, they are the problems of slack forms, and are converted to that side.
    A caller that has the `form` of the whole saves the work of finding it.
    """
    is_real = choices.variant.direction in GAUSS_NEWTON
    conversions = partial(slack_conversions, side=side, real=is_real, known=form) if side else None

    def planner(problem: Problem, own: Choices) -> Plan:
        return Plan(problem, monitor, own, tol, conversions)

    plans: Iterable[Plan] = map(partial(planner, whole), [choices])
    if restricted is not None:
        plans = sparse_plans(choices, partial(planner, restricted), partial(planner, whole), side)
    if warm is None:
        return _first_verdict(plans, run)
    resumed = warm.plans(whole, restricted, monitor, conversions)
    plan, status = _first_verdict(chain(resumed, plans), run)
    warm.keep(plan, status, is_restricted=plan.problem is restricted)
    return plan, status


def _first_verdict(plans: Iterable[Plan], run: Callable[[Plan], Status]) -> tuple[Plan, Status]:
    """The first plan that reaches a verdict. Without one, the plan that came closest."""
    tried = []
    for plan in plans:
        tried.append(plan)
        status = run(plan)
        if plan.verifier.verdict or status == Status.not_attained:
            return plan, status
        if plan.monitor.limit():
            break
    if status == Status.ill_posed:
        return tried[-1], status
    return min(tried, key=lambda p: p.verifier.best.error if p.verifier.best else math.inf), status


def _as_start(start: Any, problem: Problem, restriction: PatternRestriction | None) -> Solution:
    if isinstance(start, ConicResult):
        if restriction and (held := held_point(start, restriction.problem)):
            return held
        start = start.X, start.y, start.Z
    if not isinstance(start, tuple | list) or len(start) != 3:
        raise InputError("start must be a result of solve, or a tuple (X, y, Z)")
    blocks = [as_blocks(start[k], f"start[{k}]", problem.cones) for k in (0, 2)]
    x, z = stack_rows(blocks, problem.cones).toarray()
    y = as_vector(start[1], "start[1]")
    if len(y) != len(problem.b):
        raise InputError(f"start[1] has {len(y)} entries, but b has {len(problem.b)}")
    point = Solution(x, y.copy(), z)
    return point if restriction is None else restriction.forward(point)
