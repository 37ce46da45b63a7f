"""Conventions for a model that judges the conic engine's answer by a measure of its own."""

from semidef._monitor import Monitor
from semidef._result import Status

_LIMITS = (Status.iteration_limit, Status.time_limit, Status.interrupted)


def inner_tolerance(monitor: Monitor) -> float:
    """The engine's tolerance: two more digits, which cost an iteration or two."""
    return max(monitor.settings.tol / 100, 1e-14)


def shortfall(status: Status) -> Status:
    """The model's status if its own check fails after the engine ended like this."""
    return status if status in _LIMITS else Status.stalled
