"""Linear algebra on stacks of matrices, of shape (k, m, n).

Many small matrices go to NumPy, which loops in C. A single matrix, or large ones, go one at a
time to SciPy, whose BLAS has the threads.
"""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from semidef._linalg import dense
from semidef._linalg.arrays import Array, Mask

# From this order on, a loop in Python costs little beside the work on one matrix.
_LARGE_ORDER = 64
# Columns in a panel of the recursive QR factorisation: the fastest at 1000 columns.
_PANEL = 96
# With more than this many rows a column, QR is fastest on slices of so many entries.
_SKINNY, _CACHED_ENTRIES = 50, 2**15
# The rounding of a singular value, for each column: ten times what dependent columns leave.
_RANK_TOLERANCE = 8 * np.finfo(float).eps
# Below this bound on the condition number, no singular value is near rounding.
_SURELY_INDEPENDENT = 1e10


def _one_at_a_time(A: Array) -> bool:
    return len(A) == 1 or min(A.shape[1:]) >= _LARGE_ORDER


def _each(function: Callable[..., tuple[Array, ...]], *stacks: Array) -> tuple[Array, ...]:
    """The stacked results of `function` on each item, without a copy if there is one item."""
    if len(stacks[0]) == 1:
        return tuple([part[None] for part in function(*[stack[0] for stack in stacks])])
    results = [function(*matrices) for matrices in zip(*stacks, strict=True)]
    return tuple(np.stack(parts) for parts in zip(*results, strict=True))


def matmul(A: Array, B: Array) -> Array:
    """A @ B."""
    return _each(lambda a, b: (dense.matmul(a, b),), A, B)[0] if _one_at_a_time(A) else A @ B


def apply(A: Array, x: Array) -> Array:
    """Each matrix times its vector."""
    return dense.matmul(A[0], x[0])[None] if len(A) == 1 else (A @ x[..., None])[..., 0]


def congruence(V: Array, X: Array) -> Array:
    """V X V'."""
    return matmul(matmul(V, X), V.mT)


def gram(A: Array) -> Array:
    """A @ A', exactly symmetric."""
    if _one_at_a_time(A):
        return _each(lambda a: (dense.gram(a),), A)[0]
    return dense.symmetrise(A @ A.mT.copy())  # NumPy's path for A @ A.mT is slow on tiny matrices


def inner(A: Array, B: Array) -> Array:
    """The inner product of each pair of matrices, or of vectors."""
    return np.einsum("kij,kij->k" if A.ndim == 3 else "ki,ki->k", A, B)


def norm(A: Array) -> Array:
    """The Frobenius norm of each matrix or vector, safe from overflow and underflow."""
    if len(A) == 1:
        return np.array([dense.norm(A[0])])
    with np.errstate(over="ignore"):
        norms = np.sqrt(inner(A, A))
    unsafe = ~((norms > 1e-140) & (norms < 1e140))
    if unsafe.any():
        norms[unsafe] = np.hypot.reduce(A[unsafe], axis=tuple(range(1, A.ndim)), initial=0.0)
    return norms


def column_norms(A: Array) -> Array:
    """The norm of each column of each matrix, whose entries are of moderate size."""
    return np.sqrt(np.einsum("kij,kij->kj", A, A))


def binary_scale(A: Array, axis: int | tuple[int, ...]) -> Array:
    """The powers of two that bring the largest entries along `axis` to [1, 2), or 1 for zeros.

    Division by them is exact. The axes are kept.
    """
    largest = np.maximum(A.max(axis, keepdims=True), -A.min(axis, keepdims=True))
    return np.where(largest > 0, np.ldexp(0.5, np.frexp(largest)[1]), 1.0)


def eigh(A: Array) -> tuple[Array, ...]:
    """The ascending eigenvalues of each symmetric matrix, and its eigenvectors as columns."""
    return _each(dense.eigh, A) if _one_at_a_time(A) else np.linalg.eigh(A)


