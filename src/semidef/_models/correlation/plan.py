"""The choice of method for a nearest matrix: each one runs only if those before it fell short."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.search import Attempt
from semidef._engines.spectral import dual_newton
from semidef._engines.spectral.entrywise import split_entrywise
from semidef._engines.spectral.lagrangian import solve_lagrangian
from semidef._engines.spectral.nearness import ROUNDING, Nearness, NearnessPair
from semidef._engines.spectral.stiff import solve_stiff
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, matmul
from semidef._linalg.krylov import cg
from semidef._linalg.memory import fits, require_memory
from semidef._models.correlation.conic import solve_conic
from semidef._models.correlation.repair import BestMatrix, Scaling
from semidef._models.route import Route

# The matrices that splitting, with its memory of past steps, holds at its peak.
_MATRICES = 32
# Up to this order the general interior-point method is cheap enough to be the last resort.
_LAST_RESORT_ORDER = 100
# At any order it is cheap with this many fixed entries a row, and it holds this many matrices.
_FEW_FIXED, _IPM_MATRICES = 20, 80
# From a point with more error than this, it is faster than the augmented Lagrangian.
_FAR = 1e-6
# Weights spread this widely make the splitting take hundreds of steps. The dense interior-point
# method is then the faster up to the first order, and takes a few seconds at the second.
_WIDE, _STIFF_FIRST, _STIFF_AT_ALL = 1e8, 24, 60
# Rows whose sizes differ by more than this factor slow the splitting down.
_GRADED = 3.0
# Steps without progress, and steps in all.
_DUAL, _STIFF, _LAGRANGIAN = (100, 100), (4, 80), (40, 500)
_SPLITTING, _SPLITTING_BEFORE_IPM = (200, 5000), (50, 300)


def plan(
    best: BestMatrix, start: NearnessPair | None, route: Route, monitor: Monitor
) -> Iterator[Attempt[Any]]:
    """The fastest method that applies, and then those that mind ill-conditioning less."""
    problem, order = best.problem, len(best.problem.G)
    balanced = Scaling(problem, _balancing(problem))
    is_dual, suits_ipm = dual_newton.applies(balanced.problem), _suits_ipm(problem)
    dual = partial(dual_newton.solve_dual, aim=best.aim / 100)

    def interior_point(polish: bool = False) -> Iterator[Attempt[Any]]:
        scaling = balanced if route.method == "auto" else Scaling(problem)
        pairs = map(scaling.back, solve_conic(scaling.problem, route, monitor))
        while not (best.is_final() or monitor.limit()) and (pair := next(pairs, None)):
            # An interior X is only as accurate as the root of its error, so Newton finishes it.
            if polish and problem.error(*pair) < _FAR and not monitor.limit():
                yield best.attempt(dual, balanced, pair, *_DUAL)
            if not best.is_final():
                best.offer(pair)

    if route.method == "ipm":
        yield from interior_point()
        return
    if best.is_valid_already():
        monitor.record(0.0, method="valid already")
        return
    if is_dual:
        yield best.attempt(dual, balanced, start, *_DUAL)
        if _suits_stiff(problem) and problem.operator is None and balanced.problem is not problem:
            yield best.attempt(solve_stiff, Scaling(problem), None, *_STIFF)
    elif problem.operator is None:
        yield from _entrywise(best, balanced, start)
    if (
        suits_ipm
        and problem.operator is None
        and not best.is_final()
        and best.verdict()[0].error > _FAR
    ):
        yield from interior_point(polish=is_dual)
    if problem.trace is None and not (best.is_final() or monitor.limit()):
        require_memory(8.0 * _MATRICES * order**2, "this problem, with weights or bounds,")
        lagrangian = partial(solve_lagrangian, aim=ROUNDING)
        yield best.attempt(lagrangian, balanced, best.pair(start), *_LAGRANGIAN)
    if order <= _LAST_RESORT_ORDER or (suits_ipm and problem.operator is not None):
        yield from interior_point()


def _entrywise(
    best: BestMatrix, balanced: Scaling, start: NearnessPair | None
) -> Iterator[Attempt[Any]]:
    problem, order = best.problem, len(best.problem.G)
    require_memory(8.0 * _MATRICES * order**2, "this problem, with weights or bounds,")
    stiff = _suits_stiff(problem)
    sizes = balanced.problem.row_sizes
    graded = sizes.max() > _GRADED * sizes.min()
    wide = graded or problem.free_weights.max() > _WIDE * problem.least_weight
    if stiff and wide and order <= _STIFF_FIRST:
        yield best.attempt(solve_stiff, Scaling(problem), None, *_STIFF)
        stiff = False
    if graded:  # even weights would leave the diagonal uneven, so each takes half of the spread
        balanced = Scaling(problem, balanced.d / np.sqrt(sizes / sizes.max()))
    soon = (graded and (stiff or _suits_ipm(problem))) or (stiff and order <= 1.5 * _STIFF_FIRST)
    yield best.attempt(
        split_entrywise, balanced, start, *(_SPLITTING_BEFORE_IPM if soon else _SPLITTING)
    )
    if stiff:
        yield best.attempt(solve_stiff, Scaling(problem), None, *_STIFF)


def _suits_stiff(problem: Nearness) -> bool:
    return len(problem.G) <= _STIFF_AT_ALL and problem.face is None and problem.trace is None


def _suits_ipm(problem: Nearness) -> bool:
    """Whether the conic program has few constraints, and sparse ones."""
    if problem.bounds is not None or problem.face is not None:
        return False
    count = len(problem.values)
    memory = 8.0 * (_IPM_MATRICES * problem.G.size + count**2)
    return count <= _FEW_FIXED * len(problem.G) and fits(memory)


def _balancing(problem: Nearness) -> Array | None:
    """The d for which (d_i d_j)^2 best fits the logarithms of the weights, if it explains most.

    The cone is the same in diag(d) X diag(d), so weights of that form are no weights at all.
    """
    if problem.operator is not None or problem.trace is not None or not problem.weights.ndim:
        return None
    counts = (problem.weights > 0) & ~problem.fixed
    logs = np.log(np.where(counts, problem.weights / problem.typical_weight, 1.0))
    sums, degrees, links = logs.sum(axis=1), counts.sum(axis=1), counts.astype(float)
    atol = 1e-15 * np.abs(sums).max()
    fit = cg(lambda a: degrees * a + matmul(links, a), sums, atol=atol, max_iter=30).x
    explained, level = 2 * inner(fit, sums), sums.sum() ** 2 / max(degrees.sum(), 1)
    return np.exp(fit / 2) if 2 * (explained - level) > inner(logs, logs) - level > 0 else None
