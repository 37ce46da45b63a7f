"""The fit of one connected graph, from the choice of method to the points in a given dimension."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import inner
from semidef._models.cliques import cliques, null_vectors, split_space
from semidef._models.distances.conic import solve_conic
from semidef._models.distances.factorised import classical_scaling, descend, solve_factorised
from semidef._models.distances.graph import Fit, Graph, principal_axes
from semidef._models.distances.purification import purified
from semidef._models.route import Route
from semidef._monitor import Monitor
from semidef._result import Status

# Methods aim at this share of the tolerance: coordinates are less accurate than the residuals.
_MARGIN = 0.01
_ROUNDING = 1e-15
# Up to this order the interior-point method is cheap enough to be the last resort.
_LAST_RESORT_ORDER = 60


class Outcome(NamedTuple):
    """The points of the convex fit, those to return, and their standing."""

    convex: Array
    points: Array
    error: float
    status: Status
    convex_solved: bool


def solve_graph(graph: Graph, dim: int | None, route: Route, monitor: Monitor) -> Outcome:
    """Fit a connected graph."""
    tol = monitor.settings.tol
    aim = min(max(_MARGIN * tol, _ROUNDING), tol)
    dependencies = null_vectors(_fixed_grams(graph), graph.order)
    if dependencies is not None and dependencies.size:
        graph = replace(graph, null=split_space(np.hstack([graph.null, dependencies]))[0])
    start = graph.project(classical_scaling(graph))
    if dependencies is None:
        fit, infeasible = graph.checked(start, np.zeros_like(graph.squares)), True
    else:
        fit, infeasible = _convex(graph, start, aim, route, monitor)
    solved = fit.error <= tol and not infeasible
    if solved:
        fit = purified(graph, fit, aim, monitor)
    points, error = principal_axes(fit.P)[0][:, :dim], fit.error
    if points.shape[1] < fit.P.shape[1]:
        if not infeasible:
            local = _in_dimension(graph, fit, points.shape[1], aim, monitor)
            points, error = local.P, max(error, local.error)
    if infeasible:
        return Outcome(fit.P, points, error, Status.primal_infeasible, solved)
    status = Status.optimal if error <= tol else monitor.limit() or Status.stalled
    return Outcome(fit.P, points, error, status, solved)


def _fixed_grams(graph: Graph) -> Iterator[tuple[Indices, Array]]:
    """The centred Gram matrices of sets of points whose distances are all fixed."""
    fixed = graph.compliance == 0
    if not fixed.any():
        return
    adjacent = graph.adjacency(fixed).toarray()
    squares = graph.adjacency(graph.squares).toarray()
    coincident = np.argwhere(np.triu(adjacent & (squares == 0)))[: graph.order]
    for clique in (*cliques(adjacent), *coincident):
        block = squares[np.ix_(clique, clique)]
        if len(clique) > 1:
            means = block.mean(axis=0)
            # The constant vector is null in the block only, so it is given a positive eigenvalue.
            yield clique, (means + means[:, None] - block) / 2 + (block.max() or 1.0) / len(block)


def _convex(
    graph: Graph, start: Array, aim: float, route: Route, monitor: Monitor
) -> tuple[Fit, bool]:
    """The best fit, and whether the fixed distances are shown to be impossible."""
    best = None
    for fit in _attempts(graph, start, aim, route, monitor):
        if best is None or fit.error < best.error:
            best = fit
        if best.error <= monitor.settings.tol:
            break
        if graph.is_refuted_by(fit.y):
            return (fit if fit.P.size else fit._replace(P=start)), True
        if monitor.limit():
            break
    assert best is not None
    return best, False


def _attempts(
    graph: Graph, start: Array, aim: float, route: Route, monitor: Monitor
) -> Iterator[Fit]:
    if route.method == "auto":
        yield solve_factorised(graph, start, np.zeros_like(graph.squares), aim, monitor)
    if route.method == "ipm" or graph.order <= _LAST_RESORT_ORDER:
        yield solve_conic(graph, route, monitor)


def _in_dimension(graph: Graph, fit: Fit, dim: int, aim: float, monitor: Monitor) -> Fit:
    """The better of two local minima: from the leading axes, and by shedding axes one by one.

    A spare axis lets a part that is folded the wrong way turn over.
    """
    axes, found = principal_axes(fit.P)[0], []
    for spare in sorted({0, min(2, axes.shape[1] - dim - 1)}):
        P, y = axes[:, : dim + spare], fit.y
        while P.shape[1] > dim and not monitor.limit():
            P, y, _ = descend(graph, P, y, max(aim, 1e-5), monitor)
            P = P[:, :-1]
        if not monitor.limit():
            found.append(descend(graph, P, y, aim, monitor))

    def merit(local: Fit) -> tuple[bool, float]:
        return local.error > monitor.settings.tol, inner(local.y, graph.compliance * local.y)

    unrefined = Fit(axes[:, :dim], fit.y, graph.stationarity(axes[:, :dim], fit.y))
    return min(found, key=merit, default=unrefined)
