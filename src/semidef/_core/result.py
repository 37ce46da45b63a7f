"""What a solver returns."""

import math
import sys
from dataclasses import InitVar, dataclass, field, fields
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

from semidef._core.deferred import Deferred
from semidef._core.digits import FineSolution, fractions_of
from semidef._linalg.arrays import Array


class Status(StrEnum):
    """How a run ended. Unless the problem is infeasible, the result holds the best point seen.

    Examples
    --------
    >>> Status.optimal == "optimal"
    True
    """

    optimal = "optimal"
    primal_infeasible = "primal_infeasible"
    dual_infeasible = "dual_infeasible"
    not_attained = "not_attained"
    ill_posed = "ill_posed"
    stalled = "stalled"
    iteration_limit = "iteration_limit"
    time_limit = "time_limit"
    interrupted = "interrupted"

    @property
    def advice(self) -> str:
        """What the status means, and what to do about it."""
        return _ADVICE[self]


INFEASIBLE = (Status.primal_infeasible, Status.dual_infeasible)


_ADVICE = {
    Status.optimal: "The residuals, recomputed on your data, are within the tolerance.",
    Status.primal_infeasible: "No X satisfies the constraints.",
    Status.dual_infeasible: (
        "No y satisfies the dual constraints: where some X is feasible, the objective is unbounded."
    ),
    Status.not_attained: (
        "The value is right, but the problem or its dual only approaches it: no pair of points was "
        "found that reaches it. See `errors` for the side that falls short."
    ),
    Status.ill_posed: (
        "A change of the data within the tolerance would make the problem infeasible or unbounded, "
        "and neither that nor an optimum could be proved. Relax or bound the model a little."
    ),
    Status.stalled: (
        "The method stopped making progress short of the tolerance. See `error` for what was "
        "reached; the problem may have no interior point or be badly scaled."
    ),
    Status.iteration_limit: "The run used all its iterations. Raise `max_iter` to go further.",
    Status.time_limit: "The run used all its time. Raise `time_limit` to go further.",
    Status.interrupted: "Ctrl-C or the callback stopped the run.",
}


@dataclass(frozen=True, slots=True)
class Iteration:
    """One line of a run's history. A field that the method does not have is None.

    Attributes
    ----------
    iteration : int
        The number of steps taken so far.
    time : float
        Seconds since the call.
    error : float
        The method's running estimate of the worst relative optimality residual.
    objective, dual_objective : float or None
    primal_residual, dual_residual, gap : float or None
        The relative parts of `error`.
    primal_step, dual_step : float or None
        The lengths of the step that led here.
    inner_iterations : int or None
        The Krylov iterations of that step.
    method : str
        A short label, for people, of how the step was computed.
    """

    iteration: int
    time: float
    error: float
    objective: float | None = None
    dual_objective: float | None = None
    primal_residual: float | None = None
    dual_residual: float | None = None
    gap: float | None = None
    primal_step: float | None = None
    dual_step: float | None = None
    inner_iterations: int | None = None
    method: str = ""


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result:
    """What every result has.

    Attributes
    ----------
    status : Status
    error : float
        The worst relative optimality residual, recomputed from the returned point.
    iterations : int
    solve_time : float
        Seconds.
    history : tuple of Iteration
    """

    status: Status
    error: float
    iterations: int
    solve_time: float
    history: tuple[Iteration, ...]

    def __repr__(self) -> str:
        common = {item.name for item in fields(Result)}
        own = (item.name for item in fields(self) if item.repr and item.name not in common)
        parts = [
            f"status={self.status}",
            *(f"{name}={_brief(getattr(self, name))}" for name in own),
            f"error={self.error:.1e}",
            f"iterations={self.iterations}",
        ]
        return f"{type(self).__name__}({', '.join(parts)})"


def _brief(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if value is ...:
        return "<not read yet>"
    if isinstance(value, list | tuple):
        value = value.held() if isinstance(value, Deferred) else value
        return f"[{_brief(value[0])}]" if len(value) == 1 else f"<{len(value)} items>"
    if shape := getattr(value, "shape", ()):
        return f"<{' x '.join(map(str, shape))}>"
    return str(value)


class DimacsErrors(NamedTuple):
    """The six DIMACS measures, in their usual order. The two gaps keep their sign."""

    primal_residual: float
    primal_cone: float
    dual_residual: float
    dual_cone: float
    gap: float
    complementarity: float

    @property
    def worst(self) -> float:
        """The largest magnitude, or infinity if any is not a number."""
        return math.inf if any(map(math.isnan, self)) else float(max(map(abs, self)))


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConicResult(Result):
    """The result of `solve`.

    With `primal_infeasible`, y and Z hold a certificate and X is zero: Z is in the cone,
    Z = -sum y_i A_i and b'y = 1 (for a maximisation, Z = sum y_i A_i and b'y = -1).
    With `dual_infeasible`, X holds a certificate and y and Z are zero: X is in the cone,
    <A_i, X> = 0, Q(X) = 0 and <C, X> = -1 (for a maximisation, 1).
    In both cases the objectives are infinite, and `errors` measures the certificate.

    Attributes
    ----------
    objective, dual_objective : float
        Both include the offset.
    X, Z : list of ndarray
        One entry for each cone: a matrix for `PSD`, else a vector.
        A large sparse block becomes a dense matrix when its entry is first read.
    y : ndarray
    errors : tuple of float
        The six DIMACS measures: primal residual, primal cone violation, dual residual,
        dual cone violation, duality gap and complementarity.
    condition : float
        To first order, the relative change of the optimal value for a relative change of the
        data. It is NaN for a certificate.
    method : str
        The engine that gave the answer.
    """

    objective: float
    dual_objective: float
    X: list[Array]
    y: Array
    Z: list[Array]
    errors: DimacsErrors = field(repr=False)
    condition: float = field(default=math.nan, repr=False)
    method: str = field(default="ipm", repr=False)
    _held: InitVar[Any] = None  # the solver's own form of the point

    def __post_init__(self, _held: Any) -> None:
        vars(self)["_held"] = _held

    @cached_property
    def factors(self) -> list[Array | None]:
        """For each matrix block, R with X = RR* and as few columns as `tol` allows; else None.

        Each is computed when it is first read, for a large sparse block without a dense X.
        """
        return vars(self)["_held"].factors()

    def as_fractions(self) -> tuple[list[Any], Any, list[Any]]:
        """X, y and Z as arrays of `Fraction`: the point that was verified, with all its digits.

        An entry of a `Hermitian` block has a `Fraction` as its `real` and as its `imag`.
        """
        if (held := vars(self)["_held"]) and isinstance(held.point, FineSolution):
            return held.point.fractions(held.cones)
        return [*map(fractions_of, self.X)], fractions_of(self.y), [*map(fractions_of, self.Z)]


class LmiResult(ConicResult):
    """The result of `solve` for a problem from `Problem.from_lmi`."""

    @property
    def x(self) -> Array:
        """The variables. With `dual_infeasible`, a direction along which they are unbounded."""
        return self.X[0]


def lost_digits(status: Status, error: float, condition: float) -> str | None:
    """A warning, if the condition leaves the value of a finished run fewer than three digits."""
    change = condition * max(error, sys.float_info.epsilon)
    if status not in (Status.optimal, Status.stalled) or not change > 1e-3 > error:
        return None
    return (
        f"the value is ill-conditioned: it magnifies a change in the data {condition:.0e} times, "
        f"so at an error of {error:.0e} it may have fewer than three right digits"
    )
