"""A problem in the coordinates of its product cone, and a point of it with its residuals."""

import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from semidef._cones.group import Scaling
from semidef._cones.product import ProductCone, ProductMove, ProductPair
from semidef._core.problem import Solution, layout_of, used_entries
from semidef._core.result import Status
from semidef._engines.task import Task
from semidef._linalg.arrays import Array
from semidef._linalg.compressed import take_columns, take_rows
from semidef._linalg.costs import CALL, SCATTER
from semidef._linalg.csr import Rows
from semidef._linalg.dense import inner, norm

EPSILON = float(np.finfo(float).eps)


class Program:
    """The problem of a task, with its cones sorted into groups.

    Unless it is `whole`, large blocks hold only the entries of their aggregate pattern.
    """

    epsilon = EPSILON  # of the arithmetic

    def __init__(self, task: Task, *, whole: bool) -> None:
        problem, units = task.problem, task.units
        self.task, self.problem, self.units = task, problem, units
        used = None if whole or problem.Q is not None else used_entries(problem)
        touched = None if problem.Q is None else problem.Q.touched
        self.cone = ProductCone(layout_of(problem), problem.A, used, touched, problem.logdet)
        self.positions = self.cone.positions
        self.size, self.free = len(self.positions), self.cone.free
        self.whole = self.size == len(problem.c)
        self.b, self.c, self.m = problem.b, problem.c[self.positions], len(problem.b)
        place = np.empty(len(problem.c), dtype=np.intc)
        place[self.positions] = np.arange(self.size)
        self.columns = place[problem.A.indices]
        self.A = Rows(problem.A.indptr, self.columns, problem.A.data, self.size)
        self.quadratic = problem.Q is not None
        self.zeros = np.zeros(self.size)

        # Rough seconds: to form the Schur matrix, for one product with it, and for one step.
        passes = 2 * SCATTER * problem.A.nnz + 10 * CALL
        self.schur_cost = sum(group.schur_cost for group in self.cone.groups)
        self.product_cost = passes + sum(group.product_cost for group in self.cone.groups)
        moves = sum(group.step_cost for group in self.cone.groups)
        self.solve_cost = 2 * passes + moves + 20 * CALL

        # The weights that make residuals relative, for the caller and for the scaled data alike.
        self.row_weights = np.maximum(units.rows, _SCALED_WEIGHT)
        self.column_weights = np.maximum(units.columns[self.positions], _SCALED_WEIGHT)
        self.objective_unit = min(1 / units.objective, 1 / _SCALED_WEIGHT)

    @property
    def tol(self) -> float:
        """The error to reach, which the solver may lower during a run."""
        return self.task.tol

    def Q(self, x: Array) -> Array:
        """Qx, for a program that is `quadratic`."""
        assert self.problem.Q is not None
        if self.problem.Q.terms:
            return self.problem.Q(self.flat(x))[self.positions]
        return self._matrix(np.ascontiguousarray(x, float))

    @cached_property
    def _matrix(self) -> Rows:
        assert self.problem.Q is not None
        Q = take_columns(take_rows(self.problem.Q.matrix, self.positions), self.positions)
        return Rows(Q.indptr, Q.indices, Q.data, self.size)

    def flat(self, v: Array) -> Array:
        """A vector of the program, in the problem's flat form."""
        flat = np.zeros(len(self.problem.c))
        flat[self.positions] = v
        return flat

    def point(self, solution: Solution, scaling: Scaling) -> "InteriorPoint | None":
        """The point at a solution, or None if that is not interior."""
        pair = self.cone.pair_of_flat(solution.x, solution.z, scaling)
        return None if pair is None else InteriorPoint(self, pair, solution.y)


# The errors on the scaled data count too, at this weight, since on tiny data the caller's are
# small at any point. Below 1, it leaves the last word to the caller's errors on ordinary data.
_SCALED_WEIGHT = 0.05
# The curvature of Q, at unit norm, that its rounding can explain.
_FLAT = 1e-13


class Allowance(NamedTuple):
    """The error in A dx = rp that a step may have: in relative norm, and in its effect y'e."""

    residual: float
    gap: float


