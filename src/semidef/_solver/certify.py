"""Bounds on the exact optimal value, from points that lie well enough inside the cones."""

import math
from dataclasses import dataclass

import numpy as np

from semidef._cones.kinds import join_blocks
from semidef._core.monitor import Monitor
from semidef._core.problem import (
    Problem,
    Solution,
    dense_order,
    layout_of,
    require_problem,
    revised,
)
from semidef._core.result import INFEASIBLE, ConicResult, Status
from semidef._core.settings import Settings
from semidef._errors import InputError
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner
from semidef._linalg.threads import blas_threads
from semidef._solver.engines import Choices
from semidef._solver.plan import AuxiliaryPlan
from semidef._solver.solve import solve
from semidef._transforms.equilibration import equilibrate
from semidef._transforms.selection import select_rows
from semidef._verify.bounds import Equations, has_bounds, is_in_range, lower_bound, upper_bound
from semidef._verify.residuals import is_interior, minimised

# The share of the value that a solve with a margin inside the cones may give up, and the sides that
# get one. Both at once save a solve, but fail together if one side has no interior.
_TRIES = [(1e-7, (True, True))] + [
    (share, sides) for share in (8e-7, 1e-4) for sides in ((True, False), (False, True))
]


@dataclass(frozen=True)
class ValueBounds:
    """`lower` <= the exact optimal value <= `upper`.

    The value of an infeasible minimisation is inf, and that of an unbounded one -inf.
    """

    lower: float
    upper: float


def certify(problem: Problem, result: ConicResult | None = None) -> ValueBounds:
    """Prove bounds on the optimal value that hold in spite of rounding.

    A bound is infinite where nothing could be proved: on a side that has no interior point, and
    with `Q`, `logdet`, or exponential or power cones.

    Parameters
    ----------
    problem : Problem
    result : ConicResult, optional
        The result of `solve` on this problem, which saves solving it. A poor one costs time or
        digits, but never makes a bound wrong.

    Returns
    -------
    ValueBounds

    Examples
    --------
    >>> bounds = certify(Problem([[2, 1], [1, 2]], [np.eye(2)], [1]))
    >>> print(bounds.lower <= 1 <= bounds.upper, bounds.upper - bounds.lower < 1e-7)
    True True
    """
    require_problem(problem)
    if result is not None and not isinstance(result, ConicResult):
        raise InputError(f"result must be a result of solve, not {type(result).__name__}")
    layout, lower, upper = layout_of(problem), -math.inf, math.inf
    if problem.Q is None and problem.logdet is None and has_bounds(layout):
        result = result or solve(problem)
        x, z = (join_blocks(blocks) for blocks in (result.X, result.Z))
        if (len(result.y), len(x)) != problem.A.shape:
            raise InputError("result is that of another problem: its X or y has another size")
        point = Solution(x, -result.y if problem.maximize else result.y, z)
        with blas_threads(dense_order(problem)), np.errstate(all="ignore"):
            lower, upper = _bounds(minimised(problem), point, result.status)
    return ValueBounds(-upper, -lower) if problem.maximize else ValueBounds(lower, upper)


def _bounds(problem: Problem, point: Solution, status: Status) -> tuple[float, float]:
    """Those of a minimisation. Scaling by powers of two is exact, and so is dropping 0 = 0."""
    scaled = equilibrate(problem)
    needed = (np.diff(problem.A.indptr) > 0) | (problem.b != 0)
    kept = select_rows(scaled.problem, np.flatnonzero(needed))
    data = [v for each in (problem, kept.problem) for v in (each.A.data, each.b, each.c)]
    if not is_in_range(*data, np.array([scaled.beta, scaled.gamma])):
        return -math.inf, math.inf
    prover, point = _Prover(kept.problem), kept.forward(scaled.forward(point))
    if status in INFEASIBLE:
        return prover.refute(point, status)
    lower, upper = (scaled.beta * scaled.gamma * bound for bound in prover.enclose(point))
    if not (offset := problem.offset):
        return lower, upper
    error = np.finfo(float).eps * abs(offset)  # the offset too may have been rounded
    return (
        math.nextafter(lower + (offset - 2 * error), -math.inf),
        math.nextafter(upper + (offset + 2 * error), math.inf),
    )


