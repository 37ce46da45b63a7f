"""The normal equations with a few free variables, at the cost of Cholesky's factorisation.

S alone may be singular. But F'dy = -t, so a multiple of FF' may be added to it:

    (S + w FF') dy + F u = h - w F t,

and u then comes from the small matrix F'(S + w FF')^-1 F. With w = 1 / mu, a free variable weighs
as much as a nonnegative one that is far from its bound.
"""

import numpy as np
from scipy.linalg import blas, lapack

from semidef._engines.ipm.dense import Cholesky, dense_cost
from semidef._engines.ipm.newton import BreakdownError
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept, ReducedSystem
from semidef._linalg.arrays import Array
from semidef._linalg.dense import matmul

# Up to this many free variables for each constraint, the border costs less than pivoting does.
FEW_FREE = 0.2


class BorderedCholesky(ReducedSystem):
    """For a symmetric W and no Q."""

    def __init__(self, program: Program) -> None:
        super().__init__(program, Kept(program))
        self.cost, self.schur = dense_cost(program, self.kept), Cholesky(program.m)
        self.F = self.kept.A.toarray(order="F")

    def _factor(self, point: InteriorPoint) -> None:
        self.weight = 1 / point.free_curvature
        self.schur.factor(self._add_terms)
        self.half = blas.dtrsm(1.0, self.schur.S.T, self.F, lower=1)
        self.triangle = np.triu(lapack.dgeqrf(self.half)[0][: self.program.free])
        if not np.abs(self.triangle.diagonal()).min() > 0:
            raise BreakdownError

    def _add_terms(self, S: Array) -> None:
        for part in self.point.pair.parts:
            part.add_schur(S)
        blas.dsyrk(self.weight, self.F, beta=1.0, c=S.T, lower=1, overwrite_c=1)

    def _solve(self, h: Array, t: Array, slack: float) -> tuple[Array, Array]:
        L, R = self.schur.S.T, self.triangle
        w = blas.dtrsv(L, h - matmul(self.F, self.weight * t), lower=1)
        u = blas.dtrsv(R, blas.dtrsv(R, matmul(self.half.T, w) + t, trans=1))
        return blas.dtrsv(L, w - matmul(self.half, u), lower=1, trans=1), u
