"""Dense factorisations of the reduced system  S dy + B u = h,  K u - C dy = t.

C is B', unless a direction has no symmetric W.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import blas, lapack

from semidef._cones.group import Pair, Scaling
from semidef._engines.ipm.newton import BreakdownError, Stage
from semidef._engines.ipm.program import EPSILON, InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept, ReducedSystem
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP, STREAM
from semidef._linalg.dense import matmul
from semidef._linalg.memory import require_memory
from semidef._linalg.triangular import factor_upper
from semidef._linalg.vectors import solve_triangles

# Shifts of the diagonal, relative to it, tried in turn when rounding has made S indefinite.
_SHIFTS = (0.0, 2e-15, 1e-13, 1e-11)
_PANEL = 64  # columns that are gathered at a time, so that each is contiguous


def dense_cost(program: Program, kept: Kept) -> float:
    """Rough seconds to form and factor the matrix."""
    order, groups = kept.size + program.m, program.cone.groups
    scaling = sum(order * groups[k].product_cost for k in kept.slices)
    schur = sum(groups[k].schur_cost for k in kept.others)
    return scaling + schur + order**2 * (8 * STREAM * program.quadratic + FLOP * order / 3)


def dense_size(program: Program, kept: Kept, *, pivoted: bool = False) -> float:
    """The bytes that the factorisation needs."""
    return 8.0 * (4 if pivoted or kept.size else 1) * (kept.size + program.m) ** 2


def dense_stage(program: Program, kept: Kept, scaling: Scaling, *, pivoted: bool) -> Stage:
    """The stage with `DenseLU` or `DenseCholesky`."""
    require_memory(dense_size(program, kept, pivoted=pivoted), "the Schur matrix of this problem")
    name, kind = ("lu", DenseLU) if pivoted else ("cholesky", DenseCholesky)
    return Stage(name, scaling, lambda at: kind(at.program, kept))


def schur_matrix(parts: Iterable[Pair], m: int) -> Array:
    """Both triangles of A W A'."""
    S, parts = np.zeros((m, m)), list(parts) if m else []
    for part in parts:
        if part.symmetric:
            part.add_schur(S)
    S = mirrored(S)
    for part in parts:
        if not part.symmetric:
            part.add_schur(S)
    return S


def mirrored(S: Array) -> Array:
    """The symmetric matrix with this upper triangle."""
    return np.where(np.tri(len(S), dtype=bool), S.T, S)


class Cholesky:
    """The factor of a Schur matrix of order m, made in place at point after point."""

    def __init__(self, m: int) -> None:
        self.S, self.failures = np.empty((m, m)), 0

    def factor(self, add_terms: Callable[[Array], None]) -> None:
        """Factor the matrix whose upper triangle `add_terms` adds to zeros."""
        S = self.S
        for shift in _SHIFTS[self.failures :] if len(S) else ():
            S.fill(0)
            add_terms(S)
            if shift:
                S.ravel()[:: len(S) + 1] *= 1 + shift
            if factor_upper(S):
                self.failures = min(self.failures, 1)
                return
            self.failures += 1
        if len(S):
            raise BreakdownError

    def solve(self, h: Array) -> Array:
        """S^-1 h."""
        return solve_triangles(self.S.T, h)


class SaddleLU:
    """Gaussian elimination with pivoting. S and K may be singular, or not symmetric.

    Pivoting needs a scale. An entry of u weighs 1 / (K_jj + `least`) in the rows that it is in.
    """

    def __init__(self, S: Array, B: Array, K: Array, least: float, C: Array | None = None) -> None:
        own = np.abs(K.diagonal())
        rows = (np.abs(S.diagonal()) + matmul(np.square(B), 1 / (own + least))) ** -0.5
        columns = np.maximum(np.abs(B * rows[:, None]).max(axis=0, initial=1e-300), np.sqrt(own))
        self.scale, m = np.concatenate([rows, 1 / columns]), len(S)
        J = np.empty((len(self.scale),) * 2, order="F")
        J[:m, :m], J[:m, m:], J[m:, :m], J[m:, m:] = S, B, B.T if C is None else C, -K
        J *= self.scale
        J *= self.scale[:, None]
        if len(J):
            self.LU, self.pivots, singular = lapack.dgetrf(J, overwrite_a=True)
            if singular:
                pivots = self.LU.diagonal()
                np.fill_diagonal(self.LU, np.where(pivots == 0, EPSILON / 2, pivots))

    def solve(self, h: Array, t: Array) -> tuple[Array, Array]:
        """dy and u."""
        both = np.concatenate([h, -t])
        if len(both):
            both = self.scale * lapack.dgetrs(self.LU, self.pivots, self.scale * both)[0]
        return both[: len(h)], both[len(h) :]


