"""The augmented matrix by a sparse LDL' factorisation: for large sparse QPs, and many small cones.

The kept entries join the border of the sparse normal equations:

    [ S + shift        B      ]
    [    B'      -(I + G'QG)  ].
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from semidef._cones.orthant import Orthant, OrthantPair
from semidef._cones.protocols import Group, Pair, Scaled
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import BreakdownError
from semidef._engines.ipm.quadratic.system import Kept, free_scale
from semidef._engines.ipm.sparse import Placed
from semidef._linalg.arrays import Array, Indices, Sparse, ranges, sums_by
from semidef._linalg.costs import SCATTER
from semidef._linalg.dense import norm
from semidef._linalg.sparse import Pattern

# Shifts of the rows and the free entries make the matrix quasi-definite. Any order of pivots is
# then stable if their product is about the rounding unit. The second shift serves problems so
# ill-conditioned that refinement cannot remove the first.
SHIFTS = (1e-8, 1e-11)
_RELATIVE_SHIFT = 1e-15
# A row that is eliminated first adds b b' / shift to a block of I + G'QG. The rounding of that
# must stay below I, so the shift is also this many times b'b.
_BLOCK_SHIFT = 1e-15
# A pivot as small as a shift costs digits, which a step or two of refinement restore.
_REFINEMENTS, _ACCURATE = 3, 1e-10


class _Border(NamedTuple):
    row: Indices
    column: Indices
    key: Indices
    value: Array


def block_sizes(group: Group) -> Indices:
    """The orders of the diagonal blocks of G."""
    if isinstance(group, Orthant):
        return np.ones(group.degree, dtype=np.intp)
    return np.bincount(group.blocks())


def _entries_of_g(part: Pair, sizes: Indices) -> Array:
    """G by rows. One product gives a column of every block."""
    if isinstance(part, OrthantPair):
        return part.g
    assert isinstance(part, Scaled)
    index, width = ranges(np.zeros_like(sizes), sizes), np.repeat(sizes, sizes)
    entries, first = np.empty(width.sum()), np.cumsum(width) - width
    for j in range(sizes.max()):
        entries[first[width > j] + j] = part.unscale((index == j).astype(float))[width > j]
    return entries


class SparseAugmented:
    """An `AugmentedSolver` for a self-adjoint Q and `Scaled` pairs."""

    shift = SHIFTS[0]

    def __init__(self, point: Point, kept: Kept) -> None:
        program = point.program
        assert program.problem.Q is not None
        self.kept, self.m, self.cost = kept, program.m, program.schur_cost
        self.Q = program.problem.Q.sparse()[kept.positions][:, kept.positions]
        self.A = program.matrix[:, kept.entries]
        self.sizes = {k: block_sizes(program.cone.groups[k]) for k in kept.slices}
        self.G = _block_pattern(
            np.concatenate([np.ones(program.free, np.intp), *self.sizes.values()])
        )
        self.order, self.placed = program.m + kept.size, []
        for k in kept.others:
            self.placed.append(Placed(point.pair.parts[k].sparse_schur(), self.m, self.order))
            self.order += self.placed[-1].width
        self._set_pattern()

    def _set_pattern(self) -> None:
        border = self._border(self.G, abs(self.Q), abs(self.A))
        own = [np.arange(self.order) * (self.order + 1), border.key]
        others = [
            columns.astype(np.int64) * self.order + rows
            for placed in self.placed
            for rows, columns in zip(placed.rows, placed.columns, strict=True)
        ]
        self.keys, slot = np.unique(np.concatenate(own + others), return_inverse=True)
        self.pattern = Pattern(self.keys % self.order, self.keys // self.order, self.order)
        slots = iter(np.split(slot.astype(np.intc), np.cumsum([len(k) for k in own + others]))[2:])
        self.slots = [[next(slots) for _ in placed.rows] for placed in self.placed]

    def _border(self, G: Sparse, Q: Sparse, A: Sparse) -> _Border:
        """[AG; -G'QG] in the upper triangle, sorted by columns."""
        border = (scipy.sparse.vstack([A, -(G.T @ Q)], format="csr") @ G).tocsc().tocoo()
        upper = border.row <= border.col + self.m
        row, column = border.row[upper], border.col[upper].astype(np.int64) + self.m
        return _Border(row, column, column * self.order + row, border.data[upper])

    @cached_property
    def _unscaled(self) -> tuple[_Border, Indices]:
        border = self._border(scipy.sparse.eye_array(self.kept.size, format="csr"), self.Q, self.A)
        return border, np.searchsorted(self.keys, border.key)

    def _write_border(self, values: Array) -> Array:
        """Put the border among the values. Returns the shift that its blocks ask of each row."""
        m, G = self.m, self.G
        if G.nnz == self.kept.size:  # a diagonal G keeps the pattern
            (row, column, _, value), slots = self._unscaled
            g = np.concatenate([np.ones(m), G.data])
            values[slots] = value * g[row] * g[column]
            return np.zeros(m)
        row, column, key, value = self._border(G, self.Q, self.A)
        values[np.searchsorted(self.keys, key)] = value
        in_blocks = (row < m) & (np.diff(G.indptr)[column - m] > 1)
        return sums_by(row[in_blocks], _BLOCK_SHIFT * value[in_blocks] ** 2, m)

    def estimate(self, most: float) -> float:
        """Set and return `cost`, which is infinite if the factor has more than `most` entries."""
        self.cost += SCATTER * (self.pattern.fill(most)[1] + 10 * len(self.keys))
        return self.cost

    def factor(self, point: Point) -> None:
        parts, free, m, g = point.pair.parts, point.program.free, self.m, free_scale(point)
        blocks = (_entries_of_g(parts[k], sizes) for k, sizes in self.sizes.items())
        self.G.data = np.concatenate([np.full(free, g), *blocks])
        values, diagonal = np.zeros(len(self.keys)), self.pattern.diagonal
        growth_shift = self._write_border(values)
        values[diagonal[m : m + free]] -= self.shift * g * g
        values[diagonal[m + free : m + self.kept.size]] -= 1
        for k, placed, slots in zip(self.kept.others, self.placed, self.slots, strict=True):
            placed.add(parts[k].sparse_schur(), slots, values)
        shift = _RELATIVE_SHIFT * np.abs(values[diagonal[:m]]) + self.shift + growth_shift
        for growth in (1, 1e2, 1e4):
            values[diagonal[:m]] += growth * shift
            if self.pattern.factor(values):
                return
        raise BreakdownError

    def solve(self, t: Array, h: Array) -> tuple[Array, Array]:
        m, end, upper = self.m, self.m + self.kept.size, self.pattern.upper
        right = np.concatenate([h, -t, np.zeros(self.order - end)])
        solution, previous, lower = self.pattern.solve(right), np.inf, upper.T
        for _ in range(_REFINEMENTS):
            diagonal = upper.data[self.pattern.diagonal] * solution
            residual = right - upper @ solution - lower @ solution + diagonal
            size = norm(residual[m:end])
            if not _ACCURATE * norm(right) < size < previous / 2:
                break
            solution, previous = solution + self.pattern.solve(residual), size
        return solution[m:end], solution[:m]


def _block_pattern(sizes: Indices) -> Sparse:
    """The block-diagonal matrix of ones."""
    width, first = np.repeat(sizes, sizes), np.repeat(np.cumsum(sizes) - sizes, sizes)
    parts = (np.ones(width.sum()), ranges(first, width), np.append(0, np.cumsum(width)))
    return scipy.sparse.csr_array(parts, shape=(len(width), len(width)))


def border_size(program: Program, kept: Kept) -> tuple[float, float]:
    """About the entries of [AG; G'QG], and the multiplications that form it."""
    assert program.problem.Q is not None
    own = [block_sizes(program.cone.groups[k]) for k in kept.slices]
    sizes = np.concatenate([np.ones(program.free, np.intp), *own])
    counts = np.diff(program.problem.Q.matrix.indptr)[kept.positions]
    counts = counts + np.bincount(program.columns, minlength=program.size)[kept.entries]
    per_block = np.add.reduceat(counts, np.cumsum(sizes) - sizes)
    entries = (np.minimum(per_block, program.m + kept.size) + sizes) * sizes.astype(float)
    return float(entries.sum()), float(entries @ sizes)
