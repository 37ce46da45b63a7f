"""Dense products and factorisations through SciPy's BLAS, without copies for either layout."""

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from semidef._linalg.arrays import Array
from semidef._linalg.vectors import inner as inner
from semidef._linalg.vectors import norm as norm


def _column_major(A: Array) -> tuple[Array, bool]:
    """A or its transpose, whichever BLAS can read in place, and whether it is the transpose."""
    return (A, False) if A.flags.f_contiguous else (A.T, True)


def matmul(A: Array, B: Array) -> Array:
    """A @ B, for a matrix A and a matrix or vector B."""
    if A.size == 0 or B.size == 0:
        return A @ B
    if B.ndim == 1:
        stored, transposed = _column_major(A)
        return blas.dgemv(1.0, stored, B, trans=transposed)
    left, transpose_left = _column_major(B.T)
    right, transpose_right = _column_major(A.T)
    return blas.dgemm(1.0, left, right, trans_a=transpose_left, trans_b=transpose_right).T


def gram(A: Array) -> Array:
    """A @ A.T, exactly symmetric."""
    if A.size == 0:
        return A @ A.T
    stored, transposed = _column_major(A)
    upper = blas.dsyrk(1.0, stored, trans=transposed)
    full = np.add(upper.T, upper, order="C")
    np.fill_diagonal(full, upper.diagonal())
    return full


def symmetrise(A: Array) -> Array:
    """(A + A') / 2, for a matrix or a stack of them."""
    S = A + A.swapaxes(-1, -2)
    S *= 0.5
    return S


def cholesky(A: Array) -> Array | None:
    """The lower triangular L with LL' = A, or None if symmetric A is not positive definite."""
    L, info = lapack.dpotrf(_column_major(A)[0], lower=True)
    return L if info == 0 and np.isfinite(L.diagonal()).all() else None


def eigh(A: Array) -> tuple[Array, Array]:
    """The ascending eigenvalues of symmetric A, and its eigenvectors as columns."""
    values, vectors, info = lapack.dsyevd(_column_major(A)[0], lower=True)
    if info:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values, vectors


def eigvalsh(A: Array) -> Array:
    """The ascending eigenvalues of symmetric A."""
    return scipy.linalg.eigvalsh(A, check_finite=False)
