"""The alternating direction method of multipliers, as Douglas-Rachford splitting of a `SplitForm`.

A step costs one projection on the cones and one on the affine set. The penalty is moved until the
two parts of the step are equally long: that across the affine set, which is the primal residual,
and that along it, which is the dual residual over the penalty.
"""

import math
from collections.abc import Iterator

import numpy as np

from semidef._engines.alm.form import SplitForm, SplitPoint
from semidef._engines.spectral.splitting import DouglasRachford
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm
from semidef._linalg.krylov import cg

# Steps between two points whose errors are measured.
STRIDE = 5
_RELAXATION = 1.6
# A change of penalty costs the acceleration its memory, so it waits for this many steps, and for
# this share of all the steps so far.
_LEAST_WAIT, _WAIT_SHARE = 10, 0.2
# With Q, the affine step is solved to this share of the last step, in at most so many products.
_INEXACT, _MOST_PRODUCTS = 0.01, 50


class ADMM:
    """The iteration from the pair (X, Y). It counts its `steps`, and its `products` with Q."""

    def __init__(self, form: SplitForm, X: Array, Y: Array, penalty: float) -> None:
        self.form, self.steps, self.products = form, 0, 0
        self._run = DouglasRachford((X - Y / penalty)[None], np.array([penalty]))
        self._u = form.affine.nearest(X)

    @property
    def penalty(self) -> float:
        """Its present value."""
        return float(self._run.penalty[0])

    def __iter__(self) -> Iterator[SplitPoint]:
        """The first point, and then one in every `STRIDE`."""
        form, run, projection = self.form, self._run, None
        review, ratios = float(_LEAST_WAIT), []
        while True:
            X, Y, projection = form.decompose(run.z[0], self.penalty, projection)
            step = form.affine.point(self._affine_step(X, Y))
            step -= X
            if self.steps % STRIDE == 0:
                yield (point := SplitPoint(form, X, Y))
                if self.steps:
                    ratios.append(_imbalance(point, step, self.penalty))
            step *= _RELAXATION
            run.advance(step[None])
            if self.steps >= review and ratios:
                run.rescale(np.exp([np.mean(ratios)]), X[None], Y[None])
                review, ratios = self.steps + max(_LEAST_WAIT, _WAIT_SHARE * self.steps), []
            self.steps += 1

    def _affine_step(self, X: Array, Y: Array) -> Array:
        """The u that minimises the objective plus penalty / 2 |v - X - Y / penalty|^2."""
        form, affine, penalty, n = self.form, self.form.affine, self.penalty, self.form.n
        scales, target = affine.scales(n), Y / penalty
        target += X
        target[:n] -= (
            form.c if form.Q is None else form.c + form.Q(scales * self._u[:n])
        ) / penalty
        u = affine.nearest(target)
        if (Q := form.Q) is None:
            return u

        def hessian(direction: Array) -> Array:
            image = np.zeros(len(direction))
            image[:n] = scales * Q(scales * direction[:n])
            return direction + affine.tangent(image) / penalty

        residual = u - self._u
        found = cg(hessian, residual, atol=_INEXACT * norm(residual), max_iter=_MOST_PRODUCTS)
        self._u, self.products = self._u + found.x, self.products + found.iterations
        return self._u


def _imbalance(point: SplitPoint, step: Array, penalty: float) -> float:
    """The logarithm of the factor by which the penalty is too small."""
    rounding = np.finfo(float).eps * (norm(point.X) + norm(point.Y) / penalty) or 1.0
    along = norm(point.form.affine.tangent(point.form.affine.covector(step)))
    return math.log((point.primal_distance + rounding) / (along + rounding))
