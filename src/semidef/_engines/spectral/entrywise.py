"""Splitting for a `Nearness` with entrywise weights H, and Newton's method on that splitting.

The objective and the limits act on each entry alone, so the minimiser S of
f(S) - <Z, S> + q/2 |S - X|^2 within the limits is a closed form. With W = X - Z / p, the step is
a multiple of S - X. The splitting has p = q, and adjusts them as it goes.

Newton's method keeps its penalties, so it needs good ones at once. It takes for p the curvature
that f has on average, and for q that of the cone, as vector approximate message passing does
(Rangan, Schniter and Fletcher). With a the mean eigenvalue of the projection's Jacobian,

    a = p / (p + q) = mean of H / (H + q).
"""

import itertools
import math
from functools import partial

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.linearised import LinearisedStep, newton_splitting
from semidef._engines.spectral.nearness import ROUNDING, Nearness, NearnessPair, PairCandidates
from semidef._engines.spectral.splitting import DouglasRachford
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm, symmetrise
from semidef._linalg.projection import Projection

# Steps between reviews of the splitting's penalty, which may have many decades to go.
_WINDOW = 20
# A window that leaves more than this share of the error is slow.
_SLOW = 0.06
# The multiple of the step that is taken. Below 2, the splitting always converges.
_RELAXATION = 1.9
# The range of q / p. Where the weights have a pattern, the averages mislead.
_RATIOS = (0.5, 30.0)
# The means are taken over this many quantiles of the weights, and of each group of eigenvalues.
_QUANTILES = 32


def split_entrywise(problem: Nearness, start: NearnessPair | None) -> PairCandidates:
    """Iterate until rounding. Where steps are slow, the penalty moves to the curvature seen."""
    projection, p, _ = _first_point(problem, start)
    units, shape = np.outer(problem.row_sizes, problem.row_sizes), problem.G.shape
    run = DouglasRachford(projection.W.reshape(1, -1), np.array([p]))
    reviewed: tuple[Array, Array, float] | None = None
    for steps in itertools.count():
        p, X = float(run.penalty[0]), projection.positive
        # The shift to the trace stays in W, where it would else grow until it cost digits.
        Z, run.z = p * projection.negative, projection.W.reshape(1, -1)
        step = problem.proximal_step(X, Z, p)
        error = _relative(step, X, units)
        # A smaller penalty lengthens the step, so while it falls the error shows no progress.
        yield Candidate(partial(_pair, projection, p), error, {"method": "splitting"}, (p,))
        if error <= ROUNDING / 10:
            return
        run.advance(_RELAXATION * step.reshape(1, -1))
        if steps % _WINDOW == 0:
            if reviewed is not None and error > _SLOW * reviewed[2]:
                curvature = norm(Z - reviewed[1]) / (norm(X - reviewed[0]) or math.ulp(1.0))
                run.rescale(np.sqrt([curvature / p or 1.0]), X.reshape(1, -1), Z.reshape(1, -1))
            reviewed = X, Z, error
        projection = problem.project(symmetrise(run.z.reshape(shape)))


def newton_entrywise(problem: Nearness, start: NearnessPair | None, tol: float) -> PairCandidates:
    """Iterate until the error is `tol`."""
    first, p, q = _first_point(problem, start)
    units = np.outer(problem.row_sizes, problem.row_sizes)
    free = np.where(problem.fixed, 0.0, p / (problem.weights + q))

    def linearise(projection: Projection) -> LinearisedStep:
        X, b = projection.positive, free
        step = problem.proximal_step(X, p * projection.negative, q)
        if problem.bounds is not None:
            b = free * (step != problem.bounds[0] - X) * (step != problem.bounds[1] - X)
        return LinearisedStep(step, 1 - (1 + q / p) * b, b, _relative(step, X, units))

    steps = newton_splitting(first, linearise, tol)
    del first
    for found in steps:
        yield Candidate(partial(_pair, found.point, p), found.error, found.log)


def _relative(step: Array, X: Array, units: Array) -> float:
    return norm(step / units) / max(norm(X / units), 1.0)


def _pair(projection: Projection, penalty: float) -> NearnessPair:
    X, negative = projection.parts()
    return NearnessPair(X, penalty * negative)


def _first_point(problem: Nearness, start: NearnessPair | None) -> tuple[Projection, float, float]:
    """The split W, p and q. An earlier pair takes its first step without a decomposition."""
    weight = problem.typical_weight * float(np.mean(problem.free_weights > 0) or 1)
    if start is None:
        first = problem.project(problem.clip(problem.G.copy()))
    else:
        step = problem.proximal_step(*start, weight)
        first = problem.project(start.X - start.Z / weight + 2 * step)
    p, q = _penalties(problem, first.values, weight)
    return first.rescaled(weight / p), p, q


def _penalties(problem: Nearness, values: Array, weight: float) -> tuple[float, float]:
    """The p and q, from a grid, for a solution whose X - Z / weight has these eigenvalues."""
    x, z = values[values > 0], -weight * values[values <= 0]
    curvatures = np.outer(_quantiles(z), 1 / _quantiles(x)).ravel()
    H, free = _quantiles(problem.free_weights), 1 - problem.fixed.mean()
    p = weight * np.geomspace(0.5, 100, 30)[:, None]
    across = (p / (p + curvatures)).mean(axis=1, keepdims=True)
    a = (len(x) * (len(x) + 1) + 2 * len(x) * len(z) * across) / (len(values) * (len(values) + 1))
    q = p * (1 / a.clip(min=1e-9) - 1).clip(min=1e-9)
    k = np.abs(a[:, 0] - 1 + free * (q / (H + q)).mean(axis=1)).argmin()
    return float(p[k, 0]), float(p[k, 0] * np.clip(q[k, 0] / p[k, 0], *_RATIOS))


def _quantiles(values: Array) -> Array:
    levels = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.sort(values)[(levels * len(values)).astype(int)] if len(values) else np.ones(1)
