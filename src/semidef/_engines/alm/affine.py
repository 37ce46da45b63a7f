"""The affine set of the v = (x, t) with Ax + Dt = b, where each row with a slack has one entry t.

A bound's t is a function of one entry of x. So the set has coordinates u with no entry for the
bounds: the others, each scaled by the length of the vector that it moves. They keep distances, and
in them the set is Bu = f, with a row for each constraint that is not a bound.
"""

import numpy as np
import scipy.sparse

from semidef._engines.alm.bounds import Bounds
from semidef._engines.alm.normal import RowGram
from semidef._linalg.arrays import Array, Mask, Sparse, sums_by


class AffineSet:
    """A and b have the rows of `bounds`, in order. `widths` is the diagonal of D.

    It gives a row's t the weight of its x, and the bounds on one entry share that weight.
    """

    def __init__(self, A: Sparse, b: Array, bounds: Bounds) -> None:
        equations, general = bounds.equations, bounds.general
        G, single = A[:general], A[general:]
        self.size = A.shape[1] + general - equations
        counts = np.bincount(single.indices, minlength=self.size)
        lengths = _row_lengths(G)[equations:]
        bound_widths = np.abs(single.data) * np.sqrt(counts[single.indices])
        self.widths = np.concatenate([lengths, bound_widths])
        self._scale = np.where(counts > 0, np.sqrt(0.5), 1.0)
        self._entries, self._offsets = single.indices.astype(np.intp), b[general:] / bound_widths
        self._slopes = -single.data / bound_widths * self._scale[self._entries]
        self._origin = sums_by(self._entries, self._slopes * self._offsets, self.size)

        D = scipy.sparse.diags_array(lengths, offsets=-equations, shape=(general, len(lengths)))
        B = scipy.sparse.hstack([G, D], format="csr") if len(lengths) else G
        B.data *= self._scale[B.indices]
        self._row_scale = 1 / _row_lengths(B)
        B.data *= np.repeat(self._row_scale, np.diff(B.indptr))
        self._right, self.gram = b[:general] * self._row_scale, RowGram(B)

    def point(self, u: Array) -> Array:
        """The v with these coordinates."""
        v = np.empty(self.size + len(self._entries))
        np.multiply(u, self._scale, out=v[: self.size])
        bounded = np.take(u, self._entries, out=v[self.size :], mode="clip")
        bounded *= self._slopes
        bounded += self._offsets
        return v

    def covector(self, gradient: Array) -> Array:
        """The gradient in u, for one in v."""
        total = gradient[: self.size] * self._scale
        if len(self._entries):
            total += sums_by(self._entries, self._slopes * gradient[self.size :], self.size)
        return total

    def nearest(self, v: Array) -> Array:
        """The coordinates of the point of the set that is nearest to v."""
        return self.restored(self.covector(v) - self._origin)

    def restored(self, u: Array) -> Array:
        """The nearest coordinates that satisfy the equations."""
        return u + self.gram.transpose @ self.gram.solve(self._right - self.gram.B @ u)

    def split(self, g: Array) -> tuple[Array, Array]:
        """The part of g along the set, and the multipliers of the rows that balance the rest."""
        y = self.gram.solve(self.gram.B @ g)
        return g - self.gram.transpose @ y, y * self._row_scale

    def tangent(self, g: Array) -> Array:
        """The part of g along the set."""
        return self.split(g)[0]

    def scales(self, count: int) -> Array:
        """x = scales * u, in the first `count` entries."""
        return self._scale[:count]

    def diagonal(self, weights: Mask) -> Array:
        """The diagonal matrix in u for this one in v."""
        bounded = sums_by(self._entries, self._slopes**2 * weights[self.size :], self.size)
        return weights[: self.size] * self._scale**2 + bounded


def _row_lengths(A: Sparse) -> Array:
    """The norm of each row, or 1 for an empty one."""
    lengths = np.sqrt(A.power(2).sum(axis=1))
    return np.where(lengths > 0, lengths, 1.0)
