"""Solve the relaxation, in other units if need be, until something is proved about it."""

from dataclasses import dataclass, replace

import numpy as np

from semidef._linalg.arrays import Array
from semidef._linalg.dense import gram
from semidef._models.qcqp.certificates import Bound, Point, dual_bound, measure
from semidef._models.qcqp.points import active_set, candidates
from semidef._models.qcqp.quadratics import Quadratics, squared_norm
from semidef._models.qcqp.scaling import balanced_lengths
from semidef._models.qcqp.shor import Engine, solve_lifted
from semidef._models.qcqp.unbounded import has_no_bound
from semidef._monitor import Monitor
from semidef._result import Status


@dataclass(frozen=True, eq=False)
class Findings:
    """The best point of the program, the best bound, and the error of the relaxation's solution."""

    status: Status
    point: Point
    bound: Bound
    error: float


def search(q: Quadratics, engine: Engine, monitor: Monitor) -> Findings:
    """The outcome of the relaxation."""
    tol, zero, lengths = monitor.settings.tol, np.zeros(q.dimension), balanced_lengths(q)
    best = _attempt(q, zero, lengths, engine, tol)
    if _open(best) and not monitor.limit():
        # A feasible set that is small and far away has coefficients that nearly cancel.
        local = replace(q.about(best.point.x), c=np.zeros(len(q.c)))
        best = _better(best, _attempt(q, best.point.x, balanced_lengths(local), engine, tol))
    if _open(best) and not monitor.limit() and (lengths != 1).any():
        best = _better(best, _attempt(q, zero, zero + 1, engine, tol))
    suspect = _open(best) and not monitor.limit() and best.bound.residual > tol
    if suspect and has_no_bound(q.in_units(lengths).normalised()[0], engine):
        best = replace(best, status=Status.dual_infeasible)
    if best.status == Status.dual_infeasible:
        best = _unbounded_if_feasible(q, best, lengths, engine, tol)
    return replace(best, status=monitor.limit() or best.status) if _open(best) else best


def _open(findings: Findings) -> bool:
    return findings.status == Status.stalled


def _better(first: Findings, second: Findings) -> Findings:
    """An attempt in second-choice units must prove its claim: a ray alone is not trusted."""
    if second.status == Status.dual_infeasible:
        return first
    return second if not _open(second) or second.error < first.error else first


def _unbounded_if_feasible(
    q: Quadratics, found: Findings, lengths: Array, engine: Engine, tol: float
) -> Findings:
    """No finite bound exists: so the relaxation is unbounded, unless it is infeasible."""
    distance = squared_norm(q.dimension).in_units(1 / lengths)
    nearest = distance.join(q.take(np.arange(1, len(q.c))))
    outcome = _attempt(nearest, np.zeros(q.dimension), lengths, engine, tol)
    point = measure(q, outcome.point.x, lengths)
    if outcome.status == Status.primal_infeasible:
        return replace(outcome, point=point)
    no_bound = replace(found.bound, weights=np.eye(1, len(q.c))[0], residual=np.inf)
    if min(outcome.error, point.residual) <= tol:
        return Findings(Status.dual_infeasible, point, no_bound, min(outcome.error, point.residual))
    return Findings(Status.stalled, point, no_bound, max(found.error, outcome.error))


def _attempt(q: Quadratics, origin: Array, lengths: Array, engine: Engine, tol: float) -> Findings:
    """Solve for (x - origin) / lengths, and judge the answer on the data as given."""
    scaled, scales = q.about(origin).in_units(lengths).normalised()
    lifted = solve_lifted(scaled, engine)
    first_column = origin + lengths * lifted.x
    if lifted.status == Status.primal_infeasible:
        return _infeasibility(q, lifted.weights / scales, origin, lengths, tol)
    factors = scales[0] / scales
    pruned = np.where(active_set(scaled, lifted), lifted.weights, np.eye(1, len(q.c))[0])
    bounds = [dual_bound(q, w * factors, first_column, lengths) for w in (pruned, lifted.weights)]
    points = []
    for u, weights in candidates(scaled, lifted):
        points.append(measure(q, origin + lengths * u, lengths))
        if weights is not lifted.weights:
            bounds.append(dual_bound(q, weights * factors, points[-1].x, lengths))
        if points[-1].error(bounds[-1]) <= tol:
            return Findings(Status.optimal, points[-1], bounds[-1], points[-1].error(bounds[-1]))
    point = min(points, key=lambda point: (max(point.residual, tol), point.objective))
    bound = min(bounds, key=lambda bound: (max(bound.residual, tol), -bound.value))
    relaxed = measure(q, first_column, lengths, gram(lengths[:, None] * lifted.R))
    error = min(point.error(bound), relaxed.error(bound))
    if lifted.status == Status.dual_infeasible and bound.residual > tol:
        return Findings(Status.dual_infeasible, point, bound, error)
    return Findings(Status.optimal if error <= tol else Status.stalled, point, bound, error)


def _infeasibility(
    q: Quadratics, weights: Array, origin: Array, lengths: Array, tol: float
) -> Findings:
    """Check that the weighted sum of the constraints is positive everywhere."""
    weights[0] = 0.0
    shares = np.abs(weights) * q.about(origin).in_units(lengths).normalised()[1]
    point = measure(q, origin, lengths)
    for least in (0.0, tol, np.sqrt(tol)):  # an interior point gives every constraint some weight
        proof = dual_bound(q, weights * (shares >= least * shares.max()), origin, lengths)
        if proof.value > 0 and proof.residual <= tol:
            return Findings(Status.primal_infeasible, point, proof, proof.residual)
    bound = dual_bound(q, np.eye(1, len(q.c))[0], origin, lengths)
    return Findings(Status.stalled, point, bound, point.error(bound))
