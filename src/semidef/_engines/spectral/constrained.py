"""Splitting for a stack of constrained least-squares problems:

    minimise  1/2 |Ax - b|^2  subject to  c + Kx in a region,

where the region is the PSD cone, packed by `svec`, times a box. At a solution A'(Ax - b) = K'Y.
The multiplier Y is psd on the cone; on the box it is positive at lower bounds and negative at
upper ones. On an infeasible problem Y grows without end, and becomes a certificate.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.packed import signed_parts
from semidef._engines.spectral.splitting import (
    ROUNDING_LEVEL,
    SplitPairs,
    SplittingGoal,
    douglas_rachford,
    select_problems,
)
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.svec import svec_size

_EPSILON = np.finfo(float).eps
# At a solution the margin of Y is <Ax, Ax - b>. One this many times |b|^2 hints at infeasibility.
_SUSPECT_MARGIN = 10.0
# Steps between reviews of the penalty, whose first value can be far off.
_WINDOW = 10


@dataclass(frozen=True, eq=False)
class Region:
    """The values u = Kx that are allowed, one problem a row.

    The first entries of c + u are a psd matrix of this order. The others of c are zero, and
    those of u lie between `lower` and `upper`, which may be infinite. `unit` is the size of the
    data: at least |c|, and never zero.
    """

    order: int
    c: Array
    lower: Array
    upper: Array
    unit: Array

    @property
    def packed(self) -> int:
        """The number of entries of the matrix."""
        return svec_size(self.order)

    def split(self, z: Array) -> tuple[Array, Array]:
        """The allowed value of c + u nearest to z, and that less z."""
        positive, negative = signed_parts(z[:, : self.packed])
        rest = z[:, self.packed :]
        clipped = rest.clip(self.lower, self.upper)
        return np.concat([positive, clipped], axis=1), np.concat([negative, clipped - rest], axis=1)

    def size(self, slack: Array) -> Array:
        """What a violation by the slack c + u is relative to."""
        return np.maximum(stacks.norm(slack), self.unit)

    def active(self, Y: Array) -> Array:
        """The slack that Y points to: zero on the cone, and on the box the bound of its sign."""
        N, slack = Y[:, self.packed :], np.zeros(Y.shape)
        if N.size:
            slack[:, self.packed :] = np.where(N > 0, self.lower, np.where(N < 0, self.upper, 0.0))
        return slack

    def margin(self, Y: Array) -> Array:
        """The least <Y, u> of an allowed u. If it is positive and K'Y = 0, no x is feasible."""
        return stacks.inner(Y, self.active(Y) - self.c)

    def certificate_error(self, Y: Array, defect: Array) -> Array:
        """The relative error of Y as a certificate, given |K'Y| for K with unit columns."""
        margin = self.margin(Y)
        slip = (defect + _EPSILON * stacks.norm(Y)) * stacks.norm(self.active(Y) - self.c)
        return np.divide(slip, margin, out=np.full_like(margin, np.inf), where=margin > 0)


class Proximal(Protocol):
    """A and K in coordinates t that make the step cheap: a dataclass with one row a problem."""

    def start(self) -> tuple[Array, Array, Array]:
        """A t that minimises |Ax - b|, its Kx, and a first penalty."""

    def minimise(self, target: Array, penalty: Array) -> tuple[Array, Array]:
        """The t that minimises |Ax - b|^2 + penalty |Kx - target|^2, and its Kx."""

    def defect(self, Y: Array) -> Array:
        """About |K'Y|, for K with unit columns."""

    def point(self, t: Array) -> Array:
        """The x with these coordinates."""


@dataclass(frozen=True, eq=False)
class Constrained:
    """The problems, in the form of a `Splitting`. `size` is about |b| or |Ax|, if that is more."""

    proximal: Proximal
    region: Region
    size: Array
    relaxation = 1.8

    def split(self, z: Array) -> tuple[Array, Array]:
        """The projection of z on the region, and the projection less z."""
        return self.region.split(z)

    def step(self, X: Array, Y: Array, penalty: Array) -> tuple[Array, Array]:
        """The step, and the error of the pair as a solution or, if less, as a certificate."""
        region = self.region
        image = self.proximal.minimise(X + Y / penalty - region.c, penalty)[1]
        step = region.c + image - X
        # The step is the primal residual, and the dual residual is -penalty K'step.
        primal, dual = 1 / region.size(X), penalty[:, 0] / self.size
        gap = stacks.norm(Y) / self.size**2
        error = stacks.norm(step) * np.maximum(np.maximum(primal, dual), gap)
        suspect = region.margin(Y) > _SUSPECT_MARGIN * self.size**2
        if suspect.any():
            refutation = region.certificate_error(Y, self.proximal.defect(Y))
            error = np.where(suspect, np.minimum(error, refutation), error)
        return step, error

    def select(self, which: Mask) -> Self:
        """These problems alone."""
        parts = select_problems(self.proximal, which), select_problems(self.region, which)
        return replace(self, proximal=parts[0], region=parts[1], size=self.size[which])


def split_constrained(
    problems: Constrained, goal: SplittingGoal
) -> Iterator[Candidate[Callable[[], tuple[Array, Array]]]]:
    """Candidates that give x and Y when called. Where the free minimiser is allowed, it is x."""
    region = problems.region
    t, image, penalty = problems.proximal.start()
    slack = region.c + image
    violation = stacks.norm(region.split(slack)[1]) / region.size(slack)
    active = violation > min(goal.tol, ROUNDING_LEVEL)
    rest = problems if active.all() else problems.select(active)
    minimise, c = rest.proximal.minimise, rest.region.c

    def solution(best: SplitPairs | None = None) -> tuple[Array, Array]:
        fitted, Y = t.copy(), np.zeros_like(image)
        if best is not None:
            rho = best.penalty[:, None]
            fitted[active], Y[active] = minimise(best.X + best.Y / rho - c, rho)[0], best.Y
        return problems.proximal.point(fitted), Y

    if not active.any():
        yield Candidate(solution, float(violation.max()), {"method": "unconstrained"})
        return
    # Start from a damped minimiser: on ill-conditioned data the free one is far off.
    start = c + minimise(rest.region.split(c)[0] - c, penalty[active, None])[1]
    for found in douglas_rachford(rest, start, penalty[active], goal._replace(window=_WINDOW)):
        yield Candidate(partial(solution, found.point), found.error, found.log, found.measures)
