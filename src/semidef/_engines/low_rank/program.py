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
        numbers = np.arange(1, len(self.row) + 1)
        upper = scipy.sparse.csr_array((numbers, (self.row, self.column)), (self.n, self.n))
        both = upper.maximum(upper.T)
        return both.indptr.astype(np.intc), both.indices.astype(np.intc), both.data - 1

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


class FactorProgram:
    """The data above, and the ways to and from the problem's own points."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.lifting = problem, Lifting(layout_of(problem))
        used = used_entries(problem)[self.lifting.terms.position]
        terms = Terms._make(part[used] for part in self.lifting.terms)
        self.entries, L = self._linear_map(terms)
        A = problem.A @ L
        self.manifold = manifold = find_manifold(
            A, problem.b, self.entries.row, self.entries.column, self.lifting.order
        )
        # The multiplier of a constraint of the manifold can be read from any one of its entries.
        first = A.indices[A.indptr[:-1][manifold.held]]
        where = self.entries.row[first], self.entries.column[first]
        self.entries, L = self._linear_map(_substitute(terms, manifold.T))
        A, self._first = problem.A @ L, self.entries.find(*where)
        self._held = A[manifold.held][:, self._first].T.tocsc()
        self.c, self.A, self.b = problem.c @ L, A[~manifold.held], problem.b[~manifold.held]
        self.adjoint, self.groups = self.A.T.tocsr(), manifold.groups()
        # The diagonal of A'A as coefficients, and the mean sum of its rows as a matrix.
        self.squares = sums_by(self.A.indices, self.A.data**2, len(self.c)) * self.entries.halves
        self.stiffness = float(self.squares.sum()) / self.entries.n

        kinds, (row, column) = (
            manifold.kinds[manifold.group],
            (self.entries.row, self.entries.column),
        )
        self.is_free = kinds == rows.FREE
        inside = (manifold.group[row] == manifold.group[column]) & (kinds[row] == rows.FRAME)
        self.framed, self._on_sphere = np.flatnonzero(inside), np.flatnonzero(kinds == rows.SPHERE)
        self._off_manifold = self.lifting.terms.position[self.is_free[self.lifting.terms.row]]
        # The part of trace UU' that the manifold fixes.
        self.fixed_trace = np.sum(manifold.kinds == rows.SPHERE) + np.sum(kinds == rows.FRAME)

    def _linear_map(self, terms: Terms) -> tuple[SampledEntries, Sparse]:
        """The entries that the terms use, and the matrix that takes them to x."""
        entries = SampledEntries(self.lifting.order, svec_position(terms.row, terms.column))
        where = terms.position, entries.find(terms.row, terms.column)
        shape = len(self.problem.c), len(entries.row)
        return entries, scipy.sparse.csr_array((terms.weight, where), shape)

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
        if held.any():
            every[held] = scipy.sparse.linalg.spsolve(self._held, m[self._first], "NATURAL")
        R, (position, row, column, weight) = self.manifold.T @ U, self.lifting.terms
        x = sums_by(position, weight * rows.sample(row, column, R, R), len(problem.c))
        z = np.where(layout_of(problem).free, 0.0, problem.c - every @ problem.A)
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
