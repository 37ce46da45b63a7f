"""The point that a result holds, whose matrices and factors are made when they are read."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from semidef._cones.kinds import Cone, offsets, split_blocks
from semidef._core.deferred import Deferred
from semidef._core.problem import Problem, Solution
from semidef._core.result import ConicResult
from semidef._linalg.arrays import Array
from semidef._linalg.factors import principal_axes
from semidef._linalg.memory import require_memory

# An eigenvalue of X that Z shows to be zero at the optimum may be this many times `tol`.
_COMPLEMENTARY = 100.0


@dataclass(frozen=True, eq=False)
class HeldPoint:
    """A point in the flat form of these cones, which was solved to `tol`.

    It `is_unbounded` if it is a direction of descent, and the problem is known to have a point.
    """

    cones: tuple[Cone, ...]
    point: Solution
    tol: float
    is_unbounded: bool = False

    def blocks(self, *, dual: bool) -> list[Array]:
        """X or Z."""
        blocks = split_blocks(self.point.z if dual else self.point.x, self.cones)
        waits = [cone._whole is not cone for cone in self.cones]
        if not any(waits):
            return blocks
        items = (... if wait else block for wait, block in zip(waits, blocks, strict=True))
        return Deferred(items, partial(self._dense, dual=dual))

    def factors(self) -> list[Array | None]:
        """R for each matrix block."""
        return Deferred((... if c._whole._is_matrix else None for c in self.cones), self._factor)

    @cached_property
    def _starts(self) -> list[int]:
        return offsets(self.cones).tolist()

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        return float(np.abs(self.point.x).max()), float(np.abs(self.point.z).max())

    def _entries(self, k: int, dual: bool) -> Array:
        return (self.point.z if dual else self.point.x)[self._starts[k] : self._starts[k + 1]]

    def _dense(self, k: int, *, dual: bool) -> Array:
        name = f"{'Z' if dual else 'X'}[{k}] as a dense matrix (result.factors needs none)"
        require_memory(32.0 * self.cones[k]._whole.size, name)
        block = self.cones[k]._block(self._entries(k, dual), self.point.factors, dual=dual)
        return block if isinstance(block, np.ndarray) else block.toarray()

    def _factor(self, k: int) -> Array:
        """The principal axes of X, without those that are only the solver's distance from zero."""
        cone, factors = self.cones[k], self.point.factors
        values, R = principal_axes(cone._root(self._entries(k, False), factors))
        Z = cone._block(self._entries(k, True), factors, dual=True)
        largest, (x_size, z_size) = values.max(initial=0), self._sizes
        shares = values / max(largest, x_size, np.finfo(float).tiny)
        products = (R.conj() * (Z @ R)).real.sum(axis=0)
        is_zero = (shares <= _COMPLEMENTARY * self.tol) & (products > shares * values * z_size)
        return R[:, (values > self.tol * largest) & ~is_zero]


def held_point(result: ConicResult, problem: Problem) -> Solution | None:
    """The result's point without whole matrices, if it has the problem's patterns and rows."""
    held = vars(result)["_held"]
    if held is None or held.cones != problem.cones or len(held.point.y) != len(problem.b):
        return None
    return Solution(held.point.x, held.point.y, held.point.z, held.point.factors)
