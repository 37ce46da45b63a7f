"""A problem in terms of the factor U, with x = L(T UU' T'):

minimise <c, v>   subject to  A v = b,  U on the manifold,

where v holds the entries of UU' that the data touch, and A the constraints that are left.
"""

from functools import cached_property

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from scipy.sparse.csgraph import connected_components

from semidef._cones.lifting import Lifting, Terms
from semidef._core.problem import Problem, Solution, Units, layout_of, used_entries
from semidef._engines.low_rank import rows
from semidef._engines.low_rank.manifold import find_manifold
from semidef._linalg.arrays import Array, Indices, Sparse, ranges, sums_by
from semidef._linalg.compressed import (
    added,
    adjoint_times,
    csr,
    product,
    take_columns,
    take_rows,
    transposed,
)
from semidef._linalg.costs import CALL, FLOP, SCATTER
from semidef._linalg.sparse import Pattern
from semidef._linalg.svec import diagonal_positions, svec_entry, svec_position


def entries_cost(n: int, size: int, width: int) -> float:
    """Rough seconds of `times` or `sample` for so many entries."""
    return CALL + (2 * size + n) * (SCATTER / 2 + 3 * FLOP * width)


class SampledEntries:
    """Some entries of a symmetric matrix of order n, in svec's order and with the whole diagonal.

    A vector s of coefficients stands for the matrix S with <S, Y> = s . Y[row, column].
    """

    def __init__(self, n: int, positions: Indices) -> None:
        # They come nearly in order, where a merge sort is many times quicker than `np.unique`.
        ordered = np.sort(np.append(positions, diagonal_positions(n)), kind="stable")
        self.n, self.positions = n, ordered[np.diff(ordered, prepend=-1) > 0]
        self.row, self.column = (index.astype(np.intc) for index in svec_entry(self.positions))
        self.diagonal = np.flatnonzero(self.row == self.column)
        self.halves = np.where(self.row == self.column, 1.0, 0.5)

    def find(self, row: Indices, column: Indices) -> Indices:
        """The numbers of these entries."""
        return np.searchsorted(self.positions, svec_position(row, column))

    def sample(self, U: Array, V: Array) -> Array:
        """The entries of (UV' + VU') / 2."""
        return rows.sample(self.row, self.column, U, V)

    @cached_property
    def _numbers(self) -> tuple[Indices, Indices, Indices]:
        """The symmetric matrix of the entries' numbers, in the CSR form."""
        halved = np.arange(1, len(self.row) + 1) / (2 * self.halves)
        lower = csr(halved, self.row, np.append(0, self.diagonal + 1), self.n)
        both = added(lower, transposed(lower))
        return both.indptr, both.indices, both.data.astype(np.intp) - 1

    def matrix(self, s: Array) -> tuple[Indices, Indices, Array]:
        """S in the CSR form: the starts of the rows, the columns and the values."""
        starts, columns, numbers = self._numbers
        return starts, columns, (s * self.halves).take(numbers)

    def is_definite(self, s: Array, shift: float) -> bool:
        """Whether S + shift I is positive definite. If so, `pattern` holds its factor."""
        values = s * self.halves
        values[self.diagonal] += shift
        return self.pattern.factor(values, signs=1.0)

    def times(self, s: Array, U: Array) -> Array:
        """S U."""
        return rows.product(*self.matrix(s), U)

    @cached_property
    def components(self) -> list[Indices]:
        """For each size, the rows of the connected components of that size, one to a line."""
        graph = scipy.sparse.csr_array((np.ones(len(self.row)), (self.row, self.column)))
        label = connected_components(graph, directed=False)[1]
        sizes, members = np.bincount(label)[label], np.argsort(label, kind="stable")
        return [members[sizes[members] == d].reshape(-1, d) for d in np.unique(sizes)]

    @cached_property
    def pattern(self) -> Pattern:
        """The pattern, for factorisations."""
        return Pattern(self.row, self.column, self.n)


class LiftedProgram:
    """The problem in the `entries` of Y that its data touch, with the `manifold` in its rows."""

    def __init__(self, problem: Problem) -> None:
        self.lifting = lifting = Lifting(layout_of(problem))
        used = used_entries(problem)[lifting.terms.position]
        self.terms = Terms._make(part[used] for part in lifting.terms)
        self.entries, self.c, self.A = _in_entries(problem, self.terms, lifting.order)
        row, column = self.entries.row, self.entries.column
        self.manifold = find_manifold(self.A, problem.b, row, column, lifting.order)


