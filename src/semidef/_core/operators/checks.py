"""Whether a matrix or a callable is linear, self-adjoint and monotone: <x, Q(x)> >= 0."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE, as_array
from semidef._linalg.arrays import Array, Mask, Sparse
from semidef._linalg.compressed import added, csr, symmetric_part, take_columns, take_rows, times
from semidef._linalg.costs import FLOP
from semidef._linalg.dense import cholesky, inner, norm, symmetrise
from semidef._linalg.krylov import LinearMap, ritz_values
from semidef._linalg.memory import fits
from semidef._linalg.sparse import upper_triangle
from semidef._linalg.svec import smat, svec

# A negative eigenvalue down to this share of the norm is what forming A'A or VDV' leaves behind.
ROUNDING = 1e-12
# Probes of a callable add up rounding errors of unknown arithmetic, so they get more room.
_PROBE_TOLERANCE = 1e-9
# Lanczos finds an eigenvalue of -1e-3 times the norm in about this many steps.
_LANCZOS_STEPS = 100
# Above this share of nonzeros, dense Cholesky is faster than a sparse factorisation.
_DENSE_SHARE = 0.05
# The seconds that it takes to set up a sparse factorisation.
_SPARSE_SETUP = 1e-4
# The most seconds for an exact check. The solver would avoid a longer factorisation too.
_LONGEST_CHECK = 10.0
# Entries with fewer digits than these were meant as they are, and more are only rounding.
_DIGITS = range(4, 14)


def not_monotone(name: str, evidence: str) -> InputError:
    """The error for a map with <X, Q(X)> < 0 somewhere."""
    return InputError(
        f"{name} is not positive semidefinite (monotone), so the problem is not convex: {evidence}"
    )


def require_nonnegative(eigenvalues: Array, name: str, tolerance: float = ROUNDING) -> None:
    """Refuse a map that has these eigenvalues, unless none is negative beyond rounding."""
    if eigenvalues.min(initial=0) < -tolerance * np.abs(eigenvalues).max(initial=0):
        raise not_monotone(name, f"it is indefinite, with an eigenvalue of {eigenvalues.min():.3g}")


def is_symmetric(matrix: Sparse) -> bool:
    """Whether the matrix equals its transpose, to rounding."""
    skew = np.abs((matrix - matrix.T).data).max(initial=0)
    return bool(skew <= SYMMETRY_TOLERANCE * np.abs(matrix.data).max(initial=0))


def convexified(matrix: Sparse, name: str) -> Sparse:
    """The matrix, unless its symmetric part has a negative eigenvalue beyond rounding.

    If the digits to which it was printed explain that, its diagonal is raised, with a warning.
    Otherwise it is refused.
    """
    if matrix.nnz == 0:
        return matrix
    symmetric = symmetric_part(matrix)
    sums = times(symmetric, np.ones(matrix.shape[0]), True)
    rounding = ROUNDING * sums.max()
    if (2 * symmetric.diagonal() + rounding >= sums).all():
        return matrix  # diagonally dominant
    used = np.flatnonzero(sums)
    core = take_columns(take_rows(symmetric, used), used)

    def holds(shift: Array) -> bool:
        diagonal = csr(shift + rounding, np.arange(len(used)), np.arange(len(used) + 1), len(used))
        return _is_definite(added(core, diagonal, 1 / sums.max()), name)

    if holds(np.zeros(len(used))):
        return matrix
    digits, errors = _printing_errors(core)
    if core.diagonal().min() < -rounding or not holds(errors):
        raise not_monotone(name, "it is indefinite, with a negative eigenvalue")
    share = 4.0 ** -bisect_left(range(1, 8), True, key=lambda k: not holds(errors / 4.0**k))
    warnings.warn(
        f"{name} is positive semidefinite only to the {digits} digits that it has, so up to "
        f"{share * errors.max():.1e} was added to its diagonal",
        stacklevel=2,
    )
    return matrix + scipy.sparse.csr_array((share * errors, (used, used)), matrix.shape)


def _printing_errors(matrix: Sparse) -> tuple[int, Array]:
    """The decimal digits of the entries, and for each row the sum of what printing may have lost.

    That is half a unit in the last place, of a fixed number of either digits or decimals. An entry
    that ends in three zeros is exact. All may have been doubled since, as CVXPY does for x'Px.
    """
    errors, found = np.zeros(matrix.nnz), _DIGITS[-1]
    for factor in (1, 2):
        sizes = np.maximum(np.abs(matrix.data) / factor, 1e-290)
        exponents = np.floor(np.log10(sizes))
        for leading, digits in product((exponents, exponents.max()), _DIGITS):
            place = 10.0 ** (leading + 1 - digits)
            if _is_whole(sizes / place).all():
                own = factor * place / 2 * ~_is_whole(sizes / place / 1000)
                errors, found = np.maximum(errors, own), min(found, digits)
    return found, scipy.sparse.csr_array((errors, matrix.indices, matrix.indptr)).sum(axis=1)


def _is_whole(values: Array) -> Mask:
    return np.abs(values - np.round(values)) <= 1e-15 * values


def _is_definite(matrix: Sparse, name: str) -> bool:
    """By the cheaper Cholesky factorisation, or by Lanczos steps where both would take long."""
    order = matrix.shape[0]
    if matrix.diagonal().min() <= 0:
        return False
    dense = FLOP * order**3 / 3 if fits(16.0 * order**2) else math.inf
    if matrix.nnz < _DENSE_SHARE * order**2 and dense > _SPARSE_SETUP:
        pattern, values = upper_triangle(matrix)
        if pattern.cost < min(dense, _LONGEST_CHECK):
            return pattern.factor(values, signs=1.0)
    if dense < _LONGEST_CHECK:
        return cholesky(matrix.toarray()) is not None
    return checked_norm(matrix.dot, order, name) > 0


@dataclass(frozen=True, eq=False)
class Guarded:
    """A caller's function, kept from changing its argument or returning what is not an image."""

    function: Callable[[Array], Any]
    name: str

    def __call__(self, X: Array) -> Array:
        image = as_array(self.function(X.copy()), f"the value of {self.name}", X.ndim)
        if image.shape != X.shape:
            raise InputError(f"{self.name} maps shape {X.shape} to shape {image.shape}")
        return image


