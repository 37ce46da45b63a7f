"""The sizes that a problem's data gives to each row and column, and what its rounding may be.

A constraint is judged against its own terms. Where its constant is zero those may all vanish, and
a `floor` stands in for them: 1, unless all the data that could say otherwise lies to one side of 1.
"""

from functools import cached_property

import numpy as np
import scipy.sparse

from semidef._core.problem import Problem, layout_of
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.compressed import lengths, owners
from semidef._linalg.vectors import largest
from semidef._verify.lines import NOISE as NOISE
from semidef._verify.lines import Lines as Lines

# Sizes within this factor of each other are not worth telling apart.
_ALIKE = 1e3


class Scales:
    """The `rows` and `columns` of a problem. A `slack` entry is no part of its row's size.

    That is a conic entry without cost that stands in one row, beside entries that are not slack.
    A row with one of each `ties` an entry to a cone.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        A, m = problem.A, len(problem.b)
        self.owners = owners(A).astype(np.intp)
        self.magnitudes = np.abs(A.data)
        self.heights = np.bincount(A.indices, minlength=A.shape[1])
        lone = (self.heights == 1) & (problem.c == 0) & ~layout_of(problem).free
        if problem.Q is not None:
            lone &= ~problem.Q.touched
        slack = lone[A.indices]
        tight = np.bincount(self.owners[slack], minlength=m) == 0
        slack &= (np.bincount(self.owners[~slack], minlength=m) > 0)[self.owners]
        self.slack: Mask = slack
        self.ties: Mask = (np.bincount(self.owners[slack], minlength=m) == 1) & (lengths(A) == 2)
        if largest(problem.b) > _ALIKE:  # only a large constant can pass for a loose bound
            lone |= self._declared_slacks()
            tight[self.owners[lone[A.indices]]] = False
        self._tight, self._lone = tight, lone
        self.rows = Lines(self.owners[~slack], self.magnitudes[~slack], problem.b, tight)

    def _declared_slacks(self) -> Mask:
        """The free entries that would be slack, but for the row that ties each to its sign."""
        problem, layout, columns = self.problem, layout_of(self.problem), self.problem.A.indices
        signs = np.zeros(len(problem.b), bool)
        signs[self.owners[self.slack & layout.orthant[columns]]] = True
        signs &= self.ties & (problem.b == 0)
        found = np.bincount(columns[signs[self.owners]], minlength=layout.size) == 1
        found &= layout.free & (self.heights == 2) & (problem.c == 0)
        return found if problem.Q is None else found & ~problem.Q.touched

    @cached_property
    def columns(self) -> Lines:
        """The constraints of the dual."""
        problem = self.problem
        return Lines(problem.A.indices, self.magnitudes, problem.c, np.ones(len(problem.c), bool))

    @cached_property
    def units(self) -> tuple[float, float]:
        """The sizes of an entry of x, and of z, that has none of its own."""
        x, z, Q = self.rows.unit, self.columns.level, self.problem.Q
        x = min(x, self._demands.max(initial=0) or x)
        if Q is not None and (curvature := Q.norm_estimate()):
            x, z = x or z / curvature, z or x * curvature
        return x or 1.0, z or 1.0

    @cached_property
    def value(self) -> float:
        """The size of a value that has none of its own. Rows apart from any cost have no say."""
        (x, z), demands = self.units, self._demands
        if _ALIKE * demands.min(initial=x, where=demands > 0) < x:
            x = min(x, demands.max(initial=0, where=self._linked_to_cost()) or x)
        return x * z

    @cached_property
    def floors(self) -> tuple[Array, Array]:
        """For each row, and each column, the size that stands in for terms that vanish."""
        rows, columns = self.rows, self.columns
        x, z = self.units
        dual = columns.coefficients * columns.unit
        return rows.coefficients * x, np.where(dual > 0, dual, z)

    @cached_property
    def _demands(self) -> Array:
        """The size that each row asks of its unknowns, or 0."""
        rows = self.rows
        telling = self._equations() & (rows.constants > rows.noise) & (rows.sizes > 0)
        return np.divide(rows.constants, rows.sizes, out=np.zeros(len(telling)), where=telling)

    def _linked_to_cost(self) -> Mask:
        """The rows from which a chain of shared entries and blocks leads to the objective."""
        from scipy.sparse.csgraph import connected_components

        problem, layout, m = self.problem, layout_of(self.problem), len(self._tight)
        has_cost = problem.c != 0
        if problem.Q is not None:
            has_cost |= problem.Q.touched
        if problem.logdet is not None:
            has_cost |= np.repeat(problem.logdet != 0, layout.sizes)
        factors, size = m + layout.runs, m + layout.size
        links = np.ones(len(self.owners), bool), (self.owners, factors[problem.A.indices])
        label = connected_components(scipy.sparse.csr_array(links, (size, size)), directed=False)[1]
        return np.isin(label[:m], label[factors[has_cost]])

    def _equations(self) -> Mask:
        """The rows that are no bounds, which may be loose.

        A lone entry off the diagonal of a block of unknowns is as large as they are, and has no
        sign, so it does not make its row a bound.
        """
        layout = layout_of(self.problem)
        if layout.is_linear or not self.slack.any():
            return self._tight
        is_unknown = layout.closure(~self._lone) & (layout.identity == 0)
        is_loose = (self._lone & ~is_unknown)[self.problem.A.indices]
        return np.bincount(self.owners[is_loose], minlength=len(self._tight)) == 0