def _in_entries(problem: Problem, terms: Terms, n: int) -> tuple[SampledEntries, Array, Sparse]:
    """The entries that the terms use, and c and A in those."""
    entries = SampledEntries(n, svec_position(terms.row, terms.column))
    order, size = np.argsort(terms.position, kind="stable"), len(problem.c)
    starts = np.append(0, np.bincount(terms.position, minlength=size).cumsum())
    numbers = entries.find(terms.row, terms.column)
    L = csr(terms.weight[order], numbers[order], starts, len(entries.row))
    return entries, adjoint_times(L, problem.c), product(problem.A, L)


class FactorProgram:
    """The data above, and the ways to and from the problem's own points."""

    def __init__(self, problem: Problem) -> None:
        lifted = LiftedProgram(problem)
        self.problem, self.lifting, self.manifold = problem, lifted.lifting, lifted.manifold
        manifold, terms = lifted.manifold, _substitute(lifted.terms, lifted.manifold.T)
        self.entries, self.c, A = _in_entries(problem, terms, self.lifting.order)
        held, left = np.flatnonzero(manifold.held), np.flatnonzero(~manifold.held)
        # The multiplier of a constraint of the manifold can be read from any one of its entries.
        first = lifted.A.indices[lifted.A.indptr[held]]
        self._first = self.entries.find(lifted.entries.row[first], lifted.entries.column[first])
        self._held = take_columns(take_rows(A, held), self._first)
        self.A, self.b = take_rows(A, left), problem.b[left]
        self.adjoint, self.groups = transposed(self.A), manifold.groups()
        # The diagonal of A'A as coefficients, and the mean sum of its rows as a matrix.
        self.squares = sums_by(self.A.indices, self.A.data**2, len(self.c)) * self.entries.halves
        self.stiffness = float(self.squares.sum()) / self.entries.n

        kinds, row, column = manifold.kinds[manifold.group], self.entries.row, self.entries.column
        self.is_free = kinds == rows.FREE
        inside = (manifold.group[row] == manifold.group[column]) & (kinds[row] == rows.FRAME)
        self.framed, self._on_sphere = np.flatnonzero(inside), np.flatnonzero(kinds == rows.SPHERE)
        self._off_manifold = self.lifting.terms.position[self.is_free[self.lifting.terms.row]]
        # The part of trace UU' that the manifold fixes.
        self.fixed_trace = np.sum(manifold.kinds == rows.SPHERE) + np.sum(kinds == rows.FRAME)

    def multipliers(self, U: Array, G: Array) -> tuple[Array, float]:
        """The block diagonal M for which G - MU is tangent, and the dual objective that it adds."""
        entries, group = self.entries, self.manifold.group[self._on_sphere]
        m, along = np.zeros(len(self.c)), np.einsum("ij,ij->i", U, G)
        m[entries.diagonal[self._on_sphere]] = sums_by(group, along[self._on_sphere])[group]
        if len(framed := self.framed):
            m[framed] = rows.sample(entries.row[framed], entries.column[framed], U, G)
        return m / entries.halves, float(along[~self.is_free].sum())

    def violation_weight(self, units: Units) -> float:
        """The caller's error from an eigenvalue -1 of Z in the rows that are off the manifold."""
        return float(units.columns[self._off_manifold].clip(0.5).max(initial=0))

    def solution(self, U: Array, y: Array, m: Array) -> Solution:
        """The problem's point, for the multipliers y of A and m of the manifold."""
        problem, held = self.problem, self.manifold.held
        every = np.zeros(len(held))
        every[~held] = y
        if len(self.framed):
            every[held] = scipy.sparse.linalg.spsolve(self._held.T, m[self._first], "NATURAL")
        else:  # the constraint of a sphere shares no entry with another
            every[held] = m[self._first] / self._held.data
        R, (position, row, column, weight) = self.manifold.T @ U, self.lifting.terms
        x = sums_by(position, weight * rows.sample(row, column, R, R), len(problem.c))
        z = np.where(layout_of(problem).free, 0.0, problem.c - adjoint_times(problem.A, every))
        return Solution(x, every, z, self.lifting.block_factors(R))

    def factor(self, start: Solution) -> Array:
        """A U for the point, which need not be on the manifold."""
        R = self.lifting.factor(start.x, start.factors)
        return scipy.sparse.linalg.splu(self.manifold.T.tocsc(), "NATURAL").solve(R)


def _substitute(terms: Terms, T: Sparse) -> Terms:
    """The terms in W, for Y = T W T'."""
    for _ in range(2):
        counts = np.diff(T.indptr)[terms.row]
        k, chosen = np.repeat(np.arange(len(counts)), counts), ranges(T.indptr[terms.row], counts)
        weight = terms.weight[k] * T.data[chosen]
        terms = Terms(terms.position[k], terms.column[k], T.indices[chosen], weight)
    return terms
