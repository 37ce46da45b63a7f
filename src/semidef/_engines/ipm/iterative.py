"""The normal equations by conjugate gradients, for many constraints and no free variables.

Both solvers give up once their iterations cost more than the factorisation that they avoid.
"""

import numpy as np
from scipy.linalg import blas, lapack

from semidef._engines.ipm.dense import dense_cost
from semidef._engines.ipm.newton import BreakdownError
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept, ReducedSystem
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP, STREAM
from semidef._linalg.dense import norm
from semidef._linalg.entrywise import narrow_upper
from semidef._linalg.krylov import cg


class _ConjugateGradients(ReducedSystem):
    budget: int
    insist = False

    def __init__(self, program: Program) -> None:
        super().__init__(program, Kept(program))
        self.weight = norm(program.row_weights) / np.sqrt(max(program.m, 1))

    def _apply(self, dy: Array) -> Array:
        raise NotImplementedError

    def _precondition(self, residual: Array) -> Array:
        raise NotImplementedError

    def _solve(self, h: Array, t: Array, slack: float) -> tuple[Array, Array]:
        goal = min(0.5 * slack * self.point.allowance.residual / self.weight, 0.1 * norm(h))
        found = cg(self._apply, h, self._precondition, atol=goal, max_iter=self.budget)
        self.iterations = found.iterations
        if found.residual > goal and not self.insist:
            raise BreakdownError
        return found.x, t


class MatrixFree(_ConjugateGradients):
    """M is never formed, and its diagonal is the preconditioner."""

    def __init__(self, program: Program, budget: int | None) -> None:
        """Without a `budget` of iterations, it is the last resort and does not give up."""
        super().__init__(program)
        self.insist = budget is None
        self.budget = budget or min(5000, 100 + 3 * program.m)

    def _factor(self, point: InteriorPoint) -> None:
        diagonal = sum((part.schur_diagonal() for part in point.pair.parts), np.zeros(len(point.y)))
        self.diagonal = np.where(diagonal > 0, diagonal, 1.0)

    def _apply(self, dy: Array) -> Array:
        A = self.program.A
        return A(self.point.pair.preview(None, A.adjoint(-dy)))

    def _precondition(self, residual: Array) -> Array:
        return residual / self.diagonal


class SinglePrecision(_ConjugateGradients):
    """A Cholesky factor in single precision, at half the cost, is the preconditioner."""

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        m = program.m
        self.budget = self.affordable(m)
        self.cost = dense_cost(program, self.kept) - FLOP * m**3 / 6
        self.M, self.single = np.empty((m, m)), np.zeros((m, m), dtype=np.float32)
        self.shift = 0.0

    @staticmethod
    def affordable(m: int) -> int:
        """The iterations for each of two solves that together cost what the factor saves."""
        return int(FLOP * m**3 / 6 / (2 * STREAM * m * m))

    def _factor(self, point: InteriorPoint) -> None:
        self.M.fill(0)
        point.pair.add_schur(self.M)
        self.scale = self.M.diagonal() ** -0.5
        for shift in (0.0, 4e-6):
            if shift >= self.shift:
                self.shift = shift
                narrow_upper(self.M, self.scale, 1 + shift, self.single)
                if lapack.spotrf(self.single.T, lower=True, overwrite_a=True, clean=False)[1] == 0:
                    return
        raise BreakdownError

    def _apply(self, dy: Array) -> Array:
        return blas.dsymv(1.0, self.M.T, dy, lower=1)

    def _precondition(self, residual: Array) -> Array:
        scaled = self.scale * residual
        size, L = norm(scaled), self.single.T
        # Two `trsv` are faster than `potrs` for one vector.
        half = blas.strsv(L, (scaled / size).astype(np.float32), lower=1)
        solution = blas.strsv(L, half, lower=1, trans=1, overwrite_x=1)
        return solution * (size * self.scale)
