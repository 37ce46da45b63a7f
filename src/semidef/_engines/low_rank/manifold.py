"""The constraints on Y = RR' that a change of variables R = TU turns into a manifold.

A constraint on the diagonal alone, with coefficients of the sign of b, puts its rows of U on a unit
sphere: a fixed diagonal entry, one with a slack, or a trace. Constraints that fix a whole definite
diagonal block make its rows orthonormal: a frame. No row is in two such groups.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from semidef._engines.low_rank.rows import FRAME, FREE, LARGEST_FRAME, SPHERE, Groups
from semidef._linalg.arrays import Array, Indices, Mask, Sparse, sums_by
from semidef._linalg.compressed import csr

# A fixed block is a frame only if its correlations have no eigenvalue below this, since the
# multipliers of its constraints come from a solve with its factor on both sides.
_LEAST_EIGENVALUE = 1e-4


@dataclass(frozen=True, eq=False)
class Manifold:
    """Row i of U is in `group[i]`, of the kind `kinds[group[i]]`. The `held` constraints hold."""

    group: Indices
    kinds: Indices
    held: Mask
    T: Sparse

    def groups(self) -> Groups:
        """The same partition, for the compiled loops."""
        bounds = np.append(0, np.cumsum(np.bincount(self.group)))
        return Groups(np.argsort(self.group, kind="stable"), bounds, self.kinds)


def find_manifold(A: Sparse, b: Array, row: Indices, column: Indices, order: int) -> Manifold:
    """For the constraints A v = b, where v holds the entries Y[row, column]."""
    held, leader, kinds = np.zeros(len(b), bool), np.arange(order), np.full(order, FREE)
    scale, below = np.ones(order), []
    for constraints, rows, factors in _frames(A, b, row, column, order):
        held[constraints], leader[rows], kinds[rows] = True, rows[:, :1], FRAME
        scale[rows] = factors.diagonal(axis1=1, axis2=2)
        k, i, j = np.nonzero(np.tril(factors, -1))
        below.append(
            scipy.sparse.csr_array((factors[k, i, j], (rows[k, i], rows[k, j])), [order] * 2)
        )
    constraints, rows, shares = _spheres(A, b, row, column, kinds == FREE)
    first = np.searchsorted(constraints, constraints)
    held[constraints], leader[rows], kinds[rows] = True, rows[first], SPHERE
    scale[rows] = 1 / np.sqrt(shares)
    leaders, group = np.unique(leader, return_inverse=True)
    T = sum(below, csr(scale, np.arange(order), np.arange(order + 1), order))
    return Manifold(group, kinds[leaders], held, T)


def _frames(
    A: Sparse, b: Array, row: Indices, column: Indices, order: int
) -> list[tuple[Indices, Indices, Array]]:
    """For each order of frame: the constraints, the rows, and the blocks' Cholesky factors."""
    single = np.flatnonzero(np.diff(A.indptr) == 1)
    entries, first = np.unique(A.indices[A.indptr[single]], return_index=True)
    single, i, j = single[first], row[entries], column[entries]
    if (i == j).all():
        return []
    graph = scipy.sparse.csr_array((np.ones(len(i)), (i, j)), (order, order))
    count, label = connected_components(graph, directed=False)
    sizes, members = np.bincount(label), np.argsort(label, kind="stable")
    whole = np.bincount(label[i], minlength=count) == sizes * (sizes + 1) // 2
    values, found = b[single] / A.data[A.indptr[single]], []
    for d in np.unique(sizes[whole & (sizes > 1) & (sizes <= LARGEST_FRAME)]).tolist():
        chosen = (whole & (sizes == d))[label]
        rows, own = members[chosen[members]].reshape(-1, d), chosen[i]
        place = np.zeros(order, np.int64)
        place[rows.ravel()] = np.arange(rows.size)
        (block, p), q = np.divmod(place[i[own]], d), place[j[own]] % d
        B = np.zeros((len(rows), d, d))
        B[block, p, q] = B[block, q, p] = values[own]
        margin = _LEAST_EIGENVALUE * np.abs(B) * np.eye(d)
        definite = np.linalg.eigvalsh(B - margin)[:, 0] > 0
        found.append(
            (single[own][definite[block]], rows[definite], np.linalg.cholesky(B[definite]))
        )
    return found


def _spheres(
    A: Sparse, b: Array, row: Indices, column: Indices, available: Mask
) -> tuple[Indices, Indices, Array]:
    """The nonzeros of the chosen constraints, in order: constraint, row of Y, coefficient over b.

    Of the constraints that share a row, that with the fewest rows has it.
    """
    m, counts = len(b), np.diff(A.indptr)
    owner, rows = np.repeat(np.arange(m), counts), row[A.indices]
    suited = (rows == column[A.indices]) & (A.data * np.sign(b)[owner] > 0) & available[rows]
    kept = (sums_by(owner, ~suited, m) == 0)[owner]
    owner, rows, values = owner[kept], rows[kept], A.data[kept]
    rank = counts[owner].astype(np.int64) * m + owner
    best = np.full(len(available), np.iinfo(np.int64).max)
    np.minimum.at(best, rows, rank)
    kept = (sums_by(owner, best[rows] != rank, m) == 0)[owner]
    return owner[kept], rows[kept], values[kept] / b[owner[kept]]
