"""The choice of method for a nearest matrix: each one runs only if those before it fell short."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Status
from semidef._core.search import Attempt
from semidef._engines.spectral import dual_newton
from semidef._engines.spectral.boxed import split_boxed
from semidef._engines.spectral.lagrangian import solve_lagrangian
from semidef._engines.spectral.nearness import Nearness
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import matmul
from semidef._linalg.krylov import cg
from semidef._linalg.memory import fits, require_memory
from semidef._models.cliques import cliques, null_vectors, split_space
from semidef._models.correlation.conic import solve_conic
from semidef._models.correlation.repair import BestMatrix, RepairedMatrix, without_limits
from semidef._models.correlation.request import NearnessRequest
from semidef._models.route import Route
from semidef._solver.loop import run

# Methods aim at this share of the tolerance, since the repair of the answer moves it.
_MARGIN = 0.1
# The error that rounding leaves. It is the aim where entries off the diagonal have limits:
# setting those exactly makes X indefinite by as much as they were missed.
_ROUNDING = 2e-14
# The last digits are dear in the augmented Lagrangian, so at first it aims no lower than this.
_NEWTON_MARGIN = 1e-3
# The matrices that splitting, with its memory of past steps, holds at its peak.
_MATRICES = 32
# Up to this order the interior-point method is cheap enough to be the last resort.
_LAST_RESORT_ORDER = 100
# At any order it is cheap with this many fixed entries a row, and it holds this many matrices.
_FEW_FIXED, _IPM_MATRICES = 20, 80
# It takes about as long as 50 steps of dual Newton, which needs under 20 unless G is huge.
_NEWTON_STEPS, _NEWTON_STEPS_ALONE = 25, 100
# From a point with more error than this, it is faster than the augmented Lagrangian.
_FAR = 1e-6
# Steps without progress after which the splitting and the augmented Lagrangian end.
_PATIENCE, _NEWTON_PATIENCE = 25, 40


def solve_nearness(
    request: NearnessRequest, route: Route, monitor: Monitor
) -> tuple[RepairedMatrix, Status]:
    """The best point found, and what it is."""
    problem = request.problem
    null = null_vectors(_fixed_blocks(problem), len(problem.G))
    if null is None or request.contradictory:
        return without_limits(problem), Status.primal_infeasible
    if null.size:
        problem = replace(problem, face=split_space(null)[1])
    best = BestMatrix(
        problem, _balancing(problem), request.floor / request.unit, monitor.settings.tol
    )
    run(_plan(best, route, monitor), monitor)
    answer, status = best.verdict()
    return answer, status or monitor.limit() or Status.stalled


def _fixed_blocks(problem: Nearness) -> Iterator[tuple[Indices, Array]]:
    """Principal submatrices that are fixed throughout."""
    if problem.limits_diagonal_only and problem.values.all():
        return
    pinned, rows = problem.clip(np.zeros_like(problem.G)), np.flatnonzero(problem.fixed.diagonal())
    fixed, block = problem.fixed[np.ix_(rows, rows)], pinned[np.ix_(rows, rows)]
    extreme = np.triu(fixed & (block**2 >= np.outer(block.diagonal(), block.diagonal())), 1)
    for clique in (*cliques(fixed), *np.argwhere(extreme)[: len(rows)]):
        yield rows[clique], block[np.ix_(clique, clique)]


def _plan(best: BestMatrix, route: Route, monitor: Monitor) -> Iterator[Attempt[Any]]:
    """The fastest method that applies, and then those that mind ill-conditioning less."""
    problem, tol = best.balanced, monitor.settings.tol
    aim = _MARGIN * tol if problem.limits_diagonal_only else min(_ROUNDING, _MARGIN * tol)
    near = max(aim, _NEWTON_MARGIN * tol)

    def interior_point(polish: bool = False) -> Iterator[Attempt[Any]]:
        pairs = solve_conic(problem, route, monitor)
        while not (best.is_final() or monitor.limit()) and (pair := next(pairs, None)):
            # An interior X is only as accurate as the root of its error, so Newton finishes it.
            if polish and problem.error(*pair) < _FAR and not monitor.limit():
                yield best.attempt(dual_newton.solve_dual(problem, aim, pair), steps=_NEWTON_STEPS)
            if not best.is_final():
                best.offer(pair)

    if route.method == "ipm":
        yield from interior_point()
        return
    if best.is_valid_already():
        monitor.record(0.0, method="valid already")
        return
    suits_ipm, is_dual = _suits_ipm(problem), dual_newton.applies(problem)
    if is_dual:
        steps = _NEWTON_STEPS if suits_ipm else _NEWTON_STEPS_ALONE
        yield best.attempt(dual_newton.solve_dual(problem, aim), steps=steps)
    else:
        require_memory(8.0 * _MATRICES * problem.G.size, "this problem, with weights or bounds,")
        if problem.operator is None:
            yield best.attempt(split_boxed(problem, aim), _PATIENCE, steps=500)
        else:
            yield best.attempt(solve_lagrangian(problem, best.pair(), near), _NEWTON_PATIENCE)
    if not best.is_final() and suits_ipm and problem.error(*best.pair()) > max(_FAR, tol):
        yield from interior_point(polish=is_dual)
    for goal in (near, _ROUNDING):
        if not best.is_final() and not monitor.limit():
            yield best.attempt(solve_lagrangian(problem, best.pair(), goal), _NEWTON_PATIENCE, 500)
    if len(problem.G) <= _LAST_RESORT_ORDER:
        yield from interior_point()


def _suits_ipm(problem: Nearness) -> bool:
    """Whether the conic program has few constraints, and sparse ones."""
    if problem.bounds is not None or problem.face is not None:
        return False
    count = len(problem.values)
    memory = 8.0 * (_IPM_MATRICES * problem.G.size + count**2)
    return count <= _FEW_FIXED * len(problem.G) and fits(memory)


def _balancing(problem: Nearness) -> Array | None:
    """The d for which (d_i d_j)^2 best fits the weights that count, on a logarithmic scale.

    The cone is the same in diag(d) X diag(d), so weights of that form are no weights at all.
    """
    if problem.operator is not None or dual_newton.applies(problem):
        return None
    counts = ((problem.weights > 0) & ~problem.fixed).astype(float)
    logs = np.log(np.where(counts, problem.weights / problem.typical_weight, 1.0)).sum(axis=1)
    degrees = counts.sum(axis=1)
    fit = cg(
        lambda a: degrees * a + matmul(counts, a),
        logs,
        atol=1e-15 * np.abs(logs).max(),
        max_iter=30,
    )
    return np.exp(fit.x / 2) if fit.x.any() else None
