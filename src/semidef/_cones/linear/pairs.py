"""The nonnegative orthant, on which all directions agree: z dx + x dz = mu - xz."""

from collections.abc import Callable
from typing import Self

import numpy as np

from semidef._cones.columns import Columns, VectorPair
from semidef._cones.group import (
    Curvature,
    Group,
    Members,
    Metric,
    Move,
    Scaling,
    Squares,
    is_far_below,
)
from semidef._cones.linear.orthant import scaled_pair, step_limit
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.costs import CALL, STREAM
from semidef._linalg.dense import inner
from semidef._linalg.vectors import moved


class Orthant(Group):
    """All the nonnegative entries of a problem."""

    logdet: Array | None = None

    def __init__(self, members: Members) -> None:
        super().__init__(members)
        self.columns = Columns(self.A)
        self.degree = len(self.positions)
        self.e, self.block = np.ones(self.degree), np.zeros(self.degree, dtype=np.intp)
        if members.logdet is not None:
            own = np.searchsorted(members.starts, self.positions, "right") - 1
            self.logdet = members.logdet[own]
        self.schur_cost = self.columns.cost
        self.step_cost = 10 * (CALL + STREAM * self.degree)
        self.product_cost = self.step_cost / 4

    def pair(self, x: Array, z: Array, scaling: Scaling) -> "OrthantPair | None":
        return OrthantPair.at(self.columns, x, z, self.logdet)

    def factor_blocks(self) -> Indices:
        return np.ones(self.degree, dtype=np.intp)

    def metric(self, curvature: Curvature) -> Callable[["OrthantPair"], Metric]:
        diagonal = curvature.on_entries(self.positions)
        return lambda pair: DiagonalMetric(self.columns, pair.g, 1 / (1 + pair.g**2 * diagonal))


class OrthantPair(VectorPair):
    """G = diag(g), with g = sqrt(x / z)."""

    def __init__(
        self,
        columns: Columns,
        x: Array,
        z: Array,
        g: Array,
        lam: Array,
        logdet: Array | None = None,
    ) -> None:
        self.columns, self.x, self.z, self.logdet = columns, x, z, logdet
        self.g, self.lam = g, lam

    @classmethod
    def at(cls, columns: Columns, x: Array, z: Array, logdet: Array | None) -> Self | None:
        found = scaled_pair(x, z)
        return None if found is None else cls(columns, x, z, *found, logdet)

    @classmethod
    def with_factor(cls, columns: Columns, g: Array) -> Self:
        """A pair that has this G."""
        return cls(columns, g * g, np.ones_like(g), g, g)

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        target = mu if self.logdet is None else mu + self.logdet
        if predictor is not None and not is_far_below(self.lam, self.logdet):
            target = target - predictor.dx * predictor.dz
        return target / self.lam - self.lam

    def scale(self, dz: Array) -> Array:
        return self.g * dz

    def unscale(self, u: Array) -> Array:
        return self.g * u

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, dx / self.g, self.g * dz)

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        return step_limit(self.x, move.dx), step_limit(self.z, move.dz)

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        x, z = moved(self.x, primal, move.dx), moved(self.z, dual, move.dz)
        return self.at(self.columns, x, z, self.logdet)

    def gap(self) -> float:
        return self._gap(self.x, self.z)

    def gap_after(self, move: Move, primal: float, dual: float) -> float:
        return self._gap(moved(self.x, primal, move.dx), moved(self.z, dual, move.dz))

    def _gap(self, x: Array, z: Array) -> float:
        return inner(x, z) if self.logdet is None else float(np.abs(x * z - self.logdet).sum())

    def write_rows(self, out: Array) -> None:
        np.multiply(self.columns.array, self.g, out=out)

    def sparse_schur(self) -> Squares:
        return Squares(self.columns.starts, self.columns.row, self.columns.value, self.x / self.z)


class DiagonalMetric(Metric):
    """Single entries, with G = diag(g) and M^-1 = diag(weights)."""

    def __init__(self, columns: Columns, g: Array, weights: Array) -> None:
        super().__init__(OrthantPair.with_factor(columns, g))
        self.weights = weights
        self._weighted = OrthantPair.with_factor(columns, g * np.sqrt(weights))

    def weigh(self, r: Array) -> Array:
        return self.weights * r

    def add_schur(self, S: Array) -> None:
        self._weighted.add_schur(S)
