"""The one loop that runs engines: it owns the limits, Ctrl-C, the stall test and the log."""

from collections.abc import Generator, Iterable
from typing import Any

from semidef._core.monitor import Monitor
from semidef._core.result import Status
from semidef._core.search import Attempt


def run(plan: Iterable[Attempt[Any]], monitor: Monitor) -> Status:
    """Follow the plan until a judge gives a status or a limit is reached. Else it is `stalled`.

    A plan that is a generator can choose each attempt from what the earlier ones found.
    """
    status = Status.stalled
    try:
        for attempt in plan:
            if ending := _follow(attempt, monitor):
                return ending
            if attempt.search.steps < 0:
                status = Status.iteration_limit
    except KeyboardInterrupt:
        return monitor.interrupt()
    return status


def _follow(attempt: Attempt[Any], monitor: Monitor) -> Status | None:
    search, idle = attempt.search, 0
    if search.steps < 0:
        return None
    try:
        for candidate in attempt.candidates:
            idle = 0 if search.note(candidate) else idle + 1
            verdict = search.judge(candidate)
            log = candidate.log
            limit = monitor.record(candidate.error, **log) if log else monitor.limit()
            if status := verdict or limit:
                return status
            search.steps -= monitor.settings.max_iter is None
            if idle >= attempt.patience or search.steps < 0:
                break
    finally:
        if isinstance(attempt.candidates, Generator):
            attempt.candidates.close()  # frees its memory, and restores the threads that it set
    return monitor.limit()
