"""One presolved form of the caller's problem: the way from its engines back to the verifier."""

import math
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from semidef._core.problem import Solution, layout_of, revised
from semidef._core.result import INFEASIBLE, Status
from semidef._core.search import Attempt, Candidate, Search
from semidef._engines.ipm.crossover import crossover
from semidef._engines.task import Iterate, Task, diverging_side
from semidef._linalg.vectors import largest
from semidef._solver.engines import Choices, engines
from semidef._transforms.pipeline import units
from semidef._transforms.transform import Chain
from semidef._verify.faces import Ray
from semidef._verify.polishing import polished
from semidef._verify.residuals import Residuals
from semidef._verify.verifier import Verifier

# A ray is polished once its residual is below the first, and again each time that it has fallen by
# the second. At the end of a run it is worth a try below the third.
_PROMISING_RAY, _BETTER_RAY, _POSSIBLE_RAY = 1e-7, 30.0, 0.1
# The most that rounding adds to an engine's estimate while the point may still be right.
_ROUNDED_ERROR = 1e-2
# The size of an entry of a scaled problem's point that the data does not explain.
_HUGE = 1e4
# Once the value on a face is this much better than asked, no step will help the point off it.
# Nor will any if it is this much better than that point.
_FACE_MARGIN = 0.01
# A run that stalls above this has no regular solution for the crossover: without Q, and with.
_REGULAR_ERROR = 1e-8, 1e-7
# Quadratic convergence needs no more steps. The first also leaves the central path, which may cost
# this factor that the second regains.
_CROSSOVER_STEPS, _SETBACK = 6, 1e4


def offer_ray(verifier: Verifier, chain: Chain, ray: Ray) -> bool:
    """Whether a ray of the chain's problem, once polished, proves the caller's infeasibility."""
    for found in polished(chain.problem, ray.status, ray.direction):
        on_face = chain.ray(Ray(ray.status, found))
        completed = chain.back(found, ray=True) if chain.has_faces else on_face.direction
        if verifier.offer_ray(on_face, completed, chain.exposures):
            return True
    return False


