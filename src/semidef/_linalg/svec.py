"""Symmetric matrices as vectors, so that <A, B> = svec(A) . svec(B)."""

import math
from types import EllipsisType

import numpy as np
from numpy.typing import ArrayLike

from semidef._errors import InputError
from semidef._linalg.arrays import Array, Indices, Mask, real_array

SQRT2 = math.sqrt(2.0)


def svec_size(order: int) -> int:
    """The length of svec of a matrix of this order."""
    return order * (order + 1) // 2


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
    order = math.isqrt(2 * vector.shape[-1]) if vector.ndim else 0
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


def diagonal_positions(order: int) -> Indices:
    """Where the diagonal of a matrix of this order stands in svec."""
    index = np.arange(order)
    return index * (index + 3) // 2


def _lower_triangle(order: int, stack_axes: int) -> Mask | tuple[EllipsisType, Mask]:
    lower = np.tri(order, dtype=bool)
    return (..., lower) if stack_axes else lower  # a lone mask takes NumPy's fast path
