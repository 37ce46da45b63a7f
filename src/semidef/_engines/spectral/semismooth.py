"""Damped Newton steps for a convex function whose gradient is semismooth (Qi and Sun)."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

from semidef._core.search import Candidate
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm
from semidef._linalg.krylov import cg

# Armijo's share of the predicted decrease, and the trials before a step is given up.
_DECREASE, _TRIALS = 1e-4, 25
# A change of the value below this share of its terms is rounding, so the gradient must judge.
_NOISE = 1e-14
# A regular dual problem takes some tens of Hessian products a step.
_DUAL_PRODUCTS = 300
# A relative miss above this is not rounding.
_FAR = 1e-9


class SemismoothPoint(Protocol):
    """A function at the point x. `magnitude` is the size of the terms that sum to `value`."""

    x: Array
    value: float
    magnitude: float
    gradient: Array

    def hessian(self, direction: Array) -> Array:
        """The product with a positive definite generalised Hessian."""

    def precondition(self, residual: Array) -> Array:
        """The product with an approximate inverse of that Hessian."""


P = TypeVar("P", bound=SemismoothPoint)


def newton_step(
    evaluate: Callable[[Array], P], point: P, atol: float, max_products: int, far: bool = False
) -> tuple[P | None, int]:
    """The next point, or None if there is no better one, and the Hessian products used.

    `far` says that the gradient is well above its rounding. Its sign along the step then shows a
    descent that is too small beside the other terms of the value.
    """
    direction, products, _ = cg(
        point.hessian, -point.gradient, point.precondition, atol=atol, max_iter=max_products
    )
    slope, noise, step = inner(point.gradient, direction), _NOISE * point.magnitude, 1.0
    for _ in range(_TRIALS if slope < 0 else 0):
        trial = evaluate(point.x + step * direction)
        change = trial.value - point.value
        if change < min(_DECREASE * step * slope, -noise):
            return trial, products
        if change <= noise and norm(trial.gradient) < (1 - step / 10) * norm(point.gradient):
            return trial, products
        if far and change <= noise and inner(trial.gradient, direction) <= 0:
            return trial, products
        if change == math.inf or (far and change <= noise):
            step /= 2
            continue
        if -step * slope <= noise and step < 0.1:
            break
        # The minimiser of the parabola through the two values, kept within a safe range.
        step *= min(max(-step * slope / (2 * max(change - step * slope, noise)), 0.1), 0.5)
    return None, products


def dual_newton(
    evaluate: Callable[[Array], P], point: P, tol: float, size: Callable[[P], float]
) -> Iterator[Candidate[P]]:
    """Minimise a dual function, until its gradient is at most `tol` times `size` of the point.

    That gradient is the amount by which the primal point misses its equations.
    """
    products = 0
    while True:
        miss, unit = norm(point.gradient), size(point)
        yield Candidate(point, miss / unit, {"inner_iterations": products, "method": "dual Newton"})
        if miss <= tol * unit:
            return
        atol = max(min(0.03, miss / unit) * miss, 0.1 * tol * unit)
        following, products = newton_step(evaluate, point, atol, _DUAL_PRODUCTS, miss > _FAR * unit)
        if following is None:
            return
        point = following
