"""The nonnegative orthant, on which all directions agree: z dx + x dz = mu - xz."""

from typing import Self

import numpy as np

from semidef._cones.columns import Columns
from semidef._cones.protocols import Move, Scaled, Scaling, Squares
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.costs import CALL, STREAM


class Orthant:
    """All the nonnegative entries of a problem."""

    def __init__(self, positions: Indices, A: Sparse) -> None:
        self.positions = self.all_positions = positions
        self.columns = Columns(A)
        self.degree = len(positions)
        self.schur_cost = self.columns.cost
        self.step_cost = 10 * (CALL + STREAM * self.degree)
        self.product_cost = self.step_cost / 4

    def identity(self) -> Array:
        return np.ones(self.degree)

    def blocks(self) -> Indices:
        return np.zeros(self.degree, dtype=np.intp)

    def couplings(self) -> Indices:
        return np.zeros(0, dtype=np.intp)

    def pair(self, x: Array, z: Array, scaling: Scaling) -> "OrthantPair | None":
        return OrthantPair(self.columns, x, z) if x.min() > 0 and z.min() > 0 else None


class OrthantPair(Scaled):
    """G = diag(g), with g = sqrt(x / z)."""

    def __init__(self, columns: Columns, x: Array, z: Array) -> None:
        self.columns, self.x, self.z = columns, x, z
        self.g = np.sqrt(x / z)
        self.lam = self.g * z

    def aim(self, mu: float, predictor: Move | None) -> Array:
        target = mu if predictor is None else mu - predictor.dx * predictor.dz
        return target / self.lam - self.lam

    def scale(self, dz: Array) -> Array:
        return self.g * dz

    def unscale(self, u: Array) -> Array:
        return self.g * u

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, dx / self.g, self.g * dz)

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        primal, dual = (move.dx / self.x).min(), (move.dz / self.z).min()
        return -1 / min(float(primal), -0.5), -1 / min(float(dual), -0.5)

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        x, z = self.x + primal * move.dx, self.z + dual * move.dz
        return type(self)(self.columns, x, z) if x.min() > 0 and z.min() > 0 else None

    def write_rows(self, out: Array) -> None:
        np.multiply(self.columns.array, self.g, out=out)

    def add_schur(self, M: Array) -> None:
        self.columns.add_schur(self, M)

    def sparse_schur(self) -> Squares:
        return Squares(self.columns.starts, self.columns.row, self.columns.value, self.x / self.z)

    def schur_diagonal(self) -> Array:
        return self.columns.schur_diagonal(self.sparse_schur())