def eigvalsh(A: Array) -> Array:
    """The ascending eigenvalues of each symmetric matrix."""
    if _one_at_a_time(A):
        return _each(lambda a: (dense.eigvalsh(a),), A)[0]
    return np.asarray(np.linalg.eigvalsh(A), dtype=float)


def svd(A: Array) -> tuple[Array, ...]:
    """U, s and V' of each matrix, with V square and U no wider than s is long."""
    full = A.shape[1] < A.shape[2]
    if _one_at_a_time(A):
        return _each(lambda a: _svd(a, full), A)
    return np.linalg.svd(A, full_matrices=full)


def significant(s: Array, shape: tuple[int, ...]) -> Mask:
    """Which of the descending singular values of matrices of this shape are not rounding."""
    return s > _RANK_TOLERANCE * max(shape[-1], shape[-2] ** 0.5) * s[:, :1]


def _svd(A: Array, full: bool) -> tuple[Array, ...]:
    try:
        return scipy.linalg.svd(A, full, check_finite=False)
    except np.linalg.LinAlgError:  # divide and conquer fails on rare matrices
        return scipy.linalg.svd(A, full, check_finite=False, lapack_driver="gesvd")


def triangularise(A: Array, B: Array) -> tuple[Array, ...]:
    """R and Q'B from the thin factorisation A = QR. An A that is not tall is left as it is."""
    rows, columns = A.shape[1:]
    if rows <= columns:
        return A, B
    if _one_at_a_time(A) and not _is_skinny(A, B):
        return _each(_triangularise, A, B)
    R = triangle(A, B)
    return R[:, :columns, :columns], R[:, :columns, columns:]


def triangle(*parts: Array) -> Array:
    """R of the thin QR factorisation of these stacks, set side by side."""
    if _is_skinny(*parts):
        return _each(_skinny_triangle, *parts)[0]
    return np.asarray(np.linalg.qr(np.concatenate(parts, axis=2), mode="r"))


def _is_skinny(*parts: Array) -> bool:
    rows, width = parts[0].shape[1], sum(part.shape[2] for part in parts)
    return rows * width > _CACHED_ENTRIES and rows > _SKINNY * width


def _skinny_triangle(*parts: Array) -> tuple[Array]:
    """Take in the rows a few at a time, which keeps the work in the cache and copies little."""
    width = sum(part.shape[1] for part in parts)
    height, panel = max(_CACHED_ENTRIES // width, width), min(max(width // 8, 4), width, 32)
    R = np.zeros((width, width), order="F")
    for first in range(0, len(parts[0]), height):
        rows = np.hstack([part[first : first + height] for part in parts])
        R = lapack.dtpqrt(0, panel, R, rows, overwrite_a=True)[0]
    return (R,)


def _triangularise(A: Array, B: Array) -> tuple[Array, Array]:
    columns = A.shape[1]
    reflectors, T, _ = lapack.dgeqrt(min(_PANEL, columns), A)
    rotated, _ = lapack.dgemqrt(reflectors, T, B, trans="T")
    return np.triu(reflectors[:columns]), rotated[:columns].copy()


def orthonormalise(A: Array) -> tuple[Array, Array]:
    """Q = AT and square T, where the nonzero columns of Q are an orthonormal basis for A."""
    rows, columns = A.shape[1:]
    if len(A) == 1 and rows >= columns:
        reflectors, blocks, _ = lapack.dgeqrt(min(_PANEL, columns), A[0])
        R = np.triu(reflectors[:columns])
        T, singular = lapack.dtrtri(R)
        if not singular and dense.norm(R) * dense.norm(T) < _SURELY_INDEPENDENT:
            Q, _ = lapack.dgemqrt(reflectors, blocks, np.eye(rows, columns, order="F"))
            return Q[None], T[None]
    U, s, Vt = svd(A)
    kept = significant(s, A.shape)[:, None]
    Q, T = np.zeros(A.shape), np.zeros(Vt.shape)
    Q[..., : s.shape[1]] = U * kept
    T[..., : s.shape[1]] = Vt.mT[..., : s.shape[1]] / np.where(kept, s[:, None], np.inf)
    return Q, T
