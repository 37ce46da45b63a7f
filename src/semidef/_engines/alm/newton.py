"""The augmented Lagrangian method on a `SplitForm`, with semismooth Newton steps.

For a multiplier Y0 and a penalty rho, let v - Y0 / rho decompose into X and Y. A round minimises

    c'x + 1/2 x'Qx + h(X) + |Y|^2 / (2 rho)

over the affine set, and then takes Y as the multiplier. The gradient is the dual residual of Y, and
the Hessian is Q + rho (I - J), with J the Jacobian of X. A bound adds to its diagonal, and has no
unknown. Rounds converge the faster the larger rho is, and their Newton systems get the harder. So
rho rises until X is feasible, and then falls while the dual residual is removed.
"""

from collections.abc import Generator, Iterator

import numpy as np

from semidef._engines.alm.form import SplitForm, SplitPoint
from semidef._engines.alm.preconditioner import LowRankPreconditioner
from semidef._engines.spectral.semismooth import newton_step
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, norm

# The penalty grows by this factor after a round of few steps and products, and falls after one of
# many steps. The constants of this file were chosen on degenerate clustering and theta problems.
_GROWTH, _FEW_STEPS, _FEW_PRODUCTS, _MANY_STEPS, _MOST_STEPS = 1.8, 3, 300, 15, 30
# The multiplier is carried on by this share of its last change. Where complementarity is not strict
# it drifts for many rounds, and a larger penalty would only make the systems harder.
_MOMENTUM = 0.75
# A round ends when its gradient is this share of the change in the multiplier.
_INEXACT = 0.05
# The share of the gradient that a step may leave, and the most products that it may take.
_FORCING, _MOST_PRODUCTS = 0.2, 1000
# Once a step has taken this many products, the preconditioner is worth its making.
_PLAIN_PRODUCTS = 30
# The Hessian is singular where X is not unique, so it is damped as by Levenberg and Marquardt: at
# first by this share of ADMM's penalty, less after a full step, and more for each one refused.
_DAMPING, _LESS_DAMPING, _MORE_DAMPING, _LEAST_DAMPING = 0.1, 3.0, 6.0, 1e-10
# A large penalty serves only to make X feasible, and a small one removes the dual residual in far
# fewer products. So it falls by this factor in each round once the primal residual is this share of
# the tolerance.
_DESCENT, _FEASIBLE = 4.0, 0.5
_GREATEST_PENALTY = 1e12  # times ADMM's
_EPSILON = float(np.finfo(float).eps)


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
        self.owner, self.x = owner, u
        v = form.affine.point(u)
        self.X, self.Y, self._projection = X, Y, _ = form.decompose(v - owner.shift, rho, None)
        slope = form.gradient(v, Y)
        self.gradient = form.affine.tangent(form.affine.covector(slope))
        objective = inner(slope[:n] + Y[:n] + form.c, v[:n]) / 2
        self.value = objective + form.h(X, Y) + inner(Y, Y) / (2 * rho)
        self.magnitude = abs(objective) + norm(Y) * (norm(v) + norm(owner.shift))

    def prepare(self, damping: float, preconditioner: LowRankPreconditioner | None) -> None:
        """Set up the Newton system."""
        form, rho, n = self.owner.form, self.owner.penalty, self.owner.form.n
        held = self.X == 0
        held[:n] = True
        diagonal = form.affine.diagonal(held)
        self._diagonal, self._preconditioner = rho * diagonal + damping, preconditioner
        if preconditioner is not None:
            active = np.append(np.ones(form.bounds.equations, bool), held[n : form.affine.size])
            least = (damping + (0.0 if form.Q is None else form.Q.norm_estimate())) / rho
            bounds = diagonal[:n] / self.owner.scales**2 - 1
            preconditioner.update(self._projection, active, bounds, max(least, 1e-12))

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
        return residual if self._preconditioner is None else self._preconditioner(residual)


class LagrangianNewton:
    """The rounds from a point, and the `penalty` that suited ADMM there. It counts its work."""

    def __init__(self, start: SplitPoint, penalty: float) -> None:
        self.form, self._base, self._damping = start.form, penalty, _DAMPING
        self._u, self._last = start.form.affine.nearest(start.X), start
        self._preconditioner: LowRankPreconditioner | None = None
        self._descending, self.evaluations, self.products = False, 0, 0

    def __iter__(self) -> Iterator[SplitPoint]:
        """The point after each step, until the penalty has had to fall below ADMM's."""
        penalty, previous = _GROWTH * self._base, self._last.Y
        while penalty >= self._base:
            Y, before = self._last.Y, self.products
            steps = yield from self._round(Y + _MOMENTUM * (Y - previous), penalty)
            self._descending, previous = self._is_feasible(self._last), Y
            if steps > _MANY_STEPS:
                penalty, previous = penalty / _GROWTH, self._last.Y
            elif self._descending:
                penalty, previous = max(penalty / _DESCENT, self._base), self._last.Y
            elif steps <= _FEW_STEPS and self.products - before <= _FEW_PRODUCTS:
                penalty = min(_GROWTH * penalty, _GREATEST_PENALTY * self._base)

    def _is_feasible(self, point: SplitPoint) -> bool:
        """Whether only the dual residual is left to remove."""
        allowed = self.form.task.tol * (1 if self._descending else _FEASIBLE)
        return point.primal_residual < allowed and point.dual_residual == point.error

    def _allowance(self, point: SplitPoint, penalty: float) -> float:
        """The ratio of the dual to the primal distance at which a round may end."""
        if not self._is_feasible(point):
            return max(_INEXACT * penalty, self._base / 2)
        # The next penalty must not magnify what is left. The least one goes on to the end.
        return _INEXACT * penalty / _DESCENT if penalty > _DESCENT * self._base else 0.0

    def _round(self, multiplier: Array, penalty: float) -> Generator[SplitPoint, None, int]:
        """Returns its steps, or the most that are allowed if it has failed."""
        function = _Round(self.form, multiplier, penalty)
        here, steps = function(self.form.affine.restored(self._u)), 0
        self.evaluations += 1
        while steps < _MOST_STEPS:
            following = self._step(function, here)
            here, steps = following or here, steps + 1 if following else _MOST_STEPS
            yield (point := SplitPoint(self.form, here.X, here.Y))
            if point.dual_distance <= self._allowance(point, penalty) * point.primal_distance:
                break
        self._u, self._last = here.x, point
        return steps

    def _step(self, function: _Round, here: _RoundPoint) -> _RoundPoint | None:
        here.prepare(self._damping * self._base, self._preconditioner)
        function.evaluations, atol = 0, _FORCING * norm(here.gradient)
        far = atol > _EPSILON * function.penalty * norm(here.X)
        following, products = newton_step(function, here, atol, _MOST_PRODUCTS, far)
        self.products += products
        self.evaluations += function.evaluations
        if products > _PLAIN_PRODUCTS and self._preconditioner is None:
            self._preconditioner = LowRankPreconditioner(self.form)
        refused = function.evaluations - 1
        factor = _MORE_DAMPING**refused if refused > 0 else 1 / _LESS_DAMPING
        self._damping = min(max(self._damping * factor, _LEAST_DAMPING), 1.0)
        return following
