"""How well a point or a ray answers a slack form, measured on the form's own data."""

import numpy as np

from semidef._cones.kinds import PSD, offsets
from semidef._core.problem import Solution
from semidef._linalg.arrays import Array, Sparse, ranges
from semidef._linalg.dense import inner
from semidef._transforms.slack.form import SlackForm


def objective(form: SlackForm, x: Array) -> float:
    """1/2 x'Px + c'x + offset."""
    return inner(x, form.c + form.curvature(x) / 2) + form.offset


def point_error(form: SlackForm, point: Solution) -> float:
    """The worst of the relative primal residual, dual residual and gap, for s and y in K."""
    x, y = point.x, point.y
    finite = np.isfinite(form.b)
    b, slope = form.b[finite], form.curvature(x)
    image = (form.A @ x)[finite]
    # A bound that x stays far from, such as 1e9 for "none", must not excuse the other rows.
    sizes = 1 + np.maximum(np.abs(b), min(_largest(b), _largest(image)))
    primal = _largest((image + point.z[finite] - b) / sizes)
    dual = _largest(slope + form.c + form.A.T @ y) / (1 + max(_largest(form.c), _largest(slope)))
    upper = objective(form, x)
    lower = form.offset - inner(x, slope) / 2 - inner(b, y[finite])
    gap = abs(upper - lower) / (1 + abs(upper) + abs(lower))
    return float(np.nan_to_num(np.max([primal, dual, gap]), nan=np.inf))


def infeasibility_error(form: SlackForm, y: Array) -> float:
    """How far y in the dual cone is from A'y = 0 with b'y < 0."""
    used = y != 0
    return _ray_error(form.b[used], y[used], _relative(form.A.T @ y, form.A, y))


def unboundedness_error(form: SlackForm, ray: Solution) -> float:
    """How far x, with s in the cone, is from A x + s = 0 and P x = 0 with c'x < 0."""
    residual = _relative((form.A @ ray.x + ray.z)[np.isfinite(form.b)], form.A, ray.x)
    if form.P is not None:
        residual = max(residual, _relative(form.curvature(ray.x), form.P, ray.x))
    return _ray_error(form.c, ray.x, residual)


def _ray_error(cost: Array, ray: Array, residual: float) -> float:
    """The residual, or the share of the descent that rounding of the data could explain."""
    descent = -inner(cost, ray)
    if not descent > 0:
        return np.inf
    return max(residual, float(np.finfo(float).eps) * inner(np.abs(cost), np.abs(ray)) / descent)


def _relative(image: Array, matrix: Sparse, vector: Array) -> float:
    return _largest(image) / (_largest(matrix.data) * _largest(vector) or 1.0)


def snapped(form: SlackForm, point: Solution) -> Solution:
    """The point with each matrix variable read from its slack, which is exactly in the cone."""
    A, starts = form.A, form.equalities + offsets(form.cones)
    is_plain = (np.diff(A.indptr) == 1) & (form.b == 0)
    count = np.concatenate([[0], np.cumsum(is_plain)])
    sizes = np.diff(starts)
    is_matrix = np.array([isinstance(cone, PSD) for cone in form.cones], bool)
    blocks = is_matrix & (np.diff(count[starts]) == sizes)
    rows = ranges(starts[:-1][blocks], sizes[blocks])
    x, entries = point.x.copy(), A.indptr[rows]
    x[A.indices[entries]] = -point.z[rows] / A.data[entries]
    return Solution(x, point.y, point.z)


def _largest(values: Array) -> float:
    return float(np.abs(values).max(initial=0))
