"""`relax_qcqp`: a lower bound and a point for a quadratic program with quadratic constraints."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import INFEASIBLE, Result, Status
from semidef._core.settings import Callback, Settings
from semidef._labels import labelled
from semidef._linalg.arrays import Array
from semidef._linalg.threads import blas_threads
from semidef._models.qcqp.inputs import as_quadratics, merge_opposites
from semidef._models.qcqp.plan import solve_relaxation
from semidef._models.route import Route


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class RelaxationResult(Result):
    """The result of `relax_qcqp`. `status` and `error` speak of the relaxation, not of `x`.

    Attributes
    ----------
    lower_bound : float
        No feasible point has a lower objective. It is inf with `primal_infeasible`, and -inf with
        `dual_infeasible` (an unbounded relaxation) or when a short run proved no bound.
    x : ndarray
        The best point recovered from the relaxation.
    objective : float
        The objective at `x`.
    feasible : bool
        Whether `x` satisfies every constraint to the tolerance.
    tight : bool
        Whether `x` is feasible and attains the bound, which makes it a global minimiser.
    multipliers : ndarray
        One for each constraint, nonnegative. `lower_bound` is the minimum of their Lagrangian.
        With `primal_infeasible`, they weigh the constraints to a sum that is positive everywhere.
    Y : ndarray, shape (n + 1, n + 1), or None
        The relaxation's psd matrix [[1, m'], [m, X]], in which X stands for xx'. If `tight`, it is
        the outer product of (1, x). It is None if the relaxation is infeasible or unbounded.
    """

    lower_bound: float
    x: Array
    objective: float
    feasible: bool
    tight: bool
    multipliers: Array
    Y: Any


def relax_qcqp(
    objective: Any,
    constraints: Any = (),
    *,
    method: str = "auto",
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> RelaxationResult:
    """Bound a possibly nonconvex quadratic program by its Lagrangian relaxation, and find a point.

    Parameters
    ----------
    objective : tuple
        (Q, b, c), to minimise x'Qx + 2b'x + c. Q is dense or sparse, and None stands for a zero Q
        or b. DataFrames and Series are matched by their labels.
    constraints : list of tuples
        Each (Q, b, c) requires x'Qx + 2b'x + c <= 0. For an equality, add its negative too.
    method : {"auto", "ipm"}
        Both use the interior-point method.
    direction, algorithm, tol, max_iter, time_limit, verbose, callback
        As in `solve`.

    Returns
    -------
    RelaxationResult
        With `lower_bound`, `x`, `objective`, `feasible`, `tight`, `multipliers` and `Y`.

    Examples
    --------
    The point of the unit disc farthest from (1, 0):

    >>> result = relax_qcqp((-np.eye(2), [1, 0], -1), [(np.eye(2), None, -1)])
    >>> round(result.lower_bound, 9), round(float(result.x[0]), 9), result.tight
    (-4.0, -1.0, True)
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    route = Route(monitor, method, direction, algorithm)
    given, labels = as_quadratics(objective, constraints)
    q, kept, opposites = merge_opposites(given)
    with blas_threads(max(q.b.shape)):
        found, status = solve_relaxation(q, route)
    point, bound = found.point, found.bound
    weights = np.zeros(len(given.c))
    weights[np.where(bound.weights < 0, opposites, kept)] = np.abs(bound.weights)
    infeasible = status == Status.primal_infeasible
    names = None if labels is None else ["1", *labels]
    return RelaxationResult(
        status=status,
        error=found.error,
        lower_bound=math.inf if infeasible else bound.value if bound.residual <= tol else -math.inf,
        x=point.x,
        Y=None if status in INFEASIBLE else labelled(found.relaxed.matrix(), names, names),
        objective=point.objective,
        feasible=not infeasible and point.residual <= tol,
        tight=not infeasible and point.error(bound) <= tol,
        multipliers=weights[1:],
        **monitor.summary(),
    )
