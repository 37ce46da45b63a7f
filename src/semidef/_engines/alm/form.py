"""A task as the sum of two terms that are each easy to minimise, in the variable v = (x, t):

    c'x + 1/2 x'Qx on the affine set Ax + Dt = b,   and   h(v) on the cone of x.

Here x has no slacks. h has max {y'Dt : lower <= y <= upper} in their place (see `bounds`), and any
terms -w log det X.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semidef._cones.layout import Layout
from semidef._cones.projection import ProductProjection
from semidef._core.problem import Solution, layout_of
from semidef._core.result import Status
from semidef._core.search import Candidate
from semidef._engines.alm.affine import AffineSet
from semidef._engines.alm.bounds import Bounds
from semidef._engines.task import Task
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm


class Decomposed(NamedTuple):
    """z = X - Y / penalty, where X is in the cone and -Y is a subgradient of h there."""

    X: Array
    Y: Array
    projection: ProductProjection


class SplitForm:
    """The data of the two terms. x has `n` entries, and A and b have the rows of `bounds`."""

    def __init__(self, task: Task) -> None:
        problem, self.task = task.problem, task
        self.bounds = bounds = Bounds(problem)
        self.n, self.c = len(bounds.columns), problem.c[bounds.columns]
        whole = layout_of(problem)
        self.layout = Layout(whole.without(bounds.is_slack))
        left = np.logical_or.reduceat(~bounds.is_slack, whole.starts[:-1])
        self.logdet = None if problem.logdet is None else problem.logdet[left]
        self.A, self.b = problem.A[bounds.rows][:, bounds.columns], problem.b[bounds.rows]
        position = np.where(bounds.is_slack, -1, np.cumsum(~bounds.is_slack) - 1)
        self.Q = problem.Q and problem.Q.moved(position, self.n)
        self.affine = AffineSet(self.A, self.b, bounds)
        self.lower = bounds.lower.limits * self.affine.widths
        self.upper = bounds.upper.limits * self.affine.widths
        self.slack_cost = norm(problem.c[bounds.is_slack])
        self.row_weights = task.units.rows[bounds.rows]
        self.column_weights = task.units.columns[bounds.columns]

    def decompose(self, z: Array, penalty: float, near: ProductProjection | None) -> Decomposed:
        """X minimises h(X) + penalty / 2 |X - z|^2 on the cone."""
        n, weights = self.n, None if self.logdet is None else self.logdet / penalty
        projection = self.layout.project(z[:n], near, weights)
        X = np.empty(len(z))
        X[:n] = projection.point
        np.clip(z[n:], self.lower / penalty, self.upper / penalty, out=X[n:])
        np.subtract(z[n:], X[n:], out=X[n:])
        Y = X - z
        Y *= penalty
        return Decomposed(X, Y, projection)

    def h(self, X: Array, Y: Array) -> float:
        """Its value at the X of a decomposition."""
        logs = 0.0 if self.logdet is None else self.layout.log_det(self.logdet, X[: self.n])
        return -inner(Y[self.n :], X[self.n :]) - logs

    def gradient(self, v: Array, Y: Array) -> Array:
        """That of the objective at v, less Y."""
        gradient = -Y
        gradient[: self.n] += self.c if self.Q is None else self.c + self.Q(v[: self.n])
        return gradient

    def pair(self, start: Solution) -> tuple[Array, Array]:
        """X and Y for a point of the task."""
        bounds, widths = self.bounds, self.affine.widths
        t = np.zeros(len(widths))
        for side in (bounds.lower, bounds.upper):
            t[side.rows] += side.coefficients * start.x[side.columns]
        y = start.y[bounds.rows[bounds.equations :]]
        x, z = start.x[bounds.columns], start.z[bounds.columns]
        return np.concatenate([x, t / widths]), np.concatenate([z, -y * widths])


class SplitPoint:
    """The `Iterate` for a complementary pair, with its errors in the caller's units."""

    def __init__(self, form: SplitForm, X: Array, Y: Array) -> None:
        self.form, self.X, self.Y = form, X, Y
        n, first, affine, units = form.n, form.bounds.equations, form.affine, form.task.units
        x, gradient = X[:n], form.gradient(X, Y)
        along, y = affine.split(affine.covector(gradient))
        self.dual_distance = norm(along)
        limits = form.bounds.lower.limits, form.bounds.upper.limits
        self._y = y = np.concatenate([y[:first], np.clip(-Y[n:] / affine.widths, *limits)])

        # A slack that is not zero takes up its row's residual, as far as its sign allows.
        primal = form.b - form.A @ x
        self._slack = np.where(primal[first:] * X[n:] > 0, primal[first:], 0.0)
        primal[first:] -= self._slack
        balance = y @ form.A
        self.primal_residual = norm(form.row_weights * primal)
        self.dual_residual = norm(form.column_weights * (gradient[:n] - balance))

        Qx = None if form.Q is None else gradient[:n] + Y[:n] - form.c
        curvature = 0.0 if Qx is None else inner(x, Qx) / 2
        loss, gain = -inner(form.c, x) - inner(y[first:], self._slack), inner(form.b, y)
        logs = form.layout.log_terms(form.logdet, x, Y[:n])
        self.objective, self.dual_objective = curvature - loss + logs[0], gain - curvature + logs[1]
        size = 1 / units.objective + abs(self.objective) + abs(self.dual_objective)
        self.gap = abs(self.objective - self.dual_objective) / size
        errors = self.primal_residual, self.dual_residual, self.gap
        self.error = max(errors) if math.isfinite(sum(errors)) else math.inf

        costs = math.hypot(norm(balance + Y[:n]), form.slack_cost)
        moved = norm(form.b - primal) + (0.0 if Qx is None else norm(Qx))
        self.ray_residuals: Mapping[Status, float] = {
            Status.primal_infeasible: costs / gain if gain > 0 else math.inf,
            Status.dual_infeasible: moved / loss if loss > 0 else math.inf,
        }

    @cached_property
    def primal_distance(self) -> float:
        """From X to the affine set. `dual_distance` is the same for Y."""
        affine = self.form.affine
        return norm(affine.point(affine.nearest(self.X)) - self.X)

    def solution(self) -> Solution:
        """The point of the task's problem."""
        form, bounds, problem = self.form, self.form.bounds, self.form.task.problem
        x, y, z = np.empty(len(problem.c)), np.empty(len(problem.b)), np.empty(len(problem.c))
        x[bounds.columns], z[bounds.columns] = self.X[: form.n], self.Y[: form.n]
        y[bounds.rows], limited = self._y, self._y[bounds.equations :]
        for rows, columns, coefficients, limits in (bounds.lower, bounds.upper):
            x[columns] = np.maximum(self._slack[rows] / coefficients, 0)
            z[columns] = coefficients * (limits[rows] - limited[rows])
        return Solution(x, y, z)

    def candidate(self, method: str, inner_iterations: int) -> Candidate[Any]:
        """The point with its line of the log."""
        units = self.form.task.units
        log = {
            "objective": units.value(self.objective),
            "dual_objective": units.value(self.dual_objective),
            "primal_residual": self.primal_residual,
            "dual_residual": self.dual_residual,
            "gap": self.gap,
            "inner_iterations": inner_iterations,
            "method": method,
        }
        rays = (r if r < 1 else math.inf for r in self.ray_residuals.values())
        return Candidate(self, self.error, log, (self.primal_residual, self.dual_residual, *rays))
