"""Facial reduction by linear programming (Permenter and Parrilo).

The diagonal matrices with nonnegative entries, and the diagonally dominant ones, are polyhedral
parts of the cone: s = G w with w >= 0. So a ray whose s lies in them, and whose gain t is not
negative, is a point of a linear program. An interior-point method finds the one of largest support.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from semidef._cones.cone import selection
from semidef._cones.kinds import Nonnegative
from semidef._cones.layout import Layout
from semidef._core.problem import Problem, Solution, layout_of, revised, used_entries
from semidef._core.result import Status
from semidef._linalg.arrays import Array, Mask, Sparse
from semidef._linalg.svec import SQRT2
from semidef._transforms.faces import exposing_ray, reduce_faces, reduce_to_face
from semidef._transforms.slack.form import assembled, free_cone
from semidef._transforms.transform import Conflict, Transform
from semidef._verify.polishing import polished

# Beyond this many nonzeros, the linear program would take longer than the solve that it may save.
_MOST_ENTRIES = 200_000
# A smaller share of a ray may be what the solve has left of a zero. Its part of the gain hides in
# the rounding of the rest, so it would expose a face that is not there.
_LEAST_WEIGHT = 1e-7


@dataclass(frozen=True)
class DominantFaces:
    """A `FaceFinder`. It needs a way to `solve` a linear program: a solution, or None."""

    solve: Callable[[Problem], Solution | None]

    def __call__(self, problem: Problem, side: Status) -> Transform | Conflict | None:
        layout = layout_of(problem)
        if found := reduce_faces(problem, side, rotate=True):
            return found
        if layout.is_free.all() or problem.A.nnz > _MOST_ENTRIES or (problem.Q and problem.Q.terms):
            return None
        used = used_entries(problem)
        for pairs in (np.zeros_like(used), used)[: 1 if layout.is_separable.all() else 2]:
            if (ray := self._search(problem, side, _generators(layout, pairs))) is not None:
                exposing = exposing_ray(problem, side, ray[0])
                return Conflict(exposing) if ray[1] > 0 else reduce_to_face(problem, exposing)
        return None

    def _search(self, problem: Problem, side: Status, G: Sparse) -> tuple[Array, float] | None:
        """The y or x of a ray, and its gain. The unknowns are (free ones, w, t)."""
        one = scipy.sparse.csr_array([[1.0]])
        if side == Status.primal_infeasible:  # A'y + G w = 0 and b'y = t
            free = len(problem.b)
            rows = scipy.sparse.block_array([[problem.A.T, G, None], [-problem.b[None], None, one]])
            reads = scipy.sparse.eye_array(free, rows.shape[1])
        else:  # x = (free entries) + G w, with Ax = 0, Qx = 0 and c'x = -t
            F = selection(np.flatnonzero(layout_of(problem).free), len(problem.c))
            free, basis = F.shape[1], scipy.sparse.hstack([F, G], format="csr")
            E = (
                problem.A
                if problem.Q is None
                else scipy.sparse.vstack([problem.A, problem.Q.matrix.T])
            )
            rows = scipy.sparse.block_array([[E @ basis, None], [(problem.c @ basis)[None], one]])
            reads = basis @ scipy.sparse.eye_array(basis.shape[1], rows.shape[1])
        u = self._nonzero_solution(scipy.sparse.csr_array(rows).sorted_indices(), free)
        return None if u is None else (reads @ u, float(u[-1]))

    def _nonzero_solution(self, rows: Sparse, free: int) -> Array | None:
        """A u with rows u = 0 to rounding, nonnegative and not zero past its free entries."""
        (m, n), signed = rows.shape, np.arange(rows.shape[1]) >= free
        cones = (*free_cone(free), Nonnegative(n - free))
        homogeneous = assembled(np.zeros(n), rows, np.zeros(m), cones, None, 0.0)
        A = scipy.sparse.vstack([rows, scipy.sparse.csr_array(1.0 * signed[None])], format="csr")
        found = self.solve(revised(homogeneous, A=A, b=np.append(np.zeros(m), 1.0)))
        if found is None:
            return None
        found = replace(found, x=np.where(signed & (found.x < _LEAST_WEIGHT), 0.0, found.x))
        for ray in polished(homogeneous, Status.dual_infeasible, found):
            weights = ray.x[signed & (ray.x > 0)]
            if len(weights) and weights.min() > _LEAST_WEIGHT * weights.max() / 10:
                return ray.x
        return None


def _generators(layout: Layout, pairs: Mask) -> Sparse:
    """As columns: each diagonal entry, and the two extreme rays through each entry in `pairs`."""
    e, (left, right) = layout.identity, layout.axes
    diagonal = np.flatnonzero(e == 1)
    head = np.full(int(right.max()) + 1, -1)
    head[left[diagonal]] = diagonal
    entries = np.flatnonzero(pairs & (e == 0) & (head[left] >= 0) & (head[right] >= 0))
    is_matrix = left[entries] != right[entries]
    sides = (selection(head[axis[entries]], layout.size) for axis in (left, right))
    heads = (next(sides) + next(sides)) * np.where(is_matrix, 1.0, 0.5)
    across = selection(entries, layout.size) * np.where(is_matrix, SQRT2, 1.0)
    parts = [selection(diagonal, layout.size), heads + across, heads - across]
    return scipy.sparse.hstack(parts, format="csr")
