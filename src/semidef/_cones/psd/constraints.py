"""Semidefinite blocks: a batch of small ones, or one large one, with their constraints.

A large block may keep only the entries on its aggregate pattern (the diagonal, and where C or
some A_i is nonzero). Z is zero elsewhere, and nothing outside the pair reads the rest of X.
"""

from functools import cached_property

import numpy as np

from semidef._cones.group import Group, Members
from semidef._cones.psd.dictionary import cheapest_term
from semidef._cones.psd.schur import Cut, SchurTerm
from semidef._linalg.arrays import Array, Indices, ranges
from semidef._linalg.blocks import Blocks, Packing
from semidef._linalg.costs import CALL, FLOP, STREAM
from semidef._linalg.dense import inner
from semidef._linalg.svec import SQRT2, hmat, hvec_entry, smat, svec_entry
from semidef._linalg.triangular import LEAST_BLAS_ORDER


class MatrixConstraints(Group):
    """What all the pairs of semidefinite blocks share: their algebra, and their part of A."""

    # From this order, sparse products and Lanczos steps save more than a group's calls cost.
    least_alone = 80
    width = 1  # the doubles of an entry

    def __init__(self, members: Members) -> None:
        super().__init__(members)
        _, starts, orders, positions, A, logdet = members
        self.starts, self.orders = starts, orders
        self.logdet = None if logdet is None else np.repeat(logdet, orders)  # for each eigenvalue
        self.is_large = orders[0] >= self.least_alone
        self.shares_threads = self.is_large and self.width == 1 and logdet is None
        self.block = starts.searchsorted(positions, "right") - 1
        entry = svec_entry if self.width == 1 else hvec_entry
        row, column = entry(positions - starts[self.block])
        self.row, self.column = row.astype(np.intc), column.astype(np.intc)
        self.algebra = Blocks(orders, self.width)
        self.packing = Packing(self.algebra, self.block, row, column)
        self.degree, self.e = int(orders.sum()), (row == column).astype(float)
        self.plain = SchurTerm(A.shape[0], self.algebra.orders, self.width, self._cut())
        self.schur = cheapest_term(self.plain)
        self.schur_cost = self.schur.cost
        n = orders.astype(float)
        passes = self.width * (STREAM * inner(n, n) + len(n) * CALL / 100)
        flop = FLOP * (0.65 if orders[0] * self.width < LEAST_BLAS_ORDER else 1)
        products = self.width**2 * flop * inner(n * n, n)
        self.product_cost = 5 * CALL + 4 * passes + 4 * products
        if self.is_large:  # its products are sparse where A is
            self.product_cost = min(
                self.product_cost, 4 * passes + 20 * FLOP * n[0] * A.nnz * self.width
            )
        limits = (20 if self.is_large else 8) * passes
        self.step_cost = 20 * CALL + limits + 2 * products + self.product_cost

    def _cut(self) -> Cut:
        A = self.A
        block = self.block.astype(np.intc).take(A.indices)
        begins = np.empty(len(block) + 1, dtype=bool)
        np.not_equal(block[1:], block[:-1], out=begins[1:-1])
        begins[A.indptr] = True
        bounds = begins.nonzero()[0]
        first, count = bounds[:-1], bounds[1:] - bounds[:-1]
        constraint = (A.indptr.searchsorted(first, "right") - 1).astype(np.intc)
        value = A.data / np.where(self.e, 2, SQRT2).take(A.indices)
        row, column = self.row.take(A.indices), self.column.take(A.indices)
        return Cut(constraint, block[first], first, count, row, column, value)

    @property
    def all_positions(self) -> Indices:
        return ranges(self.starts, self.orders * (self.orders - 1) // 2 * self.width + self.orders)

    def matrix(self, x: Array) -> Array:
        """X, from the entries that the group keeps or from all."""
        if len(x) == len(self.positions):
            return self.packing.unpack(x)
        return (smat(x) if self.width == 1 else hmat(x)).ravel().view(float)

    def couplings(self) -> Indices:
        return self.plain.couplings

    @cached_property
    def diagonal(self) -> Indices:
        """Where the diagonals stand in a block-diagonal matrix."""
        index = ranges(np.zeros_like(self.orders), self.orders)
        steps = np.repeat(self.orders + 1, self.orders)
        return np.repeat(self.algebra.starts, self.orders) + index * steps * self.width

    @cached_property
    def identity(self) -> Array:
        """As a block-diagonal matrix."""
        return self.packing.unpack(self.e)

    @cached_property
    def grid(self) -> tuple[Indices, Indices]:
        """For each entry of a block-diagonal matrix, its row and its column in the whole."""
        return self.algebra.grid()

    def add_products(self, X: Array, Y: Array, M: Array) -> None:
        """Add tr(A_i X A_j Y) to the upper triangle of M."""
        self.schur.add(X, Y, M)
