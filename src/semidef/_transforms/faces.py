"""Facial reduction, for the faces that a single row or column exposes.

If <S, X> = 0 is a constraint and S is in the dual cone, no feasible X is interior (Zhu, Pataki and
Tran-Dinh). If a diagonal entry of Z is zero whatever y is, no feasible Z is.

The way back must bring v + t s into the cone, where s exposes the face and v is the other side's
point. If that side's optimum is not attained no t does, and the violation falls like 1 / t while
the rounding in t s grows. We stop where the two meet.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semidef._cones.cone import ROUNDING
from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import Status
from semidef._linalg.arrays import Array, Indices, Mask, sums_by
from semidef._linalg.compressed import adjoint_times, lengths, take_rows, times
from semidef._linalg.dense import inner, norm
from semidef._linalg.svec import SQRT2
from semidef._transforms.extension import extended
from semidef._transforms.transform import Conflict, Transform
from semidef._verify.certificates import cone_vector
from semidef._verify.faces import Ray, Restriction, restrict

# The typical error, beside its norm, of a matrix whose entries have each been rounded once.
_NOISE = float(np.finfo(float).eps) / 4
# The powers of two for t, in units of norm(v) / norm(s). The errors meet by 1 / sqrt(epsilon).
_EXPONENTS = range(-3, 28)
# A factor on t that costs digits, and the relative shift that makes a point of the face interior.
_HUGE, _INSIDE = 1e3, 1e-12


@dataclass(frozen=True, eq=False)
class FacialReduction(Transform):
    """`problem` is the original on the face that `ray` exposes."""

    ray: Ray
    restriction: Restriction

    @property
    def exposure(self) -> Ray:
        return self.ray

    @property
    def _is_primal(self) -> bool:
        return self.ray.status == Status.primal_infeasible

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        original, embed, retract = self.original, self.restriction.embed, self.restriction.retract
        x, z = times(embed, solution.x), times(retract, solution.z)
        if self._is_primal:  # the face says nothing of the rest of z
            if ray:
                slack = cone_vector(original, self.ray.status, solution)[0]
            else:
                slack = original.c if original.Q is None else original.c + original.Q(x)
                slack = slack - adjoint_times(original.A, solution.y)
            z += slack - times(retract, adjoint_times(embed, slack))
        return Solution(x, solution.y, z)

    def completed(self, solution: Solution, *, ray: bool = False) -> Solution:
        direction, inner_point = self.ray.direction, self.restriction.forward(solution)
        if self._is_primal:
            t = self._multiplier(solution.z, direction.z, inner_point.z)
            is_huge = t * norm(direction.z) > _HUGE * norm(solution.z) and not ray
            if is_huge and (other := self._extended(solution, inner_point.z)):
                less = self._multiplier(other.z, direction.z, inner_point.z)
                solution, t = (other, less) if _HUGE * less < t else (solution, t)
        else:
            t = self._multiplier(solution.x, direction.x, inner_point.x)
        return solution.plus(Solution(t * direction.x, t * direction.y, t * direction.z))

    def _extended(self, solution: Solution, on_face: Array) -> Solution | None:
        """The point with a choice of the multipliers that the face leaves open."""
        original, face, s = self.original, layout_of(self.problem), self.ray.direction.z
        is_open = (lengths(self.problem.A) == 0) & (lengths(original.A) > 0) & (original.b == 0)
        if not len(rows := np.flatnonzero(is_open & (self.ray.direction.y == 0))):
            return None
        size = norm(on_face) or 1.0
        margin = 2 * face.violation(on_face, dual=True) + _INSIDE * size
        centre = self.restriction.retract @ (on_face + margin * face.identity)
        return extended(original, solution, rows, centre + size / norm(s) * s)

    def _multiplier(self, v: Array, s: Array, on_face: Array) -> float:
        """The least t for which v + t s is no further outside than rounding and the face put it."""
        layout, dual = layout_of(self.original), self._is_primal
        s = s * ~layout.free
        touched = np.repeat(np.logical_or.reduceat(s != 0, layout.starts[:-1]), layout.sizes)
        v = np.where(touched & ((s != 0) | ~layout.orthant), v, 0.0)  # t changes no other
        violation = layout_of(self.problem).violation(on_face, dual=dual)
        if not (0 < (size := norm(v)) < np.inf and violation < np.inf):
            return 0.0
        length = norm(s)
        unit = 2.0 ** np.frexp(size / length)[1]

        def suffices(exponent: int) -> bool:
            t = unit * 2.0**exponent
            margin = 2 * violation + _NOISE * (size + t * length)
            return layout.is_inside(v + t * s + margin * layout.identity, dual=dual)

        return unit * 2.0 ** (_EXPONENTS.start + bisect_left(_EXPONENTS, True, key=suffices))

    def forward(self, solution: Solution) -> Solution:
        return self.restriction.forward(solution)

    def renewed(self, original: Problem) -> Self | None:
        direction = self.ray.direction
        if inner(np.abs(original.b - self.original.b), np.abs(direction.y)) or inner(
            np.abs(original.c - self.original.c), np.abs(direction.x)
        ):
            return None
        return self._with_data(
            original, original.b, adjoint_times(self.restriction.embed, original.c)
        )


def reduce_to_face(problem: Problem, ray: Ray, *, rotate: bool = True) -> FacialReduction | None:
    """The transform for a ray whose gain is zero."""
    found = restrict(problem, ray, rotate=rotate)
    return None if found is None else FacialReduction(problem, found.problem, ray, found)


def reduce_faces(problem: Problem, side: Status, *, rotate: bool) -> Transform | Conflict | None:
    """One step for the side whose infeasibility is `side`. With `rotate`, a face may need a basis.

    A linear program is left alone, since its faces do an interior-point method no harm.
    """
    if layout_of(problem).is_linear:
        return None
    weights, gains = (_rows if side == Status.primal_infeasible else _columns)(problem, rotate)
    if not np.count_nonzero(weights):
        return None
    if (conflicts := gains > 0).any():
        return Conflict(exposing_ray(problem, side, weights * conflicts))
    return reduce_to_face(problem, exposing_ray(problem, side, weights), rotate=rotate)


def exposing_ray(problem: Problem, side: Status, weights: Array) -> Ray:
    """The ray with these weights as its y, or as its x."""
    nothing = np.zeros(len(problem.c))
    if side == Status.primal_infeasible:
        direction = Solution(nothing, weights, nothing)
        return Ray(side, replace(direction, z=cone_vector(problem, side, direction)[0]))
    return Ray(side, Solution(weights, np.zeros(len(problem.b)), nothing))


def _columns(problem: Problem, rotate: bool) -> tuple[Array, Array]:
    """1 for each diagonal entry that is in no constraint and has no positive cost, and its gain."""
    loose = (layout_of(problem).identity == 1) & (problem.c <= 0)
    loose[problem.A.indices] = False
    if problem.Q is not None:
        loose &= ~problem.Q.touched
    return 1.0 * loose, -problem.c * loose


def _rows(problem: Problem, rotate: bool) -> tuple[Array, Array]:
    """For each row, a y_i with -y_i A_i in the dual cone and y_i b_i >= 0, or zero; and y_i b_i."""
    A, e = problem.A, layout_of(problem).identity
    traces = times(A, e)
    y = np.zeros(len(traces))
    # A row in the dual cone has one sign on the entries that e selects.
    is_definite = np.abs(traces) >= times(A, e, True)
    if len(rows := ((traces != 0) & is_definite & (np.sign(traces) * problem.b <= 0)).nonzero()[0]):
        rows = rows[_in_dual_cone(problem, rows, traces[rows], rotate)]
        y[rows] = -np.sign(traces[rows]) * 2.0 ** -np.frexp(traces[rows])[1]
    return y, y * problem.b


def _in_dual_cone(problem: Problem, rows: Indices, traces: Array, rotate: bool) -> Mask:
    """Which of these rows are, up to their sign. Without `rotate`, only diagonal ones count."""
    A, layout = take_rows(problem.A, rows), layout_of(problem)
    counts = lengths(A)
    owners = np.repeat(np.arange(len(rows)), counts)
    values, e = A.data * np.sign(traces)[owners], layout.identity[A.indices]
    found = sums_by(owners, 1.0 * ((e == 1) & (values > 0)), len(rows)) == counts
    faceless = ~layout.has_faces[layout.block_of(A.indices)]
    # In the dual cone, the entries that e selects are positive and make up much of the norm.
    unfit = sums_by(owners, 1.0 * (faceless | (e * values < 0)), len(rows)) > 0
    norms = np.hypot.reduceat(np.abs(values), A.indptr[:-1])
    possible = ~found & ~unfit & ((1 + ROUNDING * counts) * np.abs(traces) >= norms / SQRT2)
    if not (rotate and np.count_nonzero(possible)):
        return found
    # An entry (i, j) needs both (i, i) and (j, j) in its row.
    left, right = (owners * layout.size + axis[A.indices] for axis in layout.axes)
    heads = np.append(np.sort(left[left == right]), -1)
    for keys in left, right:
        possible[owners[heads[np.searchsorted(heads[:-1], keys)] != keys]] = False
    for row in np.flatnonzero(possible):
        span = slice(A.indptr[row], A.indptr[row + 1])
        positions, own = A.indices[span], values[span]
        blocks = layout.block_of(positions)
        found[row] = all(
            problem.cones[k]._exposes(positions[blocks == k] - layout.starts[k], own[blocks == k])
            for k in np.unique(blocks)
        )
    return found
