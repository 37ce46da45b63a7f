"""Sparse symmetric matrices with a fixed pattern: fill, cliques and the factorisation LDL'.

The order of pivots depends on the pattern alone. Any order works for a positive definite matrix,
and for a quasi-definite one, [[P, B], [B', -N]] with P and N positive definite.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.costs import CALL, FLOP, SCATTER, STREAM
from semidef._linalg.csr import Rows, SparseCholesky
from semidef._linalg.fill import EliminationTree
from semidef._linalg.memory import require_memory
from semidef._linalg.supernodal import SupernodalLDL

# Products of this width run near the peak of BLAS. A wider panel wastes more above its diagonal.
_WIDEST_PANEL = 128
# The graph holds each entry twice, at 32-bit positions.
_MOST_ENTRIES = 2**29


class Cliques(NamedTuple):
    """The maximal cliques of a chordal extension, as a forest with children before parents.

    Vertex `order[j]` has the label j. Clique s has the labels `rows[starts[s]:starts[s + 1]]`,
    ascending: its own, from `first[s]` to `first[s + 1] - 1`, then those that it shares with
    `parent[s]`, which is -1 at a root.
    """

    order: Indices
    first: Indices
    parent: Indices
    starts: Indices
    rows: Indices


class Pattern:
    """The upper triangle of a symmetric matrix, whole diagonal included, sorted by columns."""

    def __init__(self, row: Indices, column: Indices, order: int) -> None:
        if len(row) > _MOST_ENTRIES:
            raise InputError(f"a sparse matrix with {len(row)} entries is too large to factor")
        self.order = order
        self._row = np.ascontiguousarray(row, dtype=np.intc)
        self._starts = np.searchsorted(column, np.arange(order + 1)).astype(np.intc)
        self.diagonal = self._starts[1:] - 1

    @cached_property
    def _tree(self) -> EliminationTree:
        require_memory(24.0 * len(self._row) + 100.0 * self.order, "ordering a sparse matrix")
        return EliminationTree(self._starts, self._row)

    @cached_property
    def _panels(self) -> Indices:
        return self._tree.panels(_WIDEST_PANEL)

    @cached_property
    def _ldl(self) -> SupernodalLDL:
        size = 16.0 * (self._tree.entries + len(self._row)) + 100.0 * self.order
        require_memory(size, f"the sparse factor of a matrix of order {self.order}")
        return SupernodalLDL(self._tree, self._panels)

    def fill(self, most: float = np.inf) -> tuple[float, float]:
        """The entries of L below its diagonal, and the multiplications that compute them.

        Both are infinite if the entries exceed `most`.
        """
        if len(self._row) - self.order > most or self._tree.entries > most:
            return np.inf, np.inf
        return self._tree.entries, self._tree.products

    @property
    def cost(self) -> float:
        """Rough seconds of one factorisation."""
        tree = self._tree
        below = np.asarray(tree.counts)[self._panels[1:] - 1]
        scattered = np.square(below, dtype=float).sum() / 2 + 4 * tree.entries + 10 * self.order
        return float(CALL + 2 * FLOP * tree.products + SCATTER * scattered)

    @property
    def solve_cost(self) -> float:
        """Rough seconds of one solve."""
        return CALL + 2 * STREAM * self._tree.entries + 10 * SCATTER * self.order

    @property
    def front(self) -> int:
        """The order of the largest dense matrix within the factor."""
        return int(np.max(self._tree.counts, initial=-1)) + 1

    def cliques(self) -> Cliques:
        """The cliques of the graph of L + L'."""
        first = self._tree.cliques()
        size = np.asarray(self._tree.counts)[first[:-1]].sum(dtype=float)
        require_memory(4 * size, f"the cliques of a graph with {self.order} vertices")
        parts = self._tree.order, first, *self._tree.structure(first)[:3]
        return Cliques(*map(np.array, parts))

    def factor(
        self,
        values: Array,
        signs: Array | float | None = None,
        least: Array | float = 0.0,
        instead: Array | float = 0.0,
    ) -> bool:
        """Factor the matrix with these values. False if a pivot is zero or not finite.

        Given `signs`, a pivot with `sign * pivot <= least` becomes `sign * instead`. Each is one
        number, or one for each row. So `signs=1` alone tests for positive definiteness, a small
        `instead` regularises, and an infinite one drops the row and makes its unknown zero.
        """
        values = np.ascontiguousarray(values, dtype=float)
        if signs is None:
            return self._ldl.factor(values, None)
        rule = np.empty((3, self.order))
        rule[0], rule[1], rule[2] = signs, least, instead
        return self._ldl.factor(values, rule)

    @property
    def pivots(self) -> Array:
        """The pivot of each row in the last factorisation, and 0 for a dropped row."""
        return np.asarray(self._ldl.pivots)[self._tree.place]

    @property
    def replaced(self) -> Mask:
        """The rows whose pivots were replaced in the last factorisation."""
        return np.asarray(self._ldl.replaced, dtype=bool)[self._tree.place]

    def solve(self, b: Array) -> Array:
        """The solution for the matrix last factored, of a vector or of each column of a matrix."""
        b = np.asarray(b, dtype=float)
        return self._ldl.solve(b) if b.ndim == 1 else self._ldl.solve_many(b)

    def cholesky(self, values: Array) -> SparseCholesky | None:
        """A factor that outlives the next one, or None unless the matrix is positive definite."""
        if not self.factor(values, signs=1.0):
            return None
        n = self.order
        L = scipy.sparse.csc_array(self._ldl.columns(), (n, n))
        lower, upper = (Rows(M.indptr, M.indices, M.data, n) for M in (L.tocsr(), L))
        return SparseCholesky(lower, upper, np.asarray(self._ldl.pivots), self._tree.order)


def upper_triangle(K: Sparse) -> tuple[Pattern, Array]:
    """The pattern of a symmetric matrix, with the whole diagonal, and its values there."""
    entries, diagonal = K.tocoo(), np.arange(K.shape[0])
    kept = entries.row <= entries.col
    where = np.append(entries.row[kept], diagonal), np.append(entries.col[kept], diagonal)
    values = np.append(entries.data[kept], np.zeros(len(diagonal)))
    upper = scipy.sparse.csc_array((values, where), K.shape).tocoo()
    return Pattern(upper.row, upper.col, len(diagonal)), upper.data