class InteriorPoint:
    """An interior point, its residuals, and its relative errors as the caller will see them."""

    def __init__(self, program: Program, pair: ProductPair, y: Array) -> None:
        self.program, self.pair, self.x, self.y, self.z = program, pair, pair.x, y, pair.z
        self.rp = program.b - program.A(self.x)
        self.Qx = program.Q(self.x) if program.quadratic else None
        gradient = program.c if self.Qx is None else program.c + self.Qx
        self.rd = gradient - program.A.adjoint(y)
        self.rd -= self.z
        curvature = 0.0 if self.Qx is None else inner(self.x, self.Qx) / 2
        self.objective = inner(program.c, self.x) + curvature
        self.dual_objective = inner(program.b, y) - curvature
        if (weights := program.problem.logdet) is not None:
            layout, flat = layout_of(program.problem), program.flat
            terms = layout.log_terms(weights, flat(self.x), flat(self.z))
            self.objective, self.dual_objective = np.add(
                (self.objective, self.dual_objective), terms
            )
        self.complementarity = pair.gap()
        self.mu = self.complementarity / max(program.cone.degree, 1)

        self.gap_unit = program.objective_unit + abs(self.objective) + abs(self.dual_objective)
        self.primal_residual = norm(program.row_weights * self.rp)
        self.dual_residual = norm(program.column_weights * self.rd)
        difference = abs(self.objective - self.dual_objective)
        self.gap = max(difference, abs(self.complementarity)) / self.gap_unit
        self.error = max(self.primal_residual, self.dual_residual, self.gap)
        if not math.isfinite(self.primal_residual + self.dual_residual + difference):
            self.error = np.inf

    def advance(
        self, move: ProductMove, dy: Array, primal: float, dual: float
    ) -> "InteriorPoint | None":
        """The point after steps of these lengths, or None if it is not interior."""
        pair = self.pair.advance(move, primal, dual)
        return None if pair is None else type(self)(self.program, pair, self.y + dual * dy)

    @cached_property
    def open_rd(self) -> Array:
        """rd, or zero where it is too small to matter. Steps are then cheaper, and dz sparser."""
        negligible = max(1e-3 * self.program.tol, self.program.epsilon)
        if self.dual_residual < negligible and (
            abs(inner(self.x, self.rd)) < negligible * self.gap_unit
        ):
            return self.program.zeros
        return self.rd

    @property
    def free_curvature(self) -> float:
        """z / x for a cone's entry whose x stays near 1. A free entry weighs as much as that."""
        return max(self.mu, 1e-16) if self.program.cone.degree else 1.0

    @cached_property
    def allowance(self) -> Allowance:
        """Errors that are small beside what the next point will have anyway."""
        floor, epsilon = 0.03 * self.program.tol, self.program.epsilon
        closing = min(abs(self.complementarity) / self.gap_unit, 1.0)
        noise = 4 * epsilon * norm(self.program.row_weights * self.program.b)
        residual = max(0.03 * self.primal_residual, 1e-3 * closing, floor, noise)
        present = max(abs(self.complementarity), abs(inner(self.y, self.rp)))
        return Allowance(residual, max(0.01 * present, max(floor, epsilon) * self.gap_unit))

    def defect(self, primal_error: Array, free_error: Array) -> float:
        """The errors of a step in A dx = rp and in the free part of dz, over what is allowed."""
        allowed, program = self.allowance, self.program
        size, effect = norm(program.row_weights * primal_error), abs(inner(self.y, primal_error))
        defect = max(size / allowed.residual, effect / allowed.gap)
        if program.free:
            size = norm(program.column_weights[: program.free] * free_error)
            effect = abs(inner(self.pair.free, free_error))
            limit = max(allowed.residual, 0.03 * self.dual_residual)
            defect = max(defect, size / limit, effect / allowed.gap)
        return defect if math.isfinite(defect) else np.inf

    def solution(self) -> Solution:
        """The point in the problem's flat form."""
        program = self.program
        x = program.flat(self.x)
        if not program.whole:
            for group, part in zip(program.cone.groups, self.pair.parts, strict=True):
                x[group.all_positions] = part.primal()
        return Solution(x, self.y, program.flat(self.z))

    @cached_property
    def ray_residuals(self) -> dict[Status, float]:
        """norm(A'y + z) / b'y and norm((Ax, Qx)) / -c'x, or infinity where the sign is wrong."""
        program = self.program
        gain, loss = inner(program.b, self.y), -inner(program.c, self.x)
        primal = dual = np.inf
        gradient = program.c if self.Qx is None else program.c + self.Qx
        if gain > 0:
            primal = norm(gradient - self.rd) / gain
        if loss > 0:
            dual = norm(program.b - self.rp) / loss
            if self.Qx is not None:  # any curvature along x bounds the objective there
                curvature = inner(self.x, self.Qx) - _FLAT * inner(self.x, self.x)
                dual += (norm(self.Qx) + max(curvature, 0.0)) / loss
        if (weights := program.problem.logdet) is not None:  # a gain of zero is enough then
            trace = partial(layout_of(program.problem).weighted_trace, weights)
            primal = min(
                primal, (norm(gradient - self.rd) + abs(gain)) / trace(program.flat(self.z))
            )
            moved = norm(program.b - self.rp) + norm(gradient - program.c) + abs(loss)
            dual = min(dual, moved / trace(program.flat(self.x)))
        return {Status.primal_infeasible: primal, Status.dual_infeasible: dual}
