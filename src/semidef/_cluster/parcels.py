"""What travels to a worker and back.

Each item and each outcome is pickled alone, so one that cannot be pickled fails alone.
"""

import pickle
import traceback
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import cloudpickle

from semidef._linalg.memory import sharing

# A worker reports after this long: a round trip of 5 ms is then 2% of the work.
_REPORT_SECONDS = 0.25


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """The value of a call, or the exception that it raised."""
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:  # noqa: BLE001  (a failed item holds its exception)
        return error


def pickled(value: Any) -> bytes:
    """A pickle that also holds lambdas, and what a script or notebook defines."""
    return cloudpickle.dumps(value)


def unpickled(parcel: bytes) -> Any:
    """The outcome in a parcel, or the exception that kept it from being read."""
    return attempt(pickle.loads, parcel)


def run_parcels(function: bytes, items: Sequence[bytes], processes: int = 1) -> list[bytes | None]:
    """The outcomes of the first items: at least one, and as many as end before a report is due.

    None stands for an item that failed in its share of the memory of so many `processes`.
    """
    call = pickle.loads(function)
    due = perf_counter() + _REPORT_SECONDS
    outcomes = []
    for item in items:
        sharing.processes, sharing.fell_short = processes, False
        outcome = attempt(_call_packed, call, item)
        crowded = processes > 1 and sharing.fell_short and isinstance(outcome, Exception)
        outcomes.append(None if crowded else _pack_outcome(outcome))
        if perf_counter() > due:
            break
    return outcomes


def _call_packed(function: Callable[..., Any], item: bytes) -> Any:
    return function(*pickle.loads(item))


def _pack_outcome(outcome: Any) -> bytes:
    if isinstance(outcome, BaseException):
        return _pack_exception(outcome)
    parcel = attempt(pickled, outcome)
    return parcel if isinstance(parcel, bytes) else _pack_exception(parcel)


def _pack_exception(error: BaseException) -> bytes:
    """Pickling drops the traceback, and fails for some exception classes; the text survives."""
    note = "In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)).rstrip()
    error.add_note(note)
    parcel = attempt(pickled, error)
    if isinstance(parcel, bytes) and type(unpickled(parcel)) is type(error):
        return parcel
    substitute = RuntimeError(f"{type(error).__name__}: {error}")
    substitute.add_note(note)
    return pickled(substitute)
