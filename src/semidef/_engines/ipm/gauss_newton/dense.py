"""The Gauss-Newton direction from a pivoted QR of the whole Jacobian (Kruk, Algorithm 4.1.1).

It takes O(n^6) operations and O(n^4) memory for a block of order n, and asks nothing of the
point or of the rank.
"""

import numpy as np

from semidef._core.problem import Solution
from semidef._engines.ipm.gauss_newton.equations import Jacobian, Sides
from semidef._linalg.arrays import Array
from semidef._linalg.dense import matmul
from semidef._linalg.least_squares import NullSpace, PivotedQR


def _unpack(jacobian: Jacobian, v: Array) -> Solution:
    m, n = jacobian.problem.A.shape
    x, y, coned = np.split(v, [n, n + m], axis=-1)
    z = np.zeros_like(x)
    z[..., ~jacobian.products.free] = coned
    return Solution(x, y, z)


def jacobian_matrix(jacobian: Jacobian) -> Array:
    """The matrix that takes (dx, dy, dz), without dz's free entries, to `Sides.flat`."""
    columns = sum(jacobian.problem.A.shape) + int((~jacobian.products.free).sum())
    return jacobian(_unpack(jacobian, np.eye(columns))).flat().T


class DenseSolver:
    """The factorised Jacobian. The feasible form works in the null space of the linear rows."""

    iterations: int | None = None

    def __init__(self, jacobian: Jacobian, *, feasible: bool) -> None:
        self._jacobian = jacobian
        self._exact = sum(jacobian.problem.A.shape) if feasible else 0
        linear, self._fitted = np.split(jacobian_matrix(jacobian), [self._exact])
        self._space = NullSpace(linear)
        self._factor = PivotedQR(self._space.restrict(self._fitted))

    def solve(self, sides: Sides) -> Solution:
        """The direction for these right-hand sides."""
        linear, fitted = np.split(sides.flat(), [self._exact])
        v = self._space.particular(linear)
        v += self._space.expand(self._factor.solve(fitted - matmul(self._fitted, v)))
        return _unpack(self._jacobian, v)
