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

from semidef._core.monitor import Monitor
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


class Goal(NamedTuple):
    """When to stop.

    A problem ends at the error `aim`, or at `enough` once progress is slow, or when `patience`
    steps have not halved its error. Progress and the penalty are reviewed every `window` steps:
    not often, as a change costs the acceleration its memory.
    """

    aim: float
    enough: float
    patience: int
    window: int = 25

    @classmethod
    def within(cls, tol: float, margin: float, patience: int) -> Self:
        """Aim at `margin` times the tolerance, as far as rounding allows."""
        aim = min(max(tol * margin, ROUNDING_LEVEL / 20), tol / 2)
        return cls(aim, max(tol / 2, ROUNDING_LEVEL), patience)


class Pairs(NamedTuple):
    """For each problem, the best point and multiplier found, and their error."""

    X: Array
    Y: Array
    error: Array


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
    least_error: Array
    halved_error: Array  # the error when it last fell by half
    halved_at: Indices
    reviewed_error: Array  # the error and the pair at the last review
    reviewed_X: Array
    reviewed_Y: Array


def douglas_rachford(
    problems: Splitting, start: Array, penalty: Array, goal: Goal, monitor: Monitor
) -> tuple[Pairs, Array]:
    """Iterate from z = `start` until each problem meets `goal` or the monitor ends the run.

    Returns the best pairs, and the penalties at which they were found.
    """
    count = len(start)
    best = Pairs(np.zeros_like(start), np.zeros_like(start), np.full(count, np.inf))
    length, least, halved, reviewed = np.full((4, count), np.inf)
    never, origin = np.zeros(count, dtype=int), np.zeros_like(start)
    run = _Running(
        np.arange(count), start, penalty, length, least, halved, never, reviewed, origin, origin
    )
    best_penalty = penalty.copy()
    try:
        for index, found, used in _iterate(problems, run, goal):
            better = found.error < best.error[index]
            for kept, new in zip((*best, best_penalty), (*found, used), strict=True):
                kept[index[better]] = new[better]
            if monitor.record(float(found.error.max()), method="splitting"):
                break
    except KeyboardInterrupt:
        monitor.interrupt()
    return best, best_penalty


def _iterate(
    problems: Splitting, run: _Running, goal: Goal
) -> Iterator[tuple[Indices, Pairs, Array]]:
    """At each step: which problems are running, their pairs and their penalties."""
    count, size = run.z.shape
    memory = Anderson(count, size, depth=min(_DEPTH, size))
    for steps in itertools.count():
        X, Y = problems.split(run.z)
        Y *= run.penalty[:, None]
        step, error = problems.step(X, Y, run.penalty[:, None])
        yield run.index, Pairs(X, Y, error), run.penalty
        least = run.least_error = np.fmin(run.least_error, error)
        if (least <= goal.aim).all():
            return
        _advance(run, memory, problems.relaxation * step)
        halved = least < run.halved_error / 2
        run.halved_error[halved], run.halved_at[halved] = least[halved], steps
        going = (least > goal.aim) & (steps - run.halved_at < goal.patience)
        if steps % goal.window == 0:
            slow = least > _SLOW**goal.window * run.reviewed_error
            going &= ~slow | (least > goal.enough) | (steps - run.halved_at < goal.window)
            _review_penalty(run, memory, Pairs(X, Y, least), slow)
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


def _review_penalty(run: _Running, memory: Anderson, now: Pairs, slow: Mask) -> None:
    """Where progress is slow, move the penalty towards |change in Y| / |change in X|.

    That ratio is the curvature of f along the directions that are still moving.
    """
    moved_X, moved_Y = stacks.norm(now.X - run.reviewed_X), stacks.norm(now.Y - run.reviewed_Y)
    tiny = np.finfo(float).tiny ** 0.25
    factor = np.sqrt((moved_Y / run.penalty + tiny) / (moved_X + tiny))
    factor = factor.clip(1 / _GREATEST_CHANGE, _GREATEST_CHANGE)
    changed = slow & (np.maximum(factor, 1 / factor) > _LEAST_CHANGE)
    if changed.any():
        moved = (run.penalty * factor).clip(1 / _PENALTY_RANGE, _PENALTY_RANGE)
        run.penalty = np.where(changed, moved, run.penalty)
        run.z[changed] = (now.X - now.Y / run.penalty[:, None])[changed]
        run.length[changed] = np.inf
        memory.restart(changed)
    run.reviewed_X, run.reviewed_Y, run.reviewed_error = now
