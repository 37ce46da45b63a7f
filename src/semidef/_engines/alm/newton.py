"""The augmented Lagrangian method on a `SplitForm`, with semismooth Newton steps.

For a multiplier Y0 and a penalty rho, let v - Y0 / rho decompose into X and Y. A round minimises

    c'x + 1/2 x'Qx + h(X) + |Y|^2 / (2 rho)

over the affine set, and then takes Y as the multiplier. The gradient is the dual residual of Y, and
the Hessian is Q + rho (I - J), with J the Jacobian of X. A bound adds to its diagonal, and has no
unknown. Rounds converge the faster the larger rho is, and their Newton systems get the harder.
"""

from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from semidef._engines.alm.form import SplitForm, SplitPoint
from semidef._engines.spectral.semismooth import newton_step
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm

# The penalty grows by this factor after a round of few steps, and falls after one of many.
_GROWTH, _FEW_STEPS, _MANY_STEPS, _MOST_STEPS = 2.5, 5, 15, 30
# A round ends when its gradient is this share of the distance from X to the affine set.
_INEXACT = 0.5
# The share of the gradient that a step may leave, and the most products that it may take.
_FORCING, _MOST_PRODUCTS = 0.2, 500
# The Hessian is singular where X is not unique, so it is damped as by Levenberg and Marquardt: at
# first by this share of ADMM's penalty, less after a full step, and more for each one refused.
_DAMPING, _LESS_DAMPING, _MORE_DAMPING, _LEAST_DAMPING = 0.1, 3.0, 6.0, 1e-10
# Y has the rounding of penalty * X, which is to stay this far below the error in reach.
_ROUNDING_MARGIN = 3.0


class _Round:
    """The function to minimise, for a multiplier and a penalty. It counts its `evaluations`."""

    def __init__(self, form: SplitForm, multiplier: Array, penalty: float) -> None:
        self.form, self.shift, self.penalty = form, multiplier / penalty, penalty
        self.scales = form.affine.scales(form.n)
        self.weights, self.evaluations = penalty * self.scales, 0

    def __call__(self, u: Array) -> "_RoundPoint":
        self.evaluations += 1
        return _RoundPoint(self, u)


class _RoundPoint:
    def __init__(self, owner: _Round, u: Array) -> None:
        form, rho, n = owner.form, owner.penalty, owner.form.n
        self.owner, self.x, self.damping = owner, u, 0.0
        v = form.affine.point(u)
        self.X, self.Y, self._projection = X, Y, _ = form.decompose(v - owner.shift, rho, None)
        slope = form.gradient(v, Y)
        self.gradient = form.affine.tangent(form.affine.covector(slope))
        objective = inner(slope[:n] + Y[:n] + form.c, v[:n]) / 2
        self.value = objective + form.h(X, Y) + inner(Y, Y) / (2 * rho)
        self.magnitude = abs(objective) + norm(Y) * (norm(v) + norm(owner.shift))

    @cached_property
    def _diagonal(self) -> Array:
        form, rho = self.owner.form, self.owner.penalty
        weights = np.where(self.X == 0, rho, 0.0)
        weights[: form.n] = rho
        return form.affine.diagonal(weights) + self.damping

    def hessian(self, direction: Array) -> Array:
        owner, form = self.owner, self.owner.form
        image, moved = self._diagonal * direction, owner.scales * direction[: form.n]
        kept = self._projection.jacobian(moved)
        kept *= owner.weights
        image[: form.n] -= kept
        if form.Q is not None:
            image[: form.n] += owner.scales * form.Q(moved)
        return form.affine.tangent(image)

    def precondition(self, residual: Array) -> Array:
        return residual  # the coordinates have done that


class LagrangianNewton:
    """The rounds from a point, and the `penalty` that suited ADMM there. It counts its work."""

    def __init__(self, start: SplitPoint, penalty: float) -> None:
        self.form, self._base, self._damping = start.form, penalty, _DAMPING
        self._u, self._Y = start.form.affine.nearest(start.X), start.Y
        size = norm(self.form.column_weights * start.X[: self.form.n])
        self._rounding = max(np.finfo(float).eps * size, 1e-100)
        self._miss, self.evaluations, self.products = start.primal_residual, 0, 0

    def __iter__(self) -> Iterator[SplitPoint]:
        """The point after each step, until the penalty has had to fall below ADMM's."""
        penalty = _GROWTH * self._base
        while penalty >= self._base:
            steps = yield from self._minimise(_Round(self.form, self._Y, penalty))
            room = max(self.form.task.tol, self._miss) / (
                _ROUNDING_MARGIN * self._rounding * penalty
            )
            if steps > _MANY_STEPS or room < 1 / _GROWTH:
                penalty /= _GROWTH
            elif steps <= _FEW_STEPS and room > _GROWTH:
                penalty *= _GROWTH

    def _minimise(self, function: _Round) -> Generator[SplitPoint, None, int]:
        """One round. Returns its steps, or the most that are allowed if it has failed."""
        here, steps = function(self.form.affine.restored(self._u)), 0
        self.evaluations += 1
        while steps < _MOST_STEPS:
            following = self._step(function, here)
            here, steps = following or here, steps + 1 if following else _MOST_STEPS
            yield (point := SplitPoint(self.form, here.X, here.Y))
            # A new multiplier would only set back a point that lacks nothing but a small gradient.
            is_last = (
                point.primal_residual < self.form.task.tol < point.dual_residual == point.error
            )
            if not is_last and point.dual_distance <= _INEXACT * self._base * point.primal_distance:
                break
        self._u, self._Y, self._miss = here.x, here.Y, point.primal_residual
        return steps

    def _step(self, function: _Round, here: _RoundPoint) -> _RoundPoint | None:
        here.damping, function.evaluations = self._damping * self._base, 0
        atol = _FORCING * norm(here.gradient)
        following, products = newton_step(function, here, atol, _MOST_PRODUCTS)
        self.products += products
        self.evaluations += function.evaluations
        refused = function.evaluations - 1
        factor = _MORE_DAMPING**refused if refused > 0 else 1 / _LESS_DAMPING
        self._damping = min(max(self._damping * factor, _LEAST_DAMPING), 1.0)
        return following
