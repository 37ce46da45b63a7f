"""Correlations of series with gaps: each pair from the rows that have both, and then repaired."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semidef._core.monitor import Monitor
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import as_integer
from semidef._labels import axes_of, entries_of, labelled
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, real_array
from semidef._linalg.dense import gram, matmul
from semidef._linalg.memory import require_memory
from semidef._linalg.threads import blas_threads
from semidef._models.correlation.nearest import NearestResult, solve_request
from semidef._models.correlation.request import correlation_request
from semidef._models.route import Route

# Two common rows always give a correlation of 1 or -1.
MIN_PERIODS = 3
# A sum of squares about the mean that is below this share of the plain sum is rounding.
_CONSTANT = 1e-12
# The estimate holds this many copies of the table, and this many matrices of pairs.
_TABLES, _MATRICES = 4, 8


def estimate_correlation(
    returns: ArrayLike,
    *,
    min_periods: int = MIN_PERIODS,
    fixed: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    min_eigenvalue: float = 0.0,
    rank: int | None = None,
    start: NearestResult | None = None,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> NearestResult:
    """Estimate a valid correlation and covariance matrix from observations with gaps.

    Each correlation comes from the rows that have both series. The answer is the nearest
    correlation matrix to these, where the squared change of a pair counts once for each such row.

    Parameters
    ----------
    returns : array_like or DataFrame, shape (m, n)
        One observation a row and one series a column, with NaN for a gap.
    min_periods : int
        A pair with fewer common rows is unknown. So is one in which a series is constant there.
    fixed, lower, upper, min_eigenvalue, rank, start, method, direction, algorithm
        As in `nearest_correlation`.
    tol, max_iter, time_limit, verbose, callback
        As in `solve`.

    Returns
    -------
    NearestResult
        With `covariance`, whose diagonal has the sample variance of each series.

    Examples
    --------
    >>> gap = float("nan")
    >>> result = estimate_correlation([[1, 2], [2, 1], [3, 6], [gap, 3]])
    >>> result.X.round(4).tolist(), result.covariance.diagonal().round(4).tolist()
    ([[1.0, 0.7559], [0.7559, 1.0]], [1.0, 4.6667])
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route, names = Route(monitor, method, direction, algorithm), axes_of(returns)[1]
    values = real_array(entries_of(returns), "returns")
    G, weights, deviations = pairwise(
        values, as_integer(min_periods, "min_periods", minimum=2), names
    )
    request = correlation_request(
        labelled(G, names, names), weights, fixed, lower, upper, min_eigenvalue, rank, start
    )
    result = solve_request(request, route)
    return replace(result, covariance=result.X * np.outer(deviations, deviations))


def pairwise(returns: Array, min_periods: int, names: Any) -> tuple[Array, Array, Array]:
    """The correlations with NaN for unknown, their weights, and the standard deviations."""
    if returns.ndim != 2 or not returns.size:
        raise InputError(
            f"returns must be a table with one series a column, but has shape {returns.shape}"
        )
    rows, order = returns.shape
    require_memory(8.0 * order * (_TABLES * rows + _MATRICES * order), "the pairs of these series")
    present = ~np.isnan(returns)
    _refuse(np.isinf(returns).any(axis=0), names, "has an infinite value")
    _refuse(present.sum(axis=0) < 2, names, "has fewer than 2 observations")
    _refuse(np.nanmin(returns, axis=0) == np.nanmax(returns, axis=0), names, "is constant")
    centred = np.where(present, returns, 0.0)
    units = stacks.binary_scale(centred, 0)[0]
    centred /= units
    centred -= centred.sum(axis=0) / present.sum(axis=0)
    centred *= present
    with blas_threads(rows ** (1 / 3) * order ** (2 / 3)):
        marks = present.astype(float)
        counts, products = gram(marks.T), gram(centred.T)
        sums, squares = matmul(centred.T, marks), matmul(centred.T**2, marks)
    means = sums / counts.clip(min=1)
    spread = squares - sums * means  # of series i, on the rows that it shares with series j
    known = (spread > _CONSTANT * squares) & (counts >= min_periods)
    roots = np.sqrt(np.where(known, spread, np.nan))
    G = ((products - sums * sums.T / counts.clip(min=1)) / (roots * roots.T)).clip(-1, 1)
    np.fill_diagonal(G, 1.0)
    return G, np.sqrt(counts), units * np.sqrt(spread.diagonal() / (counts.diagonal() - 1))


def _refuse(bad: Any, names: Any, cause: str) -> None:
    if bad.any():
        k = int(bad.argmax())
        series = f"column {k}" if names is None else f"series {list(names)[k]!r}"
        raise InputError(f"{series} of the returns {cause}, so it has no correlations")
