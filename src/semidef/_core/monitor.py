"""The observer of a run: it keeps the history, prints the log and enforces the limits."""

import sys
from time import perf_counter
from typing import Any

import numpy as np

from semidef._core.result import Iteration, Status
from semidef._core.settings import Settings

# Field, heading, width and format of each column of the log.
_COLUMNS = (
    ("iteration", "iter", 4, "d"),
    ("objective", "objective", 15, ".8e"),
    ("dual_objective", "dual objective", 15, ".8e"),
    ("primal_residual", "primal", 7, ".1e"),
    ("dual_residual", "dual", 7, ".1e"),
    ("gap", "gap", 7, ".1e"),
    ("error", "error", 7, ".1e"),
    ("primal_step", "step", 4, ".2f"),
    ("dual_step", "step", 4, ".2f"),
    ("time", "seconds", 7, ".2f"),
)


class Monitor:
    """One for each public call, shared by all the methods that the call runs.

    A method records its starting point as iteration 0, and then each step.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.history: list[Iteration] = []
        self._started = perf_counter()
        self._interrupted = False

    @property
    def elapsed(self) -> float:
        """Seconds since the call."""
        return perf_counter() - self._started

    @property
    def iterations(self) -> int:
        """The number of steps recorded."""
        return max(len(self.history) - 1, 0)

    def record(self, error: float, **measures: Any) -> Status | None:
        """Log a point, with any other fields of `Iteration`. Returns `limit()`."""
        record = Iteration(len(self.history), self.elapsed, error, **measures)
        self.history.append(record)
        if self.settings.verbose:
            _print(record)
        if self.settings.callback is not None:
            answer = self.settings.callback(record)
            if isinstance(answer, bool | np.bool_) and answer:
                self.interrupt()
        return self.limit()

    def interrupt(self) -> Status:
        """Note a Ctrl-C, so that no later method of this call starts."""
        self._interrupted = True
        return Status.interrupted

    def limit(self) -> Status | None:
        """The caller's limit that the run has reached, if any."""
        settings = self.settings
        if self._interrupted:
            return Status.interrupted
        if settings.max_iter is not None and len(self.history) > settings.max_iter:
            return Status.iteration_limit
        if settings.time_limit is not None and self.elapsed >= settings.time_limit:
            return Status.time_limit
        return None

    def summary(self) -> dict[str, Any]:
        """The fields of a `Result` that describe the run."""
        return {
            "iterations": self.iterations,
            "solve_time": self.elapsed,
            "history": tuple(self.history),
        }


def _print(record: Iteration) -> None:
    if record.iteration == 0:
        print(*(title.rjust(width) for _, title, width, _ in _COLUMNS), sep="  ", file=sys.stderr)
    cells = [
        ("" if (value := getattr(record, name)) is None else format(value, spec)).rjust(width)
        for name, _, width, spec in _COLUMNS
    ]
    print(*cells, record.method, sep="  ", file=sys.stderr, flush=True)
