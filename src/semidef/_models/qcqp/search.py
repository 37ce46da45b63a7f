"""Solve the relaxation, in other units if need be, until something is proved about it."""

from dataclasses import dataclass, replace

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Status
from semidef._linalg.arrays import Array
from semidef._linalg.dense import gram
from semidef._models.qcqp.certificates import Bound, Point, dual_bound, measure
from semidef._models.qcqp.points import active_set, candidates
from semidef._models.qcqp.quadratics import Quadratics, squared_norm
from semidef._models.qcqp.scaling import balanced_lengths
from semidef._models.qcqp.shor import Engine, solve_lifted
from semidef._models.qcqp.unbounded import has_no_bound


@dataclass(frozen=True, eq=False)
class Findings:
    """The best point of the program, the best bound, and the error of the relaxation's solution."""

    status: Status
    point: Point
    bound: Bound
    error: float


def search(q: Quadratics, engine: Engine, monitor: Monitor) -> Findings:
    """The outcome of the relaxation."""

    def unsettled() -> bool:
        return best.status == Status.stalled and not monitor.limit()

    zero, lengths = np.zeros(q.dimension), balanced_lengths(q)
    task = _Task(q, lengths, engine, monitor.settings.tol)
    best = task.attempt(zero, lengths)
    if unsettled() and has_no_bound(q.in_units(lengths).normalised()[0], engine):
        best = replace(best, status=Status.dual_infeasible)
    if unsettled():  # a feasible set that is small and far away has terms that nearly cancel
        local = replace(q.about(best.point.x), c=np.zeros(len(q.c)))
        best = _better(best, task.attempt(best.point.x, balanced_lengths(local)))
    if unsettled() and (lengths != 1).any():
        best = _better(best, task.attempt(zero, zero + 1))
    if best.status == Status.dual_infeasible:
        best = task.unbounded_if_feasible(best)
    if best.status == Status.stalled:
        return replace(best, status=monitor.limit() or Status.stalled)
    return best


def _better(first: Findings, second: Findings) -> Findings:
    """An attempt in second-choice units must prove its claim: a ray alone is not trusted."""
    if second.status == Status.dual_infeasible:
        return first
    return second if second.status != Status.stalled or second.error < first.error else first


@dataclass(frozen=True, eq=False)
class _Task:
    """A program, and the typical sizes of its variables by which every attempt is judged."""

    q: Quadratics
    lengths: Array
    engine: Engine
    tol: float

    def attempt(self, origin: Array, units: Array) -> Findings:
        """Solve for (x - origin) / units, and judge the answer on the data as given."""
        q, tol, lengths = self.q, self.tol, self.lengths
        scaled, scales = q.about(origin).in_units(units).normalised()
        lifted = solve_lifted(scaled, self.engine)
        if lifted.status == Status.primal_infeasible:
            return self._infeasibility(lifted.weights, scales, origin)
        column, factors = origin + units * lifted.x, scales[0] / scales
        pruned = np.where(active_set(scaled, lifted), lifted.weights, self._no_multipliers)
        bounds = [dual_bound(q, w * factors, column, lengths) for w in (pruned, lifted.weights)]
        points = []
        for u, weights in candidates(scaled, lifted):
            points.append(measure(q, origin + units * u, lengths))
            if weights is not lifted.weights:
                bounds.append(dual_bound(q, weights * factors, points[-1].x, lengths))
            if (error := points[-1].error(bounds[-1])) <= tol:
                return Findings(Status.optimal, points[-1], bounds[-1], error)
        point = min(points, key=lambda point: (max(point.residual, tol), point.objective))
        bound = min(bounds, key=lambda bound: (max(bound.residual, tol), -bound.value))
        relaxed = measure(q, column, lengths, gram(units[:, None] * lifted.R))
        error = min(point.error(bound), relaxed.error(bound))
        if lifted.status == Status.dual_infeasible and bound.residual > tol:
            return Findings(Status.dual_infeasible, point, bound, error)
        return Findings(Status.optimal if error <= tol else Status.stalled, point, bound, error)

    def unbounded_if_feasible(self, found: Findings) -> Findings:
        """No finite bound exists: so the relaxation is unbounded, unless it is infeasible."""
        q, lengths = self.q, self.lengths
        distance = squared_norm(q.dimension).in_units(1 / lengths)
        nearest = replace(self, q=distance.join(q.take(np.arange(1, len(q.c)))))
        outcome = nearest.attempt(np.zeros(q.dimension), lengths)
        point = measure(q, outcome.point.x, lengths)
        if outcome.status == Status.primal_infeasible:
            return replace(outcome, point=point)
        no_bound = Bound(self._no_multipliers, -np.inf, np.inf)
        if (error := min(outcome.error, point.residual)) <= self.tol:
            return Findings(Status.dual_infeasible, point, no_bound, error)
        return Findings(Status.stalled, point, no_bound, max(found.error, error))

    def _infeasibility(self, shares: Array, scales: Array, origin: Array) -> Findings:
        """Check that the weighted sum of the constraints is positive everywhere."""
        shares = shares - self._no_multipliers
        point = measure(self.q, origin, self.lengths)
        for least in (0.0, self.tol, np.sqrt(self.tol)):  # an interior point weighs every one
            weights = shares / scales * (np.abs(shares) >= least * np.abs(shares).max())
            proof = dual_bound(self.q, weights, origin, self.lengths)
            if proof.value > 0 and proof.residual <= self.tol:
                return Findings(Status.primal_infeasible, point, proof, proof.residual)
        bound = dual_bound(self.q, self._no_multipliers, origin, self.lengths)
        return Findings(Status.stalled, point, bound, point.error(bound))

    @property
    def _no_multipliers(self) -> Array:
        return np.eye(1, len(self.q.c))[0]
