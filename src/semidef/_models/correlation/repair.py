"""From a nearly feasible psd matrix to one that meets its limits exactly, and its error."""

from typing import NamedTuple

import numpy as np

from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigvalsh, gram, norm
from semidef._spectral.nearness import Nearness, Pair
from semidef._spectral.projection import Projection

# An eigenvalue above minus this share of the largest is zero to rounding.
_ROUNDING = 1e-15


class Answer(NamedTuple):
    """A psd matrix that has the fixed diagonal, its error, and whether it meets all limits."""

    X: Array
    error: float
    within_limits: bool

    @property
    def rank_key(self) -> tuple[bool, float]:
        """Lower is better."""
        return not self.within_limits, self.error


def repaired(problem: Nearness, pair: Pair, floor: float, tol: float) -> Answer:
    """The best answer that a pair gives. X + floor I stays positive definite if floor > 0."""
    X = _with_diagonal(problem, pair.X)
    if problem.limits_diagonal_only:
        return Answer(X, problem.error(X, pair.Z), True)
    clipped = problem.clip(X.copy())
    values = eigvalsh(clipped)
    deficit = max(-values[0], 0.0)
    if deficit > _ROUNDING * values[-1]:
        shrunk = _shrunk(problem, clipped, deficit)
        if shrunk is not None and (error := problem.error(shrunk, pair.Z)) <= tol:
            return Answer(shrunk, error, True)
    error = max(problem.error(clipped, pair.Z), deficit / max(norm(X), problem.size))
    if error <= tol and not 0 < floor < 2 * deficit:
        return Answer(clipped, error, True)
    return Answer(X, problem.error(X, pair.Z), False)


def without_limits(problem: Nearness) -> Answer:
    """A psd matrix near G that has the fixed diagonal, at the cost of one projection."""
    X = _with_diagonal(problem, gram(Projection(problem.G).factor()))
    return Answer(X, problem.error(X, np.zeros_like(X)), False)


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
