"""Whether a matrix or a callable is linear, self-adjoint and monotone: <x, Q(x)> >= 0."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE, as_array
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.costs import FLOP, SCATTER
from semidef._linalg.dense import cholesky, inner, norm, symmetrise
from semidef._linalg.krylov import LinearMap, ritz_values
from semidef._linalg.memory import fits
from semidef._linalg.sparse import Pattern
from semidef._linalg.svec import smat, svec

# A negative eigenvalue down to this share of the norm is what forming A'A or VDV' leaves behind.
ROUNDING = 1e-12
# Probes of a callable add up rounding errors of unknown arithmetic, so they get more room.
_PROBE_TOLERANCE = 1e-9
# Lanczos finds an eigenvalue of -1e-3 times the norm in about this many steps.
_LANCZOS_STEPS = 100
# Above this share of nonzeros, dense Cholesky is faster than a sparse factorisation.
_DENSE_SHARE = 0.05
# The most seconds for an exact check. The solver would avoid a longer factorisation too.
_LONGEST_CHECK = 10.0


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


def require_monotone(matrix: Sparse, name: str) -> None:
    """Refuse a matrix whose symmetric part has a negative eigenvalue beyond rounding."""
    if matrix.nnz == 0:
        return
    matrix = matrix / np.abs(matrix.data).max()
    shift = ROUNDING * abs(matrix).sum(axis=1).max()
    symmetric = (matrix + matrix.T) / 2
    if (2 * symmetric.diagonal() + shift >= abs(symmetric).sum(axis=1)).all():
        return  # diagonally dominant
    used = np.flatnonzero(np.diff(symmetric.indptr))
    shifted = symmetric[used][:, used] + shift * scipy.sparse.eye_array(len(used))
    if not _is_definite(shifted, name):
        raise not_monotone(name, "it is indefinite, with a negative eigenvalue")


def _is_definite(matrix: Sparse, name: str) -> bool:
    """By the cheaper Cholesky factorisation, or by Lanczos steps where both would take long."""
    order = matrix.shape[0]
    if matrix.diagonal().min() <= 0:
        return False
    dense = FLOP * order**3 / 3 if fits(16.0 * order**2) else math.inf
    if matrix.nnz < _DENSE_SHARE * order**2:
        upper = scipy.sparse.triu(matrix, format="csc").sorted_indices().tocoo()
        pattern = Pattern(upper.row, upper.col, order)
        if SCATTER * pattern.fill(_DENSE_SHARE * order**2)[1] < min(dense, _LONGEST_CHECK):
            return pattern.cholesky(upper.data) is not None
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
