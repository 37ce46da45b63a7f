"""The Gauss-Newton direction by LSQR, from products with the Jacobian and its adjoint alone.

The unknowns are the right-hand sides of a symmetric Newton system, whose solution is the step:

    A dx = p,    A'dy + dz - Q dx = d,    dx + W dz = h.

The plain form varies all three and the feasible form h alone. h is measured by the norm of Z h.
On the central path Z (dX + W dZ) is Z dX + dZ X, so the map from the unknowns to the residuals is
an isometry there, whatever mu is, and LSQR needs few iterations nearby. Further away, the
feasible form differs from an isometry by a map of rank m, and the plain form by one of full rank.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from semidef._core.problem import Solution
from semidef._engines.ipm.gauss_newton.equations import Jacobian, Sides, quadratic_image
from semidef._linalg.arrays import Array

# The solution of the symmetric system for p and d, with h = 0.
SymmetricSolve: TypeAlias = Callable[[Array, Array], Solution]

# At 1e-5, LSQR stops too early on problems with almost no interior.
_TOLERANCE = 1e-8
# The plain form takes up to half of this away from the path. Cut short, its steps are poor.
MOST_ITERATIONS = 1000


class KrylovSolver:
    """For a self-adjoint Q. `iterations` counts those of the last solve."""

    def __init__(self, jacobian: Jacobian, symmetric: SymmetricSolve, *, feasible: bool) -> None:
        self._jacobian, self._symmetric, self._feasible = jacobian, symmetric, feasible
        self._frame = jacobian.products.frame(jacobian.z)
        diagonal = self._frame.diagonal
        self._weights = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        m, n = jacobian.problem.A.shape
        self._cuts = [m, m + n]
        self._linear = np.full(m + n, 0.0 if feasible else 1.0)
        self.iterations: int | None = None

    def solve(self, sides: Sides) -> Solution:
        """The direction for these right-hand sides."""
        from scipy.sparse.linalg import LinearOperator, lsqr  # slow to import, and seldom needed

        along, _ = self._frame.split(sides.product)
        first = self._newton(sides.primal, sides.dual, self._frame.unrotate(self._weights * along))
        left = sides.minus(self._jacobian(first)).flat()
        left[: len(self._linear)] *= self._linear
        shape = len(left), len(self._linear) + len(along)
        operator = LinearOperator(shape, self._forward, self._backward, dtype=float)
        unknowns, _, self.iterations, *_ = lsqr(
            operator, left, atol=_TOLERANCE, btol=_TOLERANCE, conlim=0, iter_lim=MOST_ITERATIONS
        )
        step = first.plus(self._step(unknowns))
        if self._feasible:  # mend what rounding has done to the linear equations
            left_over = sides.minus(self._jacobian(step))
            step = step.plus(self._symmetric(left_over.primal, left_over.dual))
        return step

    def _newton(self, p: Array, d: Array, h: Array) -> Solution:
        """The symmetric system's solution. As a map, it is its own adjoint with d and h swapped."""
        problem = self._jacobian.problem
        rest = self._symmetric(p - problem.A @ h, d + quadratic_image(problem, h))
        return Solution(rest.x + h, rest.y, rest.z)

    def _step(self, unknowns: Array) -> Solution:
        linear, h = np.split(unknowns, self._cuts[1:])
        p, d = np.split(self._linear * linear, self._cuts[:1])
        return self._newton(p, d, self._frame.unrotate(self._weights * h))

    def _forward(self, unknowns: Array) -> Array:
        # The linear rows equal their unknowns, and are not recomputed with rounding.
        linear = self._linear * unknowns[: self._cuts[1]]
        return np.concatenate([linear, self._jacobian.product(self._step(unknowns))])

    def _backward(self, residuals: Array) -> Array:
        jacobian = self._jacobian
        linear, product = np.split(residuals, self._cuts[1:])
        x, z = jacobian.products.adjoints(jacobian.z, jacobian.x, product)
        back = self._newton(np.zeros(self._cuts[0]), x, z)
        linear = self._linear * (linear + np.concatenate([back.y, back.x]))
        return np.concatenate([linear, self._weights * self._frame.rotate(back.z)])
