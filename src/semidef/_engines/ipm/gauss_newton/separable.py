"""The Gauss-Newton direction in two stages (Kruk, sections 4.2 to 4.4).

The first stage eliminates dx. In the eigenbasis of Z, block by block, dX -> Z dX is a diagonal D
above zero rows. With h = dZ X - product there, and u = D dx + h, the rows that hold dx are

    u   and   B'(u - h) - primal,    where B = D^-1 A'.

If [B; I] = [Q1; Q2] R, their least norm is that of w = Q1'h + R^-T primal, at u = Q1 w. The
feasible form leaves out the I.

The second stage fits what remains: dy, the residual s of the dual equation, and those blocks of
dx that are free or that Q touches. s is confined to the entries where the data lets Z be nonzero,
and is zero in the feasible form.
"""

import numpy as np

from semidef._cones.unsymmetric import UnsymmetricProduct
from semidef._core.problem import Problem, Solution, layout_of, used_entries
from semidef._engines.ipm.gauss_newton.equations import Jacobian, Sides, quadratic_image
from semidef._linalg.arrays import Array
from semidef._linalg.dense import matmul
from semidef._linalg.least_squares import (
    NullSpace,
    PivotedQR,
    accumulate_triangle,
    graded_qr,
    solve_upper,
    stacks,
)


class Separation:
    """Which unknowns belong to which stage. It is the same at every point."""

    def __init__(self, problem: Problem, products: UnsymmetricProduct, *, feasible: bool) -> None:
        self.feasible = feasible
        # The entries of x that are in the dual equation, and all that share an eigenbasis with one.
        self.coupled = products.free
        if problem.Q is not None:
            self.coupled = products.free | layout_of(problem).closure(problem.Q.touched)
        pattern = used_entries(problem) | self.coupled | (products.unit != 0)
        self.pattern = pattern & ~products.free & (not feasible)
        self.unknowns = len(problem.b) + int(self.pattern.sum() + self.coupled.sum())

        # Combinations of the constraints that the first stage can meet, and those it cannot.
        self.reached, self.unreached = None, np.zeros((0, len(problem.b)))
        if feasible and self.coupled.any():
            beyond = NullSpace(problem.A[:, ~self.coupled].toarray().T)
            self.unreached = beyond.expand(np.eye(beyond.dimension))
            self.reached = NullSpace(self.unreached).expand(np.eye(beyond.rank))

    def within_reach(self, primal: Array) -> Array:
        """The part of each row of `primal` that belongs to the first stage."""
        return primal if self.reached is None else matmul(primal, self.reached.T)