class Formulation:
    """The engines' attempts on the problem of `chain`. It `is_done` once more steps are of no use.

    `best` is the candidate with the least estimated error, and `method` names its engine.
    """

    def __init__(self, chain: Chain, verifier: Verifier, start: Solution | None = None) -> None:
        self.chain, self.verifier = chain, verifier
        self.task = Task(chain.problem, units(chain, verifier.sign), verifier.tol)
        self.task.start = start and chain.forward(start)
        self.is_done, self.usual_size = False, _HUGE
        self._earlier = verifier.verdict
        self.best: Candidate[Iterate] | None = None
        self.last: Candidate[Iterate] | None = None
        self.method = self._running = "ipm"
        self._offered: Candidate[Iterate] | None = None
        self._reached: set[Status] = set()  # the sides that a full step has made feasible
        self._rays: dict[Status, Iterate] = {}
        self._tried = dict.fromkeys(INFEASIBLE, _BETTER_RAY * _PROMISING_RAY)

    def attempts(self, choices: Choices) -> Iterator[Attempt[Any]]:
        """Each engine's attempts in turn, until the problem is solved."""
        for self._running, engine in engines(self.task, choices):  # noqa: B020
            for attempt in engine(self.task, self._judge):
                yield replace(attempt, candidates=self._until_done(attempt.candidates))
                if self._is_settled:
                    return
        self.conclude()
        if not self._is_settled and self._may_cross_over(choices) and self.best:
            yield Attempt(self._crossover(self.best.point.solution()), Search())

    @property
    def is_suspect(self) -> bool:
        """Whether the caller's variable grew huge without ever being feasible.

        That is how a run approaches a problem that is infeasible, but by no positive margin.
        """
        side = self.chain.side(Status.primal_infeasible)
        if self.method != "ipm" or side in self._reached or self.last is None:
            return False
        if any(ray.status == Status.dual_infeasible for ray in self.chain.exposures):
            return True  # it is huge off the face
        return not layout_of(self.task.problem).is_linear and self._size > self.usual_size

    @property
    def proven_size(self) -> float:
        """The `usual_size` for a problem like this one, given the feasible points that were met."""
        is_feasible = self.chain.side(Status.primal_infeasible) in self._reached
        return max(self.usual_size, 2 * self._size * is_feasible)

    @property
    def _size(self) -> float:
        """The largest entry of the caller's variable at the last point."""
        assert self.last is not None
        last = self.last.point.solution()
        return largest(last.z if self.chain.swaps_sides else last.x)

    @property
    def _is_settled(self) -> bool:
        return self.is_done or self.verifier.verdict not in (None, self._earlier)

    def _may_cross_over(self, choices: Choices) -> bool:
        regular = _REGULAR_ERROR[self.task.problem.Q is not None]
        is_free = self.method == "ipm" and choices.variant.linear_solver == "auto"
        return is_free and self.best is not None and self.best.error <= regular

    def conclude(self) -> None:
        """Offer the best point and the best rays, which the estimates did not call for."""
        if self.is_done:
            return
        if self.best is not None and self.best is not self._offered:
            self._offered = self.best
            self._offer(self.best.point.solution())
        while self._rays and not self.verifier.verdict:
            self._offer_ray(*self._rays.popitem())

    def _offer_ray(self, status: Status, point: Iterate) -> bool:
        ray = Ray(status, diverging_side(point.solution(), status))
        return offer_ray(self.verifier, self.chain, ray)

    def _until_done(self, candidates: Iterable[Candidate[Iterate]]) -> Iterator[Candidate[Iterate]]:
        try:
            for candidate in candidates:
                yield candidate
                if self.is_done:
                    return
        finally:
            if isinstance(candidates, Generator):
                candidates.close()

    def _judge(self, candidate: Candidate[Iterate]) -> None:
        self.last = candidate
        self._reached.update(candidate.reached)
        if self.best is None or candidate.error < self.best.error:
            self.best, self.method = candidate, self._running
        self._judge_point(candidate)
        for status, residual in candidate.point.ray_residuals.items():
            kept = self._rays.get(status)
            if self.is_done or not residual < (
                kept.ray_residuals[status] if kept else _POSSIBLE_RAY
            ):
                continue
            self._rays[status] = candidate.point
            if _BETTER_RAY * residual <= self._tried[status]:
                self._tried[status] = residual or -1.0
                self.is_done = self._offer_ray(status, candidate.point)

    def _judge_point(self, candidate: Candidate[Iterate]) -> None:
        if candidate.error > self.task.tol and not self._is_at_rounding(candidate):
            return
        self._offered = candidate
        excess = self._offer(candidate.point.solution())
        self.is_done = excess <= 1
        if not self.is_done and candidate.error <= self.task.tol:
            self.task.tol = min(self.task.tol, max(candidate.error, 1e-16)) / min(
                excess, max(2.0, min(excess / 3, 100.0))
            )

    def _is_at_rounding(self, candidate: Candidate[Iterate]) -> bool:
        """Whether the gap has closed and left a residual, which may be only that of its own sum."""
        gap = candidate.log.get("gap", math.inf)
        return self._running == "ipm" and gap <= self.task.tol and candidate.error < _ROUNDED_ERROR

    def _back(self, solution: Solution) -> Solution:
        return self.chain.back(solution)

    def _offer(self, solution: Solution) -> float:
        """How many times further the point would have to go for the run to end with it."""
        verifier, chain = self.verifier, self.chain
        found = verifier.offer(completed := self._back(solution))
        excess = (found.error if found.error > verifier.tol else found.value_error) / verifier.tol
        if chain.has_faces and found.error > verifier.tol:
            on_face = chain.back(solution, complete=False)
            error = verifier.offer_on_face(on_face, completed, chain.exposures)
            is_hopeless = _FACE_MARGIN * found.error > error
            return min(excess, error / verifier.tol / (1.0 if is_hopeless else _FACE_MARGIN))
        return excess if verifier.verdict else max(excess, 2.0)

    def _crossover(self, point: Solution) -> Iterator[Candidate[Solution]]:
        """Newton steps at mu = 0 from where the run has stalled, for as long as they improve."""
        problem = self.task.problem
        allowed = _SETBACK * (self.verifier.best.error if self.verifier.best else math.inf)
        for trial in islice(crossover(problem, point), _CROSSOVER_STEPS):
            if not (error := self.verifier.offer(self.chain.back(trial)).error) < allowed:
                return
            sums = Residuals(problem, trial)
            values = map(self.task.units.value, (sums.objective, sums.dual_objective))
            log = dict(
                zip(("objective", "dual_objective"), values, strict=True), method="crossover"
            )
            yield Candidate(trial, error, log)
            if self.verifier.verdict:
                return
            allowed = error / 2


class Feasibility(Formulation):
    """The search for a point of one `side` of a formulation, or for the ray that rules one out.

    With c = e the dual has an interior, and with b = Ae the primal has. So the iterates either
    reach the other side's feasible set or diverge along a certificate. A search `to_the_end` takes
    no point that is feasible only within the tolerance.
    """

    def __init__(self, main: Formulation, side: Status, *, to_the_end: bool = False) -> None:
        super().__init__(main.chain, main.verifier)
        self.to_the_end = to_the_end
        self.side, problem = side, main.task.problem
        e = layout_of(problem).identity
        if side == Status.primal_infeasible:
            self.task.problem = revised(problem, c=e, Q=None)
        else:
            self.task.problem = revised(problem, b=problem.A @ e)

    @property
    def _is_settled(self) -> bool:
        return self.is_done

    def _may_cross_over(self, choices: Choices) -> bool:
        return False

    def conclude(self) -> None:
        if not self.is_done and self.last is not None:
            self.is_done = self._offer_ray(self.side, self._rays.get(self.side, self.last.point))

    def _judge_point(self, candidate: Candidate[Iterate]) -> None:
        name = "primal_residual" if self.side == Status.primal_infeasible else "dual_residual"
        if self.to_the_end:
            self.is_done = self.side in self._reached
        elif candidate.log.get(name, np.inf) <= self.task.tol:
            point = self.chain.back(candidate.point.solution())
            self.is_done = self.verifier.offer_feasible(point, self.chain.side(self.side))
            self.task.tol = max(self.task.tol / 3, 1e-16)
