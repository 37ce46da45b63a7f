"""How nearly a point is a local minimiser, judged with multipliers fitted to that point alone."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.optimize import nnls

from semidef._linalg.arrays import Array, Mask, sums_by
from semidef._linalg.dense import eigvalsh, matmul
from semidef._models.sequential.program import QuadraticModels

_TINY = 1e-300
# Errors in the derivatives excuse a residual only up to this share of the objective's local size.
_MOST_NOISE = 1e-5
# Second differences have about four digits, so milder negative curvature cannot be trusted.
_CURVATURE = 1e-6
# Normals whose independent part is below this share are dependent.
_RANK = 1e-10


@dataclass(frozen=True, eq=False)
class KktResiduals:
    """Relative residuals, and what goes with them.

    `weights` are (1, multipliers). `binding` marks the constraints that are equalities or have a
    multiplier, and the columns of `tangent` span the moves that keep these and the binding bounds.
    """

    infeasibility: float
    stationarity: float
    weights: Array
    binding: Mask
    tangent: Array
    curves_down: bool

    @property
    def error(self) -> float:
        """The worst first-order residual."""
        return max(self.infeasibility, self.stationarity)


def kkt_residuals(at: QuadraticModels, floor: float, tol: float) -> KktResiduals:
    """Each entry of the Lagrangian's gradient is relative to the objective's, plus `floor`."""
    q, n = at.q, len(at.x)
    sizes = 2 * q.sizes()
    units = np.clip(sizes, _TINY, 1.0)
    with np.errstate(over="ignore"):  # a violated constant has no unit
        infeasibility = (np.maximum(q.excess(q.c) - at.value_noise, 0.0) / units).max()
    # Only constraints that hold with equality get a multiplier, so complementarity is built in.
    active = q.equal | (q.c >= -tol * units - at.value_noise)
    active[0] = False
    rows = np.concatenate([np.flatnonzero(active), np.flatnonzero(q.equal)])
    signs = np.where(np.arange(len(rows)) < active.sum(), 1.0, -1.0)
    walls = np.vstack([-np.eye(n)[at.lower == 0], np.eye(n)[at.upper == 0]])
    normals = np.vstack([2 * signs[:, None] * q.b[rows], walls])
    scale = 2 * np.abs(q.b[0]) + floor
    forces = _cone_fit((normals / scale).T, -2 * q.b[0] / scale)
    weights = sums_by(rows, signs * forces[: len(rows)], len(q.c))
    weights[0] = 1.0
    residual = np.abs(2 * q.b[0] + matmul(normals.T, forces))
    noise = np.minimum(matmul(at.gradient_noise.T, np.abs(weights)), _MOST_NOISE * sizes[0])
    # A gradient that drowns in the rounding of the objective's values proves nothing.
    doubt = np.maximum(at.gradient_noise[0] - _MOST_NOISE * max(sizes[0], floor), 0.0)
    stationarity = ((np.maximum(residual - noise, 0.0) + doubt) / scale).max(initial=0.0)
    pushing = forces * np.abs(normals / scale).max(axis=1, initial=0.0) > math.sqrt(tol)
    pushing[: len(rows)] |= q.equal[rows]
    binding = np.isin(np.arange(len(q.c)), rows[pushing[: len(rows)]])
    tangent = _null_space(normals[pushing])
    H = q.hessian(weights)
    curvature = eigvalsh(matmul(tangent.T, matmul(H, tangent)))[0] if tangent.size else 0.0
    curves_down = bool(curvature < -_CURVATURE * np.abs(H).max(initial=0.0))
    return KktResiduals(
        float(infeasibility), float(stationarity), weights, binding, tangent, curves_down
    )


def _cone_fit(A: Array, b: Array) -> Array:
    """The x >= 0 that minimises norm(Ax - b)."""
    if not A.size:
        return np.zeros(A.shape[1])
    sizes = np.abs(A).max(axis=0)
    sizes[sizes == 0] = 1.0
    try:
        return nnls(A / sizes, b, maxiter=30 * A.shape[1])[0] / sizes
    except (RuntimeError, np.linalg.LinAlgError):  # no fit proves nothing, like no multipliers
        return np.zeros(A.shape[1])


def _null_space(normals: Array) -> Array:
    if not normals.size:
        return np.eye(normals.shape[1])
    sizes = np.maximum(np.abs(normals).max(axis=1, keepdims=True), _TINY)
    return scipy.linalg.null_space(normals / sizes, _RANK)
