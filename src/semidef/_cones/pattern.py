"""Symmetric or Hermitian matrices of which only the entries in a sparsity pattern are held.

The psd matrices that are zero outside a pattern form a cone. Its dual holds the partial matrices
that have a psd completion. A sparse Cholesky factorisation shows that a point is in the first. For
the second it takes a factor R, with the point equal to RR' on the pattern.
"""

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse

from semidef._cones.cone import ROUNDING, Cone, ConeFace, Geometry, coordinate_face
from semidef._cones.psd import PSD, Hermitian
from semidef._linalg.arrays import Array, Indices, Sparse, sums_by
from semidef._linalg.dense import gram
from semidef._linalg.factors import psd_factor
from semidef._linalg.memory import require_memory
from semidef._linalg.sparse import Pattern
from semidef._linalg.svec import SQRT2

# Bisection ends when it knows the least eigenvalue to within this factor.
_BRACKET = 1.2
# A factor reproduces its matrix to within this share of the largest entry.
_FACTOR_ROUNDING = 1e-11
# So many doubles of a factor's rows are gathered at once, which stay in the cache.
_BATCH = 2**16


@dataclass(frozen=True, repr=False, eq=False)
class PatternCone(Cone):
    """A block that holds the entries (row, column) of the flat form of a `whole` matrix.

    They are in its order and include the diagonal. An imaginary part has row > column. A solution
    keeps its factors by cone, so the `label` tells two blocks with one pattern apart.
    """

    row: Indices
    column: Indices
    label: Hashable = 0
    source: "tuple[PatternCone, Indices] | None" = None  # the cone, and its rows, that a face has

    whole: ClassVar[type[PSD] | type[Hermitian]] = PSD
    is_partial: ClassVar[bool]  # whether X is unknown outside the pattern, and Z is zero there

    def __eq__(self, other: Any) -> bool:
        is_alike = type(other) is type(self) and other.label == self.label
        return is_alike and np.array_equal(other.positions, self.positions)

    def __hash__(self) -> int:
        return hash((self.label, self.size))

    @classmethod
    def of(cls, n: int, positions: Indices, label: int = 0) -> Self:
        """The cone on the diagonal and these positions of the whole, with both parts of each."""
        row, column = (np.append(index, np.arange(n)) for index in cls.whole._entry(positions))
        positions = cls.whole._position(row, column)
        imaginary = positions[(row != column) & cls.whole._is_complex] + 1
        return cls(n, *cls.whole._entry(np.union1d(positions, imaginary)), label)

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form."""
        return len(self.row)

    @cached_property
    def positions(self) -> Indices:
        """Where the entries stand in the flat form of the whole matrix."""
        return self.whole._position(self.row, self.column) + (self.row > self.column)

    @cached_property
    def weights(self) -> Array:
        """The factors of svec: 1 on the diagonal, and sqrt 2 off it."""
        return np.where(self.row == self.column, 1.0, SQRT2)

    @cached_property
    def graph(self) -> Pattern:
        """The pattern of the real parts."""
        real = self.row <= self.column
        return Pattern(self.row[real], self.column[real], self.n)

    @cached_property
    def dual(self) -> "PatternCone":
        """The dual cone, whose own dual is this very object."""
        other = _KINDS[self.whole, not self.is_partial](self.n, self.row, self.column, self.label)
        vars(other).update(dual=self, graph=self.graph)
        return other

    @cached_property
    def _phases(self) -> Any:
        return np.where(self.row > self.column, -1j, 1) if self.whole is Hermitian else 1.0

    def matrix(self, v: Array) -> Sparse:
        """The matrix that is zero outside the pattern."""
        halves = v * self.weights / 2 * self._phases
        half = scipy.sparse.csr_array((halves, (self.row, self.column)), (self.n, self.n))
        return half + half.conj().T

    def completed(self, v: Array, factors: Mapping[Cone, Array]) -> Array:
        """The dense matrix that is v on the pattern, and RR* elsewhere."""
        R, entries = self.fitted(v, factors), self.matrix(v).tocoo()
        if self.whole is Hermitian:
            X = (half := (R / 2) @ R.conj().T.astype(complex)) + half.conj().T
        else:
            X = gram(R)
        X[self.row, self.column] = X[self.column, self.row] = 0
        X[entries.row, entries.col] = entries.data
        return X

    def sample(self, R: Array) -> Array:
        """RR* on the pattern."""
        v, step = np.empty(self.size, R.dtype), _BATCH // max(R.shape[1], 1) + 1
        for start in range(0, self.size, step):
            part = slice(start, start + step)
            v[part] = np.vecdot(R[self.column[part]], R[self.row[part]])
        return (v / self._phases).real * self.weights

    def factor(self, factors: Mapping[Cone, Array]) -> Array:
        """The factor that a solution holds for this cone or its dual, or one without columns."""
        if self.source is not None and self not in factors and self.dual not in factors:
            return self.source[0].factor(factors)[self.source[1]]
        return factors.get(self, factors.get(self.dual, np.zeros((self.n, 0))))

    def fitted(self, v: Array, factors: Mapping[Cone, Array]) -> Array:
        """The factor of the partial matrix v, with its rows scaled to v's diagonal.

        So a factor stays good through every diagonal congruence.
        """
        R = self.factor(factors)
        squares, diagonal = np.vecdot(R, R).real, v[self.row == self.column].clip(min=0)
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
        pattern, source, factors = self._real_form
        values = v[source] * factors
        values[pattern.diagonal] += shift
        return pattern.factor(values, signs=1.0)

    @cached_property
    def _real_form(self) -> tuple[Pattern, Indices, Array]:
        """The pattern to factor, with the entry and the factor for each of its values.

        A complex entry a + ib becomes [[a, -b], [b, a]].
        """
        source = np.arange(self.size)
        if self.whole is PSD:
            return self.graph, source, 1 / self.weights
        i, j = 2 * np.sort([self.row, self.column], axis=0)
        imaginary = self.row > self.column
        row, column = np.append(i, i + 1), np.append(j + imaginary, j + ~imaginary)
        order = np.lexsort((row, column))
        factors = np.append(1 - 2 * imaginary, np.ones(self.size)) / np.tile(self.weights, 2)
        return Pattern(row[order], column[order], 2 * self.n), order % self.size, factors[order]

    @property
    def _whole(self) -> Cone:
        return self.whole(self.n)

    def _block(self, v: Array, factors: Mapping[Cone, Array], *, dual: bool) -> Any:
        if self.is_partial == dual:
            return self.matrix(v)
        require_memory(32.0 * self._whole.size, f"the completion of a matrix of order {self.n}")
        return self.completed(v, factors)

    def _root(self, x: Array, factors: Mapping[Cone, Array]) -> Array:
        if self.is_partial:
            return self.fitted(x, factors)
        require_memory(32.0 * self._whole.size, f"the factor of a matrix of order {self.n}")
        return psd_factor(self.matrix(x).toarray())

    def _exposes(self, positions: Indices, values: Array) -> bool:
        """Only a diagonal is known to: any other face would fill the pattern."""
        return bool(((self.row == self.column)[positions] & (values > 0)).all())

    def _face(self, s: Array) -> ConeFace:
        is_kept = s[self.row == self.column] == 0
        kept, numbers = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
        entries = np.flatnonzero(is_kept[self.row] & is_kept[self.column])
        ends = numbers[self.row[entries]], numbers[self.column[entries]]
        face = type(self)(len(kept), *ends, object(), (self, kept)) if len(kept) else None
        return coordinate_face(face, entries, self.size)

    def _geometry(self, starts: Indices, sizes: Indices, n: Indices) -> Geometry:  # type: ignore[override]
        return _PatternGeometry(starts, sizes, n, self)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


class Completable(PatternCone):
    """The partial matrices that have a psd completion."""

    is_partial = True


class SparsePSD(PatternCone):
    """The psd matrices that are zero outside the pattern."""

    is_partial = False


class ComplexCompletable(PatternCone):
    """The partial Hermitian matrices that have a psd completion."""

    whole, is_partial = Hermitian, True


class ComplexSparsePSD(PatternCone):
    """The Hermitian psd matrices that are zero outside the pattern."""

    whole, is_partial = Hermitian, False


_KINDS: dict[tuple[type[Cone], bool], type[PatternCone]] = {
    (kind.whole, kind.is_partial): kind for kind in PatternCone.__subclasses__()
}


def on_pattern(cone: Cone, kept: Indices, label: int, *, is_partial: bool) -> PatternCone | None:
    """The cone on these entries of a block, if it has such a form."""
    kind = _KINDS.get((type(cone), is_partial))
    return None if kind is None else kind.of(cone.n, kept, label)


def patterns(cones: Iterable[Cone]) -> dict[int, PatternCone]:
    """The blocks that hold only a pattern of their entries, by their numbers."""
    return {k: cone for k, cone in enumerate(cones) if isinstance(cone, PatternCone)}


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
