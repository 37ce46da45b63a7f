"""`enclosing_ball`: check the input, run a method, and judge its two bounds."""

from dataclasses import dataclass, field
from typing import Any

from semidef._core.monitor import Monitor
from semidef._core.result import Result, Status
from semidef._core.search import Attempt, Search
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import as_vector, one_of
from semidef._labels import axes_of, matched
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.threads import blas_threads
from semidef._models.ball.balls import Enclosure, enclose
from semidef._models.ball.conic import conic_passes
from semidef._models.ball.smoothing import SCHEDULES, STEPS, smoothing_steps
from semidef._models.ball.sources import ArraySource, DaskSource
from semidef._models.ball.working_set import exact_passes
from semidef._models.lazy import is_lazy
from semidef._models.route import Route
from semidef._solver.loop import run

# Zhai's limit on the steps of his method. The others need far fewer.
_MAX_STEPS = 5000
# An inexact method stops at this share of the tolerance. The rest is for the final rounding.
_SHARE = 0.99


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BallResult(Result):
    """The result of `enclosing_ball`. The ball contains every input, whatever the status.

    `error` is (radius - lower_bound) / radius, after allowing for the distance by which rounding
    to doubles can move the centre. That allowance matters only far from the origin.

    Attributes
    ----------
    center : ndarray
    radius : float
    lower_bound : float
        No ball with a smaller radius contains the input.
    support : ndarray of int
        The rows that prove the bound, ascending. At the optimum they touch the ball.
    weights : ndarray
        One for each row of `support`, summing to 1. With means and variances under these weights,
        `lower_bound` is mean(radii) + sqrt(var(centers) - var(radii)).
    """

    center: Array
    radius: float
    lower_bound: float
    support: Indices
    weights: Array = field(repr=False)


def enclosing_ball(
    centers: Any,
    radii: Any = None,
    *,
    method: str = "auto",
    start: Any = None,
    smoothing: str = "decreasing",
    step: str = "backtracking",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> BallResult:
    """Find the smallest ball that contains the given balls or points.

    Parameters
    ----------
    centers : array_like, DataFrame or Dask array, shape (m, n)
        One centre a row. A Dask array is read chunk by chunk and never gathered.
    radii : array_like or Dask array, shape (m,), optional
        Without them the rows are points. A Series is matched to a DataFrame by its labels.
    method : {"auto", "ipm", "nesterov"}
        "auto" is a working-set method that is exact to rounding. "ipm" solves the second-order
        cone program. "nesterov" is Zhai's smoothing method, which suits a `tol` of about 1e-5.
    start : array_like, shape (n,), optional
        A first guess at the centre, for "auto" and "nesterov".
    smoothing : {"decreasing", "fixed"}
        For "nesterov": whether the smoothing parameter starts large or at its final value.
    step : {"backtracking", "lipschitz"}
        For "nesterov": whether step lengths are searched for or come from the Lipschitz constant.
    direction, algorithm : str
        For "ipm", as in `solve`.
    tol, max_iter, time_limit, verbose, callback
        As in `solve`. With "auto", an iteration is one pass over the data.

    Returns
    -------
    BallResult
        With `center`, `radius`, `lower_bound`, `support` and `weights`.

    Examples
    --------
    >>> ball = enclosing_ball([[0, 0], [6, 0], [3, 1]], radii=[1, 3, 0])
    >>> ball.center.round(9).tolist(), round(ball.radius, 9), ball.support.tolist()
    ([4.0, 0.0], 5.0, [0, 1])
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm, ("nesterov",))
    schedule = SCHEDULES[one_of(smoothing, "smoothing", SCHEDULES)]
    step_rule = STEPS[one_of(step, "step", STEPS)]
    rows, columns = axes_of(centers)
    radii = matched(radii, "radii", "centers", rows)
    source = (DaskSource if is_lazy(centers) or is_lazy(radii) else ArraySource)(centers, radii)
    if start is not None:
        start = _as_start(matched(start, "start", "centers", columns), source.shape[1])
    if method == "auto":
        candidates = exact_passes(source, start)
    elif isinstance(source, DaskSource):
        raise InputError(f"method={method!r} would gather the Dask array: use method='auto'")
    elif method == "ipm":
        candidates = conic_passes(source, route.solve)
    else:
        candidates = smoothing_steps(source.everything(), start, schedule, step_rule, tol)
    target = 0.0 if method == "auto" else _SHARE * tol
    search: Search[Enclosure] = Search(
        lambda candidate: Status.optimal if candidate.error < target else None, _MAX_STEPS
    )
    with blas_threads(source.shape[1]):
        stop = run([Attempt(candidates, search)], monitor)
        if search.last is None:  # before the first pass ends, no ball is known to contain the input
            raise KeyboardInterrupt
        ball = search.last.point
        if method == "nesterov":
            ball = enclose(ball.support, ball.center, ball.weights)
    order = ball.support.rows.argsort()
    return BallResult(
        status=route.status(ball.error, stop),
        error=ball.error,
        center=ball.center.copy(),
        radius=ball.radius,
        lower_bound=min(ball.lower_bound, ball.radius),
        support=ball.support.rows[order],
        weights=ball.weights[order],
        **monitor.summary(),
    )


def _as_start(start: Any, dimension: int) -> Array:
    guess = as_vector(start, "start").copy()
    if len(guess) != dimension:
        raise InputError(f"start has {len(guess)} entries, but centers has {dimension} columns")
    return guess
