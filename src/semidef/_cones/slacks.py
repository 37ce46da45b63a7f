"""PSD blocks that are only the slack of a matrix inequality in free variables u.

Such a block S has one constraint for each of its entries, D svec(S) + G u = h with D diagonal, and
is in no other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.layout import Layout
from semidef._linalg.arrays import Array, Indices, Mask, Sparse, ranges

# Below this order a block has so few constraints that eliminating them saves nothing.
SLACK_ORDER = 8


@dataclass(frozen=True, eq=False)
class SlackBlocks:
    """The numbers of some `blocks` and the flat positions of their `entries`.

    Entry k stands in constraint `rows[k]` with the coefficient `D[k]`. G holds those constraints'
    columns of the free variables.
    """

    blocks: Indices
    entries: Indices
    rows: Indices
    D: Array
    G: Sparse


def is_worth_eliminating(entries: int, variables: int) -> bool:
    """Whether an inequality with so many entries is cheaper in terms of its variables."""
    return 3 * variables <= entries


def find_slack_blocks(
    cones: Sequence[Cone], A: Sparse, quadratic: Mask | None = None
) -> SlackBlocks | None:
    """The large slack blocks, if eliminating them pays and only free entries are `quadratic`."""
    m, n = A.shape
    possible = np.array([k._is_matrix and k.n >= SLACK_ORDER and k.size <= m for k in cones])
    if not possible.any():
        return None
    layout = Layout(cones)
    starts, sizes, is_free = layout.starts, layout.sizes, layout.free
    if quadratic is not None and quadratic[~is_free].any():
        return None

    owners = np.repeat(np.arange(m), np.diff(A.indptr))
    conic = np.bincount(owners[~is_free[A.indices]], minlength=m)
    place = np.zeros(n, np.int64)  # where a column has one nonzero: its place in the data of A
    place[A.indices] = np.arange(A.nnz)
    is_slack = np.bincount(A.indices, minlength=n) == 1
    is_slack[is_slack] = conic[owners[place[is_slack]]] == 1
    blocks = np.flatnonzero(possible & np.logical_and.reduceat(is_slack, starts[:-1]))
    if not len(blocks):
        return None
    entries = ranges(starts[blocks], sizes[blocks])
    rows = owners[place[entries]]
    G = A[rows][:, np.flatnonzero(is_free)]
    if not is_worth_eliminating(len(rows), len(np.unique(G.indices))):
        return None
    return SlackBlocks(blocks, entries, rows, A.data[place[entries]], G)
