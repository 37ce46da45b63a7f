"""The dual of a linear minimisation, as a minimisation in the variable (y, z).

A row with a slack of its own needs no free multiplier: y_i = (c_s - z_s) / a_is.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse

from semidef._cones.cone import selection
from semidef._cones.kinds import Free
from semidef._cones.pattern import dual_cones
from semidef._core.problem import Problem, Solution, layout_of, revised
from semidef._linalg.arrays import Array, Indices, Sparse, complement
from semidef._linalg.dense import inner
from semidef._transforms.transform import Transform


@dataclass(frozen=True, eq=False)
class Dualisation(Transform):
    """The problem's x holds y at `equalities`, and then z wherever the original's x is not free.

    The original's y is `multipliers` (x - `cost`), and the problem has a row for each of its
    entries `kept`, which are all but the slacks.
    """

    equalities: Indices
    kept: Indices
    multipliers: Sparse

    @property
    def swaps_sides(self) -> bool:
        """It does."""
        return True

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original's point or ray."""
        bound, first = ~layout_of(self.original).free, len(self.equalities)
        x, z = np.zeros((2, len(bound)))
        x[self.kept] = -solution.y
        x[bound], z[bound] = solution.z[first:], solution.x[first:]
        y = self.multipliers @ (solution.x - (0.0 if ray else self._cost(self.original)))
        return Solution(x, y, z, factors=solution.factors)

    def forward(self, solution: Solution) -> Solution:
        """The problem's point."""
        bound = ~layout_of(self.original).free
        x = np.append(solution.y[self.equalities], solution.z[bound])
        z = np.append(np.zeros(len(self.equalities)), solution.x[bound])
        return Solution(x, -solution.x[self.kept], z, factors=solution.factors)

    def renewed(self, original: Problem) -> Self:
        """The dual of the original with new b and c."""
        origin = self.multipliers @ self._cost(original)
        problem = revised(
            self.problem,
            c=-(original.b @ self.multipliers),
            b=(original.c + origin @ original.A)[self.kept],
            offset=inner(original.b, origin) - original.offset,
        )
        return replace(self, original=original, problem=problem)

    def _cost(self, original: Problem) -> Array:
        return np.append(np.zeros(len(self.equalities)), original.c[~layout_of(original).free])


def dualise(problem: Problem) -> Dualisation:
    """The dual, for cones that are free, self-dual or of a pattern."""
    layout, (m, n) = layout_of(problem), problem.A.shape
    rows, slacks, pivots = _own_slacks(problem)
    equalities, kept = complement(rows, m), complement(slacks, n)
    first, bound = len(equalities), np.flatnonzero(~layout.free)
    places = np.append(np.arange(first), first + np.searchsorted(bound, slacks))
    multipliers = scipy.sparse.csr_array(
        (np.append(np.ones(first), -1 / pivots), (np.append(equalities, rows), places)),
        (m, first + len(bound)),
    )
    own = scipy.sparse.hstack([scipy.sparse.csr_array((n, first)), selection(bound, n)])
    A = scipy.sparse.csr_array(problem.A.T @ multipliers + own)[kept]
    A.sort_indices()
    duals = dual_cones(cone for cone in problem.cones if not cone._is_free)
    dual = revised(problem, A=A, cones=(*([Free(first)] if first else []), *duals))
    return Dualisation(problem, dual, equalities, kept, multipliers).renewed(problem)


def _own_slacks(problem: Problem) -> tuple[Indices, Indices, Array]:
    """Rows, and for each a nonnegative variable that is in no other, with its coefficient."""
    A = problem.A
    alone = layout_of(problem).orthant & (np.bincount(A.indices, minlength=A.shape[1]) == 1)
    entries = np.flatnonzero(alone[A.indices])
    entries = entries[np.argsort(problem.c[A.indices[entries]] != 0, kind="stable")]
    rows, first = np.unique(np.searchsorted(A.indptr, entries, "right") - 1, return_index=True)
    return rows, A.indices[entries[first]], A.data[entries[first]]
