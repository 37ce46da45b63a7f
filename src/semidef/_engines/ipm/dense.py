"""Dense factorisations of the Schur matrix."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import BreakdownError
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP
from semidef._linalg.triangular import factor_upper

# Shifts of the diagonal, relative to it, tried in turn when rounding has made M indefinite.
_SHIFTS = (0.0, 2e-15, 1e-13, 1e-11, 1e-8)


def factor_cost(program: Program) -> float:
    """Rough seconds to form and factor the Schur matrix."""
    return program.schur_cost + FLOP * (program.m + program.free) ** 3 / 3


def solve_triangles(L: NDArray[np.floating], h: NDArray[np.floating]) -> Array:
    """(LL')^-1 h, in the precision of L. Two `trsv` are faster than `potrs` for one vector."""
    trsv = blas.strsv if L.dtype == np.float32 else blas.dtrsv
    return trsv(L, trsv(L, h, lower=1), lower=1, trans=1, overwrite_x=1)


class Cholesky:
    """M = LL', for a symmetric W and no free variables."""

    iterations = None

    def __init__(self, program: Program) -> None:
        self.cost = factor_cost(program)
        self.M = np.empty((program.m, program.m))
        self.failures = 0

    def factor(self, point: Point) -> None:
        M = self.M
        for shift in _SHIFTS[self.failures :]:
            M.fill(0)
            point.pair.add_schur(M)
            if shift:
                M.ravel()[:: len(M) + 1] *= 1 + shift
            if factor_upper(M):
                self.failures = min(self.failures, 1)
                return
            self.failures += 1
        raise BreakdownError

    def solve(self, h: Array, g: Array, slack: float) -> tuple[Array, Array]:
        return solve_triangles(self.M.T, h), g


class BorderedLU:
    """[[M, F], [F', 0]] by Gaussian elimination. Its M may be singular, or not symmetric."""

    iterations = None

    def __init__(self, program: Program) -> None:
        self.cost = 2 * factor_cost(program)
        self.F = program.free_columns.toarray()

    def factor(self, point: Point) -> None:
        m, free = self.F.shape
        if m + free == 0:
            return
        M = np.zeros((m, m))
        for part in point.pair.parts:
            if part.symmetric:
                part.add_schur(M)
        M = np.triu(M) + np.triu(M, 1).T
        for part in point.pair.parts:
            if not part.symmetric:
                part.add_schur(M)

        # Pivoting needs a scale. A free variable weighs about as much as a basic one: 1 / mu.
        weight = 1 / max(point.mu, 1e-16) if point.program.cone.degree else 1.0
        rows = (np.abs(M.diagonal()) + weight * np.square(self.F).sum(axis=1)) ** -0.5
        F = self.F * rows[:, None]
        columns = 1 / np.abs(F).max(axis=0, initial=1e-300)
        self.scale = np.concatenate([rows, columns])
        K = np.zeros((m + free, m + free), order="F")
        K[:m, :m] = M * rows * rows[:, None]
        K[:m, m:] = F * columns
        K[m:, :m] = K[:m, m:].T
        self.LU, self.pivots, singular = lapack.dgetrf(K, overwrite_a=True)
        if singular:
            pivots = self.LU.diagonal()
            np.fill_diagonal(self.LU, np.where(pivots == 0, 1e-16, pivots))

    def solve(self, h: Array, g: Array, slack: float) -> tuple[Array, Array]:
        if len(h) + len(g) == 0:
            return h, g
        both = lapack.dgetrs(self.LU, self.pivots, self.scale * np.concatenate([h, g]))[0]
        both *= self.scale
        return both[: len(h)], both[len(h) :]
