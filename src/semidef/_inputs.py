"""Checks of a caller's arguments. None of them changes its argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._linalg.arrays import Array, Sparse, real_array
from semidef._linalg.compressed import canonical
from semidef._linalg.dense import symmetrise
from semidef._linalg.vectors import largest

# Asymmetry up to this share of the largest entry is rounding, as left by an inverse or a product.
SYMMETRY_TOLERANCE = 1e-10

# Below this many entries and lines, SciPy's checks take longer than a copy.
_SMALL_SPARSE = 20_000

_SHAPES = {0: "a number", 1: "a vector", 2: "a matrix", 3: "a stack of matrices"}


def as_array(
    value: Any, name: str, ndim: int | Collection[int], *, allow_nan: bool = False
) -> Array:
    """A finite array with `ndim` axes. It may share the caller's memory: do not write to it."""
    array = real_array(value, name)
    allowed = [ndim] if isinstance(ndim, int) else ndim
    if array.ndim not in allowed:
        wanted = " or ".join(_SHAPES[count] for count in allowed)
        raise InputError(f"{name} must be {wanted}, but has shape {array.shape}")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
        if bad.any():
            index = np.unravel_index(bad.argmax(), array.shape)
            raise not_finite(name, index, array[index])
    return array


def as_vector(value: Any, name: str) -> Array:
    """A finite vector, given as a number, a vector, or a matrix with one row or column."""
    array = real_array(value, name)
    if array.ndim == 0 or (array.ndim == 2 and 1 in array.shape):
        array = array.reshape(-1)
    return as_array(array, name, 1)


def as_symmetric(value: Any, name: str) -> Array:
    """A new, exactly symmetric matrix from one that is symmetric to rounding."""
    matrix = as_array(value, name, 2)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be square, but has shape {matrix.shape}")
    return symmetric_parts(matrix.copy(), name)


def symmetric_parts(matrices: Array, name: str) -> Array:
    """Exactly symmetric matrices from ones that are symmetric to rounding."""
    if np.array_equal(matrices, matrices.mT):
        return matrices
    largest = np.abs(matrices).max(axis=(-2, -1), keepdims=True)
    uneven = np.abs(matrices - matrices.mT) > SYMMETRY_TOLERANCE * largest
    if uneven.any():
        *item, i, j = np.argwhere(uneven)[0].tolist()
        matrix = matrices[tuple(item)]
        raise not_symmetric(f"{name}{item or ''}", i, j, matrix[i, j], matrix[j, i])
    return symmetrise(matrices)


def as_sparse(value: Any, name: str) -> Sparse:
    """A new, finite CSR matrix with sorted indices and neither duplicates nor stored zeros."""
    if not scipy.sparse.issparse(value):
        return scipy.sparse.csr_array(as_array(value, name, 2))
    if value.ndim != 2:
        raise InputError(f"{name} must be a matrix, but has shape {value.shape}")
    if value.dtype.kind == "c":
        raise InputError(f"{name} is complex, and only real data is supported")
    is_small = value.format in ("csr", "csc") and value.nnz + sum(value.shape) < _SMALL_SPARSE
    if is_small and largest(value.data) < math.inf:
        return canonical(value)
    matrix = scipy.sparse.csr_array(value.astype(np.float64, copy=True))
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        k = (~np.isfinite(entries.data)).argmax()
        raise not_finite(name, (entries.row[k], entries.col[k]), entries.data[k])
    matrix.eliminate_zeros()
    return matrix


def as_number(value: Any, name: str, *, minimum: float = -math.inf) -> float:
    """A finite number that is at least `minimum`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if float(value) < minimum:
        raise InputError(f"{name} must be at least {minimum:g}, not {value}")
    return float(value)


def as_integer(value: Any, name: str, *, minimum: int = 0) -> int:
    """A whole number that is at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be an integer of at least {minimum}, not {value!r}")
    return int(value)


def is_complex(value: Any) -> bool:
    """Whether an array, a nested list, a sparse matrix or a DataFrame holds complex numbers."""
    try:
        return bool(np.iscomplexobj(value))
    except ValueError:  # ragged, which the check of its shape reports
        return False


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    """`value`, if it is among the named choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def not_symmetric(name: str, i: int, j: int, entry: float, mirrored: float) -> InputError:
    """The error for a matrix whose entries (i, j) and (j, i) differ."""
    return InputError(
        f"{name} is not symmetric: entry [{i}, {j}] is {entry:.12g} "
        f"but entry [{j}, {i}] is {mirrored:.12g}"
    )


def not_finite(name: str, index: tuple[Any, ...], entry: float) -> InputError:
    """The error for an entry that is NaN or infinite."""
    where = f" at [{', '.join(map(str, index))}]" if index else ""
    return InputError(f"{name} has {'NaN' if math.isnan(entry) else 'an infinite value'}{where}")
