"""From blocks as a caller writes them (matrices and vectors) to rows of the flat form."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from numbers import Complex, Real
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Hermitian, Nonnegative, offsets
from semidef._cones.written import all_digits, block_entries, without_mpmath
from semidef._errors import InputError
from semidef._inputs import (
    SYMMETRY_TOLERANCE,
    as_sparse,
    as_symmetric,
    as_vector,
    not_symmetric,
)
from semidef._linalg.arrays import Array, Indices, Mask, Sparse, real_array, sums_by
from semidef._linalg.svec import SQRT2, complex_array, hvec_position, svec, svec_position

# The nonzeros of one block: its number, their positions in it, their values in the flat form, and
# the same as they were written: without sqrt 2, and as double-double pairs if they need that.
Nonzeros: TypeAlias = tuple[int, Indices, Array, Any]


def infer_cones(C: Any, A: Sequence[Any] = (), name: str = "C") -> tuple[Cone, ...]:
    """`Nonnegative` for a vector of C, and `PSD` for a matrix unless C or A is complex there."""
    cones: list[Cone] = []
    blocks = C if _is_list_of_blocks(C) else [C]
    for k, block in enumerate(blocks):
        own_name = f"{name}[{k}]" if blocks is C else name
        if block is None:
            raise InputError(f"{own_name} is None, so `cones` must be given to tell its shape")
        shape = block.shape if scipy.sparse.issparse(block) else _numbers(block, own_name).shape
        if len(shape) > 2 or 0 in shape or (len(shape) == 2 and shape[0] != shape[1]):
            raise InputError(
                f"{own_name} must be a square matrix or a vector, but has shape {shape}"
            )
        cones.append(PSD(shape[0]) if len(shape) == 2 else Nonnegative(shape[0] if shape else 1))
    for row in (C, *A):
        for k, block in enumerate([] if (own := _listed(row, len(cones))) is None else own):
            if isinstance(cones[k], PSD) and _is_complex(block):
                cones[k] = Hermitian(cones[k].n)
    return tuple(cones)


def _is_complex(block: Any) -> bool:
    try:
        if not isinstance(block, np.ndarray) and not scipy.sparse.issparse(block):
            block = np.asarray(without_mpmath(block))
        if block.dtype == object:
            return any(isinstance(v, Complex) and not isinstance(v, Real) for v in block.flat)
        return block.dtype.kind == "c"
    except ValueError:  # it is no array, which is reported with its name later
        return False


def _numbers(block: Any, name: str) -> Any:
    block = without_mpmath(block)
    return complex_array(block, name) if _is_complex(block) else real_array(block, name)


def _is_list_of_blocks(C: Any) -> bool:
    """Nested lists of numbers are one block if they form a vector or a square matrix."""
    if not isinstance(C, list | tuple) or all(map(np.isscalar, C)):
        return False
    return not all(
        isinstance(row, list | tuple) and len(row) == len(C) and all(map(np.isscalar, row))
        for row in C
    )


def as_blocks(value: Any, name: str, cones: Sequence[Cone]) -> list[Nonzeros]:
    """The nonzeros of one block, or of a list with a block (or None) for each cone."""
    if (blocks := _listed(value, len(cones))) is None:
        raise InputError(f"{name} must be a list of {len(cones)} blocks, one for each cone")
    return [
        (k, *_written(block, f"{name}[{k}]" if len(cones) > 1 else name, cones[k]))
        for k, block in enumerate(blocks)
        if block is not None
    ]


def _listed(value: Any, count: int) -> Sequence[Any] | None:
    """The blocks of C or of a constraint, or None if it has not so many."""
    if value is None:
        return ()
    if count == 1:
        wrapped = isinstance(value, list | tuple) and len(value) == 1 and not np.isscalar(value[0])
        return value if wrapped else [value]
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    return value if listed and len(value) == count else None


def _written(block: Any, name: str, cone: Cone) -> tuple[Indices, Array, Any]:
    positions, values, entries = _nonzeros(block := without_mpmath(block), name, cone)
    if (exact := all_digits(block, is_complex=cone._is_complex)) is not None:
        entries = block_entries(exact, cone, positions)
    return positions, values, entries


def _nonzeros(block: Any, name: str, cone: Cone) -> tuple[Indices, Array, Array]:
    matrix = cone._is_matrix and (cone.n > 1 or np.ndim(block) == 2)
    if matrix and scipy.sparse.issparse(block):
        _check_shape(block.shape, (cone.n, cone.n), name, cone)
    if cone._is_complex:
        return _hermitian_nonzeros(block, name, cone)
    if matrix and _is_complex(block):
        raise InputError(f"{name} is complex, so its cone must be Hermitian({cone.n}), not {cone}")
    if matrix and scipy.sparse.issparse(block):
        return _sparse_entries(as_sparse(block, name), name)
    array = as_symmetric(block, name) if matrix else as_vector(block, name)
    _check_shape(array.shape, (cone.n, cone.n) if matrix else (cone.size,), name, cone)
    lower, factors = _triangle(cone.n) if matrix else (..., None)
    entries = array[lower]
    entries = entries[positions := np.flatnonzero(entries)]
    return positions, entries if factors is None else entries * factors[positions], entries


@lru_cache(4)
def _triangle(order: int) -> tuple[Any, Array]:
    """The mask that lists a symmetric matrix in the order of svec, and the factors of svec."""
    return np.tri(order, dtype=bool), svec(np.ones((order, order)))


def _hermitian_nonzeros(block: Any, name: str, cone: Cone) -> tuple[Indices, Array, Array]:
    """They are those of the Hermitian part, which must be the block itself, to rounding."""
    if scipy.sparse.issparse(block):
        entries = block.tocoo()
        (rows, columns), values = (entries.row, entries.col), entries.data.astype(complex)
    else:
        block = complex_array(block, name)
        block = block.reshape(1, 1) if block.size == 1 else block
        _check_shape(block.shape, (cone.n, cone.n), name, cone)
        rows, columns = np.nonzero(block)
        values = block[rows, columns]
    if not np.isfinite(values).all():
        k = (~np.isfinite(values)).argmax()
        raise InputError(f"{name} is not finite at [{rows[k]}, {columns[k]}]")
    starts, pair = np.unique(hvec_position(rows, columns), return_inverse=True)
    side = np.sign(columns - rows)
    skew = np.hypot(sums_by(pair, side * values.real), sums_by(pair, values.imag))
    if skew.max(initial=0) > SYMMETRY_TOLERANCE * np.abs(values).max(initial=0):
        k = skew[pair].argmax()
        raise InputError(
            f"{name} is not Hermitian: its complex entry [{rows[k]}, {columns[k]}] is "
            f"{values[k]:.12g}, and entry [{columns[k]}, {rows[k]}] is not its conjugate"
        )
    real = sums_by(pair, values.real * np.where(side, 0.5, 1.0))
    parts = np.stack([real, sums_by(pair, side * values.imag / 2)], axis=1).ravel()
    positions: Any = (starts[:, None] + [0, 1]).ravel()
    return _scaled(positions, parts, np.repeat(np.bincount(pair, side != 0) > 0, 2))


def _scaled(positions: Indices, entries: Array, is_off: Mask) -> tuple[Indices, Array, Array]:
    kept = entries != 0
    return positions[kept], (entries * np.where(is_off, SQRT2, 1.0))[kept], entries[kept]


def _check_shape(shape: tuple[int, ...], wanted: tuple[int, ...], name: str, cone: Cone) -> None:
    if shape != wanted:
        raise InputError(f"{name} has shape {shape}, but its cone {cone} needs {wanted}")


def _sparse_entries(matrix: Sparse, name: str) -> tuple[Indices, Array, Array]:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    columns, values = matrix.indices, matrix.data
    positions, pair = np.unique(svec_position(rows, columns), return_inverse=True)
    skew = np.abs(np.bincount(pair, values * np.sign(rows - columns)))
    if skew.max(initial=0) > SYMMETRY_TOLERANCE * np.abs(values).max(initial=0):
        k = skew[pair].argmax()
        i, j = int(rows[k]), int(columns[k])
        raise not_symmetric(name, i, j, matrix[i, j], matrix[j, i])
    is_off = rows != columns
    entries = sums_by(pair, values * np.where(is_off, 0.5, 1.0))
    return _scaled(positions, entries, np.bincount(pair, is_off) > 0)


def stack_rows(rows: Iterable[list[Nonzeros]], cones: Sequence[Cone]) -> Sparse:
    """The sparse matrix with these rows."""
    return stack_written(rows, cones)[0]


def stack_written(rows: Iterable[list[Nonzeros]], cones: Sequence[Cone]) -> tuple[Sparse, Any]:
    """The same, and its entries as they were written."""
    starts = offsets(cones)
    columns: list[Indices] = [np.zeros(0, np.int64)]
    values, written, counts = [np.zeros(0)], [np.zeros(0)], [0]
    for row in rows:
        counts.append(counts[-1])
        for k, positions, flat, entries in row:
            columns.append(starts[k] + positions)
            values.append(flat)
            written.append(entries)
            counts[-1] += len(flat)
    parts = np.concatenate(values), np.concatenate(columns), np.array(counts)
    return scipy.sparse.csr_array(parts, (len(counts) - 1, starts[-1])), np.concatenate(written)


def matrix_packing(cone: Cone) -> tuple[Indices, Indices, Any]:
    """The rows, columns and values of a W such that Re(W vec M) packs the Hermitian part of M."""
    entries = np.arange(cone.n**2)
    j, i = np.divmod(entries, cone.n)
    weights = np.where(i == j, 1.0, SQRT2 / 2)
    if not cone._is_complex:
        return svec_position(i, j), entries, weights
    rows, off = hvec_position(i, j), i != j
    imaginary = (1j * np.sign(i - j) * weights)[off]
    return (
        np.append(rows, rows[off] + 1),
        np.append(entries, entries[off]),
        np.append(weights, imaginary),
    )
