"""Conjugate gradients within a trust region (Steihaug), for a Hessian that may be indefinite."""

import math

import numpy as np

from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm
from semidef._linalg.krylov import LinearMap


def steihaug(
    hessian: LinearMap,
    gradient: Array,
    precondition: LinearMap,
    *,
    radius: float,
    atol: float,
    max_iter: int,
) -> tuple[Array, int, float]:
    """Lower the quadratic model until its gradient is `atol`, or the step reaches `radius`.

    Returns the step, the Hessian products used, and its length in the preconditioner's norm.
    """
    x, residual, direction = np.zeros_like(gradient), -gradient, np.zeros_like(gradient)
    previous, alpha, products = math.inf, 0.0, 0
    xx = xd = dd = 0.0  # the inner products of x and the direction, in that norm
    while products < max_iter and norm(residual) > atol:
        preconditioned = precondition(residual)
        energy = inner(residual, preconditioned)
        if not energy > 0:
            break
        beta = energy / previous
        xd, dd = beta * (xd + alpha * dd), energy + beta**2 * dd
        direction = preconditioned + beta * direction
        image, products = hessian(direction), products + 1
        curvature = inner(direction, image)
        reach = (math.sqrt(xd**2 + dd * max(radius**2 - xx, 0.0)) - xd) / dd
        if curvature * reach <= energy:
            return x + reach * direction, products, radius
        alpha, previous = energy / curvature, energy
        x += alpha * direction
        residual -= alpha * image
        xx += alpha * (2 * xd + alpha * dd)
    return x, products, math.sqrt(xx)
