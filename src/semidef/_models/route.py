"""A caller's limits and choice of method, and the way from a model to the interior-point engine.

A model judges the engine's answer by a measure of its own, so it asks for more than `tol`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import ConicResult, Status
from semidef._inputs import one_of

# What a model's engines know of the conic solver.
ConicSolver: TypeAlias = Callable[[Problem], ConicResult]

# Two more digits cost an iteration or two. No run is asked for less than the error of rounding.
_MARGIN, _ROUNDING = 0.01, 1e-15
_LIMITS = (Status.iteration_limit, Status.time_limit, Status.interrupted)


@dataclass(frozen=True)
class Route:
    """Checked choices. `method` is "auto", "ipm", or one of the model's `own_methods`.

    The engine is slow to import, so that waits until a call needs it.
    """

    monitor: Monitor
    method: str = "auto"
    direction: str = "auto"
    algorithm: str = "predictor-corrector"
    own_methods: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        one_of(self.method, "method", ("auto", "ipm", *self.own_methods))
        if (self.direction, self.algorithm) != (Route.direction, Route.algorithm):
            from semidef._engines.ipm.variant import Variant

            Variant(self.direction, self.algorithm)

    @property
    def tol(self) -> float:
        """The caller's tolerance."""
        return self.monitor.settings.tol

    def solve(self, problem: Problem, margin: float = _MARGIN, **first: Any) -> ConicResult:
        """Run the engine to this share of the tolerance, from any `start` or result `near` it."""
        from semidef._solver.solve import solve_monitored

        options: dict[str, Any] = {"direction": self.direction, "algorithm": self.algorithm}
        options["tol"] = max(margin * self.tol, _ROUNDING)
        return solve_monitored(problem, self.monitor, method="ipm", **first, **options)

    def status(self, error: float, ending: Status = Status.stalled) -> Status:
        """The status of an answer with this checked error, after a plan with this `ending`."""
        if error <= self.tol:
            return Status.optimal
        return self.monitor.limit() or (ending if ending in _LIMITS else Status.stalled)