class _Prover:
    """Proofs about a scaled minimisation."""

    def __init__(self, problem: Problem) -> None:
        self.problem, layout = problem, layout_of(problem)
        self.e = layout.identity
        self.rows = Equations(problem.A)
        self.free = Equations(problem.A[:, np.flatnonzero(layout.free)].T.tocsr())

    def enclose(self, point: Solution) -> tuple[float, float]:
        """Bounds from the point, or failing that from solutions with a margin inside the cones."""
        problem, size = self.problem, abs(inner(self.problem.c, point.x)) or 1.0
        lower, upper = (
            lower_bound(problem, self.free, point.y),
            upper_bound(problem, self.rows, point.x),
        )
        # A margin on one side costs its product with the trace of the other side's point.
        units = np.array([size / max(inner(self.e, v), size * 1e-6) for v in (point.z, point.x)])
        hopeful = np.array([self.rows.sigma > 0, self.free.sigma > 0])
        for share, sides in _TRIES:
            if not (needed := hopeful & sides & [upper == math.inf, lower == -math.inf]).any():
                continue
            primal, dual = share * units * needed
            found = self._with_margins(primal, dual, point)
            if found is not None:
                lower = max(lower, lower_bound(problem, self.free, found.y))
                upper = min(upper, upper_bound(problem, self.rows, found.x))
            elif needed.sum() == 1:  # that side has no room for a margin
                hopeful &= ~needed
        return lower, upper

    def _with_margins(self, primal: float, dual: float, near: Solution) -> Solution | None:
        """The solution with x - primal e and z - dual e in the cones."""
        problem, e = self.problem, self.e
        shifted = revised(problem, b=problem.b - problem.A @ (primal * e), c=problem.c - dual * e)
        found = _solution(shifted, near if not is_interior(problem, near) else None)
        return found and Solution(found.x + primal * e, found.y, found.z + dual * e)

    def refute(self, ray: Solution, status: Status) -> tuple[float, float]:
        """Infinite bounds that meet, if the ray holds as it is or further inside the cones."""
        problem, e, nothing = self.problem, self.e, (-math.inf, math.inf)
        if status == Status.primal_infeasible:
            homogeneous = revised(problem, c=np.zeros_like(problem.c))
            if not lower_bound(homogeneous, self.free, ray.y) > 0:
                inside = _solution(revised(problem, b=problem.A @ e, c=-e))
                y = _mixed(ray.y, inside.y, problem.b) if inside else ray.y
                if not lower_bound(homogeneous, self.free, y) > 0:
                    return nothing
            return math.inf, math.inf
        inside = _solution(revised(problem, b=-(problem.A @ e), c=e))
        if inside is None or (feasible := _solution(revised(problem, c=e))) is None:
            return nothing
        homogeneous = revised(problem, b=np.zeros_like(problem.b))
        descent = upper_bound(homogeneous, self.rows, _mixed(ray.x, inside.x + e, problem.c))
        upper = upper_bound(problem, self.rows, feasible.x + inside.x + e)
        return -math.inf, -math.inf if descent < 0 and upper < math.inf else upper


def _mixed(ray: Array, inside: Array, data: Array) -> Array:
    """The ray plus as much of an interior direction as leaves half of its gain."""
    room = abs(inner(data, ray)) / 2 / (inner(np.abs(data), np.abs(inside)) or 1.0)
    return ray + room * inside


def _solution(problem: Problem, near: Solution | None = None) -> Solution | None:
    """The best point of an auxiliary problem, or None if that is infeasible."""
    found = AuxiliaryPlan(problem, Monitor(Settings(tol=1e-9)), Choices()).solution(near)
    return found.point if found else None
