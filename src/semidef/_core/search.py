"""What an engine and the solver's loop say to each other.

An engine generates `Candidate`s. An `Attempt` is one engine with its patience, and a plan is a
flat sequence of attempts. The attempts on one problem share a `Search`, which the loop keeps.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from semidef._core.result import Status

T = TypeVar("T")

# The factor by which a measure must fall to count as progress, before and in the end game.
# Slow steps are usual far from a solution, but near one they come from rounding.
_PROGRESS, _LATE_PROGRESS = 0.9, 0.5
END_GAME = 1e-6


@dataclass(frozen=True, eq=False)
class Candidate(Generic[T]):
    """A point that no later step changes, and the engine's own estimate of its error.

    `log` has other fields of `Iteration`. Without them it is no step, but was made from steps that
    are recorded already. `measures` are further numbers whose fall is progress. `reached` has the
    infeasibilities that the step has ruled out, by removing the whole of a residual.
    """

    point: T
    error: float
    log: Mapping[str, Any] = field(default_factory=dict)
    measures: tuple[float, ...] = ()
    reached: tuple[Status, ...] = ()


class Search(Generic[T]):
    """The best and the last candidate for one problem, and the least value of each measure.

    `judge` sees every candidate, and ends the plan by returning a status. `steps` bounds the
    steps of all the attempts together, unless the caller has set `max_iter`.
    """

    def __init__(
        self,
        judge: Callable[[Candidate[T]], Status | None] = lambda _: None,
        steps: float = math.inf,
    ) -> None:
        self.judge, self.steps = judge, steps
        self.best: Candidate[T] | None = None
        self.last: Candidate[T] | None = None
        self._records: dict[int, float] = {}

    def note(self, candidate: Candidate[T]) -> bool:
        """Keep the candidate, and say whether it is progress."""
        self.last = candidate
        if self.best is None or candidate.error < self.best.error:
            self.best = candidate
        factor = _LATE_PROGRESS if self._records.get(0, math.inf) < END_GAME else _PROGRESS
        records = {
            k: value
            for k, value in enumerate((candidate.error, *candidate.measures))
            if value < factor * self._records.get(k, math.inf)
        }
        self._records.update(records)
        return bool(records)


@dataclass(frozen=True, eq=False)
class Attempt(Generic[T]):
    """One run of an engine. It ends with its candidates, or after `patience` without progress."""

    candidates: Iterable[Candidate[T]]
    search: Search[T]
    patience: float = math.inf
