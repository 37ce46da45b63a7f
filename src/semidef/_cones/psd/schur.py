"""The Schur term tr(A_i X A_j Y) of semidefinite blocks, as a dense or a sparse matrix."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from semidef._cones.group import Entries
from semidef._cones.psd.assembly import Pieces, Target
from semidef._linalg.arrays import Array, Indices, ranges, sums_by
from semidef._linalg.dense import inner
from semidef._linalg.entrywise import fold_lower
from semidef._linalg.threads import share

# Pieces of up to so many entries keep the order of their constraints, and so fill the Schur matrix
# row by row. Heavier ones go first, since a piece pays for the entries of those after it.
_LIGHT = 32
_SHARE = 4  # consecutive rows of the Schur matrix that go to one thread
_MANY_BLOCKS = 16  # from here on, threads that take whole blocks have about equal work


class Cut(NamedTuple):
    """Pieces in any order. Each has `length` entries from `first` on, as `Plan` describes them."""

    constraint: Indices
    block: Indices
    first: Indices
    length: Indices
    row: Indices
    column: Indices
    value: Array


class SchurTerm:
    """The pieces of m constraints in blocks of these orders, sorted and planned."""

    def __init__(self, m: int, orders: Indices, width: int, cut: Cut) -> None:
        order = np.lexsort((cut.constraint, -np.maximum(cut.length, _LIGHT), cut.block))
        count, first = cut.length[order], np.zeros(len(order) + 1, np.intc)
        first[1:] = count.cumsum()
        entries = ranges(cut.first[order], count)
        row, column, value = cut.row[entries], cut.column[entries], cut.value[entries]
        self.m, self.orders, self.width = m, orders, width
        self.constraint, self.block = cut.constraint[order], cut.block[order]
        self.cut = Cut(self.constraint, self.block, first[:-1], count, row, column, value)
        self.lead = self.block.searchsorted(np.arange(len(orders) + 1)).astype(np.intc)
        self.couplings = self.lead[1:] - self.lead[:-1]
        self.pieces = Pieces(orders, self.lead, first, row, column, value, width)
        self.cost = float(self.pieces.costs.sum())

    @cached_property
    def _dense(self) -> tuple[Target, bool, bool]:
        """The target, whether it uses the lower triangle too, and whether threads may share it."""
        rows, counts = self.constraint, self.couplings.astype(float)
        turns_back = bool(((rows[1:] < rows[:-1]) & (self.block[1:] == self.block[:-1])).any())
        collides = turns_back and bool(np.count_nonzero(counts) > 1)
        # Blocks that overlap heavily go by rows, which suits the cache and the threads.
        by_rows = collides and 2 * inner(counts, counts) > self.m**2
        target = Target(
            rows * np.longlong(self.m), rows, rows // _SHARE, turns_back and not by_rows
        )
        return target, by_rows, by_rows or not collides

    def add(self, X: Array, Y: Array, M: Array) -> None:
        """Add it to the upper triangle of M."""
        target, by_rows, is_safe = self._dense
        share(partial(self.pieces.add_schur, X, Y, target, M.ravel()), self.cost * is_safe)
        if by_rows:
            fold_lower(M)

    def diagonal(self, X: Array, Y: Array) -> Array:
        """tr(A_i X A_i Y)."""
        return sums_by(self.constraint, self.pieces.diagonal(X, Y), self.m)

    @cached_property
    def _sparse(self) -> tuple[Target, Indices, Indices]:
        """The target that lists each piece's products with the later ones, and their positions."""
        index = np.arange(len(self.block), dtype=np.intc)
        later = (self.lead[self.block + 1] - index).astype(np.longlong)
        owner = self.block if np.count_nonzero(self.couplings) >= _MANY_BLOCKS else index // _SHARE
        target = Target(later.cumsum() - later - index, index, owner.astype(np.intc), False)
        i, j = self.constraint.repeat(later), self.constraint[ranges(index, later)]
        return target, np.minimum(i, j), np.maximum(i, j)

    def entries(self, X: Array, Y: Array) -> Entries:
        """Its entries for the constraints that share a block."""
        target, row, column = self._sparse
        values = np.zeros(len(row))
        share(partial(self.pieces.add_schur, X, Y, target, values), self.cost)
        return Entries(row, column, values)

    def write_congruences(self, R: Array, out: Array) -> None:
        """Write R' A_i R, packed, to row i of `out`, whose rows are contiguous."""
        self.pieces.write_congruences(R, self.constraint, out)
