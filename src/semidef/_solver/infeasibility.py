"""Settle feasibility where the main run could not.

A method that starts infeasible usually diverges along a certificate, but it can also stall first,
and it finds only one of the two when both sides are infeasible. These problems always have a
solution, which is a certificate if its value is not zero:

    primal   minimise t    subject to  Ax + t (b - Ae) = b,  x in K,  t >= 0
    dual     minimise c'x  subject to  Ax = 0,  Qx = 0,  <e, x> <= 1,  x in K
"""

import numpy as np
import scipy.sparse

from semidef._cones.kinds import Nonnegative, identity
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem, Solution, revised
from semidef._core.result import Status
from semidef._engines.ipm.method import Method
from semidef._solver.attempt import Attempt, attempt

# A relative residual that a run never got below is a sign of infeasibility, and not of rounding.
_SUSPICIOUS = 1e-5
# Certificates are checked to 1e-8 after division by the optimal value, which may be small.
_TOLERANCE = 1e-11


def settle(first: Attempt, monitor: Monitor) -> Status:
    """The status of `first`, or an infeasibility whose certificate its verification now holds."""
    status, verification, outcome = first
    if status not in (Status.stalled, Status.dual_infeasible):
        return status
    problem = verification.presolved.problem
    searches = []
    if outcome.primal_residual > _SUSPICIOUS:
        searches.append((Status.primal_infeasible, _primal_ray))
    if outcome.dual_residual > _SUSPICIOUS and status == Status.stalled:
        searches.append((Status.dual_infeasible, _dual_ray))
    for claim, search in searches:
        ray = None if monitor.limit() else search(problem, monitor)
        if ray is not None and verification.confirms(claim, ray):
            return claim
    return status


def _solution(problem: Problem, monitor: Monitor) -> Solution | None:
    best = attempt(problem, Method(), monitor, _TOLERANCE).verification.best
    return None if best is None else best.solution


def _primal_ray(problem: Problem, monitor: Monitor) -> Solution | None:
    if not problem.b.any():
        return None
    n = len(problem.c)
    missing = problem.b - problem.A @ identity(problem.cones)
    relaxed = revised(
        problem,
        c=np.append(np.zeros(n), 1.0),
        A=scipy.sparse.hstack([problem.A, scipy.sparse.csr_array(missing[:, None])], format="csr"),
        cones=(*problem.cones, Nonnegative(1)),
        Q=None,
    )
    found = _solution(relaxed, monitor)
    return found and Solution(np.zeros(n), found.y, found.z[:n])


def _dual_ray(problem: Problem, monitor: Monitor) -> Solution | None:
    n, Q = len(problem.c), problem.Q
    if not problem.c.any() or (Q is not None and (Q.terms or not Q.self_adjoint)):
        return None
    rows = problem.A if Q is None else scipy.sparse.vstack([problem.A, Q.matrix[Q.touched]])
    trace = scipy.sparse.csr_array(identity(problem.cones)[None])
    bounded = revised(
        problem,
        c=np.append(problem.c, 0.0),
        A=scipy.sparse.block_array([[rows, None], [trace, np.ones((1, 1))]], format="csr"),
        b=np.append(np.zeros(rows.shape[0]), 1.0),
        cones=(*problem.cones, Nonnegative(1)),
        Q=None,
    )
    found = _solution(bounded, monitor)
    return found and Solution(found.x[:n], np.zeros_like(problem.b), np.zeros(n))
