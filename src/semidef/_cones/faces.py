"""The face of a cone that is orthogonal to a vector s of the dual cone.

For a PSD block it holds the matrices V R V', where the columns of V span the null space of S.
V is found by elimination, not orthogonalisation, so that sparse constraints stay sparse.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semidef._cones.kinds import PSD, Cone, Nonnegative, SecondOrder
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.dense import matmul, norm
from semidef._linalg.least_squares import solve_upper
from semidef._linalg.svec import SQRT2, svec_entry, svec_position, svec_size

# The relative error of an entry that a few operations in double precision can explain.
ROUNDING = 4 * float(np.finfo(float).eps)
# The most that a change of basis may multiply the nonzeros by.
MOST_FILL = 20


class Face(NamedTuple):
    """x = embed r for r in `cone`, which is None for the face {0}; and embed' lift = I."""

    cone: Cone | None
    embed: Sparse
    lift: Sparse


def _selection(kept: Indices, size: int) -> Sparse:
    return scipy.sparse.csr_array(
        (np.ones(len(kept)), (kept, np.arange(len(kept)))), shape=(size, len(kept))
    )


def _coordinate_face(cone: Cone | None, kept: Indices, size: int) -> Face:
    selection = _selection(kept, size)
    return Face(cone, selection, selection)


def _echelon_form(positions: Indices, values: Array) -> tuple[Indices, Indices, Array] | None:
    """For psd S: pivots p, other indices q, and E such that S v = 0 just if v[p] = E v[q]."""
    rows, columns = svec_entry(positions)
    diagonal = rows == columns
    support = rows[diagonal & (values > 0)]
    place = np.full(columns.max() + 1, -1)
    place[support] = np.arange(len(support))
    rows, columns = place[rows], place[columns]
    if min(rows.min(), columns.min()) < 0:
        return None
    S = np.zeros((len(support), len(support)))
    S[rows, columns] = S[columns, rows] = values / np.where(diagonal, 1, SQRT2)
    scale = np.sqrt(S.diagonal())
    unit = S / np.outer(scale, scale)
    tolerance = ROUNDING * len(S)
    order = np.argsort(-scale, kind="stable")
    factor, pivots, rank, _ = lapack.dpstrf(unit[np.ix_(order, order)], tol=tolerance)
    order = order[pivots - 1]
    p, q = order[:rank], order[rank:]
    R = np.triu(factor[:rank])
    if norm(unit[np.ix_(q, q)] - matmul(R[:, rank:].T, R[:, rank:])) > tolerance * len(q):
        return None
    E = -solve_upper(R[:, :rank], R[:, rank:])
    E[np.abs(E) <= ROUNDING] = 0
    return support[p], support[q], E * scale[q] / scale[p, None]


def _congruence(V: Sparse) -> Sparse:
    """The matrix of svec(R) -> svec(V R V')."""
    # Each pair of nonzeros V_ik and V_jl takes R_kl to X_ij. Only svec's factors remain.
    entries = V.tocoo()
    first, second = np.triu_indices(V.nnz)
    i, j, k, l = entries.row[first], entries.row[second], entries.col[first], entries.col[second]
    values = entries.data[first] * entries.data[second]
    values[(i == j) != (k == l)] *= SQRT2
    where = svec_position(i, j), svec_position(k, l)
    shape = (svec_size(V.shape[0]), svec_size(V.shape[1]))
    return scipy.sparse.csr_array((values, where), shape=shape)


def _matrix_face(cone: PSD, positions: Indices, values: Array) -> Face | None:
    echelon = _echelon_form(positions, values)
    if echelon is None:
        return None
    p, q, E = echelon
    kept = np.delete(np.arange(cone.n), p)
    if (len(kept) + np.count_nonzero(E)) ** 2 > MOST_FILL * cone.size:
        return None
    basis = _selection(kept, cone.n)
    rows, columns = np.nonzero(E)
    where = (p[rows], np.searchsorted(kept, q[columns]))
    V = basis + scipy.sparse.csr_array((E[rows, columns], where), shape=basis.shape)
    own = svec_position(*(kept[index] for index in svec_entry(np.arange(svec_size(len(kept))))))
    return Face(PSD(len(kept)) if len(kept) else None, _congruence(V), _selection(own, cone.size))


def _depth(cone: Cone, positions: Indices, values: Array) -> float:
    """For a second-order block: s_0 - norm(s_1), in units of what rounding can explain."""
    head = values[positions == 0].sum()
    return (head - norm(values[positions > 0])) / (ROUNDING * norm(values))


def in_dual_cone(cone: Cone, positions: Indices, values: Array) -> bool:
    """Whether the block with these nonzeros is in the dual cone, up to rounding."""
    if isinstance(cone, PSD):
        return _echelon_form(positions, values) is not None
    if isinstance(cone, SecondOrder):
        return _depth(cone, positions, values) >= -1
    return isinstance(cone, Nonnegative) and bool((values > 0).all())


def exposed_face(cone: Cone, s: Array) -> Face | None:
    """The face orthogonal to a nonzero s of the dual cone, or None if its basis is too dense."""
    positions = np.flatnonzero(s)
    if isinstance(cone, PSD):
        return _matrix_face(cone, positions, s[positions])
    if isinstance(cone, Nonnegative):
        kept = np.flatnonzero(s == 0)
        return _coordinate_face(Nonnegative(len(kept)) if len(kept) else None, kept, cone.size)
    if _depth(cone, positions, s[positions]) > 1:
        return _coordinate_face(None, positions[:0], cone.size)
    ray = scipy.sparse.csr_array(np.append(s[0], -s[1:])[:, None] / norm(s))
    return Face(Nonnegative(1), ray, ray)
