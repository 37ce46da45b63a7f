"""The nearest correlation matrix and the nearest psd matrix:

minimise  |H o (X - G)|  subject to  X - floor I psd,  some entries fixed or bounded.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import InitVar, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semidef._core.monitor import Monitor
from semidef._core.result import Result, Status
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import as_number, is_complex
from semidef._linalg.arrays import Array
from semidef._linalg.threads import blas_threads
from semidef._models.correlation.hermitian import embedded, folded
from semidef._models.correlation.minimiser import find_minimiser
from semidef._models.correlation.request import (
    EarlierPair,
    NearnessRequest,
    correlation_request,
    entry_weights,
    psd_request,
)
from semidef._models.route import Route

# A diagonal further from 1, or an entry larger, is not that of a damaged correlation matrix.
_DIAGONAL_SLIP, _LARGEST_ENTRY = 0.01, 2.0


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NearestResult(Result):
    """The result of `nearest_correlation`, `estimate_correlation` and `nearest_psd`.

    Attributes
    ----------
    distance : float
        From `X` to the known entries of `G`, in the norm of the weights.
    X : ndarray or DataFrame
        Exactly symmetric. Whatever the status, it is psd, and a correlation matrix if one was
        asked for; unless the status is `optimal`, it may miss the fixed entries and the bounds.
        Where those leave no room, it is psd to the tolerance and not to rounding.
    local : bool
        Whether `rank` binds, so that `optimal` means a local minimum. Another may be nearer.
    covariance : ndarray, DataFrame or None
        From `estimate_correlation`: X with the sample variances on its diagonal.
    """

    distance: float
    X: Any
    local: bool = field(default=False, repr=False)
    covariance: Any = field(default=None, repr=False)
    _warm: InitVar[EarlierPair | None] = None  # for `start`, and no field: records leave it out

    def __post_init__(self, _warm: EarlierPair | None) -> None:
        object.__setattr__(self, "_warm", _warm)

    def __repr__(self) -> str:
        return super().__repr__().replace(",", ", local=True," if self.local else ",", 1)


def nearest_correlation(
    G: ArrayLike,
    *,
    weights: Any = None,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    rank: int | None = None,
    start: NearestResult | list[NearestResult] | None = None,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> Any:
    """Find the psd matrix with a unit diagonal that is nearest to G.

    Parameters
    ----------
    G : array_like, sparse matrix or DataFrame, shape (n, n) or (k, n, n)
        Symmetric, with NaN for an unknown entry. Those are chosen for the largest determinant.
        A DataFrame gives a DataFrame, and other DataFrames of the call are aligned with it by
        their labels. For a stack, the other arguments are shared, or are stacks too.
    weights : array_like or operator, optional
        A nonnegative matrix H for the distance norm(H o (X - G)), a vector w for H_ij = w_i w_j,
        or an operator Q (`Hadamard`, `Congruence`, `Lyapunov` or a callable) for the distance
        <X - G, Q(X - G)>^(1/2).
    fixed : array_like of bool, shape (n, n), optional
        The entries of G that X must keep.
    lower, upper : float or array_like, optional
        Bounds on the entries off the diagonal. NaN or an infinity stands for no bound.
    min_eigenvalue : float
        A floor, from 0 to 1, for the eigenvalues. If it is positive, X has a Cholesky factor.
    rank : int, optional
        The greatest rank of X. If it binds, X is a local minimum, and the result has `local` set.
    start : NearestResult, optional
        The result for a similar G, to start from.
    method : {"auto", "ipm"}
        "auto" takes the fastest method that reaches `tol`, and "ipm" the interior-point method.
    direction, algorithm : str
        For the interior-point method, as in `solve`.
    tol, max_iter, time_limit, verbose, callback
        As in `solve`.

    Returns
    -------
    NearestResult, or for a stack a list of them
        With `X` and `distance`. The status is `primal_infeasible` if no correlation matrix has
        the fixed entries, the bounds and the floor.

    Examples
    --------
    >>> result = nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> result.X[0].round(4).tolist(), round(result.distance, 6)
    ([1.0, 0.7607, 0.1573], 0.52779)
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route, doubts = Route(monitor, method, direction, algorithm), set()

    def solve(route: Route, G: Any, **given: Any) -> NearestResult:
        request = correlation_request(G, **given, min_eigenvalue=min_eigenvalue, rank=rank)
        doubts.add(_doubt(request.table.values))
        return solve_request(request, route)

    results = _each(
        solve, route, G, weights=weights, fixed=fixed, lower=lower, upper=upper, start=start
    )
    for doubt in sorted(filter(None, doubts)):
        warnings.warn(f"G is not like a correlation matrix: {doubt}", stacklevel=2)
    return results


