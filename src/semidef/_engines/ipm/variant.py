"""The direction, schedule and linear solver that a caller asks for."""

from collections.abc import Callable
from dataclasses import dataclass, field

from semidef._cones.group import Scaling
from semidef._cones.unsymmetric import without_eigenbasis
from semidef._core.problem import Problem, layout_of
from semidef._engines.ipm.inexact_options import Inexact
from semidef._engines.ipm.newton import Stage
from semidef._engines.ipm.schedules import (
    PathFollowing,
    PredictorCorrector,
    Schedule,
    ShortStep,
    short_steps_per_fold,
)
from semidef._errors import InputError
from semidef._inputs import one_of

GAUSS_NEWTON = ("gauss-newton", "feasible-gauss-newton")
DIRECTIONS = ("auto", "nt", "hkm", "dual-hkm", "aho", *GAUSS_NEWTON)
SCHEDULES: dict[str, Callable[[], Schedule]] = {
    "predictor-corrector": PredictorCorrector,
    "path-following": PathFollowing,
    "short-step": ShortStep,
}
LINEAR_SOLVERS = ("auto", "cholesky", "sparse", "qr", "krylov")


@dataclass(frozen=True)
class Variant:
    """A variant of the interior-point method: the caller's three choices."""

    direction: str = "auto"
    algorithm: str = "predictor-corrector"
    linear_solver: str | Inexact = "auto"
    inexact: Inexact = field(default_factory=Inexact)

    def __post_init__(self) -> None:
        if isinstance(self.linear_solver, Inexact):
            vars(self).update(linear_solver="krylov", inexact=self.linear_solver)
        one_of(self.direction, "direction", DIRECTIONS)
        one_of(self.algorithm, "algorithm", SCHEDULES)
        one_of(self.linear_solver, "linear_solver", LINEAR_SOLVERS)
        if self.direction == "aho" and self.linear_solver not in ("auto", "cholesky"):
            raise InputError(
                f"linear_solver={self.linear_solver!r} needs a symmetric system, "
                "which direction='aho' does not give"
            )
        if self.direction in GAUSS_NEWTON and self.linear_solver == "cholesky":
            raise InputError(
                f"direction={self.direction!r} avoids the normal equations: "
                "its linear_solver is 'auto', 'qr', 'sparse' or 'krylov'"
            )

    def check(self, problem: Problem) -> None:
        """Refuse a problem on which the direction is not defined."""
        if self.direction in GAUSS_NEWTON and (cone := without_eigenbasis(layout_of(problem))):
            raise InputError(f"direction={self.direction!r} is not defined on {cone}")
        if self.direction in (*GAUSS_NEWTON, "aho") and problem.logdet is not None:
            raise InputError(f"direction={self.direction!r} does not take logdet")

    @property
    def needs_whole(self) -> bool:
        """Whether the method reads entries of X that the data does not."""
        return self.direction in GAUSS_NEWTON or self.algorithm == "short-step"

    def pace(self, degree: int) -> int:
        """How many iterations do the work of one long step."""
        return short_steps_per_fold(degree) if self.algorithm == "short-step" else 1

    def first_scaling(self, *, quadratic: bool) -> Scaling:
        """The scaling of the first stage."""
        if self.direction in GAUSS_NEWTON:
            return Scaling("hkm")  # it holds X and Z as they are, and only measures the steps
        if self.direction != "aho" and (quadratic or self.linear_solver == "qr"):
            return self.factored
        return Scaling(self.direction)

    @property
    def factored(self) -> Scaling:
        """The accurate form of the direction."""
        return Scaling("nt" if self.direction == "auto" else self.direction, factored=True)

    def label(self, stage: Stage) -> str:
        """The name of a stage in the log."""
        shown = self.direction if self.direction in GAUSS_NEWTON else stage.scaling.direction
        return f"{shown} {stage.name}".removeprefix("auto ")
