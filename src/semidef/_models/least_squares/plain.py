"""The fit without bounds or a pattern:  minimise |AX - B|  with  X - floor I  psd."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from semidef._core.search import Attempt, Candidate, Search
from semidef._engines.spectral.splitting import ROUNDING_LEVEL, SplitPairs, SplittingGoal
from semidef._engines.spectral.weighted import (
    Weighted,
    first_guess,
    newton_weighted,
    split_weighted,
)
from semidef._engines.spectral.woodgate import woodgate
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import symmetrise
from semidef._linalg.svec import svec_size
from semidef._models.least_squares.conic import solve_weighted_by_ipm
from semidef._models.least_squares.frame import SingularFrame, WeightedForm
from semidef._models.least_squares.results import FitVerdict
from semidef._models.route import Route
from semidef._solver import loop

# The splitting goes this far below the tolerance, in about two steps, so that X has it too.
_MARGIN = 0.01
# Up to this error, a splitting that stalls has met rounding, and no other method does better.
_HOPELESS = 100 * ROUNDING_LEVEL
# The most error of a point that comes close to an infimum: about 100 times the root of eps.
_CLOSE = 1e-6
# Steps without progress, and steps in all. The splitting can take 200 to find its penalty.
_SPLITTING_STEPS, _NEWTON_STEPS, _WOODGATE_STEPS = (300, 5000), (6, 200), (30, 500)
# Beyond this weight and order, Newton's method for one problem is faster than the splitting.
_UNEVEN, _NEWTON_ORDER = 3.0, 10


class ScaledFit(NamedTuple):
    """A stack of answers, in the units of the scaled data."""

    X: Array
    residual: Array
    multiplier: Array
    bound_multiplier: Array | None
    verdict: FitVerdict


def fit_plain(A: Array, B: Array, floor: Array, symmetric: bool, route: Route) -> ScaledFit:
    """Solve and check a stack of fits."""
    frame = SingularFrame(A, B)
    reduction = WeightedForm(frame, floor, symmetric)
    # Whether the infimum is attained depends on a null space, which takes full accuracy.
    margin = _MARGIN if frame.full_rank or not symmetric else 0.0
    found = _solve(reduction.problems, margin, route)
    negligible = max(route.tol / 10, ROUNDING_LEVEL) * stacks.norm(B)
    X, multiplier, unattained = reduction.restore(found.X, found.Y, negligible)
    residual, error = _check(A, B, frame, floor, symmetric, X, multiplier)
    unattained &= (found.error <= max(route.tol, ROUNDING_LEVEL)) & (
        error <= max(route.tol, _CLOSE)
    )
    return ScaledFit(
        X, residual, multiplier, None, FitVerdict(error, np.zeros_like(unattained), unattained)
    )


def _solve(problems: Weighted, margin: float, route: Route) -> SplitPairs:
    """Run the method asked for. With "auto", the interior-point method takes what is left."""
    everything = np.arange(len(problems.C))
    best = None if route.method == "auto" else first_guess(problems)

    def keep(index: Indices, found: SplitPairs) -> None:
        nonlocal best
        best = found if best is None else best.improved(index, found)

    def attempt(
        index: Indices, candidates: Iterator[Candidate[SplitPairs]], patience: int, steps: int
    ) -> Attempt[SplitPairs]:
        return Attempt(candidates, Search(lambda found: keep(index, found.point), steps), patience)

    def plan() -> Iterator[Attempt[SplitPairs]]:
        remaining = everything
        if route.method == "auto":
            goal = SplittingGoal.within(route.tol, margin)
            (count, size), enough = problems.H.shape, max(goal.tol, _HOPELESS)
            if count == 1 and size >= svec_size(_NEWTON_ORDER) and problems.H.max() > _UNEVEN:
                yield attempt(everything, newton_weighted(problems, goal.tol), *_NEWTON_STEPS)
            if best is None or best.error[0] > enough:
                yield attempt(everything, split_weighted(problems, goal), *_SPLITTING_STEPS)
            assert best is not None
            remaining = np.flatnonzero(best.error > max(route.tol, _HOPELESS))
        for item in remaining:
            if route.monitor.limit():
                return
            problem, index = problems.select(slice(item, item + 1)), np.array([item])
            if route.method == "woodgate":
                yield attempt(index, woodgate(problem, route.tol / 2), *_WOODGATE_STEPS)
            else:
                keep(index, solve_weighted_by_ipm(problem, route))

    loop.run(plan(), route.monitor)
    return best or first_guess(problems)


def _check(
    A: Array, B: Array, frame: SingularFrame, floor: Array, symmetric: bool, X: Array, Y: Array
) -> tuple[Array, Array]:
    """|AX - B|, and the worst of stationarity, the duality gap and the two cone violations.

    With D the gradient less Y, the objective exceeds its least value by at most
    <X - floor I, Y> + <D, inverse Hessian of D> / 2. Unlike |D|, that sees the directions in
    which A is small.
    """
    misfit = stacks.matmul(A, X)
    size = _positive(np.maximum(stacks.norm(B), stacks.norm(misfit)))
    misfit -= B
    gradient = stacks.matmul(A.mT, misfit)
    D = (symmetrise(gradient) if symmetric else gradient) - Y
    curvature = frame.curvature if symmetric else np.where(frame.s > 0, frame.s**2, np.inf)
    dual_norm = stacks.norm(stacks.congruence(frame.V.mT, D) / np.sqrt(curvature))
    slack = symmetrise(X) - floor * np.eye(X.shape[1])
    measures = (
        stacks.norm(D) / _positive(frame.norm) / size,
        (dual_norm / size) ** 2 / 2 + np.abs(stacks.inner(slack, Y)) / size / size,
        -stacks.eigvalsh(slack)[:, 0] / _positive(stacks.norm(X)),
        -stacks.eigvalsh(Y)[:, 0] / _positive(stacks.norm(Y)),
    )
    return stacks.norm(misfit), np.max(measures, axis=0)


def _positive(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1.0)
