"""`sq2p`: the conventions of `scipy.optimize.minimize` around the iteration."""

import inspect
import math
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import ConicResult, Iteration, Status
from semidef._core.search import Attempt, Candidate, Search
from semidef._core.settings import Settings
from semidef._errors import InputError
from semidef._inputs import as_number, as_vector
from semidef._linalg.threads import blas_threads
from semidef._models.sequential.functions import as_bounds, constraint_blocks, objective_block
from semidef._models.sequential.iteration import Sq2pIteration, Sq2pPoint
from semidef._models.sequential.program import NonlinearProgram
from semidef._solver.loop import run
from semidef._solver.solve import solve_monitored

# The Hock-Schittkowski problems need at most a fifth of this.
_MAX_ITER = 300
# Newton's method refines what the relaxation proposes, so that needs few digits.
_RELAXATION_TOL = 1e-7
# Iterates and objectives beyond these multiples of their sizes at the start are running away.
_FARTHEST, _LOWEST = 1e20, -1e100
# SciPy's `status` and `message`. The two kinds of infeasibility are local, and prove nothing.
_ENDINGS = {
    Status.optimal: (0, "The point is feasible and stationary to the tolerance."),
    Status.iteration_limit: (1, Status.iteration_limit.advice),
    Status.stalled: (
        2,
        "No step makes progress. Check that the functions are smooth and `jac` is right.",
    ),
    Status.time_limit: (3, Status.time_limit.advice),
    Status.primal_infeasible: (
        4,
        "The constraints are violated, and no step from here reduces the violation.",
    ),
    Status.dual_infeasible: (5, "The iterates run away: the objective seems to be unbounded."),
    Status.interrupted: (99, Status.interrupted.advice),
}


def sq2p(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    *,
    tol: float | None = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    initial_radius: float = 1.0,
    **options: Any,
) -> OptimizeResult:
    """Minimise a smooth function under constraints: a `method` for `scipy.optimize.minimize`.

    Each step models the objective and every constraint to second order, and solves the
    semidefinite relaxation of that model in a trust region. It suits up to some tens of variables.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints
        As in `scipy.optimize.minimize`. Missing derivatives come from finite differences.
        No function is evaluated outside the bounds.
    callback : callable, optional
        Called after each iteration with x or, if its parameter is named `intermediate_result`,
        with an `OptimizeResult`. It stops the run by raising `StopIteration` or returning True.
    tol, max_iter, time_limit, verbose
        As in `solve`. SciPy's names `maxiter` and `disp` are accepted too.
    initial_radius : float
        Of the trust region, in which variable i has the unit max(1, abs(x_i)).

    Returns
    -------
    OptimizeResult
        With `x`, `fun`, `jac`, `success`, `status`, `message`, `nit`, `nfev`, `njev`, `nhev`,
        `maxcv` (the largest violation), `multipliers` (an array for each constraint, of the
        Lagrangian fun + sum multipliers * constraint), `error`, `solve_time` and `history`.
        `success` means that `error`, the relative residual of feasibility and stationarity at
        `x`, is at most `tol`.

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> inside = {"type": "ineq", "fun": lambda x: [x[1] - x[0] ** 3, 1 - x[0] ** 3 - x[1] ** 2]}
    >>> result = minimize(lambda x: -x.sum(), [0.25, 1.25], method=sq2p, constraints=inside)
    >>> result.success, result.x.round(5).tolist()
    (True, [0.72446, 0.78726])
    """

    def after_step(record: Iteration) -> bool:
        return record.iteration > 0 and notify(_state(program, judge.last, monitor))

    tol, max_iter = 1e-8 if tol is None else tol, _as_limit(options.pop("maxiter", max_iter))
    verbose = bool(options.pop("disp", False) or verbose)
    if options:
        warnings.warn(f"sq2p ignores the options {sorted(options)}", OptimizeWarning, stacklevel=3)
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, after_step))
    if as_number(initial_radius, "initial_radius") <= 0:
        raise InputError(f"initial_radius must be positive, not {initial_radius}")
    start, notify = as_vector(x0, "x0"), _notifier(callback)
    if not len(start):
        raise InputError("x0 is empty")
    objective = objective_block(fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp)
    blocks = [objective, *constraint_blocks(constraints, len(start))]
    program = NonlinearProgram(blocks, start, *as_bounds(bounds, len(start)))
    steps = Sq2pIteration(program, partial(_relaxation, monitor), initial_radius, tol)
    judge = _Judge(steps.point, tol)
    status = run([Attempt(steps, Search(judge))], monitor)
    point = judge.best if status == monitor.limit() else judge.last
    if status == Status.stalled and point.kkt.infeasibility > math.sqrt(tol):
        status = Status.primal_infeasible
    code, message = _ENDINGS[status]
    result = _state(program, point, monitor)
    result.update(success=code == 0, status=code, message=message)
    result.update(solve_time=monitor.elapsed, history=_History(monitor.history))
    return result


