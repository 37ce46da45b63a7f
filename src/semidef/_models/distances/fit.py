"""Points from partial or noisy distances. Over the Euclidean matrices E of squared distances,

minimise  |H o (E - D)|  subject to  E = D on the fixed entries.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from semidef._core.monitor import Monitor
from semidef._core.result import Result, Status
from semidef._core.settings import Callback, Settings
from semidef._inputs import as_integer
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import gram
from semidef._linalg.memory import require_memory
from semidef._linalg.threads import blas_threads
from semidef._models.distances import _edges
from semidef._models.distances.graph import principal_axes
from semidef._models.distances.inputs import KnownDistances, known_distances
from semidef._models.distances.plan import GraphFit, fit_graph
from semidef._models.route import Route


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class DistanceResult(Result):
    """The result of `fit_distances`. The matrices are DataFrames if the input was one.

    Attributes
    ----------
    residual : float
        norm(H o (fit - D)) in squared distances, over both triangles of the known entries.
    lower_bound : float
        The residual of the convex fit, which no points beat by more than the tolerance. It equals
        `residual` unless `dim` is given, and is 0 if the convex fit was not solved.
    rank : int
        The dimension that the points span.
    points : ndarray, shape (n, rank) or (n, dim)
        One point a row, centred and on their principal axes.
    distances : ndarray, shape (n, n)
        Between all the points, squared only if the input was.
    gram : ndarray, shape (n, n)
        `points @ points.T`.
    """

    residual: float
    lower_bound: float
    rank: int
    points: Any
    distances: Any
    gram: Any


def fit_distances(
    D: ArrayLike,
    *,
    squared: bool = False,
    weights: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    dim: int | None = None,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> DistanceResult:
    """Find the points whose squared distances are nearest to those given.

    Parameters
    ----------
    D : array_like, sparse matrix or DataFrame, shape (n, n)
        Distances. NaN is unknown, and so is an entry that a sparse matrix does not store.
        One triangle is enough if the other is unknown.
    squared : bool
        Whether D holds squared distances.
    weights : array_like, sparse matrix or DataFrame, optional
        The nonnegative H of norm(H o (fit - D)), in squared distances. Zero means unknown.
    fixed : array_like of bool, shape (n, n), optional
        The distances that are exact.
    dim : int, optional
        Return points of this dimension: a local minimum, refined from the convex fit.
        `optimal` then says that the convex fit is solved and that the points are stationary.
    method : {"auto", "ipm"}
        "auto" takes the fastest method that reaches `tol`, and "ipm" the interior-point method.
    direction, algorithm : str
        For the interior-point method, as in `solve`.
    tol, max_iter, time_limit, verbose, callback
        As in `solve`.

    Returns
    -------
    DistanceResult
        The status is `primal_infeasible` if no points have the fixed distances.

    Warns
    -----
    UserWarning
        If the known distances do not connect all the points.

    Examples
    --------
    >>> result = fit_distances([[0, 3, 4], [3, 0, 5], [4, 5, 0]])
    >>> result.rank, result.distances[1].round(6).tolist()
    (2, [3.0, 0.0, 5.0])
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm)
    known = known_distances(D, squared, weights, fixed)
    order = len(known.table.values)
    if dim is not None:
        dim = as_integer(dim, "dim", minimum=1)
        require_memory(16.0 * order * dim, f"dim={dim}")
    components = list(known.components())
    if len(components) > 1:
        warnings.warn(
            f"the known distances leave {len(components)} disconnected groups of points: each is "
            "centred at the origin, and their relative position is arbitrary",
            stacklevel=2,
        )
    with blas_threads(order):
        parts = [
            (members, unit, fit_graph(graph, dim, route))
            for members, graph, unit in components
            if graph is not None
        ]
        return _result(known, parts, squared, dim, monitor)


def _result(
    known: KnownDistances,
    parts: list[tuple[Indices, float, GraphFit]],
    squared: bool,
    dim: int | None,
    monitor: Monitor,
) -> DistanceResult:
    table, fits = known.table, [fit for _, _, fit in parts]
    order = len(table.values)
    convex = _joined([(rows, unit * fit.convex) for rows, unit, fit in parts], order)
    P = _joined([(rows, unit * fit.points) for rows, unit, fit in parts], order)
    bound, residual = (
        known.residual(_edges.products(known.tails, known.heads, M, M)) for M in (convex, P)
    )
    rank = P.shape[1]
    distances = (
        squareform(pdist(P, "sqeuclidean" if squared else "euclidean"))
        if rank
        else np.zeros((order, order))
    )
    distances *= known.unit**2 if squared else known.unit
    points = np.pad(P * known.unit, ((0, 0), (0, (dim or rank) - rank)))
    statuses = {fit.status for fit in fits} - {Status.optimal}
    return DistanceResult(
        residual=residual,
        lower_bound=min(bound, residual) if all(fit.convex_solved for fit in fits) else 0.0,
        rank=rank,
        points=points if table.labels is None else table.labels.by_row(points),
        distances=table.labelled(distances),
        gram=table.labelled(gram(points)),
        status=min(statuses, key=list(Status).index, default=Status.optimal),
        error=float(max((fit.error for fit in fits), default=0.0)),
        **monitor.summary(),
    )


def _joined(parts: list[tuple[Indices, Array]], order: int) -> Array:
    """All the points, on axes that are turned so that their largest coordinate is positive."""
    P = np.zeros((order, max((points.shape[1] for _, points in parts), default=0)))
    for rows, points in parts:
        axes = principal_axes(points)
        P[rows, : axes.shape[1]] = axes
    P = np.ascontiguousarray(P[:, P.any(axis=0)])
    return P * np.sign(P[np.abs(P).argmax(axis=0), np.arange(P.shape[1])])
