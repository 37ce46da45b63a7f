"""What one solve leaves to the next: its presolved problem, its answer, and an early iterate.

An interior-point method cannot start at the last answer, where it jams against the boundary. Near
that answer the central path is almost straight, so a point on the way to an early iterate is well
centred. A change of the data by d leaves d^2 of complementarity after one Newton step, and so the
start backs off to about that gap.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution
from semidef._core.result import INFEASIBLE, Status
from semidef._linalg.arrays import Sparse
from semidef._linalg.compressed import adjoint_times, times
from semidef._linalg.vectors import inner, largest, moved
from semidef._solver.engines import Choices
from semidef._solver.formulation import Formulation
from semidef._solver.plan import Conversions, Plan
from semidef._solver.precision import starts_fine
from semidef._transforms.faces import reduce_faces
from semidef._transforms.transform import Chain

# The gap of the start over the square of the change, and over the change itself, which counts where
# the solution is degenerate. Iterations vary little from a tenth to ten times these.
_QUADRATIC, _LINEAR = 0.5, 0.01
# After these, the next run has a point to start from.
_USEFUL = (Status.optimal, Status.not_attained, Status.iteration_limit, Status.time_limit)


@dataclass(frozen=True, eq=False)
class _LastRun:
    """`point` and `anchor` belong to the problem of `chain`, which begins with `conversion`."""

    conversion: Chain
    chain: Chain
    choices: Choices
    point: Solution
    anchor: Solution | None
    is_restricted: bool
    usual_size: float


class WarmStart:
    """The memory of a series of solves. A copy of it is empty."""

    def __init__(self) -> None:
        self._last: _LastRun | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return WarmStart, ()

    def plans(
        self,
        whole: Problem,
        restricted: Problem | None,
        monitor: Monitor,
        conversions: Conversions | None = None,
    ) -> Iterator[Plan]:
        """The plan to try before the fresh ones, if the last problem had the same shape."""
        if (last := self._last) and not starts_fine(whole, last.choices, monitor.settings.tol):
            problem, old = restricted if last.is_restricted else whole, last.chain.original
            if problem and len(problem.b) == len(old.b) and problem.cones == old.cones:
                yield _WarmPlan(problem, monitor, last, conversions)

    def keep(self, plan: Plan, status: Status, *, is_restricted: bool) -> None:
        """Remember a run. One without a solution leaves the memory as it was."""
        main, conversion = plan.main, plan.chain
        if status not in _USEFUL or type(main) is not Formulation or main.best is None:
            self._last = self._last if status in INFEASIBLE else None
            return
        if main.chain.steps[: len(conversion.steps)] != conversion.steps:
            return
        choices = replace(plan.choices, method="ipm") if main.method == "ipm" else plan.choices
        point, anchor = main.best.point.solution(), main.task.anchor
        self._last = _LastRun(
            conversion, main.chain, choices, point, anchor, is_restricted, main.proven_size
        )


class _WarmPlan(Plan):
    """One formulation, from the last run's point. What it cannot settle is left to a fresh plan."""

    def __init__(
        self, problem: Problem, monitor: Monitor, last: _LastRun, conversions: Conversions | None
    ) -> None:
        super().__init__(problem, monitor, last.choices, conversions=conversions)
        self._last = last

    def _formulations(self, start: Solution | None) -> Iterator[Formulation | None]:
        last = self._last
        points = [last.point] if last.anchor is None else [last.point, last.anchor]
        if found := self._renewed():
            found.usual_size = last.usual_size
            self.chain = replace(found.chain, steps=found.chain.steps[: len(last.conversion.steps)])
        elif found := self._presolved():
            points = [found.chain.forward(last.chain.back(p, complete=False)) for p in points]
        if found:
            task = found.task
            task.start, task.anchor = points[0], points[1] if len(points) > 1 else None
            if task.anchor is not None and self.choices.method == "ipm":
                task.start = _backed_off(task.problem, points[0], task.anchor)
        yield found

    def _renewed(self) -> Formulation | None:
        """The last formulation with the new b and c, unless those need another presolve."""
        old, problem = self._last.chain, self.verifier.problem
        if not _has_same_operators(problem, old.original):
            return None
        if (chain := old.renewed(problem)) is None or _has_new_face(chain, old):
            return None
        return Formulation(chain, self.verifier)

    def _presolved(self) -> Formulation | None:
        """A new formulation. The forms of a restricted problem are chosen by the fresh plans."""
        if self._last.is_restricted and self._last.conversion.steps:
            return None
        self.chain = self.chain.then(next(iter(self.conversions(self.verifier.problem))))
        return self._formulation(self.chain, self._faces)


def _backed_off(problem: Problem, point: Solution, anchor: Solution) -> Solution | None:
    """The point on the way to the anchor that suits the new data; None if they are too far off."""
    gradient = problem.c if problem.Q is None else problem.c + problem.Q(point.x)
    change = max(
        largest(problem.b - times(problem.A, point.x)),
        largest(gradient - adjoint_times(problem.A, point.y) - point.z),
    )
    size = 1 + abs(inner(problem.c, point.x)) + abs(inner(problem.b, point.y))
    slope = inner(anchor.x, point.z) + inner(point.x, anchor.z)
    gap = size * change * max(_QUADRATIC * change, _LINEAR)
    if not gap < slope:
        return anchor if change < 1 else None
    parts = (point.x, anchor.x), (point.y, anchor.y), (point.z, anchor.z)
    x, y, z = (moved(own, gap / slope, other - own) for own, other in parts)
    return Solution(x, y, z)


def _has_same_operators(new: Problem, old: Problem) -> bool:
    """Whether the problems differ only in b, c and the offset."""
    if new.Q is None or old.Q is None:
        same = new.Q is old.Q
    else:
        same = new.Q.terms == old.Q.terms and _is_equal(new.Q.matrix, old.Q.matrix)
    weights = [() if each.logdet is None else each.logdet.tolist() for each in (new, old)]
    return same and weights[0] == weights[1] and _is_equal(new.A, old.A)


def _is_equal(A: Sparse, B: Sparse) -> bool:
    parts = (A.indptr, B.indptr), (A.indices, B.indices), (A.data, B.data)
    return A is B or all(np.array_equal(a, b) for a, b in parts)


def _has_new_face(new: Chain, old: Chain) -> bool:
    """Whether a constant has come to zero, or crossed it, so that a side has lost its interior."""
    now, before = new.problem, old.problem
    signs = (np.sign(now.b) != np.sign(before.b)), (now.c > 0) != (before.c > 0)
    return any(map(np.count_nonzero, signs)) and any(
        reduce_faces(now, side, rotate=True) for side in INFEASIBLE
    )
