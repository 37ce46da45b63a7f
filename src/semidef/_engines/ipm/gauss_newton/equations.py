"""The Newton equations with ZX = mu I left unsymmetrised, so that they outnumber the unknowns:

    A dx = primal,    A'dy + dz - Q dx = dual,    Z dX + dZ X = product.

The plain direction minimises the norm of all three residuals. The feasible direction meets the
first two equations and minimises the residual of the third. Free entries have dz = 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semidef._cones.unsymmetric import UnsymmetricProduct
from semidef._core.problem import Problem, Solution
from semidef._linalg.arrays import Array


class Sides(NamedTuple):
    """One side of the three equations, or a stack of them."""

    primal: Array
    dual: Array
    product: Array

    def flat(self) -> Array:
        """The three parts end to end."""
        return np.concatenate(self, axis=-1)

    def minus(self, other: "Sides") -> "Sides":
        """The difference, part by part."""
        return Sides(*(mine - theirs for mine, theirs in zip(self, other, strict=True)))


def quadratic_image(problem: Problem, x: Array) -> Array:
    """Q x for a vector, or for each row of a matrix."""
    image = np.zeros_like(x)
    if problem.Q is not None:
        for source, target in zip(np.atleast_2d(x), np.atleast_2d(image), strict=True):
            if source.any():
                target[:] = problem.Q(source)
    return image


@dataclass(frozen=True, eq=False)
class Jacobian:
    """The left-hand sides at the point (x, z)."""

    problem: Problem
    products: UnsymmetricProduct
    x: Array
    z: Array

    def __call__(self, step: Solution) -> Sides:
        A = self.problem.A
        return Sides(
            (A @ step.x.T).T,
            (A.T @ step.y.T).T + step.z - quadratic_image(self.problem, step.x),
            self.product(step),
        )

    def product(self, step: Solution) -> Array:
        """Z dX + dZ X."""
        return self.products.multiply(self.z, step.x) + self.products.multiply(step.z, self.x)
