"""The scaling of semidefinite blocks of one order, in double-double.

With X = R'R, the matrix RZR' has the eigenvalues of XZ, so it is well conditioned near the central
path. Its eigendecomposition V lam^2 V' is then good enough in float64, and G = R'V lam^(-1/2).
A Hermitian matrix is held as a real one, with [[a, -b], [b, a]] in place of each a + ib.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from semidef._cones.cone import Cone
from semidef._cones.double_double.pairs import Blocks
from semidef._cones.written import numbered_entries
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.double_double.array import ROOT_TWO, DoubleDouble, DoubleDoubleRows
from semidef._linalg.double_double.dense import product, upper_factor
from semidef._linalg.double_double.kernels import Congruences
from semidef._linalg.double_double.traces import Traces

# Up to this order NumPy's loop over a stack is quicker, and starts no threads of its own BLAS.
_STACKED = 24


def _real_form(M: Any) -> Array:
    if not np.iscomplexobj(M):
        return M
    return np.kron(M.real, np.eye(2)) + np.kron(M.imag, [[0.0, -1.0], [1.0, 0.0]])


def _nearest_complex(M: DoubleDouble) -> DoubleDouble:
    index = np.arange(M.pairs.shape[1])
    signs = 1.0 - 2 * (index % 2)
    return (M + M[:, index ^ 1][:, :, index ^ 1] * np.outer(signs, signs)) * 0.5


class MatrixBlocks(Blocks):
    """Entry k of a block's flat form is `factors[k]` times entry `lower[k]` of its real matrix."""

    def __init__(self, cone: Cone, sizes: Indices) -> None:
        super().__init__(cone, sizes)
        real, *imaginary = numbered_entries(cone)
        numbers = _real_form(real + 1j * imaginary[0] if imaginary else real).astype(np.int64)
        self.order, self.is_complex = len(numbers), bool(imaginary)
        off_diagonal = ~np.eye(self.order, dtype=bool)
        self.source = np.abs(numbers) - 1  # -1 where the entry is always zero
        self.weights = _times_root_two(np.sign(numbers) / (1.0 + off_diagonal), off_diagonal)
        places = np.flatnonzero(np.tril(numbers))
        self.lower = places[np.unique(self.source.ravel()[places], return_index=True)[1]]
        signs = np.sign(numbers).ravel()[self.lower]
        self.factors = _times_root_two(signs, off_diagonal.ravel()[self.lower])

    def _unpack(self, v: DoubleDouble) -> DoubleDouble:
        return DoubleDouble(v.pairs.reshape(len(self.sizes), -1)[:, self.source]) * self.weights

    def _pack(self, M: DoubleDouble) -> DoubleDouble:
        return (DoubleDouble(M.pairs.reshape(len(M), -1)[:, self.lower]) * self.factors).ravel()

    def is_interior(self, v: DoubleDouble) -> bool:
        return upper_factor(self._unpack(v)) is not None

    def scaling(self, x: DoubleDouble, z: DoubleDouble) -> tuple[DoubleDouble, Array] | None:
        if (R := upper_factor(self._unpack(x))) is None:
            return None
        if self.is_complex:  # rounding leaves the small rows of R far from that form
            R = _nearest_complex(R)
        S: Any = product(R, product(R, self._unpack(z)).mT).high
        if not np.isfinite(S).all():
            return None
        squares, V = _eigh(S[:, ::2, ::2] + 1j * S[:, 1::2, ::2] if self.is_complex else S)
        if not squares.min() > 0:
            return None
        lam = np.sqrt(squares)
        G = product(R.mT, DoubleDouble(_real_form(V / np.sqrt(lam)[:, None])))
        return G, self.cone._pack(lam[:, None] * np.eye(self.cone.n)).ravel()

    def scale(self, G: DoubleDouble, dz: DoubleDouble) -> DoubleDouble:
        return self._pack(product(G.mT, product(self._unpack(dz), G)))

    def unscale(self, G: DoubleDouble, u: DoubleDouble) -> DoubleDouble:
        return self.scale(G.mT, u)

    @cached_property
    def _constraints(self) -> tuple[Congruences, Traces]:
        """The nonzero blocks of the constraints, as real matrices."""
        A, m, n = self.A, max(self.A.matrix.shape[0], 1), self.order
        block, entry = np.divmod(A.index, self.cone.size)
        keys, number = np.unique(block * m + A.owners, return_inverse=True)
        flat = scipy.sparse.csr_array(
            (A.values.pairs, (number, entry)), (len(keys), self.cone.size)
        )
        places = np.flatnonzero(self.source >= 0)
        whole = DoubleDoubleRows(flat[:, self.source.ravel()[places]])
        place, owners = places[whole.index], np.divmod(keys, m)
        values = (whole.values * self.weights.ravel()[place]).pairs
        traces = Traces([n] * len(self.sizes), *owners, whole.starts, *np.divmod(place, n), values)
        return Congruences(n, whole.starts, place, values, *owners), traces

    def add_schur(self, G: DoubleDouble, M: DoubleDouble) -> None:
        W = product(G, G.mT).pairs.ravel()
        share = 0.5 if self.is_complex else 1.0  # the real form doubles a trace
        self._constraints[1].add(W, W, share, M.pairs[..., None].view(float))

    def write_rows(self, G: DoubleDouble, entries: Indices, out: DoubleDouble) -> None:
        firsts = entries[:: self.cone.size].astype(np.int64)
        self._constraints[0].write_rows(G.pairs, self.lower, self.factors.pairs, firsts, out.pairs)


def _times_root_two(values: Any, where: Any) -> DoubleDouble:
    return DoubleDouble(np.where(where, ROOT_TWO.pairs, 1) * values)


def _eigh(S: Any) -> tuple[Array, Any]:
    if S.shape[1] <= _STACKED:
        return np.linalg.eigh(S)
    values, vectors = zip(*(scipy.linalg.eigh(M, driver="evd") for M in S), strict=True)
    return np.array(values), np.array(vectors)
