"""The positive semidefinite matrices, packed by svec.

The face orthogonal to a psd S holds the matrices V R V', where the columns of V span the null space
of S. V is found by elimination, not orthogonalisation, so that sparse constraints stay sparse.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semidef._cones.cone import ROUNDING, Cone, ConeFace, Geometry, selection
from semidef._cones.linear import Nonnegative
from semidef._cones.projection import ConeProjection
from semidef._cones.projection_psd import project_matrices
from semidef._cones.psd.eigenbasis import MatrixEigenbasis
from semidef._cones.psd.group import SymmetricBlocks
from semidef._linalg.arrays import Array, Indices, Sparse, ranges
from semidef._linalg.blocks import all_definite, least_eigenvalue
from semidef._linalg.dense import eigvalsh, matmul, norm
from semidef._linalg.least_squares import solve_upper
from semidef._linalg.svec import SQRT2, smat, svec, svec_entry, svec_position, svec_size

# The most that a change of basis may multiply the nonzeros by.
MOST_FILL = 20


class _PSDGeometry(Geometry):
    @cached_property
    def _columns(self) -> Indices:
        """The number of each column within its matrix."""
        return ranges(np.zeros_like(self.n), self.n)

    @cached_property
    def _diagonal(self) -> Indices:
        return np.repeat(self.firsts, self.n) + self._columns * (self._columns + 3) // 2

    def identity(self) -> Array:
        e = np.zeros(self.size)
        e[self._diagonal] = 1
        return e

    def violation(self, v: Array, dual: bool) -> float:
        return -least_eigenvalue(np.ascontiguousarray(v), self.firsts, self.n)

    def is_inside(self, v: Array, dual: bool) -> bool:
        return all_definite(np.ascontiguousarray(v), self.firsts, self.n)

    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        projectors = []
        for n in np.unique(self.n).tolist():
            entries = self.firsts[self.n == n, None] + np.arange(svec_size(n))
            values, vectors = np.linalg.eigh(smat(v[entries]))
            projectors.append((entries, (vectors * (values <= threshold)[:, None]) @ vectors.mT))

        def project(d: Array) -> Array:
            image = np.empty(self.size)
            for entries, P in projectors:
                image[entries] = svec(P @ smat(d[entries]) @ P)
            return image

        return project

    def project(self, v: Array, near: ConeProjection | None) -> ConeProjection:
        return project_matrices(v, self.firsts, self.n, near)

    @cached_property
    def axes(self) -> tuple[Indices, Indices]:
        """Entry (i, j) of a matrix is scaled by a congruence with diag(d)."""
        column, heights = np.arange(len(self._columns), dtype=np.intc), self._columns + 1
        return ranges(column - self._columns, heights).astype(np.intc), np.repeat(column, heights)

    def largest(self, v: Array) -> float:
        return max(super().largest(v) / SQRT2, super().largest(v[self._diagonal]))


class PSD(Cone):
    """The positive semidefinite matrices of order `n`.

    Examples
    --------
    >>> PSD(3).size
    6
    """

    _geometry, _group, _eigenbasis = _PSDGeometry, SymmetricBlocks, MatrixEigenbasis
    _is_matrix = True

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form: n (n + 1) / 2."""
        return svec_size(self.n)

    def _simplest(self) -> Cone:
        return self if self.n > 1 else Nonnegative(1)

    def _eigenvalues(self, block: Array) -> Array:
        return eigvalsh(block)

    def _exposes(self, positions: Indices, values: Array) -> bool:
        return _echelon_form(positions, values) is not None

    def _face(self, s: Array) -> ConeFace | None:
        positions = np.flatnonzero(s)
        if (echelon := _echelon_form(positions, s[positions])) is None:
            return None
        p, q, E = echelon
        kept = np.delete(np.arange(self.n), p)
        if (len(kept) + np.count_nonzero(E)) ** 2 > MOST_FILL * max(self.size, 1000):
            return None
        basis = selection(kept, self.n)
        rows, columns = np.nonzero(E)
        where = (p[rows], np.searchsorted(kept, q[columns]))
        V = basis + scipy.sparse.csr_array((E[rows, columns], where), shape=basis.shape)
        own = svec_position(*(kept[index] for index in svec_entry(np.arange(svec_size(len(kept))))))
        lift = selection(own, self.size)
        embed = _congruence(V) if len(rows) else lift
        return ConeFace(PSD(len(kept)) if len(kept) else None, embed, lift)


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
