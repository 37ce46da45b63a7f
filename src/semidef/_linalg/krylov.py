"""Krylov methods for self-adjoint maps, on arrays of any shape.

SciPy's versions take only vectors, and do their inner products on NumPy's thread pool.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg

from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm

LinearMap: TypeAlias = Callable[[Array], Array]

# A Lanczos vector that orthogonalisation shrinks by this much is rounding: the space is invariant.
_INVARIANT = 1e-12


class KrylovSolution(NamedTuple):
    """An approximate solution, with the norm of its residual as the recurrence has it."""

    x: Array
    iterations: int
    residual: float


def cg(
    apply: LinearMap,
    b: Array,
    precondition: LinearMap = np.asarray,
    *,
    atol: float,
    max_iter: int,
    project: LinearMap = np.asarray,
    patience: float = math.inf,
) -> KrylovSolution:
    """Solve apply(x) = b for a positive semidefinite map, by conjugate gradients from zero.

    It stops once norm(b - apply(x)) <= atol, at a direction without positive curvature, or after
    `patience` steps in which the residual has not reached a new low.
    Each iterate lowers <x, apply(x)> / 2 - <b, x>, so a truncated Newton step still descends.
    To stay in a subspace, `project` removes from each residual what the constraints balance.
    """
    x, residual, direction = np.zeros_like(b), project(b), np.zeros_like(b)
    previous, steps, lowest, reached = math.inf, 0, math.inf, 0
    while steps < min(max_iter, reached + patience) and (size := norm(residual)) > atol:
        if size < lowest:
            lowest, reached = size, steps
        preconditioned = precondition(residual)
        energy = inner(residual, preconditioned)
        direction = preconditioned + (energy / previous) * direction
        image = apply(direction)
        curvature = inner(direction, image)
        if not (curvature > 0 and energy > 0):
            break
        x += (energy / curvature) * direction
        residual = project(residual - (energy / curvature) * image)
        previous, steps = energy, steps + 1
    return KrylovSolution(x, steps, norm(residual))


def ritz_values(apply: LinearMap, start: Array, steps: int) -> Array:
    """The ascending Ritz values after up to `steps` Lanczos steps. They lie within the spectrum."""
    vector, previous = start / norm(start), np.zeros_like(start)
    diagonal: list[float] = []
    couplings = [0.0]
    for _ in range(steps):
        image = apply(vector)
        diagonal.append(inner(vector, image))
        remainder = image - diagonal[-1] * vector - couplings[-1] * previous
        couplings.append(norm(remainder))
        if couplings[-1] <= _INVARIANT * norm(image):
            break
        vector, previous = remainder / couplings[-1], vector
    return scipy.linalg.eigvalsh_tridiagonal(diagonal, couplings[1:-1])
