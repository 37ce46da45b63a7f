"""The Newton system by an orthogonal factorisation, which does not square the condition number.

With B = G'A' = QT, the scaled step is u = t + B dy, where t = rhs - G'rd, and A dx = B'u. So

    w = T'^-1 rp - Q't,    dy = T^-1 w,    u = t + Q w.

The gain in accuracy comes from building u from Q, and not from dy. Free variables are first
removed by the reflections that make their columns triangular.
"""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from semidef._engines.ipm.newton import BreakdownError, NewtonStep, NewtonSystem
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP
from semidef._linalg.dense import matmul

# Bounds on the columns that the factorisation takes at a time. Between them, a tenth is fastest.
_NARROWEST, _WIDEST = 8, 96


def orthogonal_size(program: Program) -> float:
    """The bytes that the factorisation needs."""
    return 8.0 * program.m * (len(program.problem.c) + 3 * program.m)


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
        rotated = self.rotate(t, "T")
        wanted = blas.dtrsv(self.T, h, trans=1)
        dy = blas.dtrsv(self.T, wanted - rotated[: self.rank])
        rotated[: self.rank] = wanted
        return self.rotate(rotated, "N"), dy

    def rotate(self, v: Array, trans: str) -> Array:
        """Qv or Q'v, for the square Q."""
        return lapack.dgemqrt(self.V, self.blocks, v[:, None], trans=trans)[0][:, 0]


class Orthogonal(NewtonSystem):
    """For `Scaled` pairs and no Q."""

    most_corrections = 2  # reflections leave little more than rounding

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.spare_solves = orthogonal_cost(program) / program.solve_cost / 4
        if program.free:
            self.basis = Reflections(Kept(program).A.T.toarray(order="C"))

    def _factor(self, point: InteriorPoint) -> None:
        rows = point.pair.scaled_rows(self.program.m)
        if self.program.free:
            if rows.size:
                V, blocks = self.basis.V, self.basis.blocks
                rows = lapack.dgemqrt(V, blocks, rows.T, side="R", overwrite_c=True)[0].T
            self.along_free, rows = np.split(rows, [self.program.free])
        self.reflections = Reflections(rows)

    def _project(self, t: Array, h: Array) -> tuple[Array, Array]:
        return self.reflections.project(t, h)

    def step(self, rhs: list[Any] | None, rp: Array, rd: Array, slack: float = 1.0) -> NewtonStep:
        program, pair, free = self.program, self.point.pair, self.program.free
        t = np.concatenate(rhs) if rhs else program.zeros[free:]
        if rd[free:].any():
            t = t - pair.scale(rd)[free:]
        if free:
            fixed, turned = blas.dtrsv(self.basis.T, rd[:free], trans=1), self.basis.rotate(rp, "T")
            u, rest = self._project(t + matmul(self.along_free.T, fixed), turned[free:])
            dy = self.basis.rotate(np.concatenate([fixed, rest]), "N")
            left = turned[:free] - matmul(self.along_free, u)
            u = np.concatenate([blas.dtrsv(self.basis.T, left), u])
        else:
            u, dy = self._project(t, rp)
        return NewtonStep(pair.complete(u, rd - program.A.adjoint(dy)), dy)
