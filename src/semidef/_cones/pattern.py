"""Symmetric matrices of which only the entries in a sparsity pattern are held.

The psd matrices that are zero outside a pattern form a cone. Its dual holds the partial matrices
that have a psd completion. A sparse Cholesky factorisation shows that a point is in the first. For
the second it takes a factor R, with the point equal to RR' on the pattern.
"""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse

from semidef._cones.cone import ROUNDING, Cone, Geometry
from semidef._linalg.arrays import Array, Indices, Sparse, sums_by
from semidef._linalg.sparse import Pattern
from semidef._linalg.svec import SQRT2, diagonal_positions, svec_entry, svec_position

# Bisection ends when it knows the least eigenvalue to within this factor.
_BRACKET = 1.2
# A factor reproduces its matrix to within this share of the largest entry.
_FACTOR_ROUNDING = 1e-11
# So many doubles of a factor's rows are gathered at once, which stay in the cache.
_BATCH = 2**16


@dataclass(frozen=True, repr=False, eq=False)
class PatternCone(Cone):
    """A block that holds svec at (row, column): in svec's order, and with the whole diagonal."""

    row: Indices
    column: Indices

    is_partial: ClassVar[bool]  # whether X is unknown outside the pattern, and Z is zero there

    __eq__, __hash__ = object.__eq__, object.__hash__

    @classmethod
    def of(cls, n: int, positions: Indices) -> Self:
        """The cone on the diagonal and these positions of svec."""
        return cls(n, *svec_entry(np.union1d(positions, diagonal_positions(n))))

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form."""
        return len(self.row)

    @cached_property
    def positions(self) -> Indices:
        """Where the entries stand in svec of the whole matrix."""
        return svec_position(self.row, self.column)

    @cached_property
    def weights(self) -> Array:
        """The factors of svec: 1 on the diagonal, and sqrt 2 off it."""
        return np.where(self.row == self.column, 1.0, SQRT2)

    @cached_property
    def pattern(self) -> Pattern:
        """The pattern, for factorisations."""
        return Pattern(self.row, self.column, self.n)

    @cached_property
    def dual(self) -> "PatternCone":
        """The dual cone, whose own dual is this very object."""
        other = (SparsePSD if self.is_partial else Completable)(self.n, self.row, self.column)
        vars(other).update(dual=self, pattern=self.pattern)
        return other

    def matrix(self, v: Array) -> Sparse:
        """The symmetric matrix that is zero outside the pattern."""
        halves = v * self.weights / 2
        upper = scipy.sparse.csr_array((halves, (self.row, self.column)), (self.n, self.n))
        return upper + upper.T

    def sample(self, R: Array) -> Array:
        """RR' on the pattern."""
        v, step = np.empty(self.size), _BATCH // max(R.shape[1], 1) + 1
        for start in range(0, self.size, step):
            part = slice(start, start + step)
            v[part] = np.einsum("ij,ij->i", R[self.row[part]], R[self.column[part]])
        return v * self.weights

    def factor(self, factors: Mapping[Cone, Array]) -> Array:
        """The factor that a solution holds for this cone or its dual, or one without columns."""
        return factors.get(self, factors.get(self.dual, np.zeros((self.n, 0))))

    def fitted(self, v: Array, factors: Mapping[Cone, Array]) -> Array:
        """The factor of the partial matrix v, with its rows scaled to v's diagonal.

        So a factor stays good through every diagonal congruence.
        """
        R = self.factor(factors)
        squares, diagonal = np.einsum("ij,ij->i", R, R), v[self.row == self.column].clip(min=0)
        return R * np.sqrt(diagonal / np.where(squares > 0, squares, np.inf))[:, None]

    def deficit(self, v: Array) -> float:
        """A close upper bound on minus the least eigenvalue of `matrix(v)`, or 0."""
        low, high = ROUNDING * np.abs(v).max(), self.gershgorin(v)
        if high <= low:
            return high
        if self.is_definite(v):
            return 0.0
        while high > _BRACKET * low:
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (low, middle) if self.is_definite(v, middle) else (middle, high)
        return high

    def gershgorin(self, v: Array) -> float:
        """A cheap upper bound on minus the least eigenvalue of `matrix(v)`, or 0."""
        halves = np.where(self.row == self.column, -v, np.abs(v)) * self.weights / 2
        return max(0.0, float((sums_by(self.row, halves) + sums_by(self.column, halves)).max()))

    def is_definite(self, v: Array, shift: float = 0.0) -> bool:
        """Whether `matrix(v)` + shift I has a Cholesky factor."""
        values = v / self.weights
        values[self.pattern.diagonal] += shift
        return self.pattern.factor(values, signs=1.0)

    def _geometry(self, starts: Indices, sizes: Indices, n: Indices) -> Geometry:  # type: ignore[override]
        return _PatternGeometry(starts, sizes, n, self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "pattern"}


class Completable(PatternCone):
    """The partial matrices that have a psd completion."""

    is_partial = True


class SparsePSD(PatternCone):
    """The psd matrices that are zero outside the pattern."""

    is_partial = False


def dual_cones(cones: Iterable[Cone]) -> tuple[Cone, ...]:
    """The cones with each pattern cone replaced by its dual."""
    return tuple(cone.dual if isinstance(cone, PatternCone) else cone for cone in cones)


class _PatternGeometry(Geometry):
    """One block, with the factors that are known for partial matrices."""

    def __init__(self, starts: Indices, sizes: Indices, n: Indices, cone: PatternCone) -> None:
        super().__init__(starts, sizes, n)
        self.cone = cone
        self.factors: Mapping[Cone, Array] = {}

    def witnessed(self, factors: Mapping[Cone, Array]) -> Self:
        found = copy.copy(self)
        found.factors = factors
        return found

    def identity(self) -> Array:
        return (self.cone.row == self.cone.column).astype(float)

    def violation(self, v: Array, dual: bool) -> float:
        if dual == self.cone.is_partial:
            return self.cone.deficit(v)
        # One completion is RR' plus the sparse matrix that holds the difference.
        return self.cone.gershgorin(v - self.cone.sample(self.cone.fitted(v, self.factors)))

    def is_inside(self, v: Array, dual: bool) -> bool:
        if dual == self.cone.is_partial:
            return self.cone.is_definite(v)
        return self.violation(v, dual) < _FACTOR_ROUNDING * np.abs(v).max()

    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        """None are known: they would take dense null spaces."""
        return np.zeros_like

    @cached_property
    def axes(self) -> tuple[Indices, Indices]:
        return self.cone.row.astype(np.intc), self.cone.column.astype(np.intc)

    def largest(self, v: Array) -> float:
        return super().largest(v / self.cone.weights)
