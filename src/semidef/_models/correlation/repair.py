"""From a nearly feasible psd matrix to one that meets its limits exactly, and its error."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from semidef._engines.spectral.nearness import Nearness, Pair
from semidef._engines.spectral.projection import Projection
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigvalsh, gram, norm

# An eigenvalue above minus this share of the largest is zero to rounding.
_ROUNDING = 2e-14


class Grade(IntEnum):
    """How well a matrix meets its constraints. Lower is better."""

    exact = 0
    psd_to_tolerance = 1
    misses_limits = 2


class Answer(NamedTuple):
    """A matrix that has the fixed diagonal. Answers rank by their grade, and then their error."""

    grade: Grade
    error: float
    X: Array


def repaired(problem: Nearness, pair: Pair, floor: float, tol: float) -> Answer:
    """The best answer that a pair gives. X + floor I stays positive definite if floor > 0."""
    X = _with_diagonal(problem, pair.X)
    if problem.limits_diagonal_only:
        return Answer(Grade.exact, problem.error(X, pair.Z), X)
    clipped = problem.clip(X.copy())
    values = eigvalsh(clipped)
    deficit = max(-values[0], 0.0)
    exact = deficit <= _ROUNDING * values[-1]
    shrunk = None if exact else _shrunk(problem, clipped, deficit)
    if shrunk is not None and (error := problem.error(shrunk, pair.Z)) <= tol:
        return Answer(Grade.exact, error, shrunk)
    error = max(problem.error(clipped, pair.Z), deficit / max(norm(X), problem.size))
    if error <= tol and not 0 < floor < 2 * deficit:
        return Answer(Grade.exact if exact else Grade.psd_to_tolerance, error, clipped)
    return Answer(Grade.misses_limits, problem.error(X, pair.Z), X)


def without_limits(problem: Nearness) -> Answer:
    """A psd matrix near G that has the fixed diagonal, at the cost of one projection."""
    X = _with_diagonal(problem, gram(Projection(problem.G).factor()))
    return Answer(Grade.misses_limits, problem.error(X, np.zeros_like(X)), X)


def _with_diagonal(problem: Nearness, X: Array) -> Array:
    """A new psd matrix D X D with the fixed entries of the diagonal."""
    current, wanted = X.diagonal(), X.diagonal().copy()
    wanted[problem.fixed.diagonal()] = np.maximum(problem.diagonal, 0.0)
    # A row that is zero to rounding cannot be scaled up. Raising its diagonal entry keeps X psd.
    scalable = (current > 1e-8 * wanted) & (current > 0)
    d = np.sqrt(np.divide(wanted, current, out=np.zeros_like(wanted), where=scalable))
    scaled = np.outer(d, d)
    scaled *= X
    np.fill_diagonal(scaled, wanted)
    return scaled


def _shrunk(problem: Nearness, X: Array, deficit: float) -> Array | None:
    """X moved towards the simplest matrix within the limits until it is psd, if it can be."""
    center = problem.clip(np.diag(X.diagonal()))
    least = eigvalsh(center)[0]
    if least <= deficit:
        return None
    return problem.clip(X + deficit / (deficit + least) * (center - X))
