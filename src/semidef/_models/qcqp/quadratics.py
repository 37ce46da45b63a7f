"""The functions q_k(x) = x'Q_k x + 2 b_k'x + c_k of the program

    minimise q_0(x)  subject to  q_k(x) <= 0 (or = 0),  k = 1, ..., m.

Vectors over k include the objective: a vector of weights is (1, multipliers).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semidef._linalg.arrays import Array, Indices, Mask, sums_by
from semidef._linalg.dense import matmul


@dataclass(frozen=True, eq=False)
class Quadratics:
    """Q_owner[row, column] = entry, in both triangles. `equal` marks the equalities."""

    owner: Indices
    row: Indices
    column: Indices
    entry: Array
    b: Array
    c: Array
    equal: Mask

    @classmethod
    def from_dense(cls, Q: Array, b: Array, c: Array, equal: Mask | None = None) -> Self:
        """From a stack of symmetric matrices, with inequalities by default."""
        owner, row, column = np.nonzero(Q)
        equal = np.zeros(len(c), dtype=bool) if equal is None else equal
        return cls(owner, row, column, Q[owner, row, column], b, c, equal)

    @property
    def dimension(self) -> int:
        """The number of variables."""
        return self.b.shape[1]

    def products(self, x: Array) -> Array:
        """The rows Q_k x."""
        places = self.owner * self.dimension + self.row
        return sums_by(places, self.entry * x[self.column], self.b.size).reshape(self.b.shape)

    def values(self, x: Array) -> Array:
        """All q_k(x)."""
        return matmul(self.products(x) + 2 * self.b, x) + self.c

    def traces(self, S: Array) -> Array:
        """All <Q_k, S>."""
        return sums_by(self.owner, self.entry * S[self.row, self.column], len(self.c))

    def hessian(self, weights: Array) -> Array:
        """The sum of weights_k Q_k."""
        n = self.dimension
        terms = weights[self.owner] * self.entry
        return sums_by(self.row * n + self.column, terms, n * n).reshape(n, n)

    def excess(self, values: Array) -> Array:
        """By how much these values violate each constraint; zero for the objective."""
        excess = np.where(self.equal, np.abs(values), np.maximum(values, 0.0))
        excess[..., 0] = 0.0
        return excess

    def curvatures(self) -> Array:
        """The largest magnitude in each Q_k."""
        largest = np.zeros(len(self.c))
        np.maximum.at(largest, self.owner, np.abs(self.entry))
        return largest

    def sizes(self) -> Array:
        """The largest magnitude in each Q_k and b_k."""
        return np.maximum(self.curvatures(), np.abs(self.b).max(axis=1, initial=0.0))

    def absolute(self) -> Self:
        """The magnitudes of the coefficients, which bound rounding errors."""
        return replace(self, entry=np.abs(self.entry), b=np.abs(self.b), c=np.abs(self.c))

    def about(self, origin: Array) -> Self:
        """The functions of x - origin."""
        return replace(self, b=self.b + self.products(origin), c=self.values(origin))

    def in_units(self, lengths: Array) -> Self:
        """The functions of x / lengths."""
        entry = self.entry * lengths[self.row] * lengths[self.column]
        return replace(self, entry=entry, b=self.b * lengths)

    def divided(self, scales: Array) -> Self:
        """The functions q_k / scales_k."""
        entry = self.entry / scales[self.owner]
        return replace(self, entry=entry, b=self.b / scales[:, None], c=self.c / scales)

    def normalised(self) -> tuple[Self, Array]:
        """The functions with largest coefficient 1 and no constant in q_0, and their divisors."""
        shifted = replace(self, c=np.concatenate([[0.0], self.c[1:]]))
        scales = np.maximum(shifted.sizes(), np.abs(shifted.c))
        scales[scales == 0] = 1.0
        return shifted.divided(scales), scales

    def take(self, which: Indices) -> Self:
        """These functions, each at most once. The first is the new objective."""
        position = np.full(len(self.c), -1)
        position[which] = np.arange(len(which))
        kept = position[self.owner] >= 0
        entries = (position[self.owner[kept]], self.row[kept], self.column[kept], self.entry[kept])
        return type(self)(*entries, self.b[which], self.c[which], self.equal[which])

    def join(self, other: Self) -> Self:
        """These functions, followed by the others."""
        moved = vars(replace(other, owner=other.owner + len(self.c)))
        return type(self)(*(np.concatenate([own, moved[key]]) for key, own in vars(self).items()))


def squared_norm(dimension: int, constant: float = 0.0) -> Quadratics:
    """The one function x'x + constant."""
    i = np.arange(dimension)
    b, c = np.zeros((1, dimension)), np.array([constant])
    return Quadratics(0 * i, i, i, np.ones(dimension), b, c, np.zeros(1, dtype=bool))
