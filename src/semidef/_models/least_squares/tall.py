"""Tall data in Dask arrays, reduced where it lies.

If [A B] = QR, then |AX - B| = |R_A X - R_B| for every X, and A'(AX - B) is unchanged too. So the
triangle R stands for the data. Each chunk of rows gives a triangle, and a tree merges them.
"""

from typing import Any

import numpy as np

from semidef._errors import InputError, import_extra
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, real_array
from semidef._models.lazy import merge_in_tree

# The most that one task factorises, in bytes.
_CHUNK_BYTES = 64 * 2**20


def reduce_rows(A: Any, B: Any, names: tuple[str, str]) -> tuple[Array, Array]:
    """R_A and R_B, in one pass over Dask arrays that differ in their last axes alone."""
    dask = import_extra("dask", "dask", "Data in Dask arrays")
    entries_a_row = (A.size + B.size) // A.shape[-2]
    most = max(_CHUNK_BYTES // (8 * entries_a_row), A.shape[-1] + B.shape[-1])
    pieces = [min(most, rows - done) for rows in A.chunks[-2] for done in range(0, rows, most)]
    layout = (*[-1] * (A.ndim - 2), tuple(pieces), -1)
    chunks = (array.rechunk(layout).to_delayed().ravel() for array in (A, B))
    starts = np.cumsum([0, *pieces[:-1]]).tolist()
    triangles = [
        dask.delayed(_factor)(*piece, names) for piece in zip(*chunks, starts, strict=True)
    ]
    R = merge_in_tree(triangles, _merge)
    if isinstance(R, str):
        raise InputError(R)
    return R[..., : A.shape[-1]], R[..., A.shape[-1] :]


def _factor(A: Any, B: Any, first_row: int, names: tuple[str, str]) -> Array | str:
    """The triangle of one chunk, or what is wrong with it: a worker would log an exception."""
    try:
        parts = [real_array(chunk, name) for chunk, name in zip((A, B), names, strict=True)]
    except InputError as error:
        return str(error)
    for part, name in zip(parts, names, strict=True):
        if not np.isfinite(part).all():
            row = first_row + np.argwhere(~np.isfinite(part))[0, -2]
            return f"{name} has NaN or an infinite value in row {row}"
    return _triangle(*parts)


def _merge(triangles: list[Any]) -> Array | str:
    faults = [triangle for triangle in triangles if isinstance(triangle, str)]
    return faults[0] if faults else _triangle(np.concatenate(triangles, axis=-2))


def _triangle(*parts: Array) -> Array:
    if parts[0].ndim == 3:
        return stacks.triangle(*parts)
    return stacks.triangle(*(part[None] for part in parts))[0]
