"""The normal equations by a sparse LDL' factorisation.

A column of A with many entries would fill M, so it joins the free variables in a border:

    [ M_sparse   B ]      D = diag(1 / weight) for those columns,
    [ B'        -D ]      and nearly 0 for the free ones.

Small shifts make the matrix quasi-definite, so that any order of pivots works, and refinement
of the step removes their effect. Where it no longer can, LU with pivoting needs no such shifts.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse

from semidef._cones.protocols import Entries, Squares
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import BreakdownError
from semidef._linalg.arrays import Array, Indices, ranges
from semidef._linalg.costs import SCATTER
from semidef._linalg.csr import add_column_squares
from semidef._linalg.sparse import Pattern

# The first keeps rounding from making M singular. The others, near the root of the unit roundoff,
# balance their own error against the growth of a pivot that has nothing else.
_RELATIVE_SHIFT = 1e-15
_ROW_SHIFT = 1e-10
_FREE_SHIFT = 1e-9
# A pivot leaves the diagonal if it is below this share of its column.
_PIVOT_THRESHOLD = 1e-2


def longest_column(m: int) -> float:
    """The most entries of a column that is multiplied out. More would outweigh the rest of M."""
    return max(40.0, 4 * np.sqrt(m))


def schur_entries(program: Program, groups: Iterable[int]) -> float:
    """About the entries of A W A' for these groups."""
    counts, entries = np.bincount(program.columns, minlength=program.size).astype(float), 0.0
    for k in groups:
        if len(couplings := program.cone.groups[k].couplings()):
            entries += np.square(couplings, dtype=float).sum()
        else:
            own = counts[program.cone.slices[k]]
            entries += np.where(own > longest_column(program.m), own, own * own).sum()
    return entries


class Placed:
    """Where one group's term goes in the bordered matrix, whose border it joins at `first`."""

    def __init__(self, term: Squares | Entries, m: int, first: int) -> None:
        self.width = 0
        if isinstance(term, Entries):
            self.rows, self.columns = [term.row], [term.column]
            return
        counts = np.diff(term.starts)
        long = counts > longest_column(m)
        self.inside, self.outside = np.flatnonzero(~long), np.flatnonzero(long)
        self.width = len(self.outside)
        own = ranges(term.starts[self.inside], counts[self.inside])
        later = np.repeat(term.starts[self.inside + 1], counts[self.inside]) - own
        self.border = ranges(term.starts[self.outside], counts[self.outside])
        added = first + np.arange(self.width)
        self.rows = [np.repeat(term.row[own], later), term.row[self.border], added]
        self.columns = [term.row[ranges(own, later)], np.repeat(added, counts[self.outside]), added]

    def add(self, term: Squares | Entries, slots: Sequence[Indices], values: Array) -> None:
        if isinstance(term, Entries):
            values += np.bincount(slots[0], term.value, len(values))
            return
        add_column_squares(*term, self.inside, slots[0], values, 0)
        if self.width:
            weight = term.weight[self.outside]
            counts = np.diff(term.starts)[self.outside]
            values[slots[1]] = term.value[self.border] * np.repeat(np.sqrt(abs(weight)), counts)
            values[slots[2]] = np.where(weight < 0, 1.0, -1.0)


class SparseLDL:
    """The pattern comes from one point, and serves all the points of its direction."""

    iterations = None

    def __init__(self, program: Program, point: Point) -> None:
        m = self.m = program.m
        self.free, order = program.free, m + program.free
        self.placed = []
        for part in point.pair.parts:
            self.placed.append(Placed(part.sparse_schur(), m, order))
            order += self.placed[-1].width
        self.order = order
        F, diagonal = program.free_columns.tocoo(), np.arange(order)
        rows = [diagonal, F.row, *(r for placed in self.placed for r in placed.rows)]
        columns = [diagonal, m + F.col, *(c for placed in self.placed for c in placed.columns)]
        keys = np.concatenate(columns).astype(np.int64) * order + np.concatenate(rows)
        keys, slot = np.unique(keys, return_inverse=True)
        self.pattern = Pattern(keys % order, keys // order, order)
        slots = iter(np.split(slot.astype(np.intc), np.cumsum([len(r) for r in rows])))
        self.constant = np.zeros(len(keys))
        next(slots)
        self.constant[next(slots)] = F.data
        self.slots = [[next(slots) for _ in placed.rows] for placed in self.placed]
        self.cost = program.schur_cost

    def estimate(self, most: float) -> float:
        """Set and return `cost`, which is infinite if the factor has more than `most` entries."""
        self.cost += SCATTER * self.pattern.fill(most)[1]
        return self.cost

    def values(self, point: Point) -> Array:
        """The entries of the upper triangle, without shifts."""
        values = self.constant.copy()
        for part, placed, slots in zip(point.pair.parts, self.placed, self.slots, strict=True):
            placed.add(part.sparse_schur(), slots, values)
        return values

    def factor(self, point: Point) -> None:
        values = self.values(point)
        values[self.pattern.diagonal[self.m : self.m + self.free]] = -_FREE_SHIFT
        diagonal = self.pattern.diagonal[: self.m]
        shift = _RELATIVE_SHIFT * np.abs(values[diagonal]) + _ROW_SHIFT * (self.order > self.m)
        for growth in (1, 1e2, 1e4):
            values[diagonal] += growth * shift
            if self.pattern.factor(values):
                return
        raise BreakdownError

    def _divide(self, right: Array) -> Array:
        return self.pattern.solve(right)

    def solve(self, h: Array, g: Array, slack: float) -> tuple[Array, Array]:
        m, border = self.m, np.zeros(self.order - self.m - self.free)
        solution = self._divide(np.concatenate([h, g, border]))
        return solution[:m], solution[m : m + self.free]


class SparseLU(SparseLDL):
    """The same matrix by SuperLU, which is slower but may pivot."""

    def factor(self, point: Point) -> None:
        from scipy.sparse.linalg import splu

        values = self.values(point)
        values[self.pattern.diagonal] /= 2
        values[self.pattern.diagonal[: self.m]] *= 1 + _RELATIVE_SHIFT
        upper = self.pattern.upper
        upper.data = values
        K = scipy.sparse.csc_array(upper + upper.T)
        self.scale = np.ones(self.order)
        for _ in range(3):  # Ruiz's scaling, so that the threshold compares like with like
            factors = abs(K).max(axis=0).toarray().ravel().clip(min=1e-300) ** -0.5
            K.data *= factors[K.indices] * np.repeat(factors, np.diff(K.indptr))
            self.scale *= factors
        # A long row would fill the factors if it were an early pivot, so it is made to look small.
        damped = np.where(np.diff(K.indptr) > longest_column(self.m), 1e-12, 1.0)
        K.data *= damped[K.indices]
        self.row_scale = self.scale * damped
        try:
            self.LU = splu(K, "COLAMD", _PIVOT_THRESHOLD)  # an order that is sparse for any pivots
        except (RuntimeError, MemoryError):
            raise BreakdownError from None

    def _divide(self, right: Array) -> Array:
        return self.scale * self.LU.solve(self.row_scale * right)
