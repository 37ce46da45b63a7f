"""The accuracy of the orthogonal factorisation at about the cost of Cholesky's.

Rounding in M = B'B destroys only its smallest pivots, and often these are few. So the columns of
B are split by a pivoted Cholesky factorisation. The sound ones, B_1, keep the normal equations.
Each of the others is combined with them into a column of U = BN that is orthogonal to B_1, and
only U = QT is factored by reflections. The step is then u = t + B_1 dy_1 + Q w.
"""

import numpy as np
from scipy.linalg import blas, lapack

from semidef._engines.ipm.dense import dense_cost
from semidef._engines.ipm.newton import BreakdownError
from semidef._engines.ipm.orthogonal import Orthogonal, Reflections, orthogonal_cost
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept
from semidef._linalg.arrays import Array
from semidef._linalg.memory import fits
from semidef._linalg.triangular import factor_upper
from semidef._linalg.vectors import solve_triangles

# Pivots of M with a unit diagonal. Those below the first have lost all but three digits, and are
# set aside. The split is then kept until a pivot falls below the second, and has only one left.
_SOUND_PIVOT, _LEAST_PIVOT = 1e-12, 1e-14
# A pass leaves a hundredth at most, so what it removes may be ten times as long as what remains.
_REMOVED_SQUARE, _MOST_PASSES = 100.0, 5


def deflated_size(program: Program) -> float:
    """The bytes that the factorisation needs, without U."""
    return 16.0 * program.m**2


class Deflated(Orthogonal):
    """For `Scaled` pairs and no free variables. It gives up where U is too wide."""

    # Pivots are lost where the interior is thin, and a step with all the error allowed leaves it.
    goal, most_corrections = 0.03, 10

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.spare_solves = 2 * dense_cost(program, Kept(program)) / program.solve_cost
        self.M, self.upper = np.empty((2, program.m, program.m))
        self.aside = np.arange(0)

    def _factor(self, point: InteriorPoint) -> None:
        M = self.M
        M.fill(0)
        point.pair.add_schur(M)
        if not M.diagonal().min() > 0:
            raise BreakdownError
        if not self._factor_sound():
            self._split()
            if not self._factor_sound():
                raise BreakdownError
        if len(self.aside):
            self._deflate()

    def _factor_sound(self) -> bool:
        """Factor M with the identity in place of what is set aside."""
        upper, aside = self.upper, self.aside
        np.copyto(upper, self.M)
        upper[aside] = upper[:, aside] = 0
        upper[aside, aside] = self.M[aside, aside]
        least = _LEAST_PIVOT * self.M.diagonal()
        return factor_upper(upper) and bool((upper.diagonal() ** 2 > least).all())

    def _split(self) -> None:
        program, scale = self.program, self.M.diagonal() ** -0.5
        np.multiply(self.M, scale, out=self.upper)
        self.upper *= scale[:, None]
        _, order, rank, _ = lapack.dpstrf(self.upper.T, _SOUND_PIVOT, lower=1, overwrite_a=1)
        self.aside = order[rank:] - 1
        width, whole = len(self.aside), orthogonal_cost(program)
        cost = 3 * (width * program.solve_cost + width / program.m * whole)
        if cost > whole or not fits(32.0 * width * program.size):
            raise BreakdownError
        self.N = np.zeros((width, program.m))
        self.N[np.arange(width), self.aside] = 1

    def _solve_sound(self, h: Array) -> Array:
        """dy_1 for one right-hand side, or for each row of several. It overwrites h."""
        h[..., self.aside] = 0
        if h.ndim == 1:
            return solve_triangles(self.upper.T, h)
        return lapack.dpotrs(self.upper.T, h.T, lower=1, overwrite_b=1)[0].T

    def _deflate(self) -> None:
        """Update N and find U, by rows, by Gram-Schmidt passes against B_1.

        A pass leaves a small share of what it removes, so the last must remove little. N changes
        slowly, and is kept such that U is orthonormal, so one pass is usually enough.
        """
        N = self.N
        U = np.array([self._combine(n) for n in N])
        rows = np.arange(len(N))
        for _ in range(_MOST_PASSES):
            overlaps = np.array([self._measure(u) for u in U[rows]])
            changes = self._solve_sound(overlaps.copy())
            N[rows] -= changes
            U[rows] -= [self._combine(change) for change in changes]
            T = Reflections(U.copy()).T
            removed = np.zeros(len(N))
            removed[rows] = np.einsum("ij,ij->i", overlaps, changes)
            N, U = (blas.dtrsm(1.0, T, V.T, side=1).T for V in (N, U))
            if not len(rows := np.flatnonzero(removed > _REMOVED_SQUARE * T.diagonal() ** 2)):
                break
        self.N, self.reflections = N, Reflections(U)

    def _combine(self, dy: Array) -> Array:
        """B dy."""
        return self.point.pair.scale(self.program.A.adjoint(dy))

    def _measure(self, u: Array) -> Array:
        """B'u."""
        return self.program.A(self.point.pair.unscale(u))

    def _project(self, t: Array, h: Array) -> tuple[Array, Array]:
        dy = self._solve_sound(h - self._measure(t))
        u = t + self._combine(dy)
        if not len(self.aside):
            return u, dy
        u, along = self.reflections.project(u, blas.dgemv(1.0, self.N.T, h, trans=1))
        return u, blas.dgemv(1.0, self.N.T, along, 1.0, dy)
