"""The augmented Lagrangian engine: ADMM while it is quick, and then semismooth Newton steps.

If those stall, ADMM goes on from the best point, and so on for as long as that halves the error.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from semidef._core.search import Attempt, Candidate, Search
from semidef._engines.alm.admm import ADMM, STRIDE
from semidef._engines.alm.cost import StepCosts
from semidef._engines.alm.form import SplitForm, SplitPoint
from semidef._engines.alm.newton import LagrangianNewton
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
# The share of a rival's cost that is spent before the rate of progress is believed.
_TRIAL_SHARE = 0.25


def augmented_lagrangian(
    task: Task, judge: Judge, rival: float = math.inf
) -> Iterator[Attempt[Any]]:
    """The `Engine`. It gives up once it is behind another that would take `rival` seconds."""
    form, search = SplitForm(task), Search(judge, _MOST_ITERATIONS)
    run, least_steps, error = _Run(form, rival), _WINDOW, math.inf
    X, Y, penalty = _start(form)
    while not run.is_behind:
        yield Attempt(run.admm(X, Y, penalty, least_steps), search)
        if search.last is None or run.is_behind:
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
    """The work that the phases have done, in seconds by count, and the least error at each time."""

    def __init__(self, form: SplitForm, rival: float) -> None:
        self.form, self.rival, self.penalty = form, rival, 1.0
        self.costs = StepCosts.of(form.task.problem, form.affine.gram.cost)
        self.work, self.errors = [form.affine.gram.setup_cost], [math.inf]

    def admm(self, X: Array, Y: Array, penalty: float, least: int) -> Iterator[Candidate[Any]]:
        """At least `least` steps, until they are slow."""
        method, before = ADMM(self.form, X, Y, penalty), self.work[-1]
        for point in method:
            self.penalty = method.penalty
            self._note(point, before, method.steps, method.products)
            yield point.candidate("ADMM", STRIDE if method.steps else 0)
            if self.is_behind or point.error == math.inf:
                return
            if method.steps < least or self.errors[-1 - _WINDOW // STRIDE] > 10 * self.errors[-1]:
                continue
            if method.steps >= _MOST_STEPS or (
                point.primal_distance < _NEAR * norm(point.X)
                and point.dual_distance < _NEAR * norm(point.Y)
            ):
                return

    def newton(self, start: SplitPoint) -> Iterator[Candidate[Any]]:
        """Newton steps from where ADMM has stopped."""
        method, before, products = LagrangianNewton(start, self.penalty), self.work[-1], 0
        for point in method:
            self._note(point, before, method.evaluations, method.products)
            yield point.candidate("Lagrangian Newton", method.products - products)
            if self.is_behind or point.error == math.inf:
                return
            products = method.products

    def _note(self, point: SplitPoint, before: float, steps: int, products: int) -> None:
        self.work.append(before + steps * self.costs.step + products * self.costs.product)
        self.errors.append(min(self.errors[-1], point.error))

    @property
    def is_behind(self) -> bool:
        """Whether the run would end after the rival, at the rate of its second half."""
        spent, error = self.work[-1], self.errors[-1]
        if spent < _TRIAL_SHARE * self.rival:
            return False
        if spent > self.rival or not 0 < error < math.inf:
            return True
        gained = math.log(self.errors[max(bisect_right(self.work, spent / 2) - 1, 0)] / error)
        return math.log(error / self.form.task.tol) * spent / 2 > gained * (self.rival - spent)