@dataclass(frozen=True, eq=False)
class OnSvec:
    """A function of symmetric matrices, as a function of their svec."""

    function: Callable[[Array], Array]

    def __call__(self, x: Array) -> Array:
        return svec(self.function(smat(x)))


def require_symmetric_images(function: LinearMap, order: int, name: str) -> None:
    """Refuse a function that takes a random symmetric matrix to one that is not symmetric."""
    image = function(symmetrise(np.random.default_rng(0).standard_normal((order, order))))
    if norm(image - image.T) > _PROBE_TOLERANCE * norm(image):
        raise InputError(f"{name} must map symmetric matrices to symmetric matrices")


def require_linear(apply: LinearMap, size: int, name: str) -> None:
    """Refuse a function that does not respect a combination of two random vectors."""
    u, v = np.random.default_rng(0).standard_normal((2, size))
    first, second = apply(u), apply(v)
    if norm(apply(2 * u - 3 * v) - 2 * first + 3 * second) > _PROBE_TOLERANCE * norm(first):
        raise InputError(f"{name} is not linear")


def is_self_adjoint(apply: LinearMap, size: int) -> bool:
    """Whether <u, Q(v)> = <Q(u), v> for two random vectors."""
    u, v = np.random.default_rng(0).standard_normal((2, size))
    first, second = apply(u), apply(v)
    return abs(inner(u, second) - inner(first, v)) <= _PROBE_TOLERANCE * norm(first)


def checked_norm(apply: LinearMap, size: int, name: str) -> float:
    """The norm of a self-adjoint map, which is refused if Lanczos finds a negative eigenvalue."""
    values = ritz_values(apply, np.random.default_rng(0).standard_normal(size), _LANCZOS_STEPS)
    require_nonnegative(values, name, _PROBE_TOLERANCE)
    return float(values[-1])


def matrix_of(apply: LinearMap, size: int) -> Sparse:
    """The matrix of a linear map, a column at a time."""
    indices, values = [], []
    for k in range(size):
        column = apply(np.eye(1, size, k)[0])
        indices.append(np.flatnonzero(column))
        values.append(column[indices[-1]])
    bounds = np.cumsum([0, *map(len, indices)])
    parts = (np.concatenate(values), np.concatenate(indices), bounds)
    return scipy.sparse.csc_array(parts, shape=(size, size)).tocsr()
