"""First and second derivatives of a vector function by differences that stay within bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from semidef._linalg.arrays import Array

Function: TypeAlias = Callable[[Array], Array]

EPSILON = float(np.finfo(np.float64).eps)
# Relative steps that balance truncation and rounding: the fourth root of epsilon for a second
# difference of values, and a little over its square root for a difference of gradients.
_VALUE_STEP, _GRADIENT_STEP = 2.0**-13, 2.0**-24
# A step that is too long for the function is divided by 16, at most this many times.
_REFINEMENTS = 5
# The step is too long if a higher term is above this share of the linear and quadratic ones.
_SMOOTH = 1e-4

# Offsets, and the weights that give the coefficients of t, ..., t^4 in the quartic through
# the differences f(x + offset) - f(x).
_CENTRAL, _FORWARD = (
    (offsets, np.linalg.inv(offsets[:, None] ** np.arange(1, 5)))
    for offsets in (np.array([1.0, -1.0, 2.0, -2.0]), np.array([1.0, 2.0, 3.0, 4.0]))
)


@dataclass(frozen=True, eq=False)
class VariableBounds:
    """Bounds on the variables, with lower < upper."""

    lower: Array
    upper: Array

    def lengths(self, x: Array) -> Array:
        """The unit of each variable near x."""
        return np.minimum(np.maximum(np.abs(x), 1.0), self.upper - self.lower)

    def inward(self, x: Array, share: float) -> Array:
        """Steps of about this share of a unit, towards the farther bound."""
        steps = np.maximum(np.exp2(np.floor(np.log2(share * self.lengths(x)))), np.spacing(abs(x)))
        return np.where(self.upper - x >= x - self.lower, steps, -steps)

    def moved(self, x: Array, which: int | list[int], step: float | Array) -> Array:
        """A copy of x with a step added to some entries."""
        point = x.copy()
        point[which] += step
        return np.clip(point, self.lower, self.upper)


class Derivatives(NamedTuple):
    """A Jacobian, the error of its entries, and the Hessians (None if they are zero)."""

    jacobian: Array
    noise: Array
    hessians: Array | None


def from_values(function: Function, x: Array, value: Array, box: VariableBounds) -> Derivatives:
    """Gradients to fourth order, and Hessians, from about n (n + 7) / 2 values."""
    n, steps = len(x), box.inward(x, _VALUE_STEP)
    jacobian, noise, rises = np.empty((3, len(value), n))
    hessians = np.empty((len(value), n, n))
    for i in range(n):
        for refinement in range(_REFINEMENTS + 1):
            central = min(x[i] - box.lower[i], box.upper[i] - x[i]) >= 2 * abs(steps[i])
            offsets, weights = _CENTRAL if central else _FORWARD
            rise = np.array([function(box.moved(x, i, t * steps[i])) - value for t in offsets])
            with np.errstate(invalid="ignore"):
                linear, quadratic, *higher = weights @ rise
            rounding = EPSILON * np.abs(weights[0]).sum() * (np.abs(value) + np.abs(rise).max(0))
            allowed = _SMOOTH * (np.abs(linear) + 10 * np.abs(quadratic)) + 1e3 * rounding
            smooth = np.isfinite(rise).all() and (np.abs(higher) <= allowed).all()
            if smooth or refinement == _REFINEMENTS or abs(steps[i]) < 256 * np.spacing(abs(x[i])):
                break
            steps[i] /= 16
        jacobian[:, i], noise[:, i] = linear / steps[i], rounding / abs(steps[i])
        hessians[:, i, i], rises[:, i] = 2 * quadratic / steps[i] ** 2, rise[0]
    for i, j in combinations(range(n), 2):
        rise = function(box.moved(x, [i, j], steps[[i, j]])) - value
        with np.errstate(invalid="ignore"):
            mixed = (rise - rises[:, i] - rises[:, j]) / (steps[i] * steps[j])
        hessians[:, i, j] = hessians[:, j, i] = mixed
    # What is indistinguishable from zero is zero, so that a linear function has a linear model.
    hessians[np.abs(hessians) <= 2 * noise[:, :, None] / np.abs(steps)] = 0.0
    return Derivatives(jacobian, noise, (hessians + hessians.transpose(0, 2, 1)) / 2)


def hessians_from_jacobians(
    jacobian: Function, x: Array, value: Array, box: VariableBounds
) -> Array:
    """The Hessians, from n more Jacobians."""
    steps = box.inward(x, _GRADIENT_STEP)
    columns = [(jacobian(box.moved(x, i, step)) - value) / step for i, step in enumerate(steps)]
    return np.stack(columns, axis=-1)
