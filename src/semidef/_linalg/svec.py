"""Symmetric and Hermitian matrices as real vectors that have the same inner products."""

import math
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semidef._errors import InputError
from semidef._linalg.arrays import Array, Indices, Mask, real_array

SQRT2 = math.sqrt(2.0)


def svec_size(order: int) -> int:
    """The length of svec of a matrix of this order."""
    return order * (order + 1) // 2


def svec_order(size: int) -> int:
    """The order of the matrix whose svec has this length."""
    return math.isqrt(2 * size)


def svec_position(row: Indices, column: Indices) -> Indices:
    """Where the entries (row, column), of either triangle, stand in svec."""
    high = np.maximum(row, column).astype(np.int64)
    return high * (high + 1) // 2 + np.minimum(row, column)


def svec_entry(position: Indices) -> tuple[Indices, Indices]:
    """The entries (row, column), with row <= column, at these positions of svec."""
    column = ((np.sqrt(8.0 * position + 1) - 1) / 2).astype(np.int64)
    return position - column * (column + 1) // 2, column


def svec(X: ArrayLike) -> Array:
    """Pack a symmetric matrix: its upper triangle by columns, off-diagonals times sqrt 2.

    Parameters
    ----------
    X : array_like or sparse, shape (..., n, n)
        A matrix or a stack of them. Only the upper triangle is read.

    Returns
    -------
    ndarray, shape (..., n (n + 1) / 2)

    Examples
    --------
    >>> svec([[1, 1], [1, 3]]).round(4).tolist()
    [1.0, 1.4142, 3.0]
    """
    matrix = real_array(X, "X")
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(f"X must be a square matrix, but has shape {matrix.shape}")
    order = matrix.shape[-1]
    x = matrix.swapaxes(-1, -2)[_lower_triangle(order, matrix.ndim - 2)]
    x *= SQRT2
    x[..., diagonal_positions(order)] = matrix.diagonal(axis1=-2, axis2=-1)
    return x


def smat(x: ArrayLike) -> Array:
    """Unpack a symmetric matrix: the inverse of `svec`.

    Parameters
    ----------
    x : array_like, shape (..., n (n + 1) / 2)

    Returns
    -------
    ndarray, shape (..., n, n)

    Examples
    --------
    >>> smat(svec([[1, 2], [2, 3]])).tolist()
    [[1.0, 2.0], [2.0, 3.0]]
    """
    vector = real_array(x, "x")
    order = svec_order(vector.shape[-1]) if vector.ndim else 0
    if vector.ndim == 0 or svec_size(order) != vector.shape[-1]:
        raise InputError(f"x must have a length n (n + 1) / 2, but has shape {vector.shape}")
    entries = vector / SQRT2
    diagonal = diagonal_positions(order)
    entries[..., diagonal] = vector[..., diagonal]
    X = np.empty((*vector.shape[:-1], order, order))
    where = _lower_triangle(order, vector.ndim - 1)
    X[where] = entries
    X.swapaxes(-1, -2)[where] = entries
    return X


def hvec_position(row: Indices, column: Indices) -> Indices:
    """Where the real parts of these entries stand in hvec. An imaginary part follows its own."""
    return np.maximum(row, column).astype(np.int64) ** 2 + 2 * np.minimum(row, column)


def hvec_entry(position: Indices) -> tuple[Indices, Indices]:
    """The entries (row, column) at these positions of hvec. An imaginary part has row > column."""
    high = np.sqrt(position).astype(np.int64)
    low, imaginary = np.divmod(position - high * high, 2)
    return np.where(imaginary, high, low), np.where(imaginary, low, high)


def hvec(X: ArrayLike) -> Array:
    """Pack a Hermitian matrix like `svec`, with an imaginary part after each off-diagonal entry.

    Parameters
    ----------
    X : array_like, shape (..., n, n)
        A matrix or a stack of them. Only the upper triangle is read.

    Returns
    -------
    ndarray, shape (..., n * n)

    Examples
    --------
    >>> hvec([[1, 1 + 2j], [1 - 2j, 3]]).round(4).tolist()
    [1.0, 1.4142, 2.8284, 3.0]
    """
    matrix = complex_array(X, "X")
    if matrix.ndim < 2 or matrix.shape[-1] != matrix.shape[-2]:
        raise InputError(f"X must be a square matrix, but has shape {matrix.shape}")
    index = np.arange(matrix.shape[-1])
    x = SQRT2 * np.ascontiguousarray(matrix.mT).view(float)[..., _hvec_mask(index)]
    x[..., index * (index + 2)] = matrix.real[..., index, index]
    return x


def hmat(x: ArrayLike) -> NDArray[np.complex128]:
    """Unpack a Hermitian matrix: the inverse of `hvec`.

    Parameters
    ----------
    x : array_like, shape (..., n * n)

    Returns
    -------
    ndarray of complex, shape (..., n, n)

    Examples
    --------
    >>> hmat(hvec([[1, 2j], [-2j, 3]]))[0].tolist()
    [(1+0j), 2j]
    """
    vector = real_array(x, "x")
    order = math.isqrt(vector.shape[-1]) if vector.ndim else 0
    if vector.ndim == 0 or order * order != vector.shape[-1]:
        raise InputError(f"x must have a length n * n, but has shape {vector.shape}")
    index, half = np.arange(order), np.zeros((*vector.shape[:-1], order, order), complex)
    half.view(float)[..., _hvec_mask(index)] = vector / SQRT2
    half[..., index, index] = vector[..., index * (index + 2)] / 2
    return np.add(half.mT, half.conj(), order="C")


def complex_array(value: ArrayLike, name: str) -> NDArray[np.complex128]:
    """`value` as a dense complex array, which may share the caller's memory."""
    try:
        return np.asarray(value, dtype=complex)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None


def _hvec_mask(index: Indices) -> Mask:
    return np.arange(2 * len(index)) <= 2 * index[:, None]


def diagonal_positions(order: int) -> Indices:
    """Where the diagonal of a matrix of this order stands in svec."""
    index = np.arange(order)
    return index * (index + 3) // 2


def _lower_triangle(order: int, stack_axes: int) -> Mask | tuple[EllipsisType, Mask]:
    lower = np.tri(order, dtype=bool)
    return (..., lower) if stack_axes else lower  # a lone mask takes NumPy's fast path
