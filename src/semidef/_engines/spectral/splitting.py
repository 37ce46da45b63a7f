"""Douglas-Rachford splitting for a stack of problems

    minimise f(X)  subject to  X in a convex set,

with f a convex quadratic. A point z splits into its projection X on the set and the rest,
z = X - Y / rho, so that X and its multiplier Y are always feasible and complementary. The step is

    argmin_S f(S) + rho / 2 |S - X - Y / rho|^2  -  X,

which vanishes where Y is the gradient of f at X. It costs one projection. Anderson acceleration
and a penalty rho that follows the iterates make the number of steps depend little on f.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.anderson import Anderson
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Indices, Mask

# Steps that Anderson acceleration remembers. More save few steps, and each costs two vectors.
_DEPTH = 10
# An extrapolation that lengthens the step this much is undone. A plain step never lengthens it.
_GROWTH = 2.0
# One that makes the point this many times longer is not taken.
_LEAP = 4.0
# Steps that leave more than this share of the error, on average, are slow.
_SLOW = 0.87
# The least and greatest factors by which a review changes the penalty.
_LEAST_CHANGE, _GREATEST_CHANGE = 1.5, 5.0
# The penalty stays within this factor of 1, so that an infeasible problem cannot overflow it.
_PENALTY_RANGE = 1e60
# Below this error, slow progress means that rounding has taken over.
ROUNDING_LEVEL = 1e-13


class Splitting(Protocol):
    """A stack of problems. Points are rows, and each problem has its own penalty."""

    @property
    def relaxation(self) -> float:
        """The multiple of the step to take: below 2, or 2 if f is strongly convex."""

    def split(self, z: Array) -> tuple[Array, Array]:
        """The projection of z on the set, and the projection less z."""

    def step(self, X: Array, Y: Array, penalty: Array) -> tuple[Array, Array]:
        """The step from (X, Y), and the relative error of that pair. `penalty` is a column."""

    def select(self, which: Mask) -> Self:
        """These problems alone."""


class SplittingGoal(NamedTuple):
    """A problem leaves the stack at the error `tol`, or at `enough` once its progress is slow.

    Progress and the penalty are reviewed every `window` steps: not often, as a change costs the
    acceleration its memory.
    """

    tol: float
    enough: float
    window: int = 25

    @classmethod
    def within(cls, tol: float, margin: float) -> Self:
        """Aim at `margin` times the tolerance, as far as rounding allows."""
        wanted = min(max(tol * margin, ROUNDING_LEVEL / 20), tol / 2)
        return cls(wanted, max(tol / 2, ROUNDING_LEVEL))


class SplitPairs(NamedTuple):
    """For each problem: a point, its multiplier, their error, and the penalty that gave them."""

    X: Array
    Y: Array
    error: Array
    penalty: Array

    def improved(self, index: Indices, found: "SplitPairs") -> "SplitPairs":
        """These pairs, with each at `index` replaced by the one found if that is better."""
        better = found.error < self.error[index]
        if not better.any():
            return self
        if better.sum() == len(self.error):
            return found
        merged = SplitPairs(*map(np.copy, self))
        for kept, new in zip(merged, found, strict=True):
            kept[index[better]] = new[better]
        return merged


_Stack = TypeVar("_Stack", bound=Any)


def select_problems(stack: _Stack, which: Mask | slice) -> _Stack:
    """A copy of a dataclass whose arrays have one row a problem, with these problems alone."""
    values = {field.name: getattr(stack, field.name) for field in fields(stack)}
    rows = {name: value[which] for name, value in values.items() if isinstance(value, np.ndarray)}
    return replace(stack, **rows)


class DouglasRachford:
    """The points z and the penalties of a stack of iterations, with their acceleration."""

    def __init__(self, z: Array, penalty: Array) -> None:
        self.z, self.penalty = z, penalty
        self._length = np.full(len(z), np.inf)  # of the last step taken
        count, size = z.shape
        self._memory = Anderson(count, size, min(_DEPTH, max(size, 1)))

    def advance(self, step: Array) -> None:
        """Extrapolate, or go back to the plain step where the last extrapolation did harm."""
        memory, length = self._memory, stacks.norm(step)
        harmed = length > _GROWTH * self._length
        plain = memory.restart(harmed) if harmed.any() else None
        z = memory.advance(self.z, step)
        # Where the step hardly changes, an extrapolation can leap far without making it longer.
        leapt = stacks.norm(z) > _LEAP * (stacks.norm(self.z) + length)
        z[leapt] = self.z[leapt] + step[leapt]
        if plain is not None:
            z[harmed], length[harmed] = plain, np.inf
        if (harmed | leapt).any():
            memory.restart(harmed | leapt)
        self.z, self._length = z, length

    def rescale(self, factor: Array, X: Array, Y: Array) -> None:
        """Go on from (X, Y) with the penalty times `factor`, where that is worth a restart."""
        factor = factor.clip(1 / _GREATEST_CHANGE, _GREATEST_CHANGE)
        changed = np.maximum(factor, 1 / factor) > _LEAST_CHANGE
        if changed.any():
            moved = (self.penalty * factor).clip(1 / _PENALTY_RANGE, _PENALTY_RANGE)
            self.penalty = np.where(changed, moved, self.penalty)
            self.z[changed] = (X - Y / self.penalty[:, None])[changed]
            self._length[changed] = np.inf
            self._memory.restart(changed)

    def keep(self, which: Mask) -> None:
        """Drop all the other iterations."""
        self.z, self.penalty, self._length = self.z[which], self.penalty[which], self._length[which]
        self._memory.keep(which)


@dataclass
class _Review:
    """The problems that have not ended, with their least error and pair at the last review."""

    index: Indices
    error: Array
    X: Array
    Y: Array

    def curvature_ratio(self, X: Array, Y: Array, penalty: Array) -> Array:
        """|change in Y| / |change in X| over the penalty: f's curvature where X still moves."""
        tiny = np.finfo(float).tiny ** 0.25
        return (stacks.norm(Y - self.Y) / penalty + tiny) / (stacks.norm(X - self.X) + tiny)


def douglas_rachford(
    problems: Splitting, start: Array, penalty: Array, goal: SplittingGoal
) -> Iterator[Candidate[SplitPairs]]:
    """Iterate from z = `start` until each problem meets `goal`.

    A candidate holds the best pair so far of every problem, so the last one is the best. Its error
    is the worst among the problems that still run, and a fall in their number is progress too.
    """
    origin, unknown = np.zeros_like(start), np.full(len(start), np.inf)
    run, best = DouglasRachford(start, penalty), SplitPairs(origin, origin, unknown, penalty)
    last = _Review(np.arange(len(start)), unknown, origin, origin)
    for steps in itertools.count():
        X, Y = problems.split(run.z)
        Y *= run.penalty[:, None]
        step, error = problems.step(X, Y, run.penalty[:, None])
        best = best.improved(last.index, SplitPairs(X, Y, error, run.penalty))
        least = best.error[last.index]
        yield Candidate(best, float(least.max()), {"method": "splitting"}, (len(least),))
        going = least > goal.tol
        if not going.any():
            return
        run.advance(problems.relaxation * step)
        if steps % goal.window == 0:
            going &= (least > goal.enough) | (least < last.error / 2)
            slow = least > _SLOW**goal.window * last.error
            run.rescale(np.sqrt(np.where(slow, last.curvature_ratio(X, Y, run.penalty), 1)), X, Y)
            last = _Review(last.index, least, X, Y)
        if not going.any():
            return
        if not going.all():
            problems, last = problems.select(going), select_problems(last, going)
            run.keep(going)
