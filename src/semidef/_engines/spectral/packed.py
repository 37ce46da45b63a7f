"""The projection on the PSD cone for a stack of matrices packed by `svec`: the inner loop."""

from functools import lru_cache

import numpy as np

from semidef._linalg import dense, stacks
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.svec import smat, svec, svec_order, svec_position

# Up to this order, packing by `svec` would cost a good share of the eigendecomposition, and
# tables of positions are small enough to keep.
_TABLED_ORDER = 300


def packing(order: int) -> tuple[Indices, Indices, Array]:
    """Where each entry stands in svec, where each place of svec stands by rows, and its factor."""
    rows, columns = np.indices((order, order))
    places = np.flatnonzero(rows >= columns)
    return svec_position(rows, columns), places, svec(np.ones((order, order)))


_tables = lru_cache(maxsize=8)(packing)


def signed_parts(z: Array) -> tuple[Array, Array]:
    """The psd P and N with z = P - N and PN = 0. Each is psd to its own rounding."""
    order = svec_order(z.shape[1])
    if order > _TABLED_ORDER:
        positive, negative = map(svec, _matrix_parts(smat(z)))
        return positive, negative
    positions, places, factors = _tables(order)
    parts = _matrix_parts((z / factors).take(positions, axis=1))
    positive, negative = (part.reshape(len(z), -1).take(places, axis=1) * factors for part in parts)
    return positive, negative


def _matrix_parts(Z: Array) -> tuple[Array, Array]:
    values, vectors = stacks.eigh(Z)
    vectors *= np.sqrt(np.abs(values))[:, None]
    if len(Z) == 1:
        split = values[0].searchsorted(0.0)
        return dense.gram(vectors[0, :, split:])[None], dense.gram(vectors[0, :, :split])[None]
    positive = (values > 0)[:, None]
    return stacks.gram(vectors * positive), stacks.gram(vectors * ~positive)
