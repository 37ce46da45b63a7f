"""The HKM direction on one large Hermitian block, by the formula of `large`:

dX = sym(Z^-1 T) - X,  where T = mu I - dZ_p dX_p - dZ X and p is the predictor.

BLAS reads by columns, so it is given the transposes, and multiplies from the other side.
"""

from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse
from scipy.linalg import blas

from semidef._cones.group import Move
from semidef._cones.psd.constraints import MatrixConstraints
from semidef._cones.psd.hkm import HkmPair
from semidef._linalg.arrays import Array
from semidef._linalg.lanczos import limit_of_pencil
from semidef._linalg.svec import SQRT2, hvec

# The share of the n^2 entries up to which a sparse product beats the dense one.
_SPARSE_PRODUCT = 1 / 20


class LargeComplexPair(HkmPair):
    """U and V are the Cholesky factors of X and Z. An rhs is mu and the product dZ_p dX_p."""

    def __init__(self, group: MatrixConstraints, X: Array, z: Array, U: Array, V: Array) -> None:
        self.group, self.algebra, self.packing = group, group.algebra, group.packing
        self.X, self.x, self.z, self.U, self.V = X, self.packing.pack(X), z, U, V
        self.n = group.degree

    @classmethod
    def at(cls, group: MatrixConstraints, X: Array, z: Array) -> Self | None:
        U, V = group.algebra.cholesky(X), group.algebra.cholesky(group.packing.unpack(z))
        return None if U is None or V is None else cls(group, X, z, U, V)

    def _square(self, flat: Array) -> Any:
        return flat.view(complex).reshape(self.n, self.n)

    @cached_property
    def _inverse_factor(self) -> Array:
        self.algebra.invert_triangular(W := self.V.copy())
        return W

    def _times_factor(self, T: Array, *, adjoint: bool) -> None:
        """Overwrite T with V^-1 T, or with the adjoint of V^-1 times T."""
        W, flip = self._square(self._inverse_factor).T, 2 * adjoint
        blas.ztrmm(1, W, self._square(T).T, side=1, lower=1, trans_a=flip, overwrite_b=1)

    @cached_property
    def inverse(self) -> Array:  # type: ignore[override]
        inverse = self._square(self._inverse_factor).T.conj().ravel().view(float)
        self._times_factor(inverse, adjoint=False)
        self.algebra.symmetrise(inverse)
        return inverse

    def _product(self, dz: Array, D: Array) -> Array:
        """dZ D."""
        if 2 * np.count_nonzero(dz) > _SPARSE_PRODUCT * self.n**2:
            return self.algebra.product(self.packing.unpack(dz), D)
        used = np.flatnonzero(dz)
        i, j = self.group.row[used], self.group.column[used]
        half = dz[used] * np.where(i == j, 0.5, np.where(i < j, 1, -1j) / SQRT2)
        entries = np.append(half, half.conj()), (np.append(i, j), np.append(j, i))
        return (
            (scipy.sparse.csr_array(entries, (self.n, self.n)) @ self._square(D))
            .ravel()
            .view(float)
        )

    def rhs(self, mu: float, predictor: Move | None) -> tuple[float, Array | None]:
        return mu, None if predictor is None else self._product(predictor.dz, predictor.u)

    def _whole(self, rhs: tuple[float, Array | None] | None, dz: Array | None) -> Array:
        mu, second_order = rhs or (0.0, None)
        T = np.zeros_like(self.X) if dz is None else self._product(-dz, self.X)
        if second_order is not None:
            T -= second_order
        T[self.group.diagonal] += mu
        self._times_factor(T, adjoint=True)
        self._times_factor(T, adjoint=False)
        self.algebra.symmetrise(T)
        return T if rhs is None else np.subtract(T, self.X, out=T)

    def preview(self, rhs: tuple[float, Array | None] | None, dz: Array | None) -> Array:
        if dz is None and rhs is not None and rhs[1] is None:
            return rhs[0] * self.packing.pack(self.inverse) - self.x
        return self.packing.pack(self._whole(rhs, dz))

    def move(self, rhs: tuple[float, Array | None] | None, dz: Array) -> Move:
        dX = self._whole(rhs, dz)
        return Move(self.packing.pack(dX), dz, dX, dz)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, self.packing.unpack(dx), dz)

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        primal = limit_of_pencil(self.n, self.U, move.u, accuracy, 2)
        return primal, limit_of_pencil(self.n, self.V, self.packing.unpack(move.dz), accuracy, 2)

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        return self.at(self.group, self.X + primal * move.u, self.z + dual * move.dz)

    def primal(self) -> Array:
        return hvec(self._square(self.X))
