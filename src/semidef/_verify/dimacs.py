"""The errors of a point or a certificate, computed from a problem's own data and nothing else."""

import math
from collections.abc import Sequence

import numpy as np

from semidef._cones.kinds import (
    Cone,
)
from semidef._cones.layout import Layout
from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import DimacsErrors, Status
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm


def data_sizes(problem: Problem) -> tuple[float, float]:
    """1 + the largest magnitude of an entry of b, and the same for C as matrices."""
    return 1 + float(np.abs(problem.b).max(initial=0)), 1 + layout_of(problem).largest(problem.c)


def cone_violation(v: Array, cones: Sequence[Cone], *, dual: bool = False) -> float:
    """Minus the least eigenvalue of v in any block, or 0. The dual of a free block is zero."""
    return Layout(cones).violation(v, dual=dual)


def is_inside(v: Array, cones: Sequence[Cone]) -> bool:
    """Whether finite v is in the cone, with definite matrices. It needs no eigenvalues."""
    return Layout(cones).is_inside(v)


def objectives(problem: Problem, solution: Solution) -> tuple[float, float]:
    """The primal and dual objectives, without the offset."""
    x = solution.x
    curvature = 0.0 if problem.Q is None else inner(x, problem.Q(x)) / 2
    return inner(problem.c, x) + curvature, inner(problem.b, solution.y) - curvature


def dimacs_errors(problem: Problem, solution: Solution) -> DimacsErrors:
    """The six measures of the 7th DIMACS challenge."""
    x, y, z = solution.x, solution.y, solution.z
    b_size, c_size = data_sizes(problem)
    sign = -1.0 if problem.maximize else 1.0
    gradient = problem.c if problem.Q is None else problem.c + problem.Q(x)
    primal, dual = objectives(problem, solution)
    scale = 1 + abs(primal) + abs(dual)
    return DimacsErrors(
        norm(problem.A @ x - problem.b) / b_size,
        cone_violation(x, problem.cones) / b_size,
        norm(sign * (gradient - y @ problem.A) - z) / c_size,
        cone_violation(z, problem.cones, dual=True) / c_size,
        sign * (primal - dual) / scale,
        inner(x, z) / scale,
    )


def certificate(
    problem: Problem, status: Status, ray: Solution
) -> tuple[Solution, DimacsErrors] | None:
    """A ray at the length that `ConicResult` documents, and its errors; None at the wrong sign.

    The errors are relative to the sizes of the data, so that no scaling of a row, of b or of C
    changes them: an error e shows that any solution is 1 / e times larger than the data suggests.
    """
    sign = -1.0 if problem.maximize else 1.0
    A = problem.A
    norms = np.zeros(A.shape[0])
    filled = np.diff(A.indptr) > 0
    norms[filled] = np.hypot.reduceat(np.abs(A.data), A.indptr[:-1][filled])
    weights = 1 / np.where(filled, norms, np.inf)
    if status == Status.primal_infeasible:
        if not (gain := sign * inner(problem.b, ray.y)) > 0:
            return None
        y, z = ray.y / gain, ray.z / gain
        size = float(np.abs(problem.b * weights).max(initial=0))
        residual, outside = norm(sign * (y @ A) + z), cone_violation(z, problem.cones, dual=True)
        errors = DimacsErrors(0.0, 0.0, size * residual, size * outside, 0.0, 0.0)
        return Solution(np.zeros_like(z), y, z), errors
    if not (loss := -sign * inner(problem.c, ray.x)) > 0:
        return None
    x, size = ray.x / loss, float(np.abs(problem.c).max())
    residual = norm(weights * (A @ x))
    if (Q := problem.Q) is not None:
        image = Q(x) if Q.self_adjoint else x @ Q.matrix  # the proof needs Q'x = 0
        residual = math.hypot(residual, norm(image) / (Q.norm_estimate() or 1.0))
    errors = DimacsErrors(
        size * residual, size * cone_violation(x, problem.cones), 0.0, 0.0, 0.0, 0.0
    )
    return Solution(x, np.zeros_like(problem.b), np.zeros_like(x)), errors
