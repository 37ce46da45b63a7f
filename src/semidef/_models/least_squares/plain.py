"""The fit without bounds or a pattern:  minimise |AX - B|  with  X - floor I  psd."""

from typing import NamedTuple

import numpy as np

from semidef._engines.spectral.splitting import ROUNDING_LEVEL, Pairs
from semidef._engines.spectral.weighted import Weighted, first_guess, solve_by_splitting
from semidef._engines.spectral.woodgate import solve_by_woodgate
from semidef._linalg import stacks
from semidef._linalg.arrays import Array
from semidef._linalg.dense import symmetrise
from semidef._models.least_squares.arguments import Run
from semidef._models.least_squares.conic import solve_weighted_by_ipm
from semidef._models.least_squares.frame import Frame, Reduction
from semidef._models.least_squares.results import Verdict

# The splitting goes this far below the tolerance, in about two steps, so that X has it too.
_MARGIN = 0.01
# Up to this error, a splitting that stalls has met rounding, and no other method does better.
_HOPELESS = 100 * ROUNDING_LEVEL
# The most error of a point that comes close to an infimum: about 100 times the root of eps.
_CLOSE = 1e-6


class Fit(NamedTuple):
    """A stack of answers, in the units of the scaled data."""

    X: Array
    residual: Array
    multiplier: Array
    bound_multiplier: Array | None
    verdict: Verdict


def fit_plain(A: Array, B: Array, floor: Array, symmetric: bool, run: Run) -> Fit:
    """Solve and check a stack of fits."""
    frame = Frame(A, B)
    reduction = Reduction(frame, floor, symmetric)
    # Whether the infimum is attained depends on a null space, which takes full accuracy.
    margin = _MARGIN if frame.full_rank or not symmetric else 0.0
    found = _solve(reduction.problems, margin, run)
    negligible = max(run.tol / 10, ROUNDING_LEVEL) * stacks.norm(B)
    X, multiplier, unattained = reduction.restore(found.X, found.Y, negligible)
    residual, error = _check(A, B, frame, floor, symmetric, X, multiplier)
    unattained &= (found.error <= max(run.tol, ROUNDING_LEVEL)) & (error <= max(run.tol, _CLOSE))
    return Fit(X, residual, multiplier, None, Verdict(error, np.zeros_like(unattained), unattained))


def _solve(problems: Weighted, margin: float, run: Run) -> Pairs:
    """Run the method asked for. With "auto", the interior-point method takes what is left."""
    if run.method == "auto":
        best = solve_by_splitting(problems, margin, run.monitor)
        remaining = np.flatnonzero(best.error > max(run.tol, _HOPELESS))
    else:
        best = first_guess(problems)
        remaining = np.arange(len(best.error))
    for item in remaining:
        if run.monitor.limit():
            break
        problem = problems.select(slice(item, item + 1))
        if run.method == "woodgate":
            found = solve_by_woodgate(problem, run.tol / 2, run.monitor)
        else:
            found = solve_weighted_by_ipm(problem, run)
        if found.error[0] < best.error[item]:
            for kept, new in zip(best, found, strict=True):
                kept[item] = new[0]
    return best


def _check(
    A: Array, B: Array, frame: Frame, floor: Array, symmetric: bool, X: Array, Y: Array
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
