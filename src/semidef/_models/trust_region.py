"""The trust-region subproblem:  minimise g'x + x'Hx / 2  subject to  norm(x) <= radius.

x is a global minimiser exactly when, for some multiplier m >= 0, (H + mI) x = -g, H + mI is psd,
and m (radius - norm(x)) = 0.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Result
from semidef._core.search import Attempt, Candidate, Search
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import as_number, as_symmetric, as_vector
from semidef._labels import matched
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, eigvalsh, inner, matmul, norm
from semidef._linalg.memory import require_memory
from semidef._linalg.threads import blas_threads
from semidef._models.qcqp.inputs import first_labels
from semidef._models.qcqp.quadratics import Quadratics, squared_norm
from semidef._models.qcqp.recovery import proposals
from semidef._models.qcqp.shor import solve_lifted
from semidef._models.route import ConicSolver, Route
from semidef._solver.loop import run

_EPSILON = float(np.finfo(np.float64).eps)
# Near the hard case Newton's iterate grows by half at each step, through at most 16 digits.
_MAX_NEWTON_STEPS = 100

_StepAndMultiplier: TypeAlias = tuple[Array, float]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TrustRegionResult(Result):
    """The result of `trust_region_step`. `x` lies in the ball, whatever the status.

    Attributes
    ----------
    x : ndarray
        In the order of the rows of H, to which a Series g is matched by label.
    objective : float
    multiplier : float
        The m >= 0 with (H + mI) x = -g and H + mI positive semidefinite.
    """

    x: Array
    objective: float
    multiplier: float


def trust_region_step(
    H: Any,
    g: Any,
    radius: float,
    *,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> TrustRegionResult:
    """Minimise g'x + x'Hx / 2 over norm(x) <= radius, globally.

    Parameters
    ----------
    H : array_like or sparse, shape (n, n)
        Symmetric, and possibly indefinite.
    g : array_like, shape (n,)
    radius : float
        Positive.
    method : {"auto", "ipm"}
        "auto" takes one eigendecomposition and is exact to rounding. "ipm" solves the equivalent
        semidefinite program.
    direction, algorithm : str
        For "ipm", as in `solve`.
    tol, max_iter, time_limit, verbose, callback
        As in `solve`.

    Returns
    -------
    TrustRegionResult
        With `x`, `objective` and `multiplier`.

    Examples
    --------
    >>> step = trust_region_step(np.diag([0, -20, 0]), [1, 0, -1], 1)
    >>> round(step.objective, 9), round(step.multiplier, 9)
    (-10.05, 20.0)
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm)
    labels = first_labels([H, g])
    H, g, radius = _checked(
        matched(H, "H", "its rows", labels, labels), matched(g, "g", "H", labels), radius
    )
    search: Search[_StepAndMultiplier] = Search()
    with blas_threads(len(g)):
        if method == "auto":
            values, vectors = eigh(H)
            steps = secular_steps(values, matmul(vectors.T, g), radius)
        else:
            values, vectors = eigvalsh(H), None
            steps = _relaxation_steps(H, values, g, radius, route.solve)
        stop = run([Attempt(steps, search)], monitor)
        x, multiplier = search.best.point if search.best else (np.zeros(len(g)), 0.0)
        x = _inside(x if vectors is None else matmul(vectors, x), radius)
        error = _error(H, values, g, radius, x, multiplier)
        objective = inner(x, g + matmul(H, x) / 2)
    return TrustRegionResult(
        status=route.status(error, stop),
        error=error,
        x=x,
        objective=objective,
        multiplier=multiplier,
        **monitor.summary(),
    )


def secular_steps(
    values: Array, g: Array, radius: float
) -> Iterator[Candidate[_StepAndMultiplier]]:
    """Steps and multipliers for H = diag(values), ascending.

    The unknown is the shift: what the multiplier adds beyond making H psd. Unlike the multiplier
    it keeps its digits near the hard case. Newton's method on 1 / norm(x) rises to it from below.
    """
    least = max(-float(values[0]), 0.0)
    gaps, pull = values + least, -g / radius
    pull[(gaps == 0) & (np.abs(pull) <= _EPSILON * norm(pull))] = 0.0
    shift, pulled = max(float((np.abs(pull) - gaps).max()), 0.0), pull != 0
    for _ in range(_MAX_NEWTON_STEPS):
        u, denominators = np.zeros(len(g)), gaps[pulled] + shift
        u[pulled] = pull[pulled] / denominators
        length = norm(u)
        if shift == 0 and least > 0:  # the hard case: fill the radius along the lowest eigenvector
            u[0] = math.sqrt(max(1 - inner(u, u), 0.0))
        log = {"method": "secular equation"}
        yield Candidate((radius * u, least + shift), max(length - 1, 0.0), log)
        if length <= 1 + 2 * _EPSILON:
            return
        shift += (length - 1) / inner(u[pulled] / denominators, u[pulled] / length**2)


def _relaxation_steps(
    H: Array, values: Array, g: Array, radius: float, solve: ConicSolver
) -> Iterator[Candidate[_StepAndMultiplier]]:
    """The points of the relaxation, which is always tight, on the unit ball."""
    # Far inside a large ball, the solution would drown in the tolerance of the relaxation.
    length = min(radius, 2 * norm(g) / values[0]) if values[0] > 0 and g.any() else radius
    objective = Quadratics.from_dense(H[None], g[None] / length, np.zeros(1))
    q, scales = objective.join(squared_norm(len(g), -1.0)).normalised()
    lifted = solve_lifted(q, solve)
    for u, weights in chain([(lifted.x, lifted.weights)], proposals(q, lifted)):
        step = _inside(length * u, radius), float(weights[1] * scales[0])
        yield Candidate(step, _error(H, values, g, radius, *step))


def _inside(x: Array, radius: float) -> Array:
    """x, pulled into the ball by a margin that covers another way of computing its norm."""
    length = norm(x) * (1 + 2 * _EPSILON)
    return x * (radius / length) if length > radius else x


def _error(H: Array, values: Array, g: Array, radius: float, x: Array, multiplier: float) -> float:
    """The worst relative residual of the three optimality conditions."""
    size, length = max(-values[0], values[-1]) + multiplier, norm(x)
    residuals = [
        (norm(matmul(H, x) + multiplier * x + g), size * length + norm(g)),
        (-values[0] - multiplier, size),
        (multiplier * (1 - length / radius), size),
    ]
    return float(max(part / whole if part > 0 else 0.0 for part, whole in residuals))


def _checked(H: Any, g: Any, radius: Any) -> tuple[Array, Array, float]:
    g, radius = as_vector(g, "g"), as_number(radius, "radius")
    if radius <= 0:
        raise InputError(f"radius must be positive, not {radius:g}")
    if not len(g):
        raise InputError("g is empty")
    require_memory(32.0 * len(g) ** 2, f"a trust-region step in {len(g)} variables")
    H = as_symmetric(H, "H")
    if len(H) != len(g):
        raise InputError(f"H has shape {H.shape}, but g has {len(g)} entries")
    if not math.isfinite(norm(g) / radius):
        raise InputError(f"radius is so small beside g that the multiplier overflows: {radius:g}")
    return H, g, radius
