"""The plan of a solve: a flat sequence of formulations, each tried only if it may still help."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import INFEASIBLE, Status
from semidef._core.search import Attempt
from semidef._errors import InputError
from semidef._linalg.memory import require_memory
from semidef._linalg.threads import blas_threads
from semidef._solver import loop
from semidef._solver.engines import Choices
from semidef._solver.formulation import Feasibility, Formulation, offer_ray
from semidef._transforms.pipeline import FaceFinder, Faces, presolve, units
from semidef._transforms.transform import Chain, Transform
from semidef._verify.faces import Ray
from semidef._verify.verifier import Verifier

# The first transforms of a problem, in the order in which to try them. None leaves it as it is.
Conversions: TypeAlias = Callable[[Problem], Iterable[Transform | None]]

# Arrays of the size of the variable that presolve, the verifier and the result hold at once.
_COPIES = 12
# Below this many entries presolve takes no time to speak of, and a run that is out of time does it
# all the same, so as to have a point to return.
_QUICK_PRESOLVE = 100_000
# A run that stalls below this error is at the rounding of any formulation.
_ROUNDING_LEVEL = 1e-9
# A side whose error is above this may be infeasible.
_SUSPICIOUS = 1e-6


class Plan:
    """One solve of `problem`. The `verifier` holds what it has found, and `main` how."""

    def __init__(
        self,
        problem: Problem,
        monitor: Monitor,
        choices: Choices,
        tol: float | None = None,
        conversions: Conversions = lambda _: [None],
    ) -> None:
        require_memory(8.0 * (_COPIES * len(problem.c) + 5 * problem.A.nnz), "this problem")
        self.problem, self.monitor, self.choices = problem, monitor, choices
        self.conversions = conversions
        with np.errstate(all="ignore"):
            self.verifier = Verifier(problem, monitor.settings.tol if tol is None else tol)
        self.chain = Chain(self.verifier.problem)
        self.main: Formulation | None = None
        self._running: Formulation | None = None

    def run(self, start: Solution | None = None, *, insist: bool = False) -> Status:
        """Solve, from any `start` that an engine can use. With `insist`, it must be interior."""
        layout, verifier = layout_of(self.problem), self.verifier
        if start is not None and not (
            layout.is_inside(start.x) and layout.is_inside(start.z * ~layout.free, dual=True)
        ):
            if insist:
                raise InputError("start is not in the interior of the cones")
            start = None
        order = max(float(layout.orders.max(initial=0)), len(self.problem.b) / 2)
        with blas_threads(order), np.errstate(all="ignore"):
            ending = loop.run(self._attempts(start), self.monitor)
            ending = self.monitor.limit() or ending
            if self._running is not None:
                self._running.conclude()
            if verifier.best is None and not verifier.proofs:
                verifier.offer(Solution(layout.identity, 0 * self.problem.b, layout.identity))
        return verifier.status(ending)

    def _attempts(self, start: Solution | None) -> Iterator[Attempt[Any]]:
        verifier = self.verifier
        for formulation in self._formulations(start):
            if formulation is not None:
                best, self._running = verifier.best, formulation
                if self.main is None:
                    self.main = formulation
                yield from formulation.attempts(self.choices)
                if verifier.best is not best:
                    self.main = formulation
            if verifier.verdict or self.monitor.limit():
                break
        # A direction of descent shows the problem to be unbounded only if it has a point.
        if verifier.verdict == Status.dual_infeasible and not self.monitor.limit():
            self._running = self._feasibility_of_primal()
            yield from self._running.attempts(self.choices) if self._running else ()

    def _formulations(self, start: Solution | None) -> Iterator[Formulation | None]:
        """None stands for one that presolve has settled."""
        verifier = self.verifier
        # A face with a new basis fills the data, which a caller who names a solver does not expect.
        faces = Faces.all if self.choices.variant.linear_solver == "auto" else Faces.diagonal
        for number, conversion in enumerate(self.conversions(verifier.problem)):
            first = Chain(verifier.problem).then(conversion)
            if not number:
                self.chain = first
            yield (main := self._formulation(first, faces, start=None if number else start))
            if main is None:
                continue
            if self._has_room_to_gain() and (like := self._telling_point(main)):
                yield self._formulation(first, faces, like=like)
            for side in INFEASIBLE if not number else ():
                if verifier.side_error(side) > _SUSPICIOUS:
                    yield Feasibility(main, main.chain.side(side))
            if main.chain.has_faces:
                yield self._formulation(first, Faces.none)

    def _has_room_to_gain(self) -> bool:
        verifier = self.verifier
        return verifier.status() != Status.not_attained and (
            verifier.best is None or verifier.best.error > _ROUNDING_LEVEL
        )

    def _telling_point(self, main: Formulation) -> Solution | None:
        """The point of a run whose entries differ so much in size that it was badly scaled."""
        if main.best is None or main.last is None:
            return None
        return main.chain.back(main.last.point.solution(), complete=False)

    def _feasibility_of_primal(self) -> Formulation | None:
        if self.verifier.side_error(Status.primal_infeasible) <= self.verifier.tol:
            return None
        main = self.main or self._formulation(self.chain, Faces.all, ignore=Status.dual_infeasible)
        return main and Feasibility(main, main.chain.side(Status.primal_infeasible))

    def _formulation(
        self,
        first: Chain,
        faces: Faces | FaceFinder,
        *,
        start: Solution | None = None,
        like: Solution | None = None,
        ignore: Status | None = None,
    ) -> Formulation | None:
        """Presolve, unless a ray other than one of the kind to `ignore`, or a limit, ends that."""

        def ends(chain: Chain, ray: Ray | None) -> bool:
            if ray and chain.side(ray.status) != ignore and offer_ray(self.verifier, chain, ray):
                return True
            return len(chain.problem.c) > _QUICK_PRESOLVE and self.monitor.limit() is not None

        if (chain := presolve(first, faces, ends, like=like)) is None:
            return None
        own_units = units(chain, -1.0 if self.problem.maximize else 1.0)
        return Formulation(chain, own_units, self.verifier, start and chain.forward(start))
