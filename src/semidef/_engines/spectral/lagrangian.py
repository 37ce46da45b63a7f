"""An augmented Lagrangian method for any `Nearness`, with semismooth Newton steps (Qi and Sun).

With the fixed entries held, each round minimises

    f(X) + rho/2 |(Z/rho - X)+|^2 + rho/2 |X - M/rho - clip(X - M/rho)|^2

and then renews the multipliers: Z of the cone, and M of the bounds. Rounds converge the faster
the larger rho is, and their Newton systems get the harder.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.nearness import ROUNDING, Nearness, NearnessPair, PairCandidates
from semidef._engines.spectral.semismooth import newton_step
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm
from semidef._linalg.projection import Projection

# The most Newton steps in a round, and Hessian products in a step.
_MAX_STEPS, _MAX_PRODUCTS = 30, 400
# A round ends when its gradient is this share of the change that it makes to the multipliers.
_INEXACT = 0.2
# The penalty grows by this factor after a round that leaves more than this share of the change.
_GROWTH, _SLOW = 4.0, 0.1
# Beyond this multiple of the typical weight, the objective would be lost in rounding.
_GREATEST_PENALTY = 1e14
# A proximal term of this share of the least weight keeps entries of no weight from drifting.
_PROXIMAL = 1e-4


@dataclass(frozen=True, eq=False)
class _NearnessRound:
    problem: Nearness
    center: Array
    Z: Array
    M: Array | float
    penalty: float
    proximal: float

    def __call__(self, X: Array) -> "_NearnessPoint":
        return _NearnessPoint(self, X)


class _NearnessPoint:
    def __init__(self, owner: _NearnessRound, X: Array) -> None:
        problem, rho = owner.problem, owner.penalty
        self.owner, self.x = owner, X
        self.projection = Projection(X - owner.Z / rho, problem.face)
        self.Z = rho * self.projection.negative
        self.M: Array | float = 0.0
        difference, moved = X - problem.G, X - owner.center
        slope = problem.apply(difference)
        forces = inner(self.Z, self.Z)
        if problem.bounds is not None:
            inside = X - owner.M / rho
            self.M = M = rho * (np.clip(inside, *problem.bounds) - inside) * ~problem.fixed
            forces += inner(M, M)
        self.value = inner(difference, slope) + forces / rho + owner.proximal * inner(moved, moved)
        self.value /= 2
        self.magnitude = self.value + math.sqrt(forces) * norm(X)
        self.gradient = slope - self.Z - self.M + owner.proximal * moved
        self.gradient[problem.fixed] = 0.0

    @cached_property
    def _entrywise(self) -> Array:
        """The part of the Hessian, beside Q - rho V, that is a product by entries."""
        return self.owner.penalty * (1.0 + np.not_equal(self.M, 0)) + self.owner.proximal

    @cached_property
    def _inverse_diagonal(self) -> Array:
        owner = self.owner
        kept = self.projection.jacobian_diagonal().clip(max=1.0)
        return 1 / (
            owner.problem.weights
            + (self._entrywise - owner.penalty * kept).clip(min=owner.proximal)
        )

    def hessian(self, direction: Array) -> Array:
        image = self.projection.jacobian(direction)
        image *= -self.owner.penalty
        image += self._entrywise * direction
        image += self.owner.problem.apply(direction)
        image[self.owner.problem.fixed] = 0.0
        return image

    def precondition(self, residual: Array) -> Array:
        return residual * self._inverse_diagonal

    def change(self) -> float:
        """How far the multipliers would move."""
        return math.hypot(norm(self.Z - self.owner.Z), norm(np.asarray(self.M - self.owner.M)))

    def pair(self) -> NearnessPair:
        """The psd part of this point, and its multiplier."""
        X, negative = self.projection.parts()
        return NearnessPair(X, self.owner.penalty * negative)


def solve_lagrangian(problem: Nearness, start: NearnessPair) -> PairCandidates:
    """Iterate from `start` until rounding."""
    X, Z = problem.clip(start.X.copy()), start.Z
    M: Array | float = 0.0
    if problem.bounds is not None:
        inside = X - (problem.apply(X - problem.G) - Z) / problem.typical_weight
        M = problem.typical_weight * (np.clip(inside, *problem.bounds) - inside) * ~problem.fixed
    penalty, proximal = _GROWTH * problem.typical_weight, _PROXIMAL * problem.least_weight
    previous = math.inf
    while True:
        subproblem = _NearnessRound(problem, X, Z, M, penalty, proximal)
        point = subproblem(X)
        for _ in range(_MAX_STEPS):
            atol = 0.1 * norm(point.gradient)
            following, products = newton_step(subproblem, point, atol, _MAX_PRODUCTS)
            point = following or point
            error = problem.error(point.projection.positive, point.Z)
            log = {"inner_iterations": products, "method": "Lagrangian Newton"}
            yield Candidate(point.pair, error, log)
            if error <= ROUNDING:
                return
            if following is None or norm(point.gradient) <= _INEXACT * point.change():
                break
        change = point.change()
        infeasibility, solved = change / penalty, norm(point.gradient) <= change
        if solved and infeasibility > _SLOW * previous:
            penalty = min(_GROWTH * penalty, _GREATEST_PENALTY * problem.typical_weight)
        X, Z, M, previous = point.x, point.Z, point.M, infeasibility
