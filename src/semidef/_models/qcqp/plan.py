"""Solve the relaxation, about another point if need be, until something is proved about it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from semidef._core.result import Status
from semidef._core.search import Attempt, Candidate, Search
from semidef._linalg.arrays import Array
from semidef._linalg.dense import gram
from semidef._models.qcqp.certificates import LagrangianBound, QcqpPoint, dual_bound, measure
from semidef._models.qcqp.quadratics import Quadratics, squared_norm
from semidef._models.qcqp.recovery import active_set, proposals
from semidef._models.qcqp.scaling import balanced_lengths
from semidef._models.qcqp.shor import solve_lifted
from semidef._models.qcqp.unbounded import has_no_bound
from semidef._models.route import ConicSolver, Route
from semidef._solver.loop import run


@dataclass(frozen=True, eq=False)
class Findings:
    """The best points of the program and of the relaxation, and the best bound.

    `error` is that of the evidence for `claim`.
    """

    claim: Status
    error: float
    point: QcqpPoint
    relaxed: QcqpPoint
    bound: LagrangianBound


def solve_relaxation(q: Quadratics, route: Route) -> tuple[Findings, Status]:
    """The best findings, and the status that they support."""
    relaxation = _Relaxation(q, balanced_lengths(q), route.solve, route.tol)
    search: Search[Findings] = Search()
    stop = run(_plan(relaxation, search), route.monitor)
    found = _best(search) if search.last else relaxation.nothing()
    return found, found.claim if found.error <= route.tol else route.status(found.error, stop)


def _best(search: Search[Findings]) -> Findings:
    """Of equal errors the last, whose point is refined further."""
    return min((c for c in (search.last, search.best) if c), key=lambda c: c.error).point


def _plan(relaxation: "_Relaxation", search: Search[Findings]) -> Iterator[Attempt[Findings]]:
    """Each attempt runs only if those before it proved nothing."""
    q, lengths, tol = relaxation.q, relaxation.lengths, relaxation.tol

    def attempt(findings: Iterator[Findings]) -> Attempt[Findings]:
        return Attempt((Candidate(found, max(found.error, tol)) for found in findings), search)

    yield attempt(relaxation.findings(np.zeros(q.dimension), lengths))
    if (first := _best(search)).error <= tol:
        return
    if first.claim == Status.dual_infeasible or has_no_bound(q.in_units(lengths), relaxation.solve):
        yield attempt(relaxation.unbounded_if_feasible())
        return
    # A feasible set that is small and far away has terms that nearly cancel.
    local = replace(q.about(first.point.x), c=np.zeros(len(q.c)))
    yield attempt(relaxation.findings(first.point.x, balanced_lengths(local)))


@dataclass(frozen=True, eq=False)
class _Relaxation:
    """A program, and the typical sizes of its variables by which every attempt is judged."""

    q: Quadratics
    lengths: Array
    solve: ConicSolver
    tol: float

    def nothing(self) -> Findings:
        """What is known before any solve."""
        point = measure(self.q, np.zeros(self.q.dimension), self.lengths)
        bound = LagrangianBound(np.eye(1, len(self.q.c))[0], -np.inf, np.inf)
        return Findings(Status.optimal, np.inf, point, point, bound)

    def findings(self, origin: Array, units: Array) -> Iterator[Findings]:
        """Solve for (x - origin) / units, and recover points until one attains the bound."""
        q, tol, lengths = self.q, self.tol, self.lengths
        scaled, scales = q.about(origin).in_units(units).normalised()
        lifted = solve_lifted(scaled, self.solve)
        if lifted.status == Status.primal_infeasible:
            yield self._infeasibility(lifted.weights, scales, origin)
            return
        if lifted.status == Status.dual_infeasible:  # unbounded only if some point is feasible
            yield replace(self.nothing(), claim=Status.dual_infeasible)
            return
        column, factors = origin + units * lifted.x, scales[0] / scales
        relaxed = measure(q, column, lengths, gram(units[:, None] * lifted.R))
        pruned = lifted.weights * active_set(scaled, lifted)
        pruned[0] = 1.0
        bounds = [dual_bound(q, w * factors, column, lengths) for w in (pruned, lifted.weights)]
        points = [measure(q, column, lengths)]
        yield self._best_of(points, relaxed, bounds)
        for u, weights in proposals(scaled, lifted):
            points.append(point := measure(q, origin + units * u, lengths))
            if weights is not lifted.weights:
                bounds.append(dual_bound(q, weights * factors, point.x, lengths))
            if (error := point.error(bounds[-1])) <= tol:
                yield Findings(Status.optimal, error, point, point, bounds[-1])
                return
            yield self._best_of(points, relaxed, bounds)

    def unbounded_if_feasible(self) -> Iterator[Findings]:
        """No finite bound exists: so the relaxation is unbounded, unless it is infeasible."""
        q, lengths, no_bound = self.q, self.lengths, self.nothing().bound
        distance = squared_norm(q.dimension).in_units(1 / lengths)
        nearest = replace(self, q=distance.join(q.take(np.arange(1, len(q.c)))))
        for found in nearest.findings(np.zeros(q.dimension), lengths):
            point = measure(q, found.point.x, lengths)
            if found.claim == Status.primal_infeasible:
                yield replace(found, point=point)
            else:
                error = min(found.error, point.residual)
                yield Findings(Status.dual_infeasible, error, point, found.relaxed, no_bound)

    def _best_of(
        self, points: list[QcqpPoint], relaxed: QcqpPoint, bounds: list[LagrangianBound]
    ) -> Findings:
        point = min(points, key=lambda point: (max(point.residual, self.tol), point.objective))
        bound = min(bounds, key=lambda bound: (max(bound.residual, self.tol), -bound.value))
        solution = point if point.error(bound) <= self.tol else relaxed
        return Findings(Status.optimal, solution.error(bound), point, solution, bound)

    def _infeasibility(self, shares: Array, scales: Array, origin: Array) -> Findings:
        """Check on the caller's data that the weighted sum of the constraints is positive."""
        shares = np.append(0.0, shares[1:])
        for least in (0.0, self.tol):  # an interior point weighs every one
            weights = shares / scales * (np.abs(shares) >= least * np.abs(shares).max())
            proof = dual_bound(self.q, weights, origin, self.lengths)
            if proof.value > 0 and proof.residual <= self.tol:
                claim = Status.primal_infeasible
                return replace(self.nothing(), claim=claim, error=proof.residual, bound=proof)
        return self.nothing()
