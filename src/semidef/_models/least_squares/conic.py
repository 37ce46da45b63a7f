"""The fits as problems for the interior-point engine.

They are scaled so that the solution is about 1 in norm, and start from multiples of the identity
of that size. The engine's tolerance then means about what the caller's does.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative, identity, split_blocks
from semidef._core.operators import Hadamard
from semidef._core.problem import Problem
from semidef._core.result import ConicResult
from semidef._engines.spectral.constrained import Region
from semidef._engines.spectral.splitting import SplitPairs
from semidef._engines.spectral.weighted import Weighted
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.svec import svec
from semidef._models.route import Route

# With the AHO direction X is as accurate as the gap, and with the others as its root. It needs
# a dense factorisation of order n^2 / 2, which is cheap up to this n.
_LARGEST_FOR_AHO = 50
# A second run, after one that the check on the caller's data refused, asks this much more.
_TIGHTENING = 1e-3


def _krislock(problem: Problem, route: Route, margin: float) -> ConicResult:
    """Krislock's method: from the identity, and in the AHO direction unless the caller chose."""
    if route.direction == "auto" and problem.cones[0].n <= _LARGEST_FOR_AHO:
        route = replace(route, direction="aho")
    blocks = zip(split_blocks(identity(problem.cones), problem.cones), problem.cones, strict=True)
    first = [block / np.sqrt(cone.n) for block, cone in blocks]
    return route.solve(problem, margin, start=(first, 0 * problem.b, first))


def solve_weighted_by_ipm(problem: Weighted, route: Route) -> SplitPairs:
    """Solve a stack of one weighted problem, which has a quadratic term and no constraint."""
    H = problem.weights(0)
    conic = Problem.from_vectors(-problem.C[0], None, None, PSD(len(H)), Q=Hadamard(H))
    result = _krislock(conic, route, 1 / 2)
    return problem.pairs(svec(result.X[0])[None], svec(result.Z[0])[None])


@dataclass(frozen=True, eq=False)
class DualFit:
    """The dual of one problem with a `Region`, in which b has about the norm `size`:

        minimise  |r|^2 / 2 + <b, r> - margin(Y)   subject to  A'r = K'Y.

    It has one constraint for each x_i, needs no inverse of A, and has x as its multiplier.
    Each method returns x and Y, or zero and a certificate.
    """

    A: Sparse
    b: Array
    K: Sparse
    region: Region
    size: float

    def solve(self, route: Route) -> tuple[Array, Array]:
        """From the identity."""
        return self._answer(_krislock(self._problem(), route, 1 / 4))

    def solve_from_default_start(self, route: Route) -> tuple[Array, Array]:
        """From the engine's own start, which suits a far solution, and to a tighter tolerance."""
        return self._answer(route.solve(self._problem(), _TIGHTENING))

    def _problem(self) -> Problem:
        (columns, limits, cones), unit = self._multipliers, self.region.unit[0]
        cost, rows = (
            (columns.T @ self.region.c[0] - limits) / unit,
            (self.K * self._units / -unit).T @ columns,
        )
        return Problem.from_vectors(
            np.concatenate([cost, self.b / self.size]),
            scipy.sparse.hstack([rows, (self.A * self._units / self.size).T]),
            np.zeros(len(self._units)),
            [*cones, Free(len(self.b))],
            Q=[*[None] * len(cones), scipy.sparse.eye_array(len(self.b))],
        )

    def _answer(self, result: ConicResult) -> tuple[Array, Array]:
        columns = self._multipliers[0]
        Y = columns @ np.concatenate([svec(result.X[0]), *result.X[1:]])[: columns.shape[1]]
        return result.y * self._units, Y * (self.size**2 / self.region.unit[0])

    @cached_property
    def _units(self) -> Array:
        """The change of each x_i that moves Ax or Kx by its whole size."""
        both = scipy.sparse.vstack([self.A / self.size, self.K / self.region.unit[0]])
        norms = np.sqrt(both.power(2).sum(axis=0))
        return 1 / np.where(norms > 0, norms, 1.0)

    @cached_property
    def _multipliers(self) -> tuple[Sparse, Array, list[Cone]]:
        """The map from the engine's variables to Y, their signed bounds, and their cones."""
        lower, upper, packed = self.region.lower[0], self.region.upper[0], self.region.packed
        fixed = np.flatnonzero(lower == upper)
        below, above = (np.flatnonzero(np.isfinite(v) & (lower < upper)) for v in (lower, upper))
        rows = np.concatenate([np.arange(packed), packed + below, packed + above, packed + fixed])
        signs = np.repeat([1.0, -1.0, 1.0], [packed + len(below), len(above), len(fixed)])
        shape = (packed + len(lower), len(rows))
        columns = scipy.sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=shape)
        limits = np.concatenate([np.zeros(packed), lower[below], -upper[above], lower[fixed]])
        sizes = ((Nonnegative, len(below) + len(above)), (Free, len(fixed)))
        return columns, limits, [PSD(self.region.order), *(kind(n) for kind, n in sizes if n)]
