"""Keep only the entries of large matrix blocks that matter, which loses nothing.

Where no data touches an entry, Z is zero and X is free to be completed. Where a constraint fixes an
entry of X at zero, its multiplier lets Z be completed. Nothing here has the size of a whole block,
unless the constraints have it or a point is mapped back.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from semidef._cones.kinds import Cone
from semidef._cones.pattern import PatternCone, on_pattern, patterns
from semidef._core.problem import Problem, Solution, cost_row, layout_of, revised
from semidef._linalg.arrays import Array, Indices, Mask, Sparse, complement
from semidef._linalg.compressed import csr, take_rows
from semidef._linalg.factors import psd_factor
from semidef._transforms.selection import quadratic_at
from semidef._transforms.transform import Transform

# A smaller block takes a millisecond a step as it is, which is what analysing it would take.
LEAST_ORDER = 100
# With a larger share of the entries, cliques are too large to pay, and BLAS beats sparse products.
_LARGEST_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class PatternRestriction(Transform):
    """`problem` has these `rows` and `columns` of the original.

    Each of the other rows, which are `zeros`, fixes an entry at zero.
    """

    rows: Indices
    columns: Indices
    zeros: Indices

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original's point or ray, with whole matrices."""
        x, z = self._whole(solution, dual=False), self._whole(solution, dual=True)
        return Solution(x, self._multipliers(solution, z, ray), z)

    def multipliers(self, solution: Solution, *, ray: bool = False) -> Array:
        """The original's y alone."""
        if not len(self.zeros):
            return solution.y
        return self._multipliers(solution, self._whole(solution, dual=True), ray)

    def forward(self, solution: Solution) -> Solution:
        """The problem's point, with a factor of each matrix that becomes partial."""
        factors: dict[Cone, Array] = {
            cone: psd_factor(
                cone.whole._unpack((solution.x if cone.is_partial else solution.z)[whole])
            )
            for cone, whole, _ in self._blocks()
        }
        x, z = solution.x[self.columns], solution.z[self.columns]
        return Solution(x, solution.y[self.rows], z, factors)

    def renewed(self, original: Problem) -> Self | None:
        """The same patterns, if the new c stays inside them and the zeros stay zero."""
        c = cost_row(original)
        outside = c.indices[~_find(self.columns, c.indices)[1]]
        fixed = original.A[self.zeros].indices
        if original.b[self.zeros].any() or not np.isin(outside, fixed).all():
            return None
        return self._with_data(original, original.b[self.rows], _take(c, self.columns).toarray()[0])

    def _blocks(self) -> Iterator[tuple[PatternCone, slice, slice]]:
        """Each new cone, with its places in the original's flat vector and in the problem's."""
        old, new = layout_of(self.original).starts, layout_of(self.problem).starts
        for k, cone in patterns(self.problem.cones).items():
            if cone is not self.original.cones[k]:
                yield cone, slice(*old[k : k + 2]), slice(*new[k : k + 2])

    def _whole(self, solution: Solution, *, dual: bool) -> Array:
        v, flat = solution.z if dual else solution.x, np.zeros(self.original.A.shape[1])
        for cone, whole, own in self._blocks():
            if cone.is_partial != dual:
                flat[whole] = cone.whole._pack(cone.completed(v[own], solution.factors))
        flat[self.columns] = v
        return flat

    def _multipliers(self, solution: Solution, z: Array, ray: bool) -> Array:
        """Rows that fix the same entry share its residual."""
        original, y = self.original, np.zeros(len(self.original.b))
        y[self.rows] = solution.y
        if len(self.zeros):
            A, sign = original.A, -1.0 if original.maximize else 1.0
            rest = -solution.y @ A[self.rows]
            rest -= sign * z
            rest += 0.0 if ray else original.c
            entries = A.indptr[self.zeros]
            columns, values = A.indices[entries], A.data[entries]
            y[self.zeros] = rest[columns] / (values * np.bincount(columns)[columns])
        return y


def restrict_to_patterns(problem: Problem) -> PatternRestriction | None:
    """Each large sparse matrix block that Q does not touch becomes a pattern cone."""
    layout, A, Q = layout_of(problem), problem.A, problem.Q
    large = np.flatnonzero(layout.orders >= LEAST_ORDER).tolist()
    if not large or problem.logdet is not None:
        return None
    c, zeros = cost_row(problem), np.flatnonzero((np.diff(A.indptr) == 1) & (problem.b == 0))
    zero_entries = A.indices[A.indptr[zeros]]
    used, fixed = (
        _distinct(v, layout.size) for v in (np.append(c.indices, A.indices), zero_entries)
    )
    cones, pieces, done = list(problem.cones), [], 0
    for k in large:
        start, stop = layout.starts[k : k + 2]
        if Q is not None and Q.touched[start:stop].any():
            continue
        own = (v[slice(*np.searchsorted(v, [start, stop]))] - start for v in (used, fixed))
        if cone := _pattern_cone(cones[k], k, *own):
            pieces += [np.arange(done, start), start + cone.positions]
            cones[k], done = cone, stop
    if not pieces:
        return None
    columns = np.concatenate([*pieces, np.arange(done, layout.size)])
    zeros = zeros[~np.isin(zero_entries, columns)]
    rows = complement(zeros, len(problem.b))
    data = {
        "c": _take(c, columns).toarray()[0],
        "A": take_rows(_take(A, columns), rows),
        "b": problem.b[rows],
    }
    restricted = revised(problem, cones=tuple(cones), Q=quadratic_at(problem, columns), **data)
    return PatternRestriction(problem, restricted, rows, columns, zeros)


def _pattern_cone(cone: Cone, k: int, used: Indices, fixed: Indices) -> PatternCone | None:
    """Block k on the entries that are `used`, or on those not `fixed` at zero, if they are few."""
    if len(used) <= _LARGEST_SHARE * cone.size:
        return on_pattern(cone, used, k, is_partial=True)
    if cone.size - len(fixed) <= _LARGEST_SHARE * cone.size:
        return on_pattern(cone, complement(fixed, cone.size), k, is_partial=False)
    return None


def _distinct(positions: Indices, size: int) -> Indices:
    """The sorted positions below `size`, without repeats."""
    if size > 16 * len(positions):
        return np.unique(positions)
    seen = np.zeros(size, bool)
    seen[positions] = True
    return np.flatnonzero(seen)


def _find(ordered: Indices, wanted: Indices) -> tuple[Indices, Mask]:
    """The place of each wanted number among the ordered ones, and whether it is there."""
    places = np.searchsorted(ordered, wanted)
    return places, np.append(ordered, -1)[places] == wanted


def _take(A: Sparse, columns: Indices) -> Sparse:
    """A[:, columns] for ordered columns, without an array as long as a row."""
    places, found = _find(columns, A.indices)
    bounds = np.append(0, np.cumsum(found))[A.indptr]
    return csr(A.data[found], places[found], bounds, len(columns))
