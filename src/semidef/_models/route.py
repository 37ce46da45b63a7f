"""A caller's choice of method, and the way from a model to the interior-point engine.

A model judges the engine's answer by a measure of its own, so it asks for more than `tol`.
"""

from dataclasses import dataclass
from typing import Any

from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import ConicResult, Status
from semidef._inputs import one_of

# Two more digits cost an iteration or two. No run is asked for less than the error of rounding.
_MARGIN, _ROUNDING = 0.01, 1e-15
_LIMITS = (Status.iteration_limit, Status.time_limit, Status.interrupted)


@dataclass(frozen=True)
class Route:
    """Checked choices. The engine is slow to import, so that waits until a call needs it."""

    method: str = "auto"
    direction: str = "auto"
    algorithm: str = "predictor-corrector"

    def __post_init__(self) -> None:
        one_of(self.method, "method", ("auto", "ipm"))
        if (self.direction, self.algorithm) != (Route.direction, Route.algorithm):
            from semidef._engines.ipm.variant import Variant

            Variant(self.direction, self.algorithm)

    def solve(
        self,
        problem: Problem,
        monitor: Monitor,
        margin: float = _MARGIN,
        last: ConicResult | None = None,
    ) -> ConicResult:
        """Run the engine to this share of the caller's tolerance, from any `last` result."""
        from semidef._solver.solve import solve_monitored

        options: dict[str, Any] = {"direction": self.direction, "algorithm": self.algorithm}
        options["tol"] = max(margin * monitor.settings.tol, _ROUNDING)
        return solve_monitored(problem, monitor, method="ipm", near=last, **options)


def shortfall(status: Status) -> Status:
    """The model's status if its own check fails after the engine ended like this."""
    return status if status in _LIMITS else Status.stalled
