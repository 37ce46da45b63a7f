"""The choice of method for a nearest matrix: each one runs only if those before it fell short."""

from collections.abc import Generator, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from semidef._core.search import Attempt
from semidef._engines.spectral import dual_newton
from semidef._engines.spectral.entrywise import newton_entrywise, split_entrywise
from semidef._engines.spectral.lagrangian import solve_lagrangian
from semidef._engines.spectral.nearness import Nearness, NearnessPair
from semidef._engines.spectral.stiff import solve_stiff
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, matmul
from semidef._linalg.krylov import cg
from semidef._linalg.memory import fits, require_memory
from semidef._models.correlation.conic import solve_conic
from semidef._models.correlation.repair import BestMatrix, ScaledNearness
from semidef._models.route import Route

# The matrices that the splitting or GMRES, with their memory of past steps, hold at the peak.
_MATRICES = 40
# Up to this order the general interior-point method is cheap enough to be the last resort.
_LAST_RESORT_ORDER = 100
# At any order it is cheap with this many fixed entries a row, and it holds this many matrices.
_FEW_FIXED, _IPM_MATRICES = 20, 80
# From a point with more error than this, it is faster than the augmented Lagrangian.
_FAR = 1e-6
# Weights spread this widely make the splitting take hundreds of steps.
_WIDE = 1e8
# The dense interior-point method is then the faster up to the first order. Up to the second it
# takes as long as a few hundred steps more, and at the third several seconds.
_STIFF_FIRST, _STIFF_SOON, _STIFF_AT_ALL = 24, 36, 60
# Rows whose sizes differ by more than this factor slow the splitting down.
_GRADED = 3.0
# Steps without progress, and steps in all.
_DUAL, _NEWTON, _STIFF, _LAGRANGIAN = (100, 100), (5, 60), (4, 80), (40, 500)
_SPLITTING = (200, 5000)
# The same, where an interior-point method comes next and costs about twice as much.
_SHORT_DUAL, _SHORT_SPLITTING = (25, 25), (50, 300)


def plan(
    best: BestMatrix, start: NearnessPair | None, route: Route
) -> Generator[Attempt[Any], None, None]:
    """The fastest method that applies, and then those that mind ill-conditioning less."""
    problem, order, unscaled = best.problem, len(best.problem.G), ScaledNearness(best.problem)
    if route.method == "ipm":
        yield from _interior_point(best, unscaled, route, polish=False)
        return
    if best.is_valid_already():
        route.monitor.record(0.0, method="valid already")
        return
    balanced = ScaledNearness(problem, _balancing(problem))
    is_dual, suits_ipm = dual_newton.applies(balanced.problem), _suits_ipm(problem)
    # These two are iterators, so each runs once at most, at the first place that calls for it.
    stiff = best.attempt(solve_stiff, unscaled, None, *_STIFF) if _suits_stiff(problem) else ()
    general = _interior_point(best, balanced, route, polish=is_dual)
    if is_dual:
        short = suits_ipm and not _is_graded(balanced.problem)
        yield from _dual(best, balanced, start, _SHORT_DUAL if short else _DUAL)
        if balanced.problem is not problem:
            yield from stiff
    elif problem.operator is None:
        yield from _entrywise(best, balanced, start, stiff)
    if suits_ipm and (is_dual or problem.operator is None) and best.is_worse_than(_FAR):
        yield from general
    yield from stiff
    if problem.trace is None and not best.is_final():
        require_memory(8.0 * _MATRICES * order**2, "this problem, with weights or bounds,")
        yield from best.attempt(solve_lagrangian, balanced, best.pair(start), *_LAGRANGIAN)
    if order <= _LAST_RESORT_ORDER or (suits_ipm and problem.operator is not None):
        yield from general


def _dual(
    best: BestMatrix, scaling: ScaledNearness, start: NearnessPair | None, steps: tuple[int, int]
) -> Iterator[Attempt[Any]]:
    return best.attempt(
        partial(dual_newton.solve_dual, tol=best.engine_tol / 10), scaling, start, *steps
    )


def _entrywise(
    best: BestMatrix,
    balanced: ScaledNearness,
    start: NearnessPair | None,
    stiff: Iterable[Attempt[Any]],
) -> Iterator[Attempt[Any]]:
    problem, order, sizes = best.problem, len(best.problem.G), balanced.problem.row_sizes
    require_memory(8.0 * _MATRICES * order**2, "this problem, with weights or bounds,")
    graded = _is_graded(balanced.problem)
    wide = graded or problem.free_weights.max(initial=0) > _WIDE * problem.least_weight
    if wide and order <= _STIFF_FIRST:
        yield from stiff
    if not wide and problem.trace is None:
        newton = partial(newton_entrywise, tol=best.engine_tol / 4)
        yield from best.attempt(newton, balanced, start, *_NEWTON)
    if graded:  # even weights would leave the diagonal uneven, so each takes half of the spread
        balanced = ScaledNearness(problem, balanced.d / np.sqrt(sizes / sizes.max()))
    ipm_next = graded and _suits_ipm(problem)
    soon = ipm_next or (_suits_stiff(problem) and (graded or order <= _STIFF_SOON))
    steps = _SHORT_SPLITTING if soon else _SPLITTING
    yield from best.attempt(split_entrywise, balanced, start, *steps)
    if not ipm_next:
        yield from stiff


def _interior_point(
    best: BestMatrix, scaling: ScaledNearness, route: Route, *, polish: bool
) -> Iterator[Attempt[Any]]:
    """The general method. Its X is only as accurate as the root of its error, unless polished."""
    pairs, limit = map(scaling.back, solve_conic(scaling.problem, route)), route.monitor.limit
    while not (best.is_final() or limit()) and (pair := next(pairs, None)):
        if polish and best.problem.error(*pair) < _FAR and not limit():
            yield from _dual(best, scaling, pair, _DUAL)
        if not best.is_final():
            best.offer(pair)


def _is_graded(problem: Nearness) -> bool:
    return bool(problem.row_sizes.max() > _GRADED * problem.row_sizes.min())


def _suits_stiff(problem: Nearness) -> bool:
    others = problem.face, problem.trace, problem.operator
    return len(problem.G) <= _STIFF_AT_ALL and all(part is None for part in others)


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
