"""The slack form of a conic program:

    minimise  1/2 x'Px + c'x + offset   subject to  A x + s = b,  s in {0} x K,  x free.

A `Solution` of it holds x, the multipliers y with P x + c + A'y = 0, and s in `z`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semidef._cones.kinds import Cone, Nonnegative
from semidef._linalg.arrays import Array, Mask, Sparse


@dataclass(frozen=True, kw_only=True, eq=False)
class SlackForm:
    """The first `equalities` rows have no slack, and the others form `cones`, none of them free.

    The data is finite, except that b may be +inf in an orthant. A and P store no zeros, and P is
    symmetric and positive semidefinite.
    """

    c: Array
    A: Sparse
    b: Array
    equalities: int
    cones: tuple[Cone, ...]
    P: Sparse | None = None
    offset: float = 0.0

    @cached_property
    def in_orthant(self) -> Mask:
        """The rows that are linear inequalities."""
        kinds = [False, *(isinstance(cone, Nonnegative) for cone in self.cones)]
        return np.repeat(kinds, [self.equalities, *(cone.size for cone in self.cones)])

    @cached_property
    def in_quadratic(self) -> Mask:
        """The variables that P touches."""
        return np.zeros(len(self.c), bool) if self.P is None else np.diff(self.P.indptr) > 0

    def curvature(self, x: Array) -> Array:
        """P x."""
        return np.zeros(len(x)) if self.P is None else self.P @ x
