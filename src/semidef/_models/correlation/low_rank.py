"""A nearest correlation matrix of bounded rank, from the leading eigenvectors of a start."""

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.search import Attempt, Search
from semidef._engines.spectral.factored import solve_factored
from semidef._engines.spectral.nearness import ROUNDING, Nearness
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, gram
from semidef._solver.loop import run

# The start is disturbed this much, which leads off a saddle point and leaves no row zero.
_NUDGE = 1e-3
# An eigenvalue below this share of the largest is zero.
_ZERO = 1e-13
# The most steps, and steps without progress. The gradient may grow for long while X improves.
_STEPS, _PATIENCE = 1000, 150


def leading_factor(X: Array, rank: int) -> tuple[Array, bool]:
    """R with RR' the nearest matrix of this rank to psd X, and whether that is X."""
    values, vectors = eigh(X)
    R = (vectors * np.sqrt(values.clip(min=0)))[:, ::-1][:, :rank]
    return R, bool((values[:-rank] <= _ZERO * values[-1]).all())


def locally_nearest(problem: Nearness, R: Array, monitor: Monitor) -> tuple[Array, float]:
    """The correlation matrix of a local minimiser near R, and its error."""
    tol = monitor.settings.tol
    aim = tol / 10 if problem.limits_diagonal_only else min(ROUNDING, tol / 10)
    R = R + _NUDGE * np.random.default_rng(0).standard_normal(R.shape)
    attempt = Attempt(solve_factored(problem, R, aim), Search(steps=_STEPS), _PATIENCE)
    if not monitor.limit():
        run([attempt], monitor)
    best, last = attempt.search.best, attempt.search.last
    found = best if best is not None and best.error <= tol else last
    R, error = (R, np.inf) if found is None else (found.point, found.error)
    X = gram(R / np.sqrt(np.vecdot(R, R))[:, None])
    np.fill_diagonal(X, 1.0)
    return problem.clip(X) if error <= tol else X, error
