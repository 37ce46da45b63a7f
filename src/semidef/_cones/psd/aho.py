"""The AHO direction on semidefinite blocks: sym(dX Z + X dZ) = mu I - sym(XZ).

The left side is a Lyapunov equation for dX, which the eigenvectors of Z make diagonal.
"""

from functools import cached_property

from semidef._cones.columns import add_by_rows
from semidef._cones.group import Move
from semidef._cones.psd.hkm import BatchPair
from semidef._linalg.arrays import Array


class AhoPair(BatchPair):
    """The points and steps are those of an HKM batch, and only W differs."""

    symmetric = False

    @cached_property
    def _frame(self) -> tuple[Array, Array, Array]:
        """P with Z = P' diag(d) P, then PX, and 2 / (d_i + d_j)."""
        d, P = self.algebra.eigh(self.packing.unpack(self.z))
        d = d.clip(min=d.max() * 1e-32)
        rows, columns = self.group.grid
        return P, self.algebra.product(P, self.X), 2 / (d[rows] + d[columns])

    def _lyapunov(self, left: Array, D: Array) -> Array:
        """The Y with sym(YZ) = sym(P' left D)."""
        P, _, weights = self._frame
        rotated = weights * self.algebra.sandwich(left, D, P, False, True)
        return self.algebra.sandwich(P, rotated, P, True)

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        target = mu * self.inverse - self.X
        if predictor is not None:
            target -= self._lyapunov(self.algebra.product(self._frame[0], predictor.u), predictor.v)
        return target

    def move(self, rhs: Array | None, dz: Array) -> Move:
        dZ = self.packing.unpack(dz)
        weighed = self._lyapunov(self._frame[1], dZ)
        dX = -weighed if rhs is None else rhs - weighed
        return Move(self.packing.pack(dX), dz, dX, dZ)

    def add_schur(self, M: Array) -> None:
        add_by_rows(self.group.A, lambda a: -self.move(None, a).dx, M)