def nearest_psd(
    G: ArrayLike,
    *,
    weights: Any = None,
    fixed: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    trace: float | None = None,
    start: NearestResult | list[NearestResult] | None = None,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> Any:
    """Find the psd (covariance) matrix that is nearest to G.

    Parameters
    ----------
    G, weights, fixed
        As in `nearest_correlation`. Fix the diagonal to keep the variances. G may be complex
        and Hermitian, and then `weights` is not an operator.
    min_eigenvalue : float
        A floor for the eigenvalues. If it is positive, X has a Cholesky factor.
    trace : float, optional
        The trace of X. With 1, X is the nearest density matrix.
    start, method, direction, algorithm, tol, max_iter, time_limit, verbose, callback
        As in `nearest_correlation`.

    Returns
    -------
    NearestResult, or for a stack a list of them
        With `X` and `distance`. The status is `primal_infeasible` if no psd matrix has the fixed
        entries, the trace and the floor.

    Examples
    --------
    >>> nearest_psd([[1, 2], [2, 1]]).X.round(8).tolist()
    [[1.5, 1.5], [1.5, 1.5]]
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm)
    total = None if trace is None else as_number(trace, "trace", minimum=0)

    def solve(route: Route, G: Any, weights: Any, fixed: Any, start: Any) -> NearestResult:
        if not is_complex(G):
            request = psd_request(G, weights, fixed, min_eigenvalue, total, start)
            return solve_request(request, route)
        if callable(weights):
            raise InputError("weights must be a matrix or a vector if G is complex")
        table, real = embedded(G)
        H = None if weights is None else np.tile(entry_weights(table, weights), (2, 2))
        mask = np.tile(table.fixed(fixed), (2, 2))
        request = psd_request(real, H, mask, min_eigenvalue, total and 2 * total, start)
        found = solve_request(request, route)
        return replace(
            found, X=table.labelled(folded(found.X)), distance=found.distance / math.sqrt(2)
        )

    return _each(solve, route, G, weights=weights, fixed=fixed, start=start)


def solve_request(request: NearnessRequest, route: Route) -> NearestResult:
    """The result of a checked call."""
    with blas_threads(len(request.problem.G)):
        found = find_minimiser(request, route)
        X = request.restore(found.X)
        distance = request.distance(X)
    usable = found.pair if found.status != Status.primal_infeasible else None
    local = found.X if found.local else None
    return NearestResult(
        distance=distance,
        X=request.table.labelled(X),
        local=found.local,
        _warm=usable and EarlierPair(usable, local, request.unit, request.table.labels),
        status=found.status,
        error=found.error,
        **route.monitor.summary(),
    )


def _each(solve: Callable[..., NearestResult], route: Route, G: Any, **given: Any) -> Any:
    """The result for a matrix, or the results for a stack, which share the time and a Ctrl-C."""
    if not _is_stack(G):
        return solve(route, G, **given)
    stacked = {
        name
        for name, value in given.items()
        if _is_stack(value) or (name == "start" and isinstance(value, list))
    }
    for name in stacked:
        if len(given[name]) != len(G):
            raise InputError(f"G is a stack of {len(G)}, but {name} of {len(given[name])}")
    results: list[NearestResult] = []
    settings, interrupted = route.monitor.settings, False
    for k, matrix in enumerate(G):
        left = settings.time_limit and max(settings.time_limit - route.monitor.elapsed, 0.0)
        monitor = Monitor(replace(settings, time_limit=left))
        if interrupted:
            monitor.interrupt()
        own = given | {name: given[name][k] for name in stacked}
        try:
            results.append(solve(replace(route, monitor=monitor), matrix, **own))
        except InputError as error:
            raise InputError(f"matrix {k} of the stack: {error}") from None
        interrupted = monitor.limit() == Status.interrupted
    return results


def _is_stack(value: Any) -> bool:
    axes = 0
    while isinstance(value, list | tuple) and value:
        value, axes = value[0], axes + 1
    return axes + getattr(value, "ndim", 0) == 3


def _doubt(G: Array) -> str | None:
    """What else the matrix seems to be."""
    diagonal = G.diagonal()
    if (diagonal == 100).all():
        return "its diagonal is 100. If the entries are in percent, divide them by 100"
    if (np.abs(diagonal - 1) > _DIAGONAL_SLIP).any():
        return "its diagonal is not 1. For a covariance matrix, call nearest_psd"
    if (largest := np.fmax.reduce(np.abs(G), axis=None)) > _LARGEST_ENTRY:
        return f"it has an entry of size {largest:g}. If the entries are in percent, divide by 100"
    return None
