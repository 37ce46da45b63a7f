"""The face of a product of cones that a vector of the dual cone exposes."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from semidef._cones.cone import Cone, selection
from semidef._cones.layout import Layout
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.compressed import csr, identity


def product_face(layout: Layout, s: Array) -> tuple[tuple[Cone, ...], Sparse, Sparse] | None:
    """The cones, `embed` and `lift` of the face orthogonal to s."""
    entries = np.flatnonzero(s)
    is_diagonal = ((s[entries] > 0) & (layout.identity[entries] == 1)).all()
    is_resizable = layout.has_faces & [cone._whole is cone for cone in layout.cones]
    if is_diagonal and is_resizable[layout.block_of(entries)].all():
        return _diagonal_face(layout, entries)
    starts = layout.starts
    reduced: list[Cone | None] = list(layout.cones)
    maps, done = [], 0
    for k in np.unique(layout.block_of(entries)):
        cone, block = layout.cones[k], s[starts[k] : starts[k + 1]]
        positions = np.flatnonzero(block)
        if not cone._exposes(positions, block[positions]) or (face := cone._face(block)) is None:
            return None
        maps += [(identity(starts[k] - done),) * 2, (face.embed, face.lift)]
        reduced[k], done = face.cone, starts[k + 1]
    maps.append((identity(len(s) - done),) * 2)
    embed, lift = map(_block_diagonal, zip(*maps, strict=True))
    return tuple(cone for cone in reduced if cone is not None), embed, lift


def _diagonal_face(layout: Layout, entries: Indices) -> tuple[tuple[Cone, ...], Sparse, Sparse]:
    """The same, at once for all blocks, where s is positive on these diagonal entries alone."""
    left, right = layout.axes
    is_zero = np.zeros(int(right.max()) + 1, bool)
    is_zero[left[entries]] = True
    kept = ~(is_zero[left] | is_zero[right])
    losses = np.bincount(layout.block_of(entries), minlength=len(layout.cones)).tolist()
    remains = np.logical_or.reduceat(kept, layout.starts[:-1])
    blocks = compress(zip(layout.cones, losses, strict=True), remains)
    embed = selection(np.flatnonzero(kept), layout.size)
    return (
        tuple(cone._resized(cone.n - loss) if loss else cone for cone, loss in blocks),
        embed,
        embed,
    )


def _block_diagonal(blocks: Iterable[Sparse]) -> Sparse:
    parts = list(blocks)
    columns = np.cumsum([0, *(part.shape[1] for part in parts)])
    indices = np.concatenate([part.indices + j for part, j in zip(parts, columns, strict=False)])
    indptr = np.cumsum(np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]))
    return csr(np.concatenate([part.data for part in parts]), indices, indptr, columns[-1])