def _as_limit(max_iter: Any) -> Any:
    """SciPy's methods take a limit such as 1e3 or inf."""
    if isinstance(max_iter, float | np.floating) and max_iter >= 0:
        return int(min(max_iter, sys.maxsize))
    return _MAX_ITER if max_iter is None else max_iter


class _History(tuple[Any, ...]):
    """A tuple that does not flood the printed result."""

    def __repr__(self) -> str:
        return f"<{len(self)} records>"


class _Judge:
    """Ends the run at a solution or a runaway. `best` is the lowest of the least infeasible."""

    def __init__(self, start: Sq2pPoint, tol: float) -> None:
        self.best = self.last = start
        self._tol, q = tol, start.at.q
        self._farthest = _FARTHEST * np.abs(start.at.x).max(initial=1.0)
        self._lowest = _LOWEST * float(max(abs(q.c[0]), q.sizes()[0], 1.0))

    def __call__(self, candidate: Candidate[Sq2pPoint]) -> Status | None:
        self.last = point = candidate.point
        self.best = min(
            point, self.best, key=lambda p: (max(p.kkt.infeasibility, self._tol), p.at.q.c[0])
        )
        if candidate.error <= self._tol and not point.escaping:
            return Status.optimal
        if np.abs(point.at.x).max(initial=0.0) > self._farthest or point.at.q.c[0] < self._lowest:
            return Status.dual_infeasible
        return None


def _relaxation(outer: Monitor, problem: Problem) -> ConicResult:
    """Solve quietly, within the time that is left."""
    limit = outer.settings.time_limit
    left = None if limit is None else max(limit - outer.elapsed, 0.0)
    with blas_threads(math.sqrt(2 * len(problem.c))):
        result = solve_monitored(problem, Monitor(Settings(_RELAXATION_TOL, time_limit=left)))
    if result.status == Status.interrupted:
        raise KeyboardInterrupt
    return result


def _state(program: NonlinearProgram, point: Sq2pPoint, monitor: Monitor) -> OptimizeResult:
    at = point.at
    return OptimizeResult(
        x=program.full(at.x),
        fun=float(at.q.c[0]),
        jac=program.gradient(at),
        maxcv=float(at.q.excess(at.q.c).max()),
        multipliers=program.multipliers(point.kkt.weights),
        error=point.kkt.error,
        nit=monitor.iterations,
        **program.calls,
    )


def _notifier(callback: Callable[..., object] | None) -> Callable[[OptimizeResult], bool]:
    """A function that calls back in the form that SciPy would, and tells whether to stop."""
    if callback is None:
        return lambda _: False
    if not callable(callback):
        raise InputError(f"callback must be callable, not {callback!r}")
    try:
        whole = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature
        whole = False

    def notify(state: OptimizeResult) -> bool:
        try:
            answer = callback(intermediate_result=state) if whole else callback(state.x)
        except StopIteration:
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return notify
