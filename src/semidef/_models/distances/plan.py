"""The fit of one connected graph, from the choice of method to the points in a given dimension."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from semidef._core.result import Status
from semidef._core.search import Attempt, Candidate, Search
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import inner
from semidef._linalg.memory import fits
from semidef._models.cliques import cliques, null_vectors, split_space
from semidef._models.distances.complete import dual_newton_steps
from semidef._models.distances.conic import (
    expected_seconds,
    solve_quadratic_conic,
    solve_sparse_conic,
)
from semidef._models.distances.factorised import classical_scaling, factorised_steps, newton_steps
from semidef._models.distances.graph import DistanceGraph, Embedding, principal_axes
from semidef._models.distances.purification import purification
from semidef._models.route import Route
from semidef._solver.loop import run

# Methods aim at this share of the tolerance: coordinates are less accurate than the residuals.
_MARGIN, _ROUNDING = 0.01, 1e-15
# Newton steps in all, and without progress: a graph of near neighbours creeps for long.
_MAX_STEPS, _PATIENCE = 3000, 300
# The dual Newton method converges quadratically, in about ten steps.
_DUAL_STEPS = 50
# Up to this many edges, a dense system with a row for each is affordable: 300 MB.
_FEW_EDGES = 6000
# Points that are about to lose an axis need no smaller error.
_ROUGH = 1e-5


class GraphFit(NamedTuple):
    """The points of the convex fit, those to return, and their standing."""

    convex: Array
    points: Array
    error: float
    status: Status
    convex_solved: bool


def fit_graph(graph: DistanceGraph, dim: int | None, route: Route) -> GraphFit:
    """Find the convex fit, lower its rank, and refine it in the dimension asked for."""
    monitor, tol = route.monitor, route.tol
    target = min(max(_MARGIN * tol, _ROUNDING), tol)

    def follow(plan: Iterator[Attempt[Embedding]]) -> Status:
        return monitor.limit() or run(plan, monitor)

    def judge(candidate: Candidate[Embedding]) -> Status | None:
        fit = candidate.point
        if candidate.error <= target and fit.error <= tol:
            return Status.optimal
        if fit.ray is not None and fit.graph.is_refuted_by(fit.ray):
            return Status.primal_infeasible
        return None

    search = Search(judge, _MAX_STEPS)
    stop = Status.primal_infeasible
    if (face := _face(graph)) is not None:
        stop = follow(_convex_plan(face, search, route, target))
    if stop == Status.primal_infeasible or search.last is None:
        start = _start(graph)
        P = principal_axes(start.P)
        return GraphFit(P, P[:, :dim], start.error, stop, False)
    found = [search.last.point if stop == Status.optimal else _best(search)]
    if solved := found[0].error <= tol:
        follow(purification(found, target, tol))
    fit, convex = found[-1], principal_axes(found[-1].P)
    points, error = convex, fit.error
    if dim is not None and dim < points.shape[1]:
        searches: list[Search[Embedding]] = []
        follow(_dimension_plan(Embedding(fit.graph, points, fit.y), dim, target, searches))
        local = min(
            (local.last.point for local in searches if local.last),
            key=lambda end: (end.stationarity > tol, inner(end.y, graph.compliance * end.y)),
            default=Embedding(fit.graph, points[:, :dim], fit.y),
        )
        points, error = local.P, max(error, local.stationarity)
    return GraphFit(convex, points, error, route.status(error, stop), solved)


def _face(graph: DistanceGraph) -> DistanceGraph | None:
    """The graph with the dependencies of its fixed cliques, or None if one is impossible."""
    dependencies = null_vectors(_fixed_grams(graph), graph.order)
    if dependencies is None:
        return None
    if not dependencies.size:
        return graph
    return replace(graph, null=split_space(np.hstack([graph.null, dependencies]))[0])


def _fixed_grams(graph: DistanceGraph) -> Iterator[tuple[Indices, Array]]:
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


def _convex_plan(
    graph: DistanceGraph, search: Search[Embedding], route: Route, target: float
) -> Iterator[Attempt[Embedding]]:
    """Each method runs only if those before it fell short."""
    edges, tol = len(graph.squares), route.tol
    few_edges = edges <= _FEW_EDGES and fits(24.0 * edges**2)
    if route.method == "auto":
        if graph.is_complete and (graph.compliance == 1).all():
            yield Attempt(islice(dual_newton_steps(graph, target), _DUAL_STEPS), search)
            if _best(search).error <= tol:
                return
        # Newton's method may spend what the interior-point method would, and no more.
        budget = expected_seconds(graph) if few_edges else np.inf
        yield Attempt(factorised_steps(_start(graph), target, budget), search, _PATIENCE)
        if not few_edges or _best(search).error <= tol:
            return
    by_edges = few_edges and (route.method, route.direction) != ("ipm", "gauss-newton")
    fit = (solve_sparse_conic if by_edges else solve_quadratic_conic)(graph, route.solve)
    yield Attempt([Candidate(fit, fit.error)], search)
    if fit.error > tol:  # at a gap of 1e-10 the stresses are good to about 1e-5
        yield Attempt(factorised_steps(_best(search), target), search, _PATIENCE)


def _start(graph: DistanceGraph) -> Embedding:
    return Embedding(graph, classical_scaling(graph), np.zeros_like(graph.squares))


def _best(search: Search[Embedding]) -> Embedding:
    """The engines only estimate the error, so their best point and their last are compared."""
    return min((c.point for c in (search.best, search.last) if c), key=lambda fit: fit.error)


def _dimension_plan(
    fit: Embedding, dim: int, target: float, searches: list[Search[Embedding]]
) -> Iterator[Attempt[Embedding]]:
    """Two searches for a local minimum: from the leading axes, and by shedding axes one by one.

    A spare axis lets a part that is folded the wrong way turn over. The energy only falls, so the
    last point of a search is its best.
    """
    for spare in sorted({0, min(2, fit.P.shape[1] - dim - 1)}):
        last = fit
        for rank in range(dim + spare, dim - 1, -1):
            search: Search[Embedding] = Search(steps=_MAX_STEPS)
            if rank == dim:
                searches.append(search)
            start = Embedding(fit.graph, last.P[:, :rank], last.y)
            steps = newton_steps(start, target if rank == dim else max(target, _ROUGH))
            yield Attempt(steps, search, _PATIENCE)
            last = search.last.point if search.last else start
