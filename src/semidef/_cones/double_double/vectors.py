"""The scalings of the orthant and of second-order cones, in double-double."""

import numpy as np
import scipy.sparse

from semidef._cones.cone import Cone
from semidef._cones.double_double.pairs import Blocks
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.double_double.array import DoubleDouble, DoubleDoubleRows


class OrthantBlocks(Blocks):
    """G = diag(g). Any g near sqrt(x / z) will do, if all products with it are accurate."""

    def is_interior(self, v: DoubleDouble) -> bool:
        return bool(v.high.min() > 0)

    def violation(self, v: DoubleDouble, e: Array) -> float:
        return max(0.0, -float(v.high.min()))

    def scaling(self, x: DoubleDouble, z: DoubleDouble) -> tuple[DoubleDouble, Array] | None:
        if not (self.is_interior(x) and self.is_interior(z)):
            return None
        g = np.sqrt(x.high / z.high)
        return DoubleDouble(g), g * z.high

    def scale(self, G: DoubleDouble, dz: DoubleDouble) -> DoubleDouble:
        return dz * G

    def add_schur(self, G: DoubleDouble, M: DoubleDouble) -> None:
        self.A.T.add_squares(G * G, M)

    def write_rows(self, G: DoubleDouble, entries: Indices, out: DoubleDouble) -> None:
        out[self.A.owners, entries[self.A.index]] = self.A.values * G[self.A.index]


# For each cone its eta, and for each entry v and w.
_Boost = tuple[DoubleDouble, DoubleDouble, DoubleDouble]


class LorentzBlocks(Blocks):
    """G = eta (2vv' - J) and GG' = eta^2 (2ww' - J), with J = diag(1, -1, ..., -1)."""

    def __init__(self, cone: Cone, sizes: Indices) -> None:
        super().__init__(cone, sizes)
        self.block = np.repeat(np.arange(len(sizes)), sizes)
        self.heads = np.cumsum(sizes) - sizes
        self.e = np.zeros(size := len(self.block))
        self.e[self.heads] = 1
        self.J = 2 * self.e - 1
        self.sums = _runs(np.ones(size), np.arange(size), self.heads, size)

    def constrain(self, A: DoubleDoubleRows) -> None:
        """A run is the entries of one row in one cone. `by_cone` holds the numbers of the runs."""
        self.A, owners, cones = A, A.owners, self.block[A.index]
        firsts = np.flatnonzero(np.diff(owners * len(self.sizes) + cones, prepend=-1))
        self.runs = _runs(A.values.pairs, A.index, firsts, len(self.block))
        numbers = np.arange(1.0, len(firsts) + 1), (cones[firsts], owners[firsts])
        shape = len(self.sizes), A.matrix.shape[0]
        self.by_cone = DoubleDoubleRows(scipy.sparse.csr_array(numbers, shape))

    def _determinants(self, v: DoubleDouble) -> DoubleDouble:
        return self.sums(v * v * self.J)

    def is_interior(self, v: DoubleDouble) -> bool:
        return bool(v.high[self.heads].min() > 0 < self._determinants(v).high.min())

    def scaling(self, x: DoubleDouble, z: DoubleDouble) -> tuple[_Boost, Array] | None:
        if not (self.is_interior(x) and self.is_interior(z)):
            return None
        x_root, z_root = self._determinants(x).sqrt(), self._determinants(z).sqrt()
        w = x / x_root[self.block] + z * self.J / z_root[self.block]
        w = w / (2 * self.sums(x * z) / (x_root * z_root) + 2).sqrt()[self.block]
        v = (w + self.e) / (2 * w[self.heads] + 2).sqrt()[self.block]
        G = (x_root / z_root).sqrt(), v, w
        return G, self.scale(G, z).high

    def scale(self, G: _Boost, dz: DoubleDouble) -> DoubleDouble:
        eta, v, _ = G
        return ((2 * self.sums(dz * v))[..., self.block] * v - dz * self.J) * eta[self.block]

    def add_schur(self, G: _Boost, M: DoubleDouble) -> None:
        squares, order = G[0] * G[0], self.by_cone.values.high.astype(np.intp) - 1
        self.by_cone.with_values(self.runs(G[2])[order]).add_squares(2 * squares, M)
        self.A.T.add_squares(squares[self.block] * -self.J, M)


def _runs(values: object, index: Indices, firsts: Indices, width: int) -> DoubleDoubleRows:
    """The matrix whose rows begin at the entries `firsts`."""
    parts = values, index, np.append(firsts, len(index))
    return DoubleDoubleRows(scipy.sparse.csr_array(parts, (len(firsts), width)))
