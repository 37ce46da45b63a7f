"""The choice of method for a nearest matrix: each one runs only if those before it fell short."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Status
from semidef._engines.spectral import dual_newton
from semidef._engines.spectral.boxed import solve_boxed
from semidef._engines.spectral.lagrangian import solve_lagrangian
from semidef._engines.spectral.nearness import Nearness, Pair
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import cholesky, matmul
from semidef._linalg.krylov import cg
from semidef._linalg.memory import fits, require_memory
from semidef._models.cliques import cliques, null_vectors, split_space
from semidef._models.correlation.conic import solve_conic
from semidef._models.correlation.repair import Answer, Grade, repaired, without_limits
from semidef._models.correlation.request import Request
from semidef._models.route import Route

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


def solve_nearness(request: Request, route: Route, monitor: Monitor) -> tuple[Answer, Status]:
    """The best point found, and what it is."""
    problem, tol = request.problem, monitor.settings.tol
    null = null_vectors(_fixed_blocks(problem), len(problem.G))
    if null is None or request.contradictory:
        return without_limits(problem), Status.primal_infeasible
    if null.size:
        problem = replace(problem, face=split_space(null)[1])
    floor, best = request.floor / request.unit, None
    for pair in _attempts(problem, route, monitor):
        answer = repaired(problem, pair, floor, tol)
        if best is None or answer[:2] < best[:2]:
            best = answer
        if best.grade == Grade.misses_limits and problem.is_refuted_by(pair.Z):
            return best, Status.primal_infeasible
        if (best.grade == Grade.exact and best.error <= tol) or monitor.limit():
            break
    assert best is not None
    if best.grade != Grade.misses_limits and best.error <= tol:
        return best, Status.optimal
    return best, monitor.limit() or Status.stalled


def _fixed_blocks(problem: Nearness) -> Iterator[tuple[Indices, Array]]:
    """Principal submatrices that are fixed throughout."""
    if problem.limits_diagonal_only and problem.values.all():
        return
    pinned, rows = problem.clip(np.zeros_like(problem.G)), np.flatnonzero(problem.fixed.diagonal())
    fixed, block = problem.fixed[np.ix_(rows, rows)], pinned[np.ix_(rows, rows)]
    extreme = np.triu(fixed & (block**2 >= np.outer(block.diagonal(), block.diagonal())), 1)
    for clique in (*cliques(fixed), *np.argwhere(extreme)[: len(rows)]):
        yield rows[clique], block[np.ix_(clique, clique)]


def _attempts(problem: Nearness, route: Route, monitor: Monitor) -> Iterator[Pair]:
    aim = _MARGIN * monitor.settings.tol if problem.limits_diagonal_only else 0.0
    aim = max(aim, min(_ROUNDING, _MARGIN * monitor.settings.tol))
    if route.method == "ipm":
        yield from solve_conic(problem, route, monitor)
        return
    X = problem.clip(problem.G.copy())
    if (problem.operator is None or np.array_equal(X, problem.G)) and cholesky(X) is not None:
        monitor.record(0.0, method="valid already")
        yield Pair(X, np.zeros_like(X))
    del X
    d = _balancing(problem)
    if d is None:
        yield from _methods(problem, aim, route, monitor)
    else:
        for X, Z in _methods(problem.scaled(d), aim, route, monitor):
            yield Pair(X / np.outer(d, d), Z * np.outer(d, d))
    if len(problem.G) <= _LAST_RESORT_ORDER:
        yield from solve_conic(problem, route, monitor)


def _methods(problem: Nearness, aim: float, route: Route, monitor: Monitor) -> Iterator[Pair]:
    """The fastest method that applies, and then those that mind ill-conditioning less."""
    tol, suits_ipm = monitor.settings.tol, _suits_ipm(problem)
    first = max(aim, _NEWTON_MARGIN * tol)
    if is_dual := dual_newton.applies(problem):
        steps = _NEWTON_STEPS if suits_ipm else _NEWTON_STEPS_ALONE
        pair = dual_newton.solve_dual(problem, aim, steps, monitor)
    else:
        require_memory(8.0 * _MATRICES * problem.G.size, "this problem, with weights or bounds,")
        if problem.operator is None:
            pair = solve_boxed(problem, aim, monitor)
        else:
            start = Pair(without_limits(problem).X, np.zeros_like(problem.G))
            pair = solve_lagrangian(problem, start, first, monitor)
    yield pair
    if suits_ipm and problem.error(*pair) > max(_FAR, tol):
        for found in solve_conic(problem, route, monitor):
            # An interior X is only as accurate as the root of its error, so Newton finishes it.
            if is_dual and problem.error(*found) < _FAR and not monitor.limit():
                yield dual_newton.solve_dual(problem, aim, _NEWTON_STEPS, monitor, found)
            yield found
            pair = min(pair, found, key=lambda each: problem.error(*each))
    if problem.error(*pair) > first:
        yield (pair := solve_lagrangian(problem, pair, first, monitor))
    if problem.error(*pair) < tol:  # balancing or the repair has used up the margin
        yield solve_lagrangian(problem, pair, _ROUNDING, monitor)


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
