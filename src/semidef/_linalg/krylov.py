"""Krylov methods. Those for self-adjoint maps take arrays of any shape.

SciPy's versions take only vectors, and do their inner products on NumPy's thread pool.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
from scipy.linalg import blas

from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, matmul, norm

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


def gmres(
    apply: LinearMap,
    b: Array,
    precondition: LinearMap = np.asarray,
    *,
    atol: float,
    max_iter: int,
) -> KrylovSolution:
    """Solve apply(x) = b for vectors and any map, by the least residual over a Krylov space.

    The preconditioner acts from the right, so the residual is that of the system itself.
    """
    size = residual = norm(b)
    if size <= atol or not max_iter:
        return KrylovSolution(np.zeros_like(b), 0, size)
    basis, H = np.empty((max_iter + 1, len(b))), np.zeros((max_iter + 1, max_iter))
    basis[0], null, steps = b / size, [1.0], 0
    while steps < max_iter and residual > atol:
        image, steps = apply(precondition(basis[steps])), steps + 1
        for _ in range(2):  # Gram-Schmidt twice is orthogonal to rounding
            overlap = matmul(basis[:steps], image)
            image = image - matmul(basis[:steps].T, overlap)
            H[:steps, steps - 1] += overlap
        H[steps, steps - 1] = length = norm(image)
        if not length > 0:
            residual = 0.0
            break
        basis[steps] = image / length
        null.append(-inner(np.array(null), H[:steps, steps - 1]) / length)  # null' H = 0
        residual = size / norm(np.array(null))
    orthogonal, triangle = scipy.linalg.qr(
        H[: steps + 1, :steps], mode="economic", check_finite=False
    )
    weights = blas.dtrsv(triangle, size * orthogonal[0])
    return KrylovSolution(precondition(matmul(basis[:steps].T, weights)), steps, residual)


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
