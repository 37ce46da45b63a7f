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
    """A problem leaves the stack at the error `aim`, or at `enough` once its progress is slow.

    Progress and the penalty are reviewed every `window` steps: not often, as a change costs the
    acceleration its memory.
    """

    aim: float
    enough: float
    window: int = 25

    @classmethod
    def within(cls, tol: float, margin: float) -> Self:
        """Aim at `margin` times the tolerance, as far as rounding allows."""
        aim = min(max(tol * margin, ROUNDING_LEVEL / 20), tol / 2)
        return cls(aim, max(tol / 2, ROUNDING_LEVEL))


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


def select_rows(stack: _Stack, which: Mask | slice) -> _Stack:
    """A copy of a dataclass whose arrays have one row a problem, with these problems alone."""
    values = {field.name: getattr(stack, field.name) for field in fields(stack)}
    rows = {name: value[which] for name, value in values.items() if isinstance(value, np.ndarray)}
    return replace(stack, **rows)


@dataclass
class _Running:
    """The problems that have not ended, one a row."""

    index: Indices
    z: Array
    penalty: Array
    length: Array  # of the last step taken
    reviewed_error: Array  # the least error and the pair at the last review
    reviewed_X: Array
    reviewed_Y: Array


def douglas_rachford(
    problems: Splitting, start: Array, penalty: Array, goal: SplittingGoal
) -> Iterator[Candidate[SplitPairs]]:
    """Iterate from z = `start` until each problem meets `goal`.

    A candidate holds the best pair so far of every problem, so the last one is the best. Its error
    is the worst among the problems that still run, and a fall in their number is progress too.
    """
    count, size = start.shape
    origin, unknown = np.zeros_like(start), np.full(count, np.inf)
    run = _Running(np.arange(count), start, penalty, unknown, unknown, origin, origin)
    best, memory = (
        SplitPairs(origin, origin, unknown, penalty),
        Anderson(count, size, min(_DEPTH, size)),
    )
    for steps in itertools.count():
        X, Y = problems.split(run.z)
        Y *= run.penalty[:, None]
        step, error = problems.step(X, Y, run.penalty[:, None])
        best = best.improved(run.index, SplitPairs(X, Y, error, run.penalty))
        least = best.error[run.index]
        yield Candidate(best, float(least.max()), {"method": "splitting"}, (len(least),))
        going = least > goal.aim
        if not going.any():
            return
        _advance(run, memory, problems.relaxation * step)
        if steps % goal.window == 0:
            going &= (least > goal.enough) | (least < run.reviewed_error / 2)
            _review_penalty(run, memory, X, Y, least > _SLOW**goal.window * run.reviewed_error)
            run.reviewed_X, run.reviewed_Y, run.reviewed_error = X, Y, least
        if not going.any():
            return
        if not going.all():
            problems, run = problems.select(going), select_rows(run, going)
            memory.keep(going)


def _advance(run: _Running, memory: Anderson, step: Array) -> None:
    """Extrapolate, or go back to the plain step where the last extrapolation did harm."""
    length = stacks.norm(step)
    harmed = length > _GROWTH * run.length
    if harmed.any():
        plain = memory.restart(harmed)
        run.z = memory.advance(run.z, step)
        run.z[harmed], length[harmed] = plain, np.inf
        memory.restart(harmed)
    else:
        run.z = memory.advance(run.z, step)
    run.length = length


def _review_penalty(run: _Running, memory: Anderson, X: Array, Y: Array, slow: Mask) -> None:
    """Where progress is slow, move the penalty towards |change in Y| / |change in X|.

    That ratio is the curvature of f along the directions that are still moving.
    """
    moved_X, moved_Y = stacks.norm(X - run.reviewed_X), stacks.norm(Y - run.reviewed_Y)
    tiny = np.finfo(float).tiny ** 0.25
    factor = np.sqrt((moved_Y / run.penalty + tiny) / (moved_X + tiny))
    factor = factor.clip(1 / _GREATEST_CHANGE, _GREATEST_CHANGE)
    changed = slow & (np.maximum(factor, 1 / factor) > _LEAST_CHANGE)
    if changed.any():
        moved = (run.penalty * factor).clip(1 / _PENALTY_RANGE, _PENALTY_RANGE)
        run.penalty = np.where(changed, moved, run.penalty)
        run.z[changed] = (X - Y / run.penalty[:, None])[changed]
        run.length[changed] = np.inf
        memory.restart(changed)
