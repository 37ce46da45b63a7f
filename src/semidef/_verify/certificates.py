"""Whether a ray of a minimisation proves infeasibility for data within rounding of the given.

    primal   -A'y in K*,  b'y > 0              dual   x in K,  Ax = 0,  Qx = 0,  c'x < 0

Each equation and each block is held to its own terms. A ray that only nearly holds shows no more
than that every solution is large, and a gain that rounding could explain shows nothing.
"""

import math

import numpy as np

from semidef._cones.layout import Layout
from semidef._core.operators import Quadratic
from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import DimacsErrors, Status
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm
from semidef._linalg.exact import exact_inner
from semidef._verify.residuals import column_sums, row_sums
from semidef._verify.scales import Scales

# The relative change of an entry that counts as rounding: about a hundred units in the last place.
CERTIFICATE_TOLERANCE = 3e-14
# Below this share of a ray's size, its part in a block may be what is left of a bounded iterate.
_LEAST_TRACE = 1e-6


def gain(problem: Problem, scales: Scales, status: Status, ray: Solution) -> tuple[float, float]:
    """b'y or -c'x, and how much of that the rounding of the data could explain."""
    is_primal = status == Status.primal_infeasible
    data, v, lines = (
        (problem.b, ray.y, scales.rows) if is_primal else (-problem.c, ray.x, scales.columns)
    )
    sizes = np.where(
        lines.constants > 0, lines.constants, scales.floors[not is_primal] * (lines.sizes > 0)
    )
    doubt = inner(lines.uncertainty + CERTIFICATE_TOLERANCE * sizes, np.abs(v))
    if abs(found := exact_inner(data, v)) <= doubt and (trace := _log_gain(problem, status, ray)):
        return trace, 0.0
    return found, doubt


def _log_gain(problem: Problem, status: Status, ray: Solution) -> float:
    """The ray's trace on blocks with `logdet`, if that is no mere remnant, and else 0.

    X and Z must be definite there. So a ray with such a trace proves its claim at a gain of zero.
    """
    if problem.logdet is None:
        return 0.0
    v, terms = cone_vector(problem, status, ray)
    trace = layout_of(problem).weighted_trace(problem.logdet, v)
    return trace if trace > _LEAST_TRACE * terms.max() else 0.0


def cone_vector(problem: Problem, status: Status, ray: Solution) -> tuple[Array, Array]:
    """-A'y or x, with zeros where its terms cancel, and the sizes of its terms."""
    if status == Status.dual_infeasible:
        return ray.x, np.abs(ray.x)
    v, terms = column_sums(problem.A, ray.y)
    return np.where(np.abs(v) > CERTIFICATE_TOLERANCE / 2 * terms, v, 0.0), terms


def ray_error(problem: Problem, status: Status, ray: Solution) -> float:
    """The relative change of A and Q, entry by entry, that makes the ray exact but for its gain."""
    v, terms = cone_vector(problem, status, ray)
    is_primal = status == Status.primal_infeasible
    outside = relative_violation(
        layout_of(problem).witnessed(ray.factors), v, terms, dual=is_primal
    )
    return outside if is_primal else max(outside, equation_error(problem, ray.x))


def relative_violation(layout: Layout, v: Array, terms: Array, *, dual: bool) -> float:
    """The violation of v, scaled so that the terms of its diagonal have size 1."""
    sizes = layout.spread(np.sqrt(layout.heads(terms)))
    if (stray := (sizes == 0) & (v != 0)).any():
        return float((np.abs(v[stray]) / terms[stray]).max())
    violation = layout.violation(v / np.where(sizes > 0, sizes, 1.0), dual=dual)
    for part in layout.geometries:
        own = part.positions
        violation = max(violation, part.entrywise_violation(v[own], terms[own], dual))
    # The eigenvalues of a matrix with entries up to 1 are themselves only this accurate.
    return max(violation - np.finfo(float).eps * float(layout.orders.max(initial=0)), 0.0)


def equation_error(problem: Problem, x: Array) -> float:
    """The worst entry of Ax and Qx, relative to its own terms."""
    error = _relative(*row_sums(problem.A, x))
    if (Q := problem.Q) is None:
        return error
    for term in Q.terms:  # an operator shows no entries
        own = np.zeros_like(x)
        own[term.entries] = x[term.entries]
        error = max(error, norm(Q(own)) / (term.factor * term.operator_norm * norm(own) or 1.0))
    return max(error, _relative(*row_sums(Q.matrix.T.tocsr(), x)))


def _relative(image: Array, terms: Array) -> float:
    return float((np.abs(image) / np.where(terms > 0, terms, 1.0)).max(initial=0))


def normalised(problem: Problem, status: Status, ray: Solution) -> tuple[Solution, DimacsErrors]:
    """A ray at the length that `ConicResult` documents, and its errors in norm.

    Those are relative to the sizes of the data, so that no scaling of a row, b or c changes them.
    """
    A, nothing = problem.A, np.zeros(len(problem.c))
    layout = layout_of(problem).witnessed(ray.factors)
    norms = np.zeros(A.shape[0])
    filled = np.diff(A.indptr) > 0
    norms[filled] = np.hypot.reduceat(np.abs(A.data), A.indptr[:-1][filled])
    weights = 1 / np.where(filled, norms, np.inf)
    if status == Status.primal_infeasible:
        y = ray.y / _length(problem, status, ray)
        image, size = column_sums(A, y)[0], float(np.abs(problem.b * weights).max(initial=0))
        z = np.where(layout.free, 0.0, image)
        outside = layout.violation(z, dual=True)
        errors = DimacsErrors(0.0, 0.0, size * norm(image - z), size * outside, 0.0, 0.0)
        return Solution(nothing, y, z, ray.factors), errors
    x, size = ray.x / _length(problem, status, ray), float(np.abs(problem.c).max())
    residual = math.hypot(norm(weights * row_sums(A, x)[0]), _curvature(problem.Q, x))
    errors = DimacsErrors(size * residual, size * layout.violation(x), 0.0, 0.0, 0.0, 0.0)
    return Solution(x, np.zeros_like(problem.b), nothing, ray.factors), errors


def _length(problem: Problem, status: Status, ray: Solution) -> float:
    if problem.logdet is not None:
        return gain(problem, Scales(problem), status, ray)[0]
    is_primal = status == Status.primal_infeasible
    return exact_inner(problem.b, ray.y) if is_primal else -exact_inner(problem.c, ray.x)


def _curvature(Q: Quadratic | None, x: Array) -> float:
    if Q is None:
        return 0.0
    return norm(Q(x) if Q.self_adjoint else x @ Q.matrix) / (Q.norm_estimate() or 1.0)
