"""The augmented Lagrangian engine: ADMM while it is quick, and then semismooth Newton steps.

If those stall, ADMM goes on from the best point, and so on for as long as that halves the error.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from semidef._core.search import Attempt, Candidate, Search
from semidef._engines.alm.admm import ADMM, STRIDE
from semidef._engines.alm.cost import StepCosts
from semidef._engines.alm.form import SplitForm, SplitPoint
from semidef._engines.alm.newton import LagrangianNewton
from semidef._engines.budget import Budget
from semidef._engines.task import Judge, Task
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm

_MOST_ITERATIONS = 3000  # unless the caller sets `max_iter`
# ADMM is slow if this many steps do not gain a digit.
_WINDOW = 40
# Newton's method takes over at this relative distance from feasibility, or after so many steps.
_NEAR, _MOST_STEPS = 1e-3, 500
# Newton steps without progress. Each round starts with a rise of the error.
_PATIENCE = 60
# The error often stands still before it falls fast, so this share of a rival's cost is spent.
_TRIAL_SHARE = 0.25


def augmented_lagrangian(
    task: Task, judge: Judge, rival: float = math.inf
) -> Iterator[Attempt[Any]]:
    """The `Engine`. It gives up once it is behind another that would take `rival` seconds."""
    form = SplitForm(task)
    search: Search[Any] = Search(judge, _MOST_ITERATIONS)
    run, least_steps, error = _Run(form, rival), _WINDOW, math.inf
    X, Y, penalty = _start(form)
    while not run.is_over:
        yield Attempt(run.admm(X, Y, penalty, least_steps), search)
        if search.last is None or run.is_over:
            return
        yield Attempt(run.newton(search.last.point), search, _PATIENCE)
        assert search.best is not None
        if not search.best.error < error / 2:
            return
        best, error, least_steps = search.best.point, search.best.error, 2 * _MOST_STEPS
        X, Y, penalty = best.X, best.Y, run.penalty


def _start(form: SplitForm) -> tuple[Array, Array, float]:
    """The task's pair, or the least one that meets the equations, and the ratio of its sizes."""
    affine = form.affine
    if form.task.start is not None:
        X, Y = form.pair(form.task.start)
        return X, Y, (norm(Y) or 1.0) / (norm(X) or 1.0)
    origin = affine.point(np.zeros(affine.size))
    X = affine.point(affine.nearest(np.zeros(len(origin))))
    Y = affine.point(affine.tangent(affine.covector(form.gradient(X, np.zeros(len(X)))))) - origin
    size = norm(Y) + norm(form.lower[np.isfinite(form.lower)])
    return X, Y, (size if size > 1e-8 else 1.0) / (norm(X) or 1.0)


class _Run:
    """The two phases, with the work that they have done and the penalty that suited ADMM."""

    def __init__(self, form: SplitForm, rival: float) -> None:
        self.form, self.budget, self.penalty, self.is_over = form, Budget(rival), 1.0, False
        self.costs = StepCosts.of(form.task.problem, form.affine.gram.cost)
        self.budget.spent = form.affine.gram.setup_cost

    def admm(self, X: Array, Y: Array, penalty: float, least: int) -> Iterator[Candidate[Any]]:
        """At least `least` steps, until they are slow."""
        method, before, errors = ADMM(self.form, X, Y, penalty), self.budget.spent, [math.inf]
        for point in method:
            self.penalty = method.penalty
            errors.append(min(errors[-1], point.error))
            yield point.candidate("ADMM", STRIDE if method.steps else 0)
            if self._ends(point, before, method.steps, method.products):
                return
            if method.steps < least or errors[-1 - _WINDOW // STRIDE] > 10 * errors[-1]:
                continue
            if method.steps >= _MOST_STEPS or (
                point.primal_distance < _NEAR * norm(point.X)
                and point.dual_distance < _NEAR * norm(point.Y)
            ):
                return

    def newton(self, start: SplitPoint) -> Iterator[Candidate[Any]]:
        """Newton steps from where ADMM has stopped."""
        method, before, products = LagrangianNewton(start, self.penalty), self.budget.spent, 0
        for point in method:
            yield point.candidate("Lagrangian Newton", method.products - products)
            if self._ends(point, before, method.evaluations, method.products):
                return
            products = method.products

    def _ends(self, point: SplitPoint, before: float, steps: int, products: int) -> bool:
        budget = self.budget
        budget.spent = before + steps * self.costs.step + products * self.costs.product
        is_behind = budget.is_behind(point.error, self.form.task.tol)
        is_behind &= budget.spent > _TRIAL_SHARE * budget.rival
        self.is_over = is_behind or point.error == math.inf
        return self.is_over
