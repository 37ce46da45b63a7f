"""`sq2p`: the conventions of `scipy.optimize.minimize` around the iteration."""

import inspect
import math
import warnings
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import ConicResult, Status
from semidef._core.settings import Settings
from semidef._errors import InputError
from semidef._inputs import as_number, as_vector
from semidef._linalg.threads import blas_threads
from semidef._models.sequential.functions import as_bounds, constraint_blocks, objective_block
from semidef._models.sequential.iteration import Iterate, Sequence
from semidef._models.sequential.program import Program
from semidef._solver.solve import solve_monitored

# The Hock-Schittkowski problems need at most a fifth of this.
_MAX_ITER = 300
# Newton's method refines what the relaxation proposes, so that needs few digits.
_RELAXATION_TOL = 1e-7
# Iterates beyond this multiple of the start are running away.
_DIVERGED = 1e20


class _Ending(Enum):
    """SciPy's `status` and `message`."""

    optimal = 0, "The point is feasible and stationary to the tolerance."
    iteration_limit = 1, Status.iteration_limit.advice
    stalled = 2, "No step makes progress. Check that the functions are smooth and `jac` is right."
    time_limit = 3, Status.time_limit.advice
    infeasible = 4, "The constraints are violated, and no step from here reduces the violation."
    diverged = 5, "The iterates run away: the objective seems to be unbounded."
    interrupted = 99, Status.interrupted.advice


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
    max_iter = options.pop("maxiter", max_iter)
    verbose = bool(options.pop("disp", False) or verbose)
    if options:
        warnings.warn(f"sq2p ignores the options {sorted(options)}", OptimizeWarning, stacklevel=3)
    limit = _MAX_ITER if max_iter is None else max_iter
    monitor = Monitor(Settings(1e-8 if tol is None else tol, limit, time_limit, verbose))
    if as_number(initial_radius, "initial_radius") <= 0:
        raise InputError(f"initial_radius must be positive, not {initial_radius}")
    start, notify = as_vector(x0, "x0"), _notifier(callback)
    if not len(start):
        raise InputError("x0 is empty")
    objective = objective_block(fun, args if isinstance(args, tuple) else (args,), jac, hess, hessp)
    blocks = [objective, *constraint_blocks(constraints, len(start))]
    program = Program(blocks, start, *as_bounds(bounds, len(start)))
    sequence = Sequence(
        program, partial(_relaxation, monitor), initial_radius, monitor.settings.tol
    )
    iterate, ending = _run(sequence, program, monitor, notify)
    code, message = ending.value
    result = _state(program, iterate, monitor)
    result.update(success=code == 0, status=code, message=message)
    result.update(solve_time=monitor.elapsed, history=_History(monitor.history))
    return result


class _History(tuple[Any, ...]):
    """A tuple that does not flood the printed result."""

    def __repr__(self) -> str:
        return f"<{len(self)} records>"


def _run(
    sequence: Sequence, program: Program, monitor: Monitor, notify: Callable[[OptimizeResult], bool]
) -> tuple[Iterate, _Ending]:
    tol = monitor.settings.tol
    farthest = _DIVERGED * np.abs(program.start).max(initial=1.0)
    iterates = iter(sequence)
    best = iterate = next(iterates)
    try:
        while True:
            verdict = iterate.verdict
            best = min(
                iterate, best, key=lambda i: (max(i.verdict.infeasibility, tol), i.at.q.c[0])
            )
            parts = {
                "primal_residual": verdict.infeasibility,
                "dual_residual": verdict.stationarity,
            }
            monitor.record(
                verdict.error, objective=float(iterate.at.q.c[0]), **parts, method="sq2p"
            )
            if monitor.iterations and notify(_state(program, iterate, monitor)):
                monitor.interrupt()
            if iterate.solved:
                return iterate, _Ending.optimal
            if stop := monitor.limit():
                return best, _Ending[stop]
            if np.abs(iterate.at.x).max(initial=0.0) > farthest or iterate.at.q.c[0] < -1e100:
                return iterate, _Ending.diverged
            iterate = next(iterates)
    except StopIteration:
        feasible = iterate.verdict.infeasibility <= math.sqrt(tol)
        return iterate, _Ending.stalled if feasible else _Ending.infeasible
    except KeyboardInterrupt:
        return best, _Ending.interrupted


def _relaxation(outer: Monitor, problem: Problem) -> ConicResult:
    """Solve quietly, within the time that is left."""
    limit = outer.settings.time_limit
    left = None if limit is None else max(limit - outer.elapsed, 0.0)
    with blas_threads(math.sqrt(2 * len(problem.c))):
        result = solve_monitored(problem, Monitor(Settings(_RELAXATION_TOL, time_limit=left)))
    if result.status == Status.interrupted:
        raise KeyboardInterrupt
    return result


def _state(program: Program, iterate: Iterate, monitor: Monitor) -> OptimizeResult:
    at = iterate.at
    return OptimizeResult(
        x=program.full(at.x),
        fun=float(at.q.c[0]),
        jac=program.gradient(at),
        maxcv=float(at.q.excess(at.q.c).max()),
        multipliers=program.multipliers(iterate.verdict.weights),
        error=iterate.verdict.error,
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
