"""The face orthogonal to a psd S: the matrices V R V', where V spans the null space of S.

V is found by elimination, not orthogonalisation, so that sparse constraints stay sparse.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack

from semidef._cones.cone import ROUNDING
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.svec import SQRT2, hvec_position, svec_position, svec_size


def echelon_form(
    rows: Indices, columns: Indices, values: Array
) -> tuple[Indices, Indices, Any] | None:
    """For psd S: pivots p, other indices q, and E such that S v = 0 just if v[p] = E v[q].

    The arguments are the nonzeros of its flat form, where an imaginary part has row > column.
    """
    diagonal, imaginary = rows == columns, rows > columns
    support = rows[diagonal & (values > 0)]
    place = np.full(max(rows.max(), columns.max()) + 1, -1)
    place[support] = np.arange(len(support))
    rows, columns = place[rows], place[columns]
    if min(rows.min(), columns.min()) < 0:
        return None
    S: Any = np.zeros((len(support), len(support)))
    S[rows, columns] = values / np.where(diagonal, 2, SQRT2)
    if imaginary.any():
        S = np.triu(S) - 1j * np.tril(S, -1)
    S = S + S.conj().T
    scale = np.sqrt(S.diagonal().real)
    unit = S / np.outer(scale, scale)
    tolerance = ROUNDING * len(S)
    order = np.argsort(-scale, kind="stable")
    pivoted = lapack.zpstrf if imaginary.any() else lapack.dpstrf
    factor, pivots, rank, _ = pivoted(unit[np.ix_(order, order)], tol=tolerance)
    order = order[pivots - 1]
    p, q = order[:rank], order[rank:]
    R = np.triu(factor[:rank])
    if np.linalg.norm(unit[np.ix_(q, q)] - R[:, rank:].conj().T @ R[:, rank:]) > tolerance * len(q):
        return None
    E = R[:, rank:]
    if len(q):
        E = -scipy.linalg.solve_triangular(R[:, :rank], E, check_finite=False)
    E[np.abs(E) <= ROUNDING] = 0
    return support[p], support[q], E * scale[q] / scale[p, None]


def real_congruence(V: Sparse) -> Sparse:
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


def complex_congruence(V: Sparse) -> Sparse:
    """The matrix of hvec(R) -> hvec(V R V*)."""
    outer, inner = map(_unpacking, V.shape)
    matrix = (outer.conj().T @ scipy.sparse.kron(V, V.conj(), "csr") @ inner).real.tocsr() / 2
    matrix.eliminate_zeros()
    return matrix


def _unpacking(n: int) -> Sparse:
    """sqrt 2 times the matrix of hmat, whose entries come by rows."""
    i, j = np.divmod(entry := np.arange(n * n), n)
    real, off = hvec_position(i, j), i != j
    values = np.append(np.where(off, 1, SQRT2), 1j * np.sign(j - i)[off])
    where = np.append(entry, entry[off]), np.append(real, real[off] + 1)
    return scipy.sparse.csr_array((values, where), (n * n, n * n))