class SeparableSolver:
    """Both stages at one point.

    With `rows_at_once`, the matrix of the second stage is never held. Its triangular factor is
    accumulated from that many rows at a time, anew for each right-hand side.
    """

    iterations: int | None = None

    def __init__(
        self, jacobian: Jacobian, separation: Separation, rows_at_once: int | None = None
    ) -> None:
        self._jacobian, self._separation, self._rows_at_once = jacobian, separation, rows_at_once
        self._frame = jacobian.products.frame(jacobian.z)
        self._first = ~separation.coupled
        self._Q1, self._R = self._factor_first_stage()

        m, n = jacobian.problem.A.shape
        self._zero = Sides(np.zeros(m), np.zeros(n), np.zeros_like(jacobian.products.identity))
        self._space = NullSpace(self._exact_matrix())
        self._height = self._fitted_rows(np.zeros((1, separation.unknowns)), self._zero).shape[1]
        self._factor = None if rows_at_once else PivotedQR(self._matrix(slice(self._height)))

    def solve(self, sides: Sides) -> Solution:
        """The direction for these right-hand sides."""
        origin = np.zeros((1, self._separation.unknowns))
        p = self._space.particular(-self._exact_rows(origin, sides)[0])[None]
        p += self._space.expand(self._fit(-self._fitted_rows(p, sides)[0]))
        step, _ = self._second_stage(p, sides)
        h, _ = self._split_product(step, sides)
        u = matmul(self._first_residual(step, h, sides), self._Q1.T)
        coordinates = np.zeros_like(step.x)
        coordinates[:, self._first] = (u - h[:, self._first]) / self._frame.diagonal[self._first]
        return Solution(step.x[0] + self._frame.unrotate(coordinates[0]), step.y[0], step.z[0])

    def _factor_first_stage(self) -> tuple[Array, Array]:
        A, size = self._jacobian.problem.A, int(self._first.sum())
        rotated = np.empty((A.shape[0], size))
        for rows in stacks(*A.shape):
            rotated[rows] = self._frame.rotate(A[rows].toarray())[:, self._first]
        rotated /= self._frame.diagonal[self._first]
        B = self._separation.within_reach(rotated.T)
        if not self._separation.feasible:
            B = np.vstack([B, np.eye(B.shape[1])])
        Q, R = graded_qr(B)
        return Q[:size], R

    def _second_stage(self, p: Array, sides: Sides) -> tuple[Solution, Array]:
        """For each row of unknowns: the step without the first stage, and its dual residual."""
        problem, free = self._jacobian.problem, self._jacobian.products.free
        pattern, coupled = self._separation.pattern, self._separation.coupled
        dy, s, own = np.split(p, np.cumsum([len(problem.b), pattern.sum()]), axis=1)
        dx = np.zeros((len(p), len(free)))
        dx[:, coupled] = own
        dz = sides.dual - (problem.A.T @ dy.T).T + quadratic_image(problem, dx)
        dz[:, pattern] += s
        residual = np.hstack([s, dz[:, free]])
        dz[:, free] = 0
        return Solution(dx, dy, dz), residual

    def _split_product(self, step: Solution, sides: Sides) -> tuple[Array, Array]:
        jacobian = self._jacobian
        product = jacobian.products.multiply(step.z, jacobian.x) - sides.product
        if step.x.any():
            product += jacobian.products.multiply(jacobian.z, step.x)
        return self._frame.split(product)

    def _primal_left(self, step: Solution, sides: Sides) -> Array:
        return sides.primal - (self._jacobian.problem.A @ step.x.T).T

    def _first_residual(self, step: Solution, h: Array, sides: Sides) -> Array:
        primal = self._separation.within_reach(self._primal_left(step, sides))
        scaled = solve_upper(self._R, primal.T, transposed=True).T
        return matmul(h[:, self._first], self._Q1) + scaled

    def _fitted_rows(self, p: Array, sides: Sides) -> Array:
        """The residuals whose norm the second stage minimises."""
        step, dual = self._second_stage(p, sides)
        h, across = self._split_product(step, sides)
        coupled = self._separation.coupled & ~self._jacobian.products.free
        rows = [self._first_residual(step, h, sides), across, h[:, coupled]]
        return np.hstack(rows if self._separation.feasible else [dual, *rows])

    def _exact_rows(self, p: Array, sides: Sides) -> Array:
        """The residuals that the second stage must bring to zero."""
        if self._separation.reached is None:
            return p[:, :0]
        step, dual = self._second_stage(p, sides)
        primal = matmul(self._primal_left(step, sides), self._separation.unreached.T)
        return np.hstack([dual, primal])

    def _exact_matrix(self) -> Array:
        return self._exact_rows(np.eye(self._separation.unknowns), self._zero).T

    def _matrix(self, rows: slice) -> Array:
        """Some rows of the second stage's matrix."""
        count = self._space.dimension
        transpose = np.empty((count, len(range(self._height)[rows])))
        for stack in stacks(count, len(self._zero.product)):
            units = np.eye(stack.stop - stack.start, count, stack.start)
            transpose[stack] = self._fitted_rows(self._space.expand(units), self._zero)[:, rows]
        return transpose.T

    def _fit(self, target: Array) -> Array:
        if self._factor is not None:
            return self._factor.solve(target)
        height = self._rows_at_once or self._height
        slices = (slice(start, start + height) for start in range(0, self._height, height))
        blocks = (np.column_stack([self._matrix(rows), target[rows]]) for rows in slices)
        R = accumulate_triangle(blocks, self._space.dimension + 1)
        return PivotedQR(R[:-1, :-1]).solve(R[:-1, -1])
