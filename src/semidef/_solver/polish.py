"""The last rung of the ladder: cross over to mu = 0 from the point where a run has stalled."""

import math
from itertools import islice

from semidef._core.monitor import Monitor
from semidef._core.problem import Solution
from semidef._core.result import Status
from semidef._engines.ipm.crossover import crossover
from semidef._solver.verification import Verification
from semidef._verify.dimacs import dimacs_errors, objectives

# Quadratic convergence needs no more.
_MOST_STEPS = 6
# The first step also leaves the central path, which may cost this factor that the second regains.
_SETBACK = 1e4


def polish(verification: Verification, point: Solution, monitor: Monitor, bound: float) -> Status:
    """Offer the crossover's points while they improve, so that the best of all is kept.

    Those with an error above `bound` on the scaled data are passed over.
    """
    problem = verification.presolved.problem
    assert verification.best is not None
    allowed = _SETBACK * verification.best.errors.worst
    try:
        for trial in islice(crossover(problem, point), _MOST_STEPS):
            sound = dimacs_errors(problem, trial).worst <= bound
            if not (error := verification.offer(trial) if sound else math.inf) < allowed:
                break
            primal, dual = map(verification.objective, objectives(problem, trial))
            limit = monitor.record(error, objective=primal, dual_objective=dual, method="crossover")
            if error <= verification.tol:
                return Status.optimal
            if limit:
                return limit
            allowed = error / 2
    except KeyboardInterrupt:
        return monitor.interrupt()
    return Status.optimal if verification.best.errors.worst <= verification.tol else Status.stalled
