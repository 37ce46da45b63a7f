"""The fit of one connected graph, from the choice of method to the points in a given dimension."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Status
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import inner
from semidef._linalg.memory import fits
from semidef._models.cliques import cliques, null_vectors, split_space
from semidef._models.distances import complete
from semidef._models.distances.conic import solve_conic
from semidef._models.distances.factorised import classical_scaling, descend, solve_factorised
from semidef._models.distances.graph import Fit, Graph, principal_axes
from semidef._models.distances.purification import purified
from semidef._models.distances.sparse_conic import expected_seconds, solve_sparse_conic
from semidef._models.route import Route

# Methods aim at this share of the tolerance: coordinates are less accurate than the residuals.
_MARGIN = 0.01
_ROUNDING = 1e-15
# Up to this many edges, a dense system with a row for each is affordable: 300 MB.
_FEW_EDGES = 6000
# An interior point with a gap of 1e-10 has stresses good to about 1e-5. Newton steps finish it.
_CROSSOVER = 1e-4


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
    fit = None
    if (dependencies := null_vectors(_fixed_grams(graph), graph.order)) is not None:
        face = graph
        if dependencies.size:
            face = replace(graph, null=split_space(np.hstack([graph.null, dependencies]))[0])
        fit = _convex(face, aim, route, monitor)
    if fit is None:
        P, _, error = graph.checked(classical_scaling(graph), np.zeros_like(graph.squares))
        return Outcome(P, principal_axes(P)[:, :dim], error, Status.primal_infeasible, False)
    if solved := fit.error <= tol:
        fit = purified(face, fit, aim, monitor)
    points, error = fit.P, fit.error
    if dim is not None and dim < fit.P.shape[1]:
        local = _in_dimension(face, fit, dim, aim, monitor)
        points, error = local.P, max(error, local.error)
    status = Status.optimal if error <= tol else monitor.limit() or Status.stalled
    return Outcome(fit.P, points, error, status, solved)


def _fixed_grams(graph: Graph) -> Iterator[tuple[Indices, Array]]:
    """The centred Gram matrices of sets of points whose distances are all fixed."""
    fixed = graph.compliance == 0
    if not fixed.any():
        return
    adjacent = graph.adjacency(fixed.astype(float)).toarray() > 0
    squares = graph.adjacency(graph.squares).toarray()
    coincident = np.argwhere(np.triu(adjacent & (squares == 0)))[: graph.order]
    for clique in (*cliques(adjacent), *coincident):
        block = squares[np.ix_(clique, clique)]
        if len(clique) > 1:
            means = block.mean(axis=0)
            # The constant vector is null in the block only, so it is given a positive eigenvalue.
            yield clique, (means + means[:, None] - block) / 2 + (block.max() or 1.0) / len(block)


def _convex(graph: Graph, aim: float, route: Route, monitor: Monitor) -> Fit | None:
    """The best fit, or None if the fixed distances are shown to be impossible."""
    best = None
    for fit in _attempts(graph, aim, route, monitor):
        if best is None or fit.error < best.error:
            best = fit
        if best.error <= monitor.settings.tol:
            break
        if graph.is_refuted_by(fit.y):
            return None
        if monitor.limit():
            break
    return best


def _attempts(graph: Graph, aim: float, route: Route, monitor: Monitor) -> Iterator[Fit]:
    """Each method runs only if those before it fell short."""
    edges = len(graph.squares)
    few_edges = edges <= _FEW_EDGES and fits(24.0 * edges**2)
    if route.method == "ipm":
        by_edges = few_edges and route.direction != "gauss-newton"
        yield (fit := (solve_sparse_conic if by_edges else solve_conic)(graph, route, monitor))
        if fit.error <= _CROSSOVER:
            yield solve_factorised(graph, _without_barrier(graph, fit), aim, monitor)
        return
    if complete.applies(graph):
        yield complete.solve_complete(graph, aim, monitor)
    start = Fit(classical_scaling(graph), np.zeros(edges), math.inf)
    if few_edges:  # Newton's method may spend what the interior-point method would, and no more
        yield (start := solve_factorised(graph, start, aim, monitor, expected_seconds(graph)))
        yield (fit := solve_sparse_conic(graph, route, monitor))
        if fit.error <= _CROSSOVER:
            start = _without_barrier(graph, fit)
    yield solve_factorised(graph, start, aim, monitor)


def _without_barrier(graph: Graph, fit: Fit) -> Fit:
    """An interior point without the axes on which X is small and Z is not."""
    P = principal_axes(fit.P)
    variances = (P**2).sum(axis=0)
    stiffness = np.abs((P * graph.forces(fit.y, P)).sum(axis=0)) / variances
    return fit._replace(P=P[:, variances * stiffness.max() >= stiffness * variances[0]])


def _in_dimension(graph: Graph, fit: Fit, dim: int, aim: float, monitor: Monitor) -> Fit:
    """The better of two local minima: from the leading axes, and by shedding axes one by one.

    A spare axis lets a part that is folded the wrong way turn over.
    """
    axes, found = principal_axes(fit.P), []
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
