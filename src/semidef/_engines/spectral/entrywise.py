"""Splitting for a `Nearness` with entrywise weights H.

The objective and the limits act on each entry alone, so the minimiser S of
f(S) - <Z, S> + q/2 |S - X|^2 within the limits is a closed form. With W = X - Z / p, a step is

    W <- W + (1 + q / p) (S - X),

which for p = q is that of Peaceman and Rachford. At first p is the curvature that f has on
average, and q that of the cone, as in vector approximate message passing (Rangan, Schniter and
Fletcher). With a the mean eigenvalue of the projection's Jacobian, they solve

    a = p / (p + q) = mean of H / (H + q).

Each half of a step then cancels, on average, the error that the other half left. Where the
weights have a pattern the averages mislead, and q becomes p as soon as the steps are slow.
"""

from collections import deque
from functools import partial
from typing import Self

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.nearness import ROUNDING, Nearness, NearnessPair, PairCandidates
from semidef._engines.spectral.splitting import SplitPairs, SplittingGoal, douglas_rachford
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import eigvalsh, norm
from semidef._linalg.projection import shift_to_trace
from semidef._linalg.svec import smat, svec

# The share of the step that is taken. Below 1, the step with equal penalties always converges.
_DAMPING = 0.95
# The greatest q / p. A direction far from the average is magnified by as much.
_GREATEST_RATIO = 30.0
# So many steps that do not halve the error are slow. The penalty is reviewed after this many.
_SLOW_STEPS, _WINDOW = 5, 20
# The means are taken over this many quantiles of the weights, and of each group of eigenvalues.
_QUANTILES = 32


class _Entrywise:
    """A `Splitting` with one problem, packed by `svec`."""

    relaxation, penalty = _DAMPING, 0.0

    def __init__(self, problem: Nearness, ratio: float) -> None:
        self._problem, self._ratio, self._errors = problem, ratio, deque[float](maxlen=_SLOW_STEPS)
        triangle = np.tri(len(problem.G), dtype=bool)
        self._G, self._H = (
            svec(problem.G),
            np.broadcast_to(problem.weights, triangle.shape)[triangle],
        )
        self._lower, self._upper = map(svec, problem.limits())
        self._units = np.outer(problem.row_sizes, problem.row_sizes)[triangle]

    def split(self, z: Array) -> tuple[Array, Array]:
        X = svec(self._problem.project(smat(z[0])).positive)[None]
        return X, X - z

    def step(self, X: Array, Y: Array, penalty: Array) -> tuple[Array, Array]:
        self.penalty = float(penalty[0, 0])
        step = self._H * (self._G - X) + Y
        step /= self._H + self._ratio * penalty
        np.clip(step, self._lower - X, self._upper - X, out=step)
        error = norm(step / self._units) / max(norm(X / self._units), 1.0)
        step *= 1 + self._ratio
        if len(self._errors) == _SLOW_STEPS and error > self._errors[0] / 2:
            self._ratio = 1.0
        self._errors.append(error)
        return step, np.array([error])

    def select(self, which: Mask) -> Self:
        return self


def split_entrywise(problem: Nearness, start: NearnessPair | None = None) -> PairCandidates:
    """Iterate until rounding ends the progress."""
    weight = problem.typical_weight * float(np.mean(problem.free_weights > 0))
    W = problem.clip(problem.G.copy()) if start is None else start.X - start.Z / weight
    p, ratio = _penalties(problem, eigvalsh(W), weight)
    if start is not None:
        W = start.X - start.Z / p
    goal = SplittingGoal(ROUNDING / 4, 5 * ROUNDING, _WINDOW)
    splitting = _Entrywise(problem, ratio)
    for found in douglas_rachford(splitting, svec(W)[None], np.array([p]), goal):
        # A smaller penalty lengthens the step, so while it falls the error shows no progress.
        pair, measures = partial(_pair, problem, found.point), (splitting.penalty,)
        yield Candidate(pair, found.error, found.log, measures)


def _penalties(problem: Nearness, values: Array, weight: float) -> tuple[float, float]:
    """The p and q / p for a solution with X - Z / weight of these eigenvalues, from a grid."""
    if problem.known_trace is not None:
        values = values + shift_to_trace(values, problem.known_trace)
    x, z = values[values > 0], -weight * values[values <= 0]
    curvatures = np.outer(_quantiles(z), 1 / _quantiles(x)).ravel()
    H, free = _quantiles(problem.free_weights), 1 - problem.fixed.mean()
    p = weight * np.geomspace(0.5, 100, 30)[:, None]
    across = (p / (p + curvatures)).mean(axis=1, keepdims=True)
    a = (len(x) * (len(x) + 1) + 2 * len(x) * len(z) * across) / (len(values) * (len(values) + 1))
    ratio = (1 / a.clip(1e-9) - 1).clip(min=1e-9)
    k = np.abs(a[:, 0] - 1 + free * (p * ratio / (H + p * ratio)).mean(axis=1)).argmin()
    return float(p[k, 0]), float(ratio[k, 0].clip(1, _GREATEST_RATIO))


def _quantiles(values: Array) -> Array:
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.sort(values)[(levels * len(values)).astype(int)] if len(values) else np.ones(1)


def _pair(problem: Nearness, found: SplitPairs) -> NearnessPair:
    X, negative = problem.project(smat(found.X[0] - found.Y[0] / found.penalty)).parts()
    return NearnessPair(X, found.penalty * negative)
