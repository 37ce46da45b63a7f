"""The point that a result holds, whose matrices and factors are made when they are read."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from semidef._cones.kinds import Cone, offsets, split_blocks
from semidef._cones.pattern import PatternCone
from semidef._core.deferred import Deferred
from semidef._core.problem import Problem, Solution
from semidef._core.result import ConicResult
from semidef._linalg.arrays import Array
from semidef._linalg.factors import principal_axes, psd_factor
from semidef._linalg.memory import require_memory

# An eigenvalue of X that Z shows to be zero at the optimum may be this many times `tol`.
_COMPLEMENTARY = 100.0


@dataclass(frozen=True, eq=False)
class HeldPoint:
    """A point in the flat form of these cones, which was solved to `tol`."""

    cones: tuple[Cone, ...]
    point: Solution
    tol: float

    def blocks(self, *, dual: bool) -> list[Array]:
        """X or Z."""
        blocks = split_blocks(self.point.z if dual else self.point.x, self.cones)
        waits = [isinstance(cone, PatternCone) for cone in self.cones]
        if not any(waits):
            return blocks
        items = (... if wait else block for wait, block in zip(waits, blocks, strict=True))
        return Deferred(items, partial(self._matrix, dual=dual))

    def factors(self) -> list[Array | None]:
        """R for each matrix block."""
        is_matrix = (cone._is_matrix or isinstance(cone, PatternCone) for cone in self.cones)
        return Deferred((... if each else None for each in is_matrix), self._factor)

    @cached_property
    def _starts(self) -> list[int]:
        return offsets(self.cones).tolist()

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        return float(np.abs(self.point.x).max()), float(np.abs(self.point.z).max())

    def _entries(self, k: int, dual: bool) -> Array:
        return (self.point.z if dual else self.point.x)[self._starts[k] : self._starts[k + 1]]

    def _matrix(self, k: int, *, dual: bool, sparse: bool = False) -> Any:
        cone, v = self.cones[k], self._entries(k, dual)
        if not isinstance(cone, PatternCone):
            return split_blocks(v, [cone])[0]
        if sparse and cone.is_partial == dual:
            return cone.matrix(v)
        name = f"{'Z' if dual else 'X'}[{k}] as a dense matrix (result.factors needs none)"
        require_memory(32.0 * cone.whole(cone.n).size, name)
        is_sparse = cone.is_partial == dual
        return cone.matrix(v).toarray() if is_sparse else cone.completed(v, self.point.factors)

    def _factor(self, k: int) -> Array:
        """The principal axes of X, without those that are only the solver's distance from zero."""
        cone = self.cones[k]
        if isinstance(cone, PatternCone) and cone.is_partial:
            R = cone.fitted(self._entries(k, False), self.point.factors)
        else:
            R = psd_factor(self._matrix(k, dual=False))
        values, R = principal_axes(R)
        largest, (x_size, z_size) = values.max(initial=0), self._sizes
        shares = values / max(largest, x_size, np.finfo(float).tiny)
        products = (R.conj() * (self._matrix(k, dual=True, sparse=True) @ R)).real.sum(axis=0)
        is_zero = (shares <= _COMPLEMENTARY * self.tol) & (products > shares * values * z_size)
        return R[:, (values > self.tol * largest) & ~is_zero]


def held_point(result: ConicResult, problem: Problem) -> Solution | None:
    """The result's point without whole matrices, if it has the problem's patterns and rows."""
    held = vars(result)["_held"]
    if not isinstance(held, HeldPoint) or len(held.cones) != len(problem.cones):
        return None
    point, factors = held.point, dict[Cone, Array]()
    for old, new in zip(held.cones, problem.cones, strict=True):
        if isinstance(old, PatternCone) and type(new) is type(old):
            if not np.array_equal(old.positions, new.positions):
                return None
            factors[new] = old.factor(point.factors)
        elif old != new:
            return None
    return Solution(point.x, point.y, point.z, factors) if len(point.y) == len(problem.b) else None
