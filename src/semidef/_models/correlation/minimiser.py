"""From a checked call to its matrix: a minimiser, and then the one of low rank or most volume."""

from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semidef._core.result import Status
from semidef._core.search import Attempt, Search
from semidef._engines.spectral.factored import solve_factored
from semidef._engines.spectral.nearness import ROUNDING, Nearness, NearnessPair
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, gram, norm
from semidef._models.cliques import split_space
from semidef._models.correlation.completion import complete_unknown, is_singular
from semidef._models.correlation.faces import forced_null_vectors
from semidef._models.correlation.plan import plan
from semidef._models.correlation.repair import BestMatrix, without_limits
from semidef._models.correlation.request import NearnessRequest
from semidef._models.route import Route
from semidef._solver.loop import run

# Where entries are unknown, the first solve goes this far, so that the null space of X is clear.
_BEFORE_COMPLETION = 1e-13
# Known entries that moved less than this have been tried already.
_UNCHANGED = 1e-11
# A start of low rank is disturbed this much, to lead off a saddle and leave no row zero.
_NUDGE = 1e-3
# An eigenvalue below this share of the largest is zero.
_ZERO = 1e-13
# The most steps at low rank, and those without progress: the gradient may grow while X improves.
_STEPS, _PATIENCE = 1000, 150


class Minimiser(NamedTuple):
    """A point of the request's problem. `pair` solves it without any bound on the rank."""

    X: Array
    status: Status
    error: float
    pair: NearnessPair | None = None
    local: bool = False


def find_minimiser(request: NearnessRequest, route: Route) -> Minimiser:
    """The best point found, and what it is."""
    problem, monitor = request.problem, route.monitor
    null = None if request.contradictory else forced_null_vectors(problem)
    if null is None:
        answer = without_limits(problem)
        return Minimiser(answer.X, Status.primal_infeasible, answer.error)
    if null.size:
        problem = replace(problem, face=split_space(null)[1])
    to_complete = request.unknown is not None and request.rank is None
    if to_complete and (found := _without_change(request, problem, route)):
        return found
    engine_tol = _BEFORE_COMPLETION if to_complete else 1.0
    best = BestMatrix(problem, request.floor / request.unit, route.tol, engine_tol)
    if not (monitor.history and monitor.limit()):
        with closing(plan(best, request.start, route)) as attempts:
            run(attempts, monitor)
    answer, status = best.verdict()
    found = Minimiser(
        answer.X, status or monitor.limit() or Status.stalled, answer.error, best.pair()
    )
    if request.rank is not None and status != Status.primal_infeasible:
        return _of_low_rank(request, request.rank, found, route)
    if to_complete and status == Status.optimal:
        return _of_largest_determinant(request, problem, found, route)
    return found


def _of_low_rank(request: NearnessRequest, rank: int, found: Minimiser, route: Route) -> Minimiser:
    """A local minimiser near the leading eigenvectors of the answer, or of an earlier one."""
    problem, tol = request.problem, route.tol
    R, is_enough = _leading_factor(found.X, rank)
    if is_enough:
        return found
    if request.local_start is not None:
        R = _leading_factor(request.local_start, rank)[0]
    R = R + _NUDGE * np.random.default_rng(0).standard_normal(R.shape)
    engine_tol = tol / 10 if problem.limits_diagonal_only else min(ROUNDING, tol / 10)
    search: Search[Array] = Search(steps=_STEPS)
    if not route.monitor.limit():
        run([Attempt(solve_factored(problem, R, engine_tol), search, _PATIENCE)], route.monitor)
    end = search.best if search.best and search.best.error <= tol else search.last
    R, error = (end.point, end.error) if end else (R, np.inf)
    X = gram(R / np.sqrt(np.vecdot(R, R))[:, None])
    np.fill_diagonal(X, 1.0)
    X = problem.clip(X) if error <= tol else X
    return Minimiser(X, route.status(error), error, found.pair, local=True)


def _leading_factor(X: Array, rank: int) -> tuple[Array, bool]:
    """R with RR' the nearest matrix of this rank to psd X, and whether that is X."""
    values, vectors = eigh(X)
    R = (vectors * np.sqrt(values.clip(min=0)))[:, ::-1][:, :rank]
    return R, bool((values[:-rank] <= _ZERO * values[-1]).all())


def _without_change(request: NearnessRequest, problem: Nearness, route: Route) -> Minimiser | None:
    """The completion of the known entries as they are, or at their limits, if they have one."""
    assert request.unknown is not None
    given, unknown = problem.clip(problem.G.copy()), request.unknown
    if problem.trace is not None or (problem.operator and (given != problem.G)[~unknown].any()):
        return None
    X, error = complete_unknown(
        problem, given, None, unknown, request.floor / request.unit, route.monitor
    )
    if X is None:
        return None
    return Minimiser(X, route.status(error), error, NearnessPair(X, np.zeros_like(X)))


def _of_largest_determinant(
    request: NearnessRequest, problem: Nearness, found: Minimiser, route: Route
) -> Minimiser:
    assert found.pair is not None and request.unknown is not None
    floor, tol, Z = request.floor / request.unit, route.tol, found.pair.Z
    if limit := route.monitor.limit():
        return found._replace(status=limit)
    change = (found.X - problem.clip(problem.G.copy()))[~request.unknown]
    X, error = None, np.inf
    if problem.trace is not None or norm(change) > _UNCHANGED * norm(found.X):
        X, error = complete_unknown(problem, found.X, Z, request.unknown, floor, route.monitor)
    if X is not None and (checked := problem.error(X, Z)) <= tol:
        found = found._replace(X=X, error=checked)
    elif is_singular(found.X) and not route.monitor.limit():
        return found  # and no minimiser has been found that is not
    else:
        error = 1.0
    return found._replace(status=route.status(error), error=max(error, found.error))
