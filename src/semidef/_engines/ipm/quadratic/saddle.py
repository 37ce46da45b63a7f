"""Dense factorisations of a saddle-point system  K u - C dy = t,  B u + S dy = h.

They may overwrite K and S.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from semidef._engines.ipm.dense import solve_triangles
from semidef._engines.ipm.protocols import BreakdownError
from semidef._linalg.arrays import Array
from semidef._linalg.dense import matmul

# A relative shift of the diagonal that outweighs the rounding of forming a Schur matrix.
_SHIFT = 1e-14


def mirrored(M: Array) -> Array:
    """The symmetric matrix with this upper triangle."""
    return np.where(np.tri(len(M), dtype=bool), M.T, M)


def shifted_cholesky(M: Array) -> Array:
    """The lower factor of a Schur matrix that is given by its upper triangle."""
    for shift in (0.0, _SHIFT, 1e3 * _SHIFT):
        M[np.diag_indices_from(M)] *= 1 + shift
        L, info = lapack.dpotrf(M.T, lower=True, clean=False)
        if info == 0:
            return L
    raise BreakdownError


class Saddle(NamedTuple):
    """The system. Without `C`, that is B', and S is symmetric and given by its upper triangle."""

    K: Array
    B: Array
    S: Array
    C: Array | None = None


class BlockCholesky:
    """K = LL' and then S + B K^-1 B', for a symmetric system with a positive definite K."""

    def __init__(self, system: Saddle) -> None:
        self.L, info = lapack.dpotrf(system.K.T, lower=True, overwrite_a=True, clean=False)
        if info:
            raise BreakdownError
        self.B = system.B
        if len(self.B):
            half = blas.dtrsm(1.0, self.L, self.B.T, lower=1)
            schur = blas.dsyrk(1.0, half, beta=1.0, c=system.S.T, trans=1, lower=1, overwrite_c=1)
            self.schur = shifted_cholesky(schur.T)

    def solve(self, t: Array, h: Array) -> tuple[Array, Array]:
        """u and dy."""
        if not len(h):
            return solve_triangles(self.L, t), h
        dy = solve_triangles(self.schur, h - matmul(self.B, solve_triangles(self.L, t)))
        return solve_triangles(self.L, t + matmul(self.B.T, dy)), dy


class Elimination:
    """Gaussian elimination with pivoting. It does not square the condition number of B."""

    def __init__(self, system: Saddle) -> None:
        K, B, S, C = system
        J = np.block([[K, B.T if C is None else C], [B, -(mirrored(S) if C is None else S)]])
        largest = max(J.max(), -J.min())
        self.LU, self.pivots, singular = lapack.dgetrf(J.T, overwrite_a=True)
        if singular:
            pivots = self.LU.diagonal()
            np.fill_diagonal(self.LU, np.where(pivots == 0, _SHIFT * largest, pivots))

    def solve(self, t: Array, h: Array) -> tuple[Array, Array]:
        """u and dy."""
        both = lapack.dgetrs(self.LU, self.pivots, np.concatenate([t, h]), trans=1)[0]
        return both[: len(t)], -both[len(t) :]
