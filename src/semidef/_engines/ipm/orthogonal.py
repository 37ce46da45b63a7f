"""The Newton system by an orthogonal factorisation, which does not square the condition number.

With B = G'A' = QT, the scaled step is u = t + B dy, where t = aim - G'rd, and A dx = B'u. So

    w = T'^-1 rp - Q't,    dy = T^-1 w,    u = t + Q w.

The gain in accuracy comes from building u from Q, and not from dy. Free variables are first
removed by a basis of the null space of F'.
"""

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import BreakdownError, Step
from semidef._engines.ipm.refinement import Correction, refine
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP
from semidef._linalg.dense import matmul

# Bounds on the columns that the factorisation takes at a time. Between them, a tenth is fastest.
_NARROWEST, _WIDEST = 8, 96


def orthogonal_size(program: Program) -> float:
    """The bytes that the factorisation needs."""
    copies = 2 if program.free else 1
    return 8.0 * program.m * (copies * len(program.problem.c) + 3 * program.m)


def orthogonal_cost(program: Program) -> float:
    """Rough seconds for one factorisation, which runs at half the speed of a product."""
    return 2 * FLOP * 2 * len(program.problem.c) * program.m**2 + 3 * program.schur_cost


class Reflections:
    """B = QT, from the rows of B', which it overwrites."""

    def __init__(self, rows: Array) -> None:
        self.rank, length = rows.shape
        if self.rank > length:
            raise BreakdownError
        if self.rank:
            panel = min(max(self.rank // 10, _NARROWEST), _WIDEST, self.rank)
            self.V, self.blocks, _ = lapack.dgeqrt(panel, rows.T, overwrite_a=True)
            self.T = np.asfortranarray(self.V[: self.rank])
            if not np.abs(self.T.diagonal()).min() > 0:
                raise BreakdownError

    def project(self, t: Array, h: Array) -> tuple[Array, Array]:
        """u = t + B dy with B'u = h, and that dy."""
        if not self.rank:
            return t, h
        rotated = lapack.dgemqrt(self.V, self.blocks, t[:, None], trans="T")[0]
        wanted = blas.dtrsv(self.T, h, trans=1)
        dy = blas.dtrsv(self.T, wanted - rotated[: self.rank, 0])
        rotated[: self.rank, 0] = wanted
        return lapack.dgemqrt(self.V, self.blocks, rotated, overwrite_c=True)[0][:, 0], dy


class Orthogonal:
    """A `System` for `Scaled` pairs."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.spare_solves = orthogonal_cost(program) / program.solve_cost / 4
        if program.free:
            basis, triangle = scipy.linalg.qr(program.free_columns.toarray())
            self.span, self.null = basis[:, : program.free], basis[:, program.free :]
            self.free_triangle = triangle[: program.free]

    def factor(self, point: Point) -> None:
        self.point = point
        rows = point.pair.scaled_rows(self.program.m)
        if self.program.free:
            self.along_free = matmul(self.span.T, rows)
            rows = matmul(self.null.T, rows)
        self.reflections = Reflections(rows)

    def _project(self, t: Array, h: Array) -> tuple[Array, Array]:
        return self.reflections.project(t, h)

    def _step(self, t: Array, rp: Array, rd: Array | None) -> Step:
        program, free = self.program, self.program.free
        if free:
            g = np.zeros(free) if rd is None else rd[:free]
            fixed = blas.dtrsv(self.free_triangle, g, trans=1)
            u, rest = self._project(t + matmul(self.along_free.T, fixed), matmul(self.null.T, rp))
            dy = matmul(self.span, fixed) + matmul(self.null, rest)
            left = matmul(self.span.T, rp) - matmul(self.along_free, u)
            u = np.concatenate([blas.dtrsv(self.free_triangle, left), u])
        else:
            u, dy = self._project(t, rp)
        dz = program.A.adjoint(-dy)
        if rd is not None:
            dz += rd
        return Step(self.point.pair.complete(u, dz), dy)

    def solve(self, mu: float, predictor: Step | None = None, *, rough: bool = False) -> Step:
        point, program = self.point, self.program
        aims = point.pair.aim(mu, predictor.move if predictor else None)
        t = np.concatenate([np.zeros(0), *aims])
        if point.open_rd is not None:
            t -= point.pair.scale(point.rd)[program.free :]

        def correct(rp: Array, rd_free: Array) -> Step:
            return self._step(np.zeros_like(t), rp, program.padded(rd_free))

        return self._refine(self._step(t, point.rp, point.open_rd), correct, rough)

    def _refine(self, step: Step, correct: Correction, rough: bool) -> Step:
        """Reflections leave little more than rounding, which few corrections reach."""
        return refine(self.point, step, correct, most=0 if rough else 2)
