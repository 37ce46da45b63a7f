"""The HKM direction on a batch of small semidefinite blocks:

dX = sym(Z^-1 (mu I - dZ_p dX_p - dZ X)) - X,  where p is the predictor.

Z^-1 is applied one triangular factor at a time. A product with Z^-1 itself leaves rounding of the
size of the small eigenvalues of X once mu is near 1e-11, and the primal steps then collapse.
"""

from typing import Self

from semidef._cones.group import Entries, Move, Pair
from semidef._cones.psd.constraints import MatrixConstraints
from semidef._linalg.arrays import Array
from semidef._linalg.vectors import moved


class HkmPair(Pair):
    """Its Schur matrix has the entries tr(A_i X A_j Z^-1)."""

    group: MatrixConstraints
    X: Array
    inverse: Array

    def add_schur(self, M: Array) -> None:
        self.group.add_products(self.X, self.inverse, M)

    def sparse_schur(self) -> Entries:
        return self.group.schur.entries(self.X, self.inverse)

    def schur_diagonal(self) -> Array:
        return self.group.schur.diagonal(self.X, self.inverse)


class BatchPair(HkmPair):
    """Small blocks. X^-1 = UU' and Z^-1 = VV', with U and V triangular."""

    def __init__(
        self, group: MatrixConstraints, X: Array, Z: Array, z: Array, U: Array, V: Array
    ) -> None:
        self.group, self.algebra, self.packing = group, group.algebra, group.packing
        self.X, self.Z, self.x, self.z, self.U, self.V = X, Z, self.packing.pack(X), z, U, V
        self.algebra.invert_triangular(U)
        self.algebra.invert_triangular(V)
        self.inverse = self.algebra.product(V, V, False, True)

    @classmethod
    def at(cls, group: MatrixConstraints, X: Array, z: Array) -> Self | None:
        U, V = group.algebra.cholesky(X), group.algebra.cholesky(Z := group.packing.unpack(z))
        return None if U is None or V is None else cls(group, X, Z, z, U, V)

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        target = mu * self.inverse - self.X
        if predictor is not None:
            target -= self.algebra.divided(self.V, predictor.v, predictor.u)
        return target

    def preview(self, rhs: Array | None, dz: Array | None) -> Array:
        if dz is None and rhs is not None:
            return self.packing.pack(rhs)
        return super().preview(rhs, dz)

    def move(self, rhs: Array | None, dz: Array) -> Move:
        dZ = self.packing.unpack(dz)
        weighed = self.algebra.divided(self.V, dZ, self.X)
        dX = -weighed if rhs is None else rhs - weighed
        return Move(self.packing.pack(dX), dz, dX, dZ)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, self.packing.unpack(dx), self.packing.unpack(dz))

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        limit = self.algebra.step_limit
        return limit(self.X, move.u, self.U, accuracy), limit(self.Z, move.v, self.V, accuracy)

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        return self.at(self.group, moved(self.X, primal, move.u), moved(self.z, dual, move.dz))
