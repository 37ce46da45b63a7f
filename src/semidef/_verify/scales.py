"""The sizes that a problem's data gives to each row and column, and what its rounding may be.

A constraint is judged against its own terms. Where its constant is zero those may all vanish, and
a `floor` stands in for them: 1, unless all the data that could say otherwise lies to one side of 1.
"""

from functools import cached_property

import numpy as np

from semidef._core.problem import Problem, layout_of
from semidef._linalg.arrays import Array, Indices, Mask

# The error of a number, relative to the terms that a short computation made it from.
NOISE = 16 * float(np.finfo(float).eps)
# A constant that stands clear of the noise around it is taken to have this relative error at most.
_LEAST_ACCURACY = 1e-6
# A constant above this was meant, however large the others are.
_LOUDEST = 1e-3


class Lines:
    """The rows of A with b, or its columns with c: entry k is in line `index[k]`.

    `tight` marks the lines whose constants tell how large the unknowns are. A bound does not.
    """

    def __init__(self, index: Indices, magnitudes: Array, constants: Array, tight: Mask) -> None:
        self.index, self.magnitudes = index, magnitudes
        self.constants, self.tight = np.abs(constants), tight
        self.sizes = np.zeros(len(constants))
        np.maximum.at(self.sizes, index, magnitudes)

    @cached_property
    def _ratios(self) -> Array:
        """The size of the unknowns that each line suggests, or 0."""
        return self.constants / np.where(self.sizes > 0, self.sizes, np.inf)

    def _reference(self, values: Array) -> float:
        return max(values.max(initial=0, where=self.tight), min(values.max(initial=0), 1.0))

    @cached_property
    def noise(self) -> Array:
        """What rounding leaves in a constant that was computed along with the others."""
        beside = np.where(self.sizes > 0, self.sizes * self._reference(self._ratios), np.inf)
        noise = NOISE * np.minimum(beside, self._reference(self.constants))
        return np.where(
            self.tight | (self.sizes == 0), np.minimum(noise, _LOUDEST), np.minimum(noise, NOISE)
        )

    @cached_property
    def uncertainty(self) -> Array:
        """How far each constant may be from the one that was meant."""
        clear = np.minimum(self.noise, _LEAST_ACCURACY * self.constants)
        return np.where(self.constants > self.noise, clear, self.noise * (self.constants > 0))

    @cached_property
    def unit(self) -> float:
        """The size of an unknown that has none of its own; 0 if no constant tells."""
        ratios = self._ratios[(self.constants > self.noise) & (self.sizes > 0)]
        return float(np.clip(1.0, ratios.min(), ratios.max())) if len(ratios) else 0.0

    @cached_property
    def coefficients(self) -> Array:
        """The magnitude nearest to 1 that the entries of each line span."""
        least = self.sizes.copy()
        np.minimum.at(least, self.index, self.magnitudes)
        return np.clip(1.0, least, self.sizes)


class Scales:
    """The `rows` and `columns` of a problem. A `slack` entry is no part of its row's size.

    That is a conic entry without cost that stands in one row, beside entries that are not slack.
    A row with one of each `ties` an entry to a cone.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        A, m = problem.A, len(problem.b)
        self.owners = np.repeat(np.arange(m), np.diff(A.indptr))
        self.magnitudes = np.abs(A.data)
        self.heights = np.bincount(A.indices, minlength=A.shape[1])
        lone = (self.heights == 1) & (problem.c == 0) & ~layout_of(problem).free
        if problem.Q is not None:
            lone &= ~problem.Q.touched
        slack = lone[A.indices]
        tight = np.bincount(self.owners[slack], minlength=m) == 0
        slack &= (np.bincount(self.owners[~slack], minlength=m) > 0)[self.owners]
        self.slack: Mask = slack
        self.ties: Mask = (np.bincount(self.owners[slack], minlength=m) == 1) & (
            np.diff(A.indptr) == 2
        )
        self.rows = Lines(self.owners[~slack], self.magnitudes[~slack], problem.b, tight)

    @cached_property
    def columns(self) -> Lines:
        """The constraints of the dual."""
        problem = self.problem
        return Lines(problem.A.indices, self.magnitudes, problem.c, np.ones(len(problem.c), bool))

    @cached_property
    def units(self) -> tuple[float, float]:
        """The sizes of an entry of x, and of z, that has none of its own."""
        costs, Q = self.columns.constants, self.problem.Q
        costs = costs[costs > self.columns.noise]
        x, z = self.rows.unit, float(np.clip(1.0, costs.min(), costs.max())) if len(costs) else 0.0
        if Q is not None and (curvature := Q.norm_estimate()):
            x, z = x or z / curvature, z or x * curvature
        return x or 1.0, z or 1.0

    @cached_property
    def floors(self) -> tuple[Array, Array]:
        """For each row, and each column, the size that stands in for terms that vanish."""
        rows, columns = self.rows, self.columns
        x, z = self.units
        dual = columns.coefficients * columns.unit
        return rows.coefficients * x, np.where(dual > 0, dual, z)
