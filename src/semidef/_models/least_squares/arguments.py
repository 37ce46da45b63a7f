"""Checks of the arguments of the fits. Every problem leaves here as a stack."""

from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import as_array
from semidef._linalg.arrays import Array, real_array
from semidef._linalg.memory import require_memory
from semidef._models.lazy import as_lazy, is_lazy
from semidef._models.least_squares import tall


def as_matrices(A: Any, B: Any, names: tuple[str, str]) -> tuple[Array, Array]:
    """The two sides of AX = B, each a matrix or a stack. Dask arrays come back reduced."""
    lazy = is_lazy(A) or is_lazy(B)
    A, B = (_as_data(value, name, lazy) for value, name in zip((A, B), names, strict=True))
    if A.shape[-2:] != B.shape[-2:] or B.ndim == 1:
        raise InputError(
            f"{names[0]} and {names[1]} must have the same rows and columns, "
            f"but have shapes {A.shape} and {B.shape}"
        )
    return _reduced(A, B, names) if lazy else (A, B)


def as_system(A: Any, b: Any) -> tuple[Array, Array]:
    """The two sides of Ax = b, with b as a column. Dask arrays come back reduced."""
    lazy = is_lazy(A) or is_lazy(b)
    A = _as_data(A, "A", lazy)
    b = as_lazy(b, "b") if lazy else as_array(b, "b", (1, 2, 3))
    rows = A.shape[-2]
    is_column = b.shape[-2:] == (rows, 1) and b.ndim == A.ndim
    if not is_column and (b.ndim not in (1, 2) or b.shape[-1] != rows):
        raise InputError(f"b has shape {b.shape}, but A has {rows} rows")
    b = b if is_column else b[..., None]
    return _reduced(A, b, ("A", "b")) if lazy else (A, b)


def _as_data(value: Any, name: str, lazy: bool) -> Any:
    array = as_lazy(value, name) if lazy else as_array(value, name, (2, 3))
    if array.ndim not in (2, 3):
        raise InputError(f"{name} must be a matrix or a stack of them, but has shape {array.shape}")
    if array.size == 0:
        raise InputError(f"{name} is empty: it has shape {array.shape}")
    return array


def _reduced(A: Any, B: Any, names: tuple[str, str]) -> tuple[Array, Array]:
    count = stack_length({names[0]: (A, 2), names[1]: (B, 2)})
    if count is not None:
        A, B = (np.broadcast_to(M, (count, *M.shape[-2:])) for M in (A, B))
    width = A.shape[-1] + B.shape[-1]
    require_memory(
        8.0 * (count or 1) * min(width, A.shape[-2]) * width, f"the factor of {names[0]}"
    )
    return tall.reduce_rows(A, B, names)


def stack_length(arguments: dict[str, tuple[Any, int]]) -> int | None:
    """The number of problems, or None if no argument has more axes than given for one problem."""
    counts = {name: len(array) for name, (array, axes) in arguments.items() if array.ndim > axes}
    if len(set(counts.values())) > 1 or 0 in counts.values():
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"the stacks must have the same number of problems, but {listed}")
    return next(iter(counts.values()), None)


def as_stack(array: Array, count: int | None, axes: int = 2) -> Array:
    """A view with one row a problem, of an argument that has `axes` axes for one problem."""
    return np.broadcast_to(array, (count or 1, *array.shape[array.ndim - axes :]))


def as_square_matrices(value: Any, name: str, ndim: tuple[int, ...]) -> Array:
    """Finite square matrices, from an array or from a list of dense or sparse matrices."""
    if isinstance(value, list | tuple) and any(map(scipy.sparse.issparse, value)):
        require_memory(8.0 * sum(np.prod(np.shape(M), dtype=float) for M in value), f"dense {name}")
        value = [real_array(M, f"{name}[{i}]") for i, M in enumerate(value)]
    array = real_array(value, name)
    if array.ndim not in ndim or array.shape[-1] != array.shape[-2] or array.size == 0:
        wanted = "a square matrix" if ndim[0] == 2 else "a list of square matrices"
        raise InputError(f"{name} must be {wanted}, but has shape {array.shape}")
    if not np.isfinite(array).all():
        index = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0]))
        raise InputError(f"{name} has NaN or an infinite value at [{index}]")
    return array


def as_entry_bounds(lower: Any, upper: Any, order: int, symmetric: bool) -> tuple[Array, Array]:
    """Bounds as matrices or stacks. For a symmetric X, the tighter of each mirrored pair holds."""
    low, high = _as_bound(lower, "lower", order, -np.inf), _as_bound(upper, "upper", order, np.inf)
    stack_length({"lower": (low, 2), "upper": (high, 2)})
    if symmetric:
        low, high = np.maximum(low, low.mT), np.minimum(high, high.mT)
    if (low > high).any():
        index = ", ".join(map(str, np.argwhere(low > high)[0]))
        raise InputError(f"lower exceeds upper at [{index}]" + symmetric * " or its mirror image")
    return low, high


def _as_bound(value: Any, name: str, order: int, absent: float) -> Array:
    bound = real_array(absent if value is None else value, name)
    if bound.ndim > 3 or bound.shape[-2:] not in ((), (order, order)):
        raise InputError(
            f"{name} must be a number or a {order} x {order} matrix, but has shape {bound.shape}"
        )
    if (np.isnan(bound) | (bound == -absent)).any():
        raise InputError(f"{name} has NaN or {-absent}; an entry without a bound is {absent}")
    return np.broadcast_to(bound, (*bound.shape[:-2], order, order))
