"""One step: minimise the model of the merit function  f_0 + sum price_k violation_k  in a ball.

The constraints of the relaxation may be violated at their prices, so it is never infeasible.
It proposes points; those, and their refinements by Newton's method, compete on the model's merit.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, inner, matmul, norm
from semidef._models.qcqp.quadratics import Quadratics, squared_norm
from semidef._models.qcqp.recovery import active_set, kkt_points, null_space_points, restore
from semidef._models.qcqp.shor import solve_lifted
from semidef._models.route import ConicSolver
from semidef._models.sequential.optimality import KktResiduals
from semidef._models.sequential.program import QuadraticModels
from semidef._models.trust_region import secular_steps

# A higher price, relative to the objective's change in the ball, would hide the objective.
_HIGHEST_PRICE = 1e5
# A violation below this share of what a constraint can change in the ball is none.
_NEGLIGIBLE = 1e-9
# The penalty rises tenfold, at most this many times a step.
_RAISES = 4
# A step must gain this share of the feasibility that any step could (Byrd, Nocedal and Waltz).
_PROGRESS = 0.5
# The length of a tangent step, which leaves room in the ball for following curved constraints.
_TANGENT_LENGTH = 0.8


@dataclass(frozen=True, eq=False)
class TrialStep:
    """A move, with the model's change in the objective and its weighted violation."""

    u: Array
    change: float
    violation: float
    weights: Array


class Sq2pSubproblem:
    """The models on the unit ball, followed by that ball and the bounds within reach."""

    def __init__(
        self, at: QuadraticModels, kkt: KktResiduals, radius: float, row_weights: Array
    ) -> None:
        n = len(at.x)
        q = at.q.in_units(np.full(n, radius))
        reach = 2 * np.linalg.norm(q.b, axis=1) + np.sqrt(
            np.bincount(q.owner, q.entry**2, len(q.c))
        )
        kept = q.equal | (q.c >= -reach)
        kept[0] = True
        self._rows = np.flatnonzero(kept)
        # A violation beyond reach adds a constant to the merit, which would only cost digits.
        q = replace(q, c=np.clip(q.c, -2 * reach, 2 * reach)).take(self._rows)
        self._lower, self._upper = at.lower / radius, at.upper / radius
        region = squared_norm(n, -1.0).join(_products_of_bounds(self._lower, self._upper))
        self._q, self._scales = q.join(region).normalised()
        self._radius, self._count, self._tangent = radius, len(at.q.c), kkt.tangent
        padding = (0, len(region.c))
        self._costs = np.pad(row_weights[self._rows], padding) * self._scales
        self._binding = np.pad(kkt.binding[self._rows], padding)
        self._weights = np.pad(kkt.weights[self._rows], padding) * self._scales / self._scales[0]
        self.violation = inner(self._costs, self._q.excess(self._q.c))
        self.negligible = _NEGLIGIBLE * self._costs.sum()

    def steered(self, penalty: float, solve: ConicSolver) -> tuple[TrialStep, float]:
        """A step, and a penalty large enough to make it work towards feasibility."""
        step = self._solve(self._q, penalty, solve)
        if step.violation > self.negligible:
            q = self._q
            blind = replace(q, entry=q.entry * (q.owner > 0), b=np.vstack([0 * q.b[0], q.b[1:]]))
            least = self._solve(blind, self._scales[0] / self._costs.max(), solve).violation
            missed = (1 - _PROGRESS) * max(self.violation - least, 0.0)
            enough = self.negligible + (min(least, self.violation) + missed) * (
                least > self.negligible
            )
            for _ in range(_RAISES):
                if step.violation <= enough:
                    break
                penalty *= 10
                step = self._solve(q, penalty, solve)
        if (gain := self.violation - step.violation) > self.negligible:
            penalty = max(penalty, step.change / ((1 - _PROGRESS) * gain))
        return step, penalty

    def corrected(self, step: TrialStep, misses: Array) -> Array:
        """The step, moved to make up for the amounts by which the models missed the constraints."""
        q, u = self._q, step.u / self._radius
        active = q.equal | (q.values(u) > -_NEGLIGIBLE)
        ball = len(self._rows)
        active[[0, ball]] = False
        shift = np.pad(misses[self._rows], (0, len(q.c) - ball)) / self._scales
        shift[ball] = -1.0  # the correction may leave the ball a little
        u = restore(replace(q, c=q.c + shift), u, active)
        return self._radius * np.clip(u / max(norm(u) / 2, 1.0), self._lower, self._upper)

    def _solve(self, q: Quadratics, penalty: float, solve: ConicSolver) -> TrialStep:
        prices = penalty * self._costs / self._scales[0]

        def merit(values: Array) -> Array:
            return values[..., 0] + q.excess(values) @ prices

        def merit_in_region(values: Array) -> Array:
            outside = values[..., len(self._rows) :].max(axis=-1) > _NEGLIGIBLE
            return np.where(outside, np.inf, merit(values))

        soft = np.arange(len(prices)) < len(self._rows)
        lifted = solve_lifted(q, solve, np.where(soft, np.minimum(prices, _HIGHEST_PRICE), np.inf))

        def best_of(proposals: list[tuple[Array, Array]]) -> tuple[Array, Array]:
            confined = [(self._confined(u), weights) for u, weights in proposals]
            return min(confined, key=lambda pair: merit(q.values(pair[0])))

        points = list(null_space_points(q, lifted, merit_in_region))
        points += [restore(q, u, q.equal) for u in points]
        tangents = [(u, self._weights) for u in self._tangent_steps(q)]
        u, weights = best_of([(u, lifted.weights) for u in points] + tangents)
        *_, refined = kkt_points(q, u, lifted.weights, active_set(q, lifted))
        u, weights = best_of([refined, (u, weights)])
        values, all_weights = q.values(u), np.zeros(self._count)
        all_weights[self._rows] = (weights * self._scales[0] / self._scales)[soft]
        violation = inner(self._costs, q.excess(values))
        return TrialStep(self._radius * u, values[0] * self._scales[0], violation, all_weights)

    def _tangent_steps(self, q: Quadratics) -> Iterator[Array]:
        """Trust-region steps along the binding constraints, both ways: these leave a saddle."""
        Z = self._tangent
        if Z.size:
            values, vectors = eigh(matmul(Z.T, matmul(q.hessian(self._weights), Z)))
            axes = matmul(Z, vectors)
            *_, last = secular_steps(values, matmul(axes.T, q.b[0]), _TANGENT_LENGTH)
            for sign in (1, -1) if values[0] < 0 else (1,):
                yield restore(q, sign * matmul(axes, last.point[0]), self._binding)

    def _confined(self, u: Array) -> Array:
        return np.clip(u / max(norm(u), 1.0), self._lower, self._upper)


def _products_of_bounds(lower: Array, upper: Array) -> Quadratics:
    """(u_i - lower_i)(u_i - upper_i) <= 0: a tighter relaxation than the two linear bounds."""
    near = np.flatnonzero((lower > -1) | (upper < 1))
    low, high = np.maximum(lower[near], -2.0), np.minimum(upper[near], 2.0)
    k, b = np.arange(len(near)), np.zeros((len(near), len(lower)))
    b[k, near] = -(low + high) / 2
    return Quadratics(k, near, near, np.ones(len(k)), b, low * high, np.zeros(len(k), dtype=bool))