class _DenseSystem(ReducedSystem):
    def __init__(self, program: Program, kept: Kept) -> None:
        super().__init__(program, kept)
        self.cost, Q = dense_cost(program, kept), program.problem.Q
        self.Q = np.zeros((kept.size,) * 2) if Q is None else Q.array(kept.positions)
        self.A = kept.A.toarray() if kept.size else np.zeros((program.m, 0))
        self.diagonal = {k for k in kept.slices if kept.cone.groups[k].factor_blocks().max() == 1}

    def _border(self, point: InteriorPoint) -> tuple[Array, Array, Array | None]:
        """B, K, and C if it is not B'."""
        kept, parts = self.kept, point.pair.parts
        if not kept.slices:
            return self.A, self.Q, None
        g = np.ones(kept.size)
        for k in self.diagonal:
            g[kept.slices[k]] = parts[k].unscale(g[kept.slices[k]])
        K, B = self.Q * g, self.A * g
        K *= g[:, None]
        C = None if all(parts[k].symmetric for k in kept.slices) else B.copy().T
        for k in kept.slices.keys() - self.diagonal:
            part, place = parts[k], kept.slices[k]
            if part.symmetric:
                _scale_rows(part, K[:, place])
                _scale_rows(part, B[:, place])
            _scale_rows(part, K[place].T)
            if C is not None:
                _scale_rows(part, C[place].T)
        in_cones = np.arange(point.program.free, kept.size)
        K[in_cones, in_cones] += 1
        return B, K, C


class DenseCholesky(_DenseSystem):
    """K = LL' and then S + B K^-1 B', for a symmetric system with a positive definite K."""

    def __init__(self, program: Program, kept: Kept) -> None:
        super().__init__(program, kept)
        self.schur = Cholesky(program.m)

    def _factor(self, point: InteriorPoint) -> None:
        if self.kept.size:
            self.B, K, _ = self._border(point)
            self.L = (K if self.kept.slices else K.copy()).T
            if not factor_upper(self.L.T):
                raise BreakdownError
        self.schur.factor(self._add_terms)

    def _add_terms(self, S: Array) -> None:
        for k in self.kept.others:
            self.point.pair.parts[k].add_schur(S)
        if self.kept.size:
            half = blas.dtrsm(1.0, self.L, self.B.T, lower=1)
            blas.dsyrk(1.0, half, beta=1.0, c=S.T, trans=1, lower=1, overwrite_c=1)

    def _solve(self, h: Array, t: Array, slack: float) -> tuple[Array, Array]:
        if not len(t):
            return self.schur.solve(h), t
        dy = self.schur.solve(h - matmul(self.B, solve_triangles(self.L, t)))
        return dy, solve_triangles(self.L, t + matmul(self.B.T, dy))


class DenseLU(_DenseSystem):
    """The whole matrix by `SaddleLU`."""

    def __init__(self, program: Program, kept: Kept) -> None:
        super().__init__(program, kept)
        self.cost *= 2

    def _factor(self, point: InteriorPoint) -> None:
        vars(self).pop("factors", None)  # frees the last ones first
        B, K, C = self._border(point)
        S = schur_matrix((point.pair.parts[k] for k in self.kept.others), len(B))
        self.factors = SaddleLU(S, B, K, point.free_curvature, C)

    def _solve(self, h: Array, t: Array, slack: float) -> tuple[Array, Array]:
        return self.factors.solve(h, t)


def _scale_rows(part: Pair, rows: Array) -> None:
    for first in range(0, len(rows), _PANEL):
        panel = rows[first : first + _PANEL].copy()
        for k in np.flatnonzero(panel.any(axis=1)):
            panel[k] = part.scale(panel[k])
        rows[first : first + _PANEL] = panel
