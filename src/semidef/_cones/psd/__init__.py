"""The positive semidefinite matrices: real ones packed by svec, and complex ones by hvec."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import scipy.linalg
import scipy.sparse

from semidef._cones.cone import Cone, ConeFace, selection
from semidef._cones.linear import Nonnegative
from semidef._cones.psd.eigenbasis import MatrixEigenbasis
from semidef._cones.psd.faces import complex_congruence, echelon_form, real_congruence
from semidef._cones.psd.geometry import HermitianGeometry, SymmetricGeometry
from semidef._cones.psd.group import HermitianBlocks, SymmetricBlocks
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.svec import (
    hmat,
    hvec,
    hvec_entry,
    hvec_position,
    smat,
    svec,
    svec_entry,
    svec_position,
    svec_size,
)

# The most that a change of basis may multiply the nonzeros by.
MOST_FILL = 20


class _MatrixCone(Cone):
    _is_matrix = _has_determinant = True

    _entry: ClassVar[Callable[[Indices], tuple[Indices, Indices]]]
    _position: ClassVar[Callable[[Indices, Indices], Indices]]
    _congruence: ClassVar[Callable[[Sparse], Sparse]]

    def _simplest(self) -> Cone:
        return self if self.n > 1 else Nonnegative(1)

    def _eigenvalues(self, block: Any) -> Array:
        return scipy.linalg.eigvalsh(block, check_finite=False)

    def _exposes(self, positions: Indices, values: Array) -> bool:
        return echelon_form(*type(self)._entry(positions), values) is not None

    def _face(self, s: Array) -> ConeFace | None:
        kind, positions = type(self), np.flatnonzero(s)
        if (echelon := echelon_form(*kind._entry(positions), s[positions])) is None:
            return None
        p, q, E = echelon
        kept = np.delete(np.arange(self.n), p)
        if (len(kept) + np.count_nonzero(E)) ** 2 > MOST_FILL * max(svec_size(self.n), 1000):
            return None
        cone = self._resized(len(kept)) if len(kept) else None
        i, j = kind._entry(np.arange(cone.size if cone else 0))
        lift = selection(kind._position(kept[i], kept[j]) + (i > j), self.size)
        if not E.any():
            return ConeFace(cone, lift, lift)
        (rows, columns), basis = np.nonzero(E), selection(kept, self.n)
        where = (p[rows], np.searchsorted(kept, q[columns]))
        V = basis + scipy.sparse.csr_array((E[rows, columns], where), shape=basis.shape)
        return ConeFace(cone, kind._congruence(V), lift)


class PSD(_MatrixCone):
    """The positive semidefinite matrices of order `n`.

    Examples
    --------
    >>> PSD(3).size
    6
    """

    _geometry, _group, _eigenbasis = SymmetricGeometry, SymmetricBlocks, MatrixEigenbasis
    _pack, _unpack = staticmethod(svec), staticmethod(smat)
    _entry, _position, _congruence = svec_entry, svec_position, real_congruence

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form: n (n + 1) / 2."""
        return svec_size(self.n)


class Hermitian(_MatrixCone):
    """The complex positive semidefinite matrices of order `n`, with <A, X> = Re tr(A* X).

    Examples
    --------
    >>> from semidef import Problem, solve
    >>> round(solve(Problem([[0, 1j], [-1j, 0]], [np.eye(2)], [1])).objective, 6)
    -1.0
    """

    _geometry, _group = HermitianGeometry, HermitianBlocks
    _is_complex = True
    _pack, _unpack = staticmethod(hvec), staticmethod(hmat)
    _entry, _position, _congruence = hvec_entry, hvec_position, complex_congruence

    @property
    def size(self) -> int:
        """The number of real entries that the block has in the flat form: n^2."""
        return self.n**2
