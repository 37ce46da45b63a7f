"""A caller's choice of method, and the way from a model to the interior-point engine."""

from dataclasses import dataclass

from semidef._inputs import one_of
from semidef._monitor import Monitor
from semidef._problem import Problem
from semidef._result import ConicResult

# No run of the engine is asked for less than this error.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Route:
    """Checked choices. The engine is slow to import, so that waits until a call needs it."""

    method: str = "auto"
    direction: str = "auto"
    algorithm: str = "predictor-corrector"

    def __post_init__(self) -> None:
        one_of(self.method, "method", ("auto", "ipm"))
        if (self.direction, self.algorithm) != (Route.direction, Route.algorithm):
            from semidef._ipm.ladder import Method

            Method(self.direction, self.algorithm)

    def solve(
        self, problem: Problem, monitor: Monitor, margin: float, start: ConicResult | None = None
    ) -> ConicResult:
        """Run the engine to this share of the caller's tolerance."""
        from semidef._solve import solve_monitored

        tol = max(margin * monitor.settings.tol, _ROUNDING)
        return solve_monitored(
            problem,
            monitor,
            direction=self.direction,
            algorithm=self.algorithm,
            start=start,
            tol=tol,
        )
