"""The array types of the package, and conversion to them."""

from typing import Any, TypeAlias

import numpy as np
import numpy.ma
import scipy.sparse
from numpy.typing import NDArray

from semidef._errors import InputError
from semidef._linalg.memory import require_memory
from semidef._linalg.vectors import ranges as ranges

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = scipy.sparse.csr_array


def real_array(value: Any, name: str) -> Array:
    """`value` as a dense array of doubles, which may share the caller's memory."""
    if scipy.sparse.issparse(value):
        require_memory(8.0 * np.prod(value.shape, dtype=float), f"{name} as a dense array")
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind != "c":
            real = array.astype(np.float64, copy=False)
            return np.where(value.mask, np.nan, real) if np.ma.is_masked(value) else real
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    raise InputError(f"{name} is complex, and only real data is supported")


def sums_by(index: Indices, values: Array, count: int = 0) -> Array:
    """The sum of the values at each index, for at least `count` indices."""
    return np.asarray(np.bincount(index, values, count), dtype=float)


def complement(indices: Indices, size: int) -> Indices:
    """The other numbers below `size`, ascending."""
    taken = np.zeros(size, bool)
    taken[indices] = True
    return (~taken).nonzero()[0]
