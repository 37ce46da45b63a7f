"""The nearest psd matrix in a norm with entrywise weights H >= 1, for a stack of problems:

    minimise  1/2 <X, H o X> - <C, X>  subject to  X psd,

or equally: X and Y = H o X - C are psd, and <X, Y> = 0. Matrices are packed by `svec`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from semidef._core.search import Candidate
from semidef._engines.spectral.linearised import LinearisedStep, newton_splitting
from semidef._engines.spectral.packed import signed_parts
from semidef._engines.spectral.splitting import (
    SplitPairs,
    SplittingGoal,
    douglas_rachford,
    select_problems,
)
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import norm
from semidef._linalg.projection import Projection
from semidef._linalg.svec import diagonal_positions, smat, svec, svec_order

# The penalty sqrt(max H) has the best guarantee, but with acceleration a smaller one is faster.
_FIRST_PENALTY_EXPONENT = 0.3
_GREATEST_FIRST_PENALTY = 10.0
# Newton's method keeps one penalty. This power of max H was the best over five kinds of spectrum.
_NEWTON_PENALTY_EXPONENT = 0.35


@dataclass(frozen=True, eq=False)
class Weighted:
    """The weights and the linear terms, one problem a row, with |C / sqrt(H)| equal to 1 or 0."""

    H: Array
    C: Array
    relaxation = 2.0

    @cached_property
    def _root(self) -> Array:
        return np.sqrt(self.H)

    def weights(self, item: int) -> Array:
        """H of one problem, as a matrix."""
        return smat(self.H[item]) / smat(np.ones_like(self.H[item]))

    def pairs(self, X: Array, Y: Array) -> SplitPairs:
        """Psd X and Y with their error: the larger term of the duality gap, the first as its root.

        The gap is |(H o X - C - Y) / sqrt(H)|^2 / 2 + <X, Y>.
        """
        residual = stacks.norm((self.H * X - self.C - Y) / self._root)
        return SplitPairs(X, Y, np.maximum(residual, np.abs(stacks.inner(X, Y))), np.ones(len(X)))

    def split(self, z: Array) -> tuple[Array, Array]:
        """The positive and negative parts of z."""
        return signed_parts(z)

    def step(self, X: Array, Y: Array, penalty: Array) -> tuple[Array, Array]:
        """The step of the splitting, and the error of a complementary pair."""
        residual = self.C + Y - self.H * X
        return residual / (self.H + penalty), stacks.norm(residual / self._root)

    def select(self, which: Mask | slice) -> Self:
        """These problems alone."""
        return select_problems(self, which)


def _start(problems: Weighted, penalty: Array | float) -> Array:
    """The point of X = 0 and Y = -C if -C may be psd, and else the unconstrained minimiser.

    It is the solution if that Y or that minimiser is psd, or if H is all ones.
    """
    diagonal = problems.C[:, diagonal_positions(svec_order(problems.C.shape[1]))]
    return problems.C / np.where((diagonal <= 0).all(axis=1, keepdims=True), penalty, problems.H)


def first_guess(problems: Weighted) -> SplitPairs:
    """A psd pair from one eigendecomposition, which is the solution in the easy cases."""
    return problems.pairs(*problems.split(_start(problems, 1.0)))


def split_weighted(problems: Weighted, goal: SplittingGoal) -> Iterator[Candidate[SplitPairs]]:
    """The splitting. Where `first_guess` is exact, no step is taken."""
    penalty = (problems.H.max(axis=1) ** _FIRST_PENALTY_EXPONENT).clip(max=_GREATEST_FIRST_PENALTY)
    return douglas_rachford(problems, _start(problems, penalty[:, None]), penalty, goal)


def newton_weighted(problem: Weighted, tol: float) -> Iterator[Candidate[SplitPairs]]:
    """Newton's method on the splitting, for a stack of one problem."""
    H, C = problem.weights(0), smat(problem.C[0])
    penalty = H.max() ** _NEWTON_PENALTY_EXPONENT
    share, root = penalty / (H + penalty), np.sqrt(H)

    def linearise(projection: Projection) -> LinearisedStep:
        force = C + penalty * projection.negative - H * projection.positive
        return LinearisedStep(force / (H + penalty), 1 - 2 * share, share, norm(force / root))

    for found in newton_splitting(Projection(smat(_start(problem, penalty)[0])), linearise, tol):
        X, negative = (svec(part)[None] for part in found.point.parts())
        yield Candidate(problem.pairs(X, penalty * negative), found.error, found.log)
