"""The nearest correlation matrix and the nearest psd matrix:

minimise  |H o (X - G)|  subject to  X - floor I psd,  some entries fixed or bounded.
"""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from semidef._core.monitor import Monitor
from semidef._core.result import Result
from semidef._core.settings import Callback, Settings
from semidef._linalg.threads import blas_threads
from semidef._models.correlation.plan import solve_nearness
from semidef._models.correlation.request import NearnessRequest, correlation_request, psd_request
from semidef._models.route import Route


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class NearestResult(Result):
    """The result of `nearest_correlation` and `nearest_psd`.

    Attributes
    ----------
    distance : float
        From `X` to the known entries of `G`, in the norm of the weights.
    X : ndarray or DataFrame
        Exactly symmetric. Whatever the status, it is psd, and a correlation matrix if one was
        asked for; unless the status is `optimal`, it may miss the fixed entries and the bounds.
        Where those leave no room, it is psd to the tolerance and not to rounding.
    """

    distance: float
    X: Any


def nearest_correlation(
    G: ArrayLike,
    *,
    weights: Any = None,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> NearestResult:
    """Find the psd matrix with a unit diagonal that is nearest to G.

    Parameters
    ----------
    G : array_like, sparse matrix or DataFrame, shape (n, n)
        Symmetric, with NaN for an unknown entry. A DataFrame gives a DataFrame, and other
        DataFrames of the call are aligned with it by their labels.
    weights : array_like or operator, optional
        A nonnegative matrix H for the distance norm(H o (X - G)), or an operator Q (`Hadamard`,
        `Congruence`, `Lyapunov` or a callable) for the distance <X - G, Q(X - G)>^(1/2).
    fixed : array_like of bool, shape (n, n), optional
        The entries of G that X must keep.
    lower, upper : float or array_like, optional
        Bounds on the entries off the diagonal. NaN or an infinity stands for no bound.
    min_eigenvalue : float
        A floor, from 0 to 1, for the eigenvalues. If it is positive, X has a Cholesky factor.
    method : {"auto", "ipm"}
        "auto" takes the fastest method that reaches `tol`, and "ipm" the interior-point method.
    direction, algorithm : str
        For the interior-point method, as in `solve`.
    tol, max_iter, time_limit, verbose, callback
        As in `solve`.

    Returns
    -------
    NearestResult
        With `X` and `distance`. The status is `primal_infeasible` if no correlation matrix has
        the fixed entries, the bounds and the floor.

    Examples
    --------
    >>> result = nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    >>> result.X[0].round(4).tolist(), round(result.distance, 6)
    ([1.0, 0.7607, 0.1573], 0.52779)
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(method, direction, algorithm)
    request = correlation_request(G, weights, fixed, lower, upper, min_eigenvalue)
    return _nearest(request, route, monitor)


def nearest_psd(
    G: ArrayLike,
    *,
    weights: Any = None,
    fixed: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> NearestResult:
    """Find the psd (covariance) matrix that is nearest to G.

    Parameters
    ----------
    G, weights, fixed
        As in `nearest_correlation`. Fix the diagonal to keep the variances.
    min_eigenvalue : float
        A floor for the eigenvalues. If it is positive, X has a Cholesky factor.
    method, direction, algorithm, tol, max_iter, time_limit, verbose, callback
        As in `nearest_correlation`.

    Returns
    -------
    NearestResult
        With `X` and `distance`. The status is `primal_infeasible` if no psd matrix has the fixed
        entries and the floor.

    Examples
    --------
    >>> nearest_psd([[1, 2], [2, 1]]).X.round(8).tolist()
    [[1.5, 1.5], [1.5, 1.5]]
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(method, direction, algorithm)
    return _nearest(psd_request(G, weights, fixed, min_eigenvalue), route, monitor)


def _nearest(request: NearnessRequest, route: Route, monitor: Monitor) -> NearestResult:
    with blas_threads(len(request.problem.G)):
        answer, status = solve_nearness(request, route, monitor)
        X = request.restore(answer.X)
        distance = request.distance(X)
    return NearestResult(
        distance=distance,
        X=request.table.labelled(X),
        status=status,
        error=answer.error,
        **monitor.summary(),
    )
