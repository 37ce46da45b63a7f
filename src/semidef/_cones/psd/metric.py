"""The part of the preconditioner for Q that belongs to semidefinite blocks."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from semidef._cones.group import Metric
from semidef._cones.psd.cauchy import expand
from semidef._cones.psd.factored import FactoredPair
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP, STREAM
from semidef._linalg.dense import gram

# The relative error in M^-1 that keeps its Schur matrix cheap: where M only resembles I + G'QG,
# and where it is equal. One step of conjugate gradients gains that factor in the second case.
_LOOSE, _TIGHT = 0.2, 1e-4
# The correction doubles the cost of an iteration, so it must lift some eigenvalue by this much.
_LEAST_BOOST = 8.0
# The bytes of dense rows that a Schur matrix may use beyond those of A itself.
_SPARE_BYTES = 32e6


class NearCongruence(NamedTuple):
    """`Curvature.on_block` for all the blocks of a group, end to end."""

    V: Array
    excess: Array
    exact: bool


class CongruenceMetric(Metric):
    """PSD blocks, with Q taken as X -> VXV. Here W = RR', and R'VR = P' diag(l) P.

    In the basis T = RP', M is the product by entries with 1 + l_i l_j. For V = vI, T holds the
    eigenvectors of W.
    """

    def __init__(self, pair: FactoredPair, near: NearCongruence) -> None:
        super().__init__(pair)
        group = self.group = pair.group
        self.algebra, self.packing = group.algebra, group.packing
        values, self.P = self.algebra.eigh(self.algebra.sandwich(pair.R, near.V, pair.R, True))
        self.T = self.algebra.product(pair.R, self.P, False, True)
        values = np.maximum(values, 0)
        first = (np.cumsum(group.orders) - group.orders)[group.block]
        i, j = first + group.row, first + group.column
        self.weights = 1 / (1 + values[i] * values[j])
        if near.excess.any() and not near.exact:
            self.boost = self._boost(near, values)
        self.terms, e, d = expand(
            values, _TIGHT if near.exact or self.boost is not None else _LOOSE
        )
        if not self._by_rows:
            self.weights *= 1 - (e[i] * d[j] + e[j] * d[i]) / 2

    def _boost(self, near: NearCongruence, values: Array) -> Array | None:
        """For Q = VXV - E by entries, Woodbury's formula has C = (E^-1 - G M^-1 G')^-1.

        Its diagonal serves. It matters where small weights meet an X of nearly full rank.
        """
        (rows, columns), pack, squares = self.group.grid, self.packing.pack, self.T**2
        unit, v = pack(np.ones(len(rows))), near.V[self.group.diagonal]
        weights = 1 / (1 + values[rows] * values[columns])
        diagonal = pack(self.algebra.sandwich(squares, weights, squares, False, True)) / unit
        boost = near.excess / np.maximum(1 - near.excess * diagonal, _TIGHT**2)
        if (boost * diagonal).max() < _LEAST_BOOST:
            return None
        return np.maximum(boost, -0.9 * pack(v[rows] * v[columns]) / unit)  # keeps it definite

    @cached_property
    def _by_rows(self) -> bool:
        """Whether dense rows T'A_iT, which give the exact Schur matrix, cost less than terms."""
        group, (m, size) = self.group, self.group.A.shape
        cubes = np.power(group.orders, 3, dtype=float).sum()
        by_terms = len(self.terms) * (group.schur_cost + group.product_cost / 2 + 2 * FLOP * cubes)
        by_rows = group.schur_cost + m * size * (m * FLOP + 8 * STREAM)
        return by_rows < by_terms and 8.0 * m * size < _SPARE_BYTES + 24 * group.A.nnz

    def _turn(self, B: Array, v: Array, *, transposed: bool) -> Array:
        """svec of B'VB if `transposed`, else of BVB'."""
        V = self.packing.unpack(v)
        return self.packing.pack(self.algebra.sandwich(B, V, B, transposed, not transposed))

    def scale(self, dz: Array) -> Array:
        return self._turn(self.T, dz, transposed=True)

    def unscale(self, u: Array) -> Array:
        return self._turn(self.T, u, transposed=False)

    def enter(self, u: Array) -> Array:
        return self._turn(self.P, u, transposed=False)

    def leave(self, u: Array) -> Array:
        return self._turn(self.P, u, transposed=True)

    def weigh(self, r: Array) -> Array:
        return self.weights * r

    def add_schur(self, S: Array) -> None:
        group, T = self.group, self.T
        if self._by_rows:
            rows = np.zeros(group.A.shape)
            group.plain.write_congruences(T, rows)
            rows *= np.sqrt(self.weights)
            S += gram(rows)
            return
        for term in self.terms:
            X, Y = (self.algebra.product(T * f[group.grid[1]], T, False, True) for f in term)
            group.add_products(X, Y, S)
