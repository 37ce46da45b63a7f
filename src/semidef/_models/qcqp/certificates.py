"""What points and multipliers prove about the caller's data.

`lengths` are typical sizes of the variables. They make the tests stricter for small data, where
any point would pass an absolute test.
"""

from dataclasses import dataclass

import numpy as np

from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, inner, matmul
from semidef._models.qcqp.quadratics import Quadratics

# The rounding error of a value, relative to the sum of the magnitudes of its terms.
_ROUNDING = 4 * float(np.finfo(np.float64).eps)
# A gap adds the errors of two values, and typical sizes are known only to a small factor.
_GAP_ROUNDINGS = 16
_TINY = float(np.finfo(np.float64).tiny)


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """The minimum of the Lagrangian with these weights.

    It is finite for data within a relative distance `residual` of the caller's.
    """

    weights: Array
    value: float
    residual: float


@dataclass(frozen=True, eq=False)
class QcqpPoint:
    """A point with its worst relative violation: of the relaxation if it has S = X - xx'."""

    x: Array
    S: Array | None
    objective: float
    residual: float
    unit: float
    rounding: float

    def gap(self, bound: LagrangianBound) -> float:
        """The relative distance from the bound, beyond rounding."""
        distance = abs(self.objective - bound.value) - self.rounding
        return max(distance, 0.0) / max(abs(self.objective), self.unit)

    def error(self, bound: LagrangianBound) -> float:
        """The worst optimality residual of the pair."""
        return max(self.residual, bound.residual, self.gap(bound))

    def matrix(self) -> Array:
        """Y = [[1, x'], [x, xx' + S]]."""
        Y = np.outer(np.append(1.0, self.x), np.append(1.0, self.x))
        Y[1:, 1:] += 0.0 if self.S is None else self.S
        return Y


def dual_bound(q: Quadratics, weights: Array, x: Array, lengths: Array) -> LagrangianBound:
    """Minimise the Lagrangian, expanded about a point x near its minimiser."""
    local, magnitudes = q.about(x).in_units(lengths), q.absolute().about(np.abs(x))
    rounding = _ROUNDING * inner(np.abs(weights), magnitudes.c)
    # The terms that make up each row of the Hessian, and each entry of the gradient.
    row_sizes = local.absolute().hessian(np.abs(weights)).sum(axis=1)
    terms = np.abs(local.b) + np.sqrt(_ROUNDING) * magnitudes.b * lengths
    slope_sizes = matmul(terms.T, np.abs(weights)) + row_sizes
    root = np.sqrt(np.where(row_sizes > 0, row_sizes, np.where(slope_sizes > 0, slope_sizes, 1.0)))
    curved = np.flatnonzero(row_sizes)
    curvatures, U = np.zeros(len(x)), np.eye(len(x))
    if len(curved):
        block = np.ix_(curved, curved)
        curvatures[curved], U[block] = eigh((local.hessian(weights) / root / root[:, None])[block])
    # Along eigenvector j the Lagrangian changes by curvature t^2 + 2 slope t. Where the minimum
    # is out of reach, it is flat within the residual, and is charged for the whole reach.
    slopes = np.abs(matmul(U.T, matmul(local.b.T, weights) / root))
    reach = matmul(np.abs(U.T), root * np.maximum(np.abs(x) / lengths, 1.0))
    held = curvatures > np.where(slopes <= curvatures * reach, 0.0, np.sqrt(_ROUNDING))
    t = np.where(held, slopes / np.where(held, curvatures, 1.0), reach)
    value = inner(weights, local.c) + inner(curvatures * t - 2 * slopes, t) - rounding
    tilt = slopes / np.maximum(matmul(np.abs(U.T), slope_sizes / root), _TINY)
    residual = max(0.0, -curvatures.min(), tilt[~held].max(initial=0.0))
    return LagrangianBound(weights, value, float(residual))


def measure(q: Quadratics, x: Array, lengths: Array, S: Array | None = None) -> QcqpPoint:
    """Judge the point x or, given S = X - xx', a point of the relaxation."""
    values, magnitudes = q.values(x), q.absolute().values(np.abs(x))
    sizes = q.about(x).in_units(lengths).sizes()
    units = np.clip(sizes, _TINY, 1.0)
    rounding = _ROUNDING * (magnitudes + np.minimum(sizes, 1 / np.sqrt(_ROUNDING)))
    if S is not None:
        values += q.traces(S)
        units += q.absolute().traces(np.abs(S))
        units[1:] += matmul(np.abs(q.about(x).b[1:]), np.sqrt(S.diagonal()))
    with np.errstate(over="ignore"):  # a violated constant has no unit
        residual = (np.maximum(q.excess(values) - rounding, 0.0) / units).max()
    # Rounding at a point that has run far beyond the size of the data excuses no gap.
    typical = q.absolute().values(lengths)[0]
    excused = _ROUNDING * _GAP_ROUNDINGS * typical
    return QcqpPoint(x, S, float(values[0]), float(residual), float(units[0]), float(excused))
