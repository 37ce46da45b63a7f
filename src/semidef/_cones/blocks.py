"""From blocks as a caller writes them (matrices and vectors) to rows of the flat form."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Hermitian, Nonnegative, offsets
from semidef._errors import InputError
from semidef._inputs import (
    SYMMETRY_TOLERANCE,
    as_sparse,
    as_symmetric,
    as_vector,
    not_symmetric,
)
from semidef._linalg.arrays import Array, Indices, Sparse, real_array, sums_by
from semidef._linalg.svec import SQRT2, complex_array, hvec_position, svec, svec_position

# The nonzeros of one block: its number, their positions in it, and their values.
Nonzeros: TypeAlias = tuple[int, Indices, Array]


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
        return np.iscomplexobj(block)
    except ValueError:  # it is no array, which is reported with its name later
        return False


def _numbers(block: Any, name: str) -> Any:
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
        (k, *_nonzeros(block, f"{name}[{k}]" if len(cones) > 1 else name, cones[k]))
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


def _nonzeros(block: Any, name: str, cone: Cone) -> tuple[Indices, Array]:
    matrix = cone._is_matrix and (cone.n > 1 or np.ndim(block) == 2)
    if matrix and scipy.sparse.issparse(block):
        _check_shape(block.shape, (cone.n, cone.n), name, cone)
    if isinstance(cone, Hermitian):
        return _hermitian_nonzeros(block, name, cone)
    if matrix and _is_complex(block):
        raise InputError(f"{name} is complex, so its cone must be Hermitian({cone.n}), not {cone}")
    if matrix and scipy.sparse.issparse(block):
        return _sparse_entries(as_sparse(block, name), name)
    array = as_symmetric(block, name) if matrix else as_vector(block, name)
    _check_shape(array.shape, (cone.n, cone.n) if matrix else (cone.size,), name, cone)
    flat = svec(array) if matrix else array
    positions = np.flatnonzero(flat)
    return positions, flat[positions]


def _hermitian_nonzeros(block: Any, name: str, cone: Cone) -> tuple[Indices, Array]:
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
    real = sums_by(pair, values.real * np.where(side, SQRT2 / 2, 1.0))
    flat = np.stack([real, sums_by(pair, side * values.imag * (SQRT2 / 2))], axis=1).ravel()
    return (starts[:, None] + [0, 1]).ravel()[flat != 0], flat[flat != 0]


def _check_shape(shape: tuple[int, ...], wanted: tuple[int, ...], name: str, cone: Cone) -> None:
    if shape != wanted:
        raise InputError(f"{name} has shape {shape}, but its cone {cone} needs {wanted}")


def _sparse_entries(matrix: Sparse, name: str) -> tuple[Indices, Array]:
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    columns, values = matrix.indices, matrix.data
    positions, pair = np.unique(svec_position(rows, columns), return_inverse=True)
    skew = np.abs(np.bincount(pair, values * np.sign(rows - columns)))
    if skew.max(initial=0) > SYMMETRY_TOLERANCE * np.abs(values).max(initial=0):
        k = skew[pair].argmax()
        i, j = int(rows[k]), int(columns[k])
        raise not_symmetric(name, i, j, matrix[i, j], matrix[j, i])
    return positions, sums_by(pair, values * np.where(rows == columns, 1.0, SQRT2 / 2))


def stack_rows(rows: Iterable[list[Nonzeros]], cones: Sequence[Cone]) -> Sparse:
    """The sparse matrix with these rows."""
    starts = offsets(cones)
    columns: list[Indices] = [np.zeros(0, np.int64)]
    values: list[Array] = [np.zeros(0)]
    counts = [0]
    for row in rows:
        columns += [starts[k] + positions for k, positions, _ in row]
        values += [entries for _, _, entries in row]
        counts.append(sum(len(entries) for _, _, entries in row))
    matrix = scipy.sparse.csr_array(
        (np.concatenate(values), np.concatenate(columns), np.cumsum(counts)),
        shape=(len(counts) - 1, starts[-1]),
    )
    matrix.eliminate_zeros()
    return matrix
