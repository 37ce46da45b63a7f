"""The plan of a solve: a flat sequence of formulations, each tried only if it may still help."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution, dense_order, layout_of
from semidef._core.result import INFEASIBLE, Status
from semidef._core.search import Attempt
from semidef._core.settings import Settings
from semidef._errors import InputError
from semidef._linalg.memory import require_memory
from semidef._linalg.threads import blas_threads
from semidef._solver import loop
from semidef._solver.engines import Choices
from semidef._solver.formulation import Feasibility, Formulation, offer_ray
from semidef._solver.precision import FineFormulation, has_face, may_mend, starts_fine
from semidef._transforms.free import cheaper_form
from semidef._transforms.pipeline import FaceFinder, Faces, presolve
from semidef._transforms.transform import Chain, Transform
from semidef._verify.faces import Ray
from semidef._verify.residuals import is_outside
from semidef._verify.verifier import Assessment, Verifier

# The first transforms of a problem, in the order in which to try them. None leaves it as it is.
Conversions: TypeAlias = Callable[[Problem], Iterable[Transform | None]]

# Arrays of the size of the variable that presolve, the verifier and the result hold at once.
_COPIES = 12
# Below this many entries presolve takes no time to speak of, and a run that is out of time does it
# all the same, so as to have a point to return.
_QUICK_PRESOLVE = 100_000
# With fewer rows and entries than this, BLAS uses one thread unasked.
_TINY = 150
# A run that stalls below this error is at the rounding of any formulation.
_ROUNDING_LEVEL = 1e-9
# A side whose error is above this may be infeasible.
_SUSPICIOUS = 1e-5
_SOLVED = (Status.optimal, Status.not_attained)


class Plan:
    """One solve of `problem`. The `verifier` holds what it has found, and `main` how."""

    def __init__(
        self,
        problem: Problem,
        monitor: Monitor,
        choices: Choices,
        tol: float | None = None,
        conversions: Conversions | None = None,
    ) -> None:
        require_memory(8.0 * (_COPIES * len(problem.c) + 5 * problem.A.nnz), "this problem")
        self.problem, self.monitor, self.choices = problem, monitor, choices
        self.conversions = conversions or (lambda problem: [cheaper_form(problem)])
        tol = monitor.settings.tol if tol is None else tol
        with np.errstate(all="ignore"):
            self.verifier = Verifier(problem, tol, is_model=conversions is not None)
        self.chain = Chain(self.verifier.problem)
        self.main: Formulation | None = None
        self._running: Formulation | None = None

    @property
    def method(self) -> str:
        """The engine that gave the answer."""
        return self.main.method if self.main else "ipm"

    def run(self, start: Solution | None = None, *, insist: bool = False) -> Status:
        """Solve, from a `start` if an engine can use it. With `insist`, one outside is refused."""
        layout, verifier = layout_of(self.problem), self.verifier
        if start is not None and insist and is_outside(self.problem, start):
            raise InputError(
                "start is outside the cones: it must lie in their interior, or on them"
            )
        is_tiny = sum(self.problem.A.shape) <= _TINY
        threads = nullcontext() if is_tiny else blas_threads(dense_order(self.problem))
        with threads, np.errstate(all="ignore"):
            ending = loop.run(self._attempts(start), self.monitor)
            ending = self.monitor.limit() or ending
            if self._running is not None:
                self._running.conclude()
            if verifier.best is None and not verifier.proofs:
                verifier.offer(Solution(layout.identity, 0 * self.problem.b, layout.identity))
        return verifier.status(ending)

    def _attempts(self, start: Solution | None) -> Iterator[Attempt[Any]]:
        verifier, choices = self.verifier, self.choices
        for formulation in itertools.chain(self._formulations(start), self._checks()):
            if formulation is not None:
                best, self._running = verifier.best, formulation
                self.main = self.main or formulation
                yield from formulation.attempts(choices)
                if formulation.method == "ipm" and choices.method == "auto":
                    choices = replace(choices, method="ipm")  # the others have had their turn
                self.main = self.main if verifier.best is best else formulation
            if self.monitor.limit():
                return

    def _formulations(self, start: Solution | None) -> Iterator[Formulation | None]:
        """Those that look for a verdict, until there is one. Presolve alone gives None."""
        verifier, choices = self.verifier, self.choices
        plain = [self.chain] * choices.keeps_digits  # a conversion rounds, but may be much cheaper
        if starts_fine(verifier.problem, choices, verifier.tol):
            whole = self.chain
            converted = whole.then(next(iter(self.conversions(verifier.problem))))
            if has_face(converted):
                yield from self._in_double(start)
            if verifier.verdict not in INFEASIBLE:
                yield FineFormulation(whole if plain else converted, verifier, start)
            return
        yield from self._in_double(start)
        for first in (*plain, self.chain):
            if may_mend(first.problem, choices, verifier):
                yield FineFormulation(first, verifier)
                return

    def _in_double(self, start: Solution | None) -> Iterator[Formulation | None]:
        for number, conversion in enumerate(self.conversions(self.verifier.problem)):
            first = Chain(self.verifier.problem).then(conversion)
            self.chain = self.chain if number else first
            yield (main := self._formulation(first, self._faces, start=None if number else start))
            for fallback in self._fallbacks(first, main, is_first=not number) if main else ():
                if self.verifier.verdict:
                    break
                yield fallback()
            if self.verifier.verdict:
                return

    def _fallbacks(
        self, first: Chain, main: Formulation, *, is_first: bool
    ) -> Iterator[Callable[[], Formulation | None]]:
        """What may mend a run that fell short, each chosen from what is known by then."""
        verifier = self.verifier
        if self.choices.rival < np.inf:  # a trial that gave up: the next plan takes over
            return
        if is_first:
            for side in INFEASIBLE:
                if verifier.side_error(side) > _SUSPICIOUS:
                    yield partial(Feasibility, main, main.chain.side(side))
            if self._has_room_to_gain(_ROUNDING_LEVEL):
                yield partial(self._rescaled, first, main)
            if self._has_room_to_gain(_SUSPICIOUS):
                yield partial(self._on_dominant_faces, main)
        if main.chain.has_faces:
            yield partial(self._formulation, first, Faces.none)

    def _checks(self) -> Iterator[Formulation | None]:
        """Those that may overturn or complete a verdict."""
        verifier, (primal, dual) = self.verifier, INFEASIBLE
        if verifier.status() in _SOLVED and (main := self.main) and main.is_suspect:
            verifier.is_suspect = True
            yield self._on_dominant_faces(main)
            if self.main is main and verifier.status() in _SOLVED:
                yield self._plain_search(primal)
        # A ray on a face shows no descent if the primal has faces that were not found before it.
        # Nor does one that is nearly plain, which every weakly infeasible dual has.
        if verifier.verdict == dual and dual not in verifier.exact:
            proof = verifier.proofs.pop(dual)
            yield self._on_dominant_faces()
            if verifier.status() not in _SOLVED:
                verifier.proofs.setdefault(dual, proof)
        # A direction of descent shows the problem to be unbounded only if it has a point.
        if verifier.verdict == dual and not verifier.has_point:
            last = self.main or self._formulation(self.chain, self._faces, ignore=verifier.verdict)
            yield last and Feasibility(last, last.chain.side(primal))
        # A chain of faces is a proof that the caller cannot check. There may be a plain one too.
        status = verifier.verdict
        if status in INFEASIBLE and status and not verifier.is_plain(status):
            yield self._plain_search(status)

    def _plain_search(self, side: Status) -> Formulation | None:
        """The search for a ray of the caller's side, without facial reduction."""
        plain = self._formulation(self.chain, Faces.none)
        return plain and Feasibility(plain, plain.chain.side(side), to_the_end=True)

    @property
    def _faces(self) -> Faces:
        """A new basis fills the data, which a caller who names a solver does not expect."""
        return Faces.all if self.choices.variant.linear_solver == "auto" else Faces.diagonal

    def _has_room_to_gain(self, level: float) -> bool:
        best = self.verifier.best
        return self.verifier.status() != Status.not_attained and (not best or best.error > level)

    def _rescaled(self, first: Chain, main: Formulation) -> Formulation | None:
        """The problem in the units of the point where a run ended, if those are other units."""
        if main.last is None:
            return None
        from semidef._transforms.boosted import boost

        last, e = main.last.point.solution(), layout_of(main.task.problem).identity
        like = main.chain.back(last.plus(Solution(e, 0 * last.y, e)), complete=False)
        boosted = boost(first.problem, first.forward(like))
        found = self._formulation(first.then(boosted), self._faces, like=like)
        if found is None or boosted:
            return found
        return (
            None if np.array_equal(found.task.problem.A.data, main.task.problem.A.data) else found
        )

    def _on_dominant_faces(self, main: Formulation | None = None) -> Formulation | None:
        """The problem on the faces that linear programs expose, unless `main` has as many."""
        from semidef._transforms.dominance import DominantFaces

        found = self._formulation(self.chain, DominantFaces(self._solve_aside))
        if found and main and len(found.chain.exposures) <= len(main.chain.exposures):
            return None
        return found

    def _solve_aside(self, problem: Problem) -> Solution | None:
        """The solution of an auxiliary problem, in the time that is left and out of the log."""
        limit = self.monitor.settings.time_limit
        left = None if limit is None else max(limit - self.monitor.elapsed, 0)
        monitor = Monitor(Settings(time_limit=left))
        found = AuxiliaryPlan(problem, monitor, Choices.of("ipm", "double")).solution()
        return found.point if found and found.error <= monitor.settings.tol else None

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

        chain = presolve(first, faces, ends, like=like)
        return None if chain is None else Formulation(chain, self.verifier, start)


class AuxiliaryPlan(Plan):
    """A solve within another call, out of its log. It starts no such solve itself."""

    def solution(self, near: Solution | None = None) -> Assessment | None:
        """The best point, unless the problem is infeasible. Ctrl-C goes on to the other call."""
        if (status := self.run(near)) == Status.interrupted:
            raise KeyboardInterrupt
        return None if status in INFEASIBLE else self.verifier.best

    def _on_dominant_faces(self, main: Formulation | None = None) -> None:
        return None
