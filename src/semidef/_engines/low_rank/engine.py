"""The low-rank engine: improve the factor, test the dual point, widen the factor if that fails."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from semidef._core.search import Attempt, Candidate, Search
from semidef._engines.budget import Budget
from semidef._engines.ipm.engine import interior_point
from semidef._engines.ipm.variant import Variant
from semidef._engines.low_rank import rank
from semidef._engines.low_rank.cost import survey_cost
from semidef._engines.low_rank.lagrangian import Lagrangian
from semidef._engines.low_rank.point import FactorPoint
from semidef._engines.low_rank.program import FactorProgram
from semidef._engines.low_rank.sweeps import Sweeps, can_sweep
from semidef._engines.task import Judge, Task
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm
from semidef._linalg.memory import require_memory

_MOST_STEPS = 2000  # unless the caller sets `max_iter`
_PATIENCE = 100
# Before the end, factorisations of Z take at most this share of the work.
_TEST_SHARE = 0.2
_DIVERGED = 1e50  # the merit has fourth powers, which must not overflow


def low_rank(task: Task, judge: Judge, rival: float = math.inf) -> Iterator[Attempt[Any]]:
    """The `Engine`. It gives up once it is behind another that would take `rival` seconds."""
    if not task.problem.cones:  # presolve has left no variables, and so no factor
        yield from interior_point(Variant(), task, judge)
        return
    yield Attempt(_Descent(task, Budget(rival)).candidates(), Search(judge, _MOST_STEPS), _PATIENCE)


class _Descent:
    """One run. Its random numbers are the same every time."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self.task, self.budget, self.program = task, budget, FactorProgram(task.problem)
        # Without room for the factor of Z no answer could be proved, which is better known now.
        pattern = self.program.entries.pattern
        require_memory(16.0 * pattern.fill()[0], f"the factor of a matrix of order {pattern.order}")
        self.rng = np.random.default_rng(0)
        self._last_test = 0.0
        self._unseen = 0.0  # the shift over the stationarity, where the Ritz values last missed it

    def candidates(self) -> Iterator[Candidate[FactorPoint]]:
        task, program, start = self.task, self.program, self.task.start
        U = rank.first_factor(program, program.factor(start) if start else None, self.rng)
        y = np.zeros(len(program.b)) if start is None else start.y[~program.manifold.held]
        point, count = FactorPoint.at(program, U, y), None
        method = Sweeps(program) if can_sweep(program) else Lagrangian(point)
        while norm(point.z) + norm(point.U) < _DIVERGED:
            point, U = self._examine(point, method.penalty)
            error, name = point.error(task.units), f"{method.name}, width {point.U.shape[1]}"
            log = {**point.log(task.units), "inner_iterations": count, "method": name}
            yield Candidate(point, error, log)
            if point.is_at_rounding or self.budget.is_behind(error, task.tol):
                return
            point, count, cost = method.step(point, U)
            self.budget.spent += cost + survey_cost(len(U), len(program.c), U.shape[1])

    def _examine(self, point: FactorPoint, penalty: float) -> tuple[FactorPoint, Array]:
        """The point with the shift that its Z needs, and a new factor to go on from."""
        tol, units = self.task.tol, self.task.units
        values, V, U = rank.survey(point, penalty)
        point = point.shifted(max(-2 * values[0], self._unseen * point.stationarity, point.noise))
        allowed = tol / point.shift_error(units)
        # Negative curvature beyond this outweighs the slope, so that only more columns will help.
        saddle = max(point.stationarity, allowed / 4, point.noise)
        if point.error(units) <= tol or point.is_at_rounding:
            roomy = point.shifted(math.sqrt(point.shift * max(allowed, point.shift)))
            point = roomy if roomy.error(units) <= tol else point
            trial = point.shift
        else:
            trial = saddle if -values[0] < saddle and self._may_test() else 0.0
        if trial and not self._is_definite(point, trial):
            while not self._is_definite(point, trial := rank.SHIFT_GROWTH * trial):
                pass
            values, V = rank.least_pairs(point, self.rng)
            point = point.shifted(min(max(-2 * values[0], trial / 2), trial))
            if -values[0] <= saddle:
                self._unseen = point.shift / max(point.stationarity, point.shift / 2)
        if -values[0] > saddle:
            U = rank.widened(point, U, values, V, penalty)
        return point, U

    def _may_test(self) -> bool:
        earned = _TEST_SHARE * (self.budget.spent - self._last_test)
        return earned > 0 and earned > self.program.entries.pattern.cost

    def _is_definite(self, point: FactorPoint, shift: float) -> bool:
        entries = self.program.entries
        self._last_test = self.budget.spent = self.budget.spent + entries.pattern.cost
        return entries.is_definite(point.z, shift)
