"""Semidefinite blocks in the frame of Nesterov and Todd, kept in factored form.

X = R L R' and R'ZR = L, with L diagonal. Steps update R, so the small eigenvalues of X and Z
keep their relative accuracy. In this frame NT, HKM and dual HKM are all U + H o V = r, where H is
1, S or 1/S entry by entry, and S_ij = (l_i/l_j + l_j/l_i) / 2. So Gu = R (sqrt(H) o U) R'.
"""

from functools import cached_property
from typing import Self

import numpy as np

from semidef._cones.columns import add_gram
from semidef._cones.group import Entries, Move, Scaled, is_far_below
from semidef._cones.psd.constraints import MatrixConstraints
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner


class FactoredPair(Scaled):
    """`R` is block diagonal, and `lam` is the diagonal of L."""

    def __init__(
        self, group: MatrixConstraints, R: Array, lam: Array, z: Array, direction: str
    ) -> None:
        self.group, self.algebra, self.packing = group, group.algebra, group.packing
        self.R, self.lam, self.z, self.direction = R, lam, z, direction
        rows, columns = group.grid
        self.left, self.right = lam[rows], lam[columns]
        self.X = self.algebra.product(R * self.right, R, False, True)
        self.x = self.packing.pack(self.X)
        self.root: Array | None = None  # sqrt(H) in svec's order, where it is not 1
        if direction in ("hkm", "dual-hkm"):
            S = (self.left / self.right + self.right / self.left) / 2
            S = self.packing.pack(S) / self.packing.pack(np.ones_like(S))
            self.root = S ** (0.5 if direction == "hkm" else -0.5)

    @classmethod
    def at(cls, group: MatrixConstraints, X: Array, z: Array, direction: str) -> Self | None:
        frame = _frame(group, X, group.packing.unpack(z))
        return None if frame is None else cls(group, *frame, z, direction)

    def _matrices(self, move: Move) -> tuple[Array, Array]:
        """R^-1 dX R'^-1 and R'dZR."""
        if self.root is None:
            return self.packing.unpack(move.u), self.packing.unpack(move.v)
        return self.packing.unpack(move.u * self.root), self.packing.unpack(move.v / self.root)

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        if predictor is None or is_far_below(self.lam, self.group.logdet):
            target = np.zeros(self.algebra.size)
        else:
            U, V = self._matrices(predictor)
            if self.root is None:
                target = self.algebra.product(U, V) * (-2 / (self.left + self.right))
            else:
                ordered = (U, V) if self.direction == "hkm" else (V, U)
                target = self.algebra.product(*ordered) / -self.right
            self.algebra.symmetrise(target)
        central = mu if self.group.logdet is None else mu + self.group.logdet
        target[self.group.diagonal] += central / self.lam - self.lam
        r = self.packing.pack(target)
        if self.root is None:
            return r
        return r / self.root if self.direction == "hkm" else r * self.root

    def scale(self, dz: Array) -> Array:
        v = self.packing.pack(self.algebra.sandwich(self.R, self.packing.unpack(dz), self.R, True))
        return v if self.root is None else v * self.root

    def unscale(self, u: Array) -> Array:
        U = self.packing.unpack(u if self.root is None else u * self.root)
        return self.packing.pack(self.algebra.sandwich(self.R, U, self.R, False, True))

    def given(self, dx: Array, dz: Array) -> Move:
        back = self.algebra.product(self.packing.unpack(self.z), self.R) / self.right  # R'^-1
        u = self.packing.pack(self.algebra.sandwich(back, self.packing.unpack(dx), back, True))
        return Move(dx, dz, u if self.root is None else u / self.root, self.scale(dz))

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        U, V = self._matrices(move)
        mean, limit = np.sqrt(self.left * self.right), self.algebra.step_limit
        primal, dual = (limit(self.group.identity, D / mean, None, accuracy) for D in (U, V))
        return primal, dual

    def _after(self, move: Move, primal: float, dual: float) -> tuple[Array, Array]:
        U, V = self._matrices(move)
        U *= primal
        V *= dual
        U[self.group.diagonal] += self.lam
        V[self.group.diagonal] += self.lam
        return U, V

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        frame = _frame(self.group, *self._after(move, primal, dual))
        if frame is None:
            return None
        R, z = self.algebra.product(self.R, frame[0]), self.z + dual * move.dz
        return type(self)(self.group, R, frame[1], z, self.direction)

    def gap(self) -> float:
        if self.group.logdet is None:
            return inner(self.lam, self.lam)
        return float(np.abs(self.lam**2 - self.group.logdet).sum())

    def gap_after(self, move: Move, primal: float, dual: float) -> float:
        U, V = self._after(move, primal, dual)
        if self.group.logdet is None:
            return inner(U, V)
        diagonal = np.bincount(self.group.grid[0], U * V)  # it stands for the eigenvalues of UV
        return float(np.abs(diagonal - self.group.logdet).sum())

    def write_rows(self, out: Array) -> None:
        self.group.plain.write_congruences(self.R, out)
        if self.root is not None:
            out *= self.root

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        """X and Y with W dZ = sym(X dZ Y). Dual HKM has none, and gets those of NT."""
        if self.direction == "hkm":
            return self.X, self.algebra.product(self.R / self.right, self.R, False, True)
        W = self.algebra.product(self.R, self.R, False, True)
        return W, W

    def add_schur(self, M: Array) -> None:
        if self.direction == "dual-hkm":
            add_gram(self, M)
        else:
            self.group.add_products(*self._sides, M)

    def sparse_schur(self) -> Entries:
        return self.group.schur.entries(*self._sides)

    def schur_diagonal(self) -> Array:
        return self.group.schur.diagonal(*self._sides)


def _frame(group: MatrixConstraints, X: Array, Z: Array) -> tuple[Array, Array] | None:
    """R and the diagonal of L, or None unless X and Z are positive definite."""
    algebra = group.algebra
    U, V = algebra.cholesky(X), algebra.cholesky(Z)
    if U is None or V is None:
        return None
    K = algebra.product(V, U, False, True)
    squares, P = algebra.eigh(algebra.product(K, K, True))
    if not squares.min() > 0:
        return None
    lam = np.sqrt(squares)
    return algebra.product(U, P, True, True) / np.sqrt(lam)[group.grid[1]], lam
