"""Semidefinite blocks: a batch of small ones, or one large one, with their constraints.

A large block may keep only the entries on its aggregate pattern (the diagonal, and where C or
some A_i is nonzero). Z is zero elsewhere, and nothing outside the pair reads the rest of X.
"""

from functools import cached_property, partial

import numpy as np

from semidef._cones.group import Entries, Group, Members
from semidef._cones.psd.assembly import Pieces, Target
from semidef._linalg.arrays import Array, Indices, ranges, sums_by
from semidef._linalg.blocks import Blocks, Packing
from semidef._linalg.compressed import owners
from semidef._linalg.costs import CALL, FLOP, STREAM
from semidef._linalg.dense import inner
from semidef._linalg.entrywise import fold_lower
from semidef._linalg.svec import SQRT2, hmat, hvec_entry, smat, svec_entry
from semidef._linalg.threads import share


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
        self._cut_into_pieces()
        self.schur_cost = self.pieces.cost
        self._origins = np.zeros(len(orders), dtype=np.longlong)
        self._meetings = inner(couplings := self.couplings(), couplings)
        n = orders.astype(float)
        passes = self.width * (STREAM * inner(n, n) + len(n) * CALL / 10)
        products = self.width**2 * FLOP * inner(n * n, n)
        self.product_cost = 5 * CALL + 4 * passes + 4 * products
        if self.is_large:  # its products are sparse where A is
            self.product_cost = min(
                self.product_cost, 4 * passes + 20 * FLOP * n[0] * A.nnz * self.width
            )
        self.step_cost = 20 * CALL + 20 * passes + 2 * products + self.product_cost

    def _cut_into_pieces(self) -> None:
        A = self.A
        block = self.block[A.indices]
        begins = np.empty(len(block) + 1, dtype=bool)
        np.not_equal(block[1:], block[:-1], out=begins[1:-1])
        begins[A.indptr] = True
        bounds = begins.nonzero()[0]
        first, counts = bounds[:-1], bounds[1:] - bounds[:-1]
        order = np.lexsort((-counts, block[first]))
        first, counts = first[order], counts[order]
        self.constraint = owners(A)[first]
        self.lead = block[first].searchsorted(np.arange(len(self.orders) + 1)).astype(np.intc)
        columns = A.indices[entries := ranges(first, counts)]
        row, column = self.row[columns], self.column[columns]
        value = A.data[entries] / np.where(row == column, 2, SQRT2)
        bounds = np.zeros(len(bounds), np.intc)
        bounds[1:] = counts.cumsum()
        self.pieces = Pieces(self.algebra.orders, self.lead, bounds, row, column, value, self.width)

    @property
    def all_positions(self) -> Indices:
        return ranges(self.starts, self.orders * (self.orders - 1) // 2 * self.width + self.orders)

    def matrix(self, x: Array) -> Array:
        """X, from the entries that the group keeps or from all."""
        if len(x) == len(self.positions):
            return self.packing.unpack(x)
        return (smat(x) if self.width == 1 else hmat(x)).ravel().view(float)

    def couplings(self) -> Indices:
        return self.lead[1:] - self.lead[:-1]

    @cached_property
    def diagonal(self) -> Indices:
        """Where the diagonals stand in a block-diagonal matrix."""
        index = ranges(np.zeros_like(self.orders), self.orders)
        steps = np.repeat(self.orders + 1, self.orders)
        return np.repeat(self.algebra.starts, self.orders) + index * steps * self.width

    @cached_property
    def grid(self) -> tuple[Indices, Indices]:
        """For each entry of a block-diagonal matrix, its row and its column in the whole."""
        return self.algebra.grid()

    def add_products(self, X: Array, Y: Array, M: Array) -> None:
        """Add tr(A_i X A_j Y) to the upper triangle of M."""
        # Blocks that overlap heavily go by rows, which suits the cache and the threads.
        by_rows, base = len(self.orders) > 1 and 2 * self._meetings > M.size, self._origins
        target = Target(M.ravel(), self.constraint, base, base + len(M), not by_rows)
        safe = by_rows or len(self.orders) == 1
        share(partial(self.pieces.add_schur, X, Y, target), self.schur_cost if safe else 0)
        if by_rows:
            fold_lower(M)

    def product_diagonal(self, X: Array, Y: Array) -> Array:
        """tr(A_i X A_i Y)."""
        return sums_by(self.constraint, self.pieces.diagonal(X, Y), self.A.shape[0])

    @cached_property
    def _local(self) -> tuple[Indices, Indices, Indices, Indices, Indices]:
        """Each block's own Schur matrix: the pieces' indices in it, and its upper triangle."""
        counts = np.diff(self.lead).astype(np.longlong)
        base = np.cumsum(counts**2) - counts**2
        index = ranges(np.zeros_like(counts), counts)
        later = np.repeat(counts, counts) - index
        upper = ranges(np.repeat(base, counts) + index * np.repeat(counts + 1, counts), later)
        i = np.repeat(self.constraint, later)
        j = self.constraint[ranges(np.arange(len(index)), later)]
        return index.astype(np.intc), base, upper, np.minimum(i, j), np.maximum(i, j)

    def product_entries(self, X: Array, Y: Array) -> Entries:
        """tr(A_i X A_j Y), for the constraints that share a block."""
        index, base, upper, row, column = self._local
        counts = np.diff(self.lead).astype(np.longlong)
        values = np.zeros(base[-1] + counts[-1] ** 2 + 1)
        target = Target(values, index, base, counts, True)
        share(partial(self.pieces.add_schur, X, Y, target), self.schur_cost)
        return Entries(row, column, values[upper])
