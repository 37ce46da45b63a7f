"""The monotone semidefinite linear complementarity problem:

    X, Y psd,    Y = M(X) + Q,    <X, Y> = 0.

These are the optimality conditions of a quadratic program without constraints, whose Hessian M
need not be self-adjoint. So the interior-point loop solves them as they are.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from semidef._cones.kinds import PSD, identity
from semidef._core.monitor import Monitor
from semidef._core.operators import Quadratic, as_monotone
from semidef._core.problem import Problem, revised
from semidef._core.result import Result, Status
from semidef._core.settings import Callback, Settings
from semidef._engines.ipm.variant import Variant
from semidef._errors import InputError
from semidef._inputs import as_symmetric
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigvalsh
from semidef._linalg.memory import fits
from semidef._linalg.svec import svec
from semidef._solver.solve import solve_monitored

# A run that stalls above this error may have met an infeasible problem, and not only rounding.
_SUSPICIOUS = 1e-6


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ComplementarityResult(Result):
    """The result of `solve_sdlcp`.

    Attributes
    ----------
    X, Y : ndarray
        With `primal_infeasible`, both are zero.
    certificate : ndarray or None
        With `primal_infeasible`, a psd U with <Q, U> = -1 whose image under the adjoint of M is
        negative semidefinite. Then <M(X) + Q, U> < 0, so M(X) + Q is psd for no psd X.
    """

    X: Array
    Y: Array
    certificate: Array | None = None


def solve_sdlcp(
    M: Any,
    Q: ArrayLike,
    *,
    direction: str = "auto",
    algorithm: str = "predictor-corrector",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> ComplementarityResult:
    """Find psd X and Y with Y = M(X) + Q and <X, Y> = 0.

    Parameters
    ----------
    M : callable, operator or matrix
        A linear map on symmetric matrices with <X, M(X)> >= 0, which need not be self-adjoint.
        A matrix, dense or sparse, acts on `svec`.
    Q : array_like, shape (n, n)
        Symmetric.
    direction, algorithm, max_iter, time_limit, verbose, callback
        As for `solve`.
    tol : float
        The bound on the errors of `solve`, in units in which M and Q have a size of about 1.

    Returns
    -------
    ComplementarityResult

    Examples
    --------
    >>> A = np.array([[1, 2], [0, 1]])
    >>> result = solve_sdlcp(lambda X: A @ X + X @ A.T, [[-2, 1], [1, 3]])
    >>> print(result.status, result.X[0, 0].round(3))
    optimal 1.605
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    Variant(direction, algorithm)
    constant = as_symmetric(Q, "Q")
    if not constant.size:
        raise InputError("Q is empty")
    cone, zero = PSD(len(constant)), np.zeros_like(constant)
    operator = as_monotone(M, [cone], "M")
    if eigvalsh(constant)[0] >= 0:
        monitor.record(0.0, method="closed form")
        return ComplementarityResult(
            status=Status.optimal, X=zero, Y=constant, error=0.0, **monitor.summary()
        )

    size, slope = _power_of_two(np.abs(constant).max()), _power_of_two(operator.norm_estimate())
    operator = operator.scaled(np.ones(cone.size), 1 / slope)
    problem = Problem.from_vectors(svec(constant / size), None, None, cone)
    problem = revised(problem, Q=operator if operator.touched.any() else None)
    found = solve_monitored(problem, monitor, direction=direction, algorithm=algorithm)
    proof = (found.X[0], found.error) if found.status == Status.dual_infeasible else None
    if found.status == Status.stalled and found.error > _SUSPICIOUS:
        proof = _infeasibility(operator, problem.c, cone, monitor)
    if proof is None:
        X, Y = found.X[0] * (size / slope), found.Z[0] * size
        return ComplementarityResult(
            status=found.status, X=X, Y=Y, error=found.error, **monitor.summary()
        )
    return ComplementarityResult(
        status=Status.primal_infeasible,
        X=zero,
        Y=zero.copy(),
        certificate=proof[0] / size,
        error=proof[1],
        **monitor.summary(),
    )


def _power_of_two(size: float) -> float:
    """The largest one up to `size`. Scaling by it is exact, so the errors are the caller's."""
    return math.ldexp(0.5, math.frexp(size)[1])


def _infeasibility(
    M: Quadratic, q: Array, cone: PSD, monitor: Monitor
) -> tuple[Array, float] | None:
    """A certificate and its error, if the linear problem Y - M(X) = Q has no psd solution."""
    if not fits(100.0 * cone.size**2):
        return None
    A = scipy.sparse.hstack([-M.sparse(), scipy.sparse.eye_array(cone.size)])
    found = solve_monitored(Problem.from_vectors(identity([cone] * 2), A, q, [cone] * 2), monitor)
    return (found.Z[1], found.error) if found.status == Status.primal_infeasible else None
