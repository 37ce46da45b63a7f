"""Exponential and power cones in the interior-point method. Every direction has the same pair."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from semidef._cones.columns import Columns, VectorPair
from semidef._cones.group import Group, Members, Move, Scaling, Squares
from semidef._cones.nonsymmetric.barrier import TripleScaling
from semidef._cones.nonsymmetric.membership import step_limit
from semidef._linalg.arrays import Array, Indices, ranges
from semidef._linalg.costs import CALL, STREAM

# The point of the exponential cone at which -F'(e) = e.
_EXPONENTIAL_CENTRE = -0.8278383990656786, 0.8051020015847954, 1.290927709856958


def exponents(cones: Iterable[Any]) -> Array:
    """alpha for each triple of these cones, and 0 for an exponential one."""
    return np.array([alpha for cone in cones for alpha in cone._exponents])


def central_point(alpha: Array) -> Array:
    """The e with -F'(e) = e."""
    power = np.stack([np.sqrt(1 + alpha), np.sqrt(2 - alpha), 0 * alpha], axis=1)
    return np.where(alpha[:, None] > 0, power, _EXPONENTIAL_CENTRE).ravel()


class Triples(Group):
    """All the exponential and power cones of a problem."""

    def __init__(self, members: Members) -> None:
        super().__init__(members)
        self.alpha, self.columns = exponents(members.cones), Columns(self.A)
        self.degree, self.e = len(self.positions), central_point(self.alpha)
        self.block = np.arange(self.degree) // 3
        self.schur_cost = 3 * self.columns.cost
        self.step_cost = 10 * (CALL + 4 * STREAM * self.degree)
        self.product_cost = self.step_cost / 4

    def pair(self, x: Array, z: Array, scaling: Scaling | None = None) -> "TriplePair | None":
        found = TripleScaling(self.alpha, x, z)
        return TriplePair(self, x, z, found) if found.is_interior else None

    @cached_property
    def parts(self) -> tuple[Indices, Array, Squares]:
        """The rows of A that meet each triple, as starts and entries; and the pattern of AG."""
        m, own = max(self.A.shape[0], 1), self.columns
        triple, place = np.divmod(np.repeat(np.arange(self.degree), own.counts), 3)
        keys, slot = np.unique(triple * m + own.row, return_inverse=True)
        parts = np.zeros((len(keys), 3))
        parts[slot, place] = own.value
        starts = np.searchsorted(keys, m * np.arange(len(self.alpha) + 1)).astype(np.intc)
        heights = np.diff(starts)[self.block]
        row = (keys % m).astype(np.intc)[ranges(starts[self.block], heights)]
        ends = np.append(0, np.cumsum(heights)).astype(np.intc)
        return starts, parts, Squares(ends, row, np.zeros(0), np.ones(self.degree))


class TriplePair(VectorPair):
    """G has a block of order 3 for each triple."""

    def __init__(self, group: Triples, x: Array, z: Array, scaling: TripleScaling) -> None:
        self.group, self.columns, self.scaling = group, group.columns, scaling
        self.x, self.z = x, z

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        if predictor is None:
            return self.scaling.rhs(mu)
        return self.scaling.rhs(mu, predictor.u, predictor.v)

    def scale(self, dz: Array) -> Array:
        return self.scaling.scale(dz)

    def unscale(self, u: Array) -> Array:
        return self.scaling.unscale(u)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, self.scaling.unscale(dx, True), self.scale(dz))

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        primal = step_limit(self.group.alpha, self.x, move.dx, False, accuracy)
        return primal, step_limit(self.group.alpha, self.z, move.dz, True, accuracy)

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        x, z = self.x + primal * move.dx, self.z + dual * move.dz
        found = TripleScaling(self.group.alpha, x, z)
        return type(self)(self.group, x, z, found) if found.is_interior else None

    def gap(self) -> float:
        return self.scaling.gap

    def sparse_schur(self) -> Squares:
        starts, parts, pattern = self.group.parts
        return pattern._replace(value=self.scaling.scale_parts(starts, parts))

    def write_rows(self, out: Array) -> None:
        starts, row, value, _ = self.sparse_schur()
        out[row, np.repeat(np.arange(len(self.x)), np.diff(starts))] = value
