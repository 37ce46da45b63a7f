"""An interior-point method for a small `Nearness` whose entrywise weights H span many decades.

It differs from the general engine in what keeps the light entries accurate beside the heavy ones.
The iterates are held as X = F L F' and Z = F^-T L F^-1, with L diagonal (the scaling of Nesterov
and Todd), so that eigenvalues below rounding keep their digits. The Newton equation

    F dx F' - dZ / H = G + Z / H - X,   dx + F' dZ F = given,

is a problem of least norm, which QR solves without squaring its condition. And the iterates stay
centred, where X is as accurate as the gap and not as its root. A step costs n^6 / 4 operations.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.linalg import blas, lapack

from semidef._core.search import Candidate
from semidef._engines.spectral.nearness import ROUNDING, Nearness, NearnessPair, PairCandidates
from semidef._linalg.arrays import Array, sums_by
from semidef._linalg.dense import cholesky, eigvalsh, gram, inner, matmul, norm, symmetrise
from semidef._linalg.svec import SQRT2, smat, svec

# An entry of no weight gets this share of the least one.
_NO_WEIGHT = 1e-12
# Below this error, a point whose products stray this far from their mean is centred first.
_NEAR, _OFF_CENTRE = 1e-2, 0.5
# The least share of the gap that a step aims to leave.
_LEAST_CENTRING = 0.01


class _Change(NamedTuple):
    """A direction: of X and Z in the scaled frame, and of the bounds' slacks and multipliers."""

    dx: Array
    dz: Array
    ds: Array
    dm: Array


@dataclass(frozen=True, eq=False)
class _Interior:
    """X = F diag(L) F' and Z = E diag(L) E', and the slacks s and multipliers m of the bounds."""

    F: Array
    E: Array
    L: Array
    s: Array
    m: Array

    def pair(self) -> NearnessPair:
        return NearnessPair(gram(self.F * np.sqrt(self.L)), gram(self.E * np.sqrt(self.L)))

    def longest_step(self, d: _Change) -> float:
        scale = np.sqrt(np.outer(self.L, self.L))
        rates = eigvalsh(d.dx / scale), eigvalsh(d.dz / scale), d.ds / self.s, d.dm / self.m
        return -1 / float(np.concatenate(rates).min(initial=-1e-9))

    def gap(self, d: _Change, t: float) -> float:
        L = np.diag(self.L)
        return inner(L + t * d.dx, L + t * d.dz) + inner(self.s + t * d.ds, self.m + t * d.dm)

    def moved(self, d: _Change, t: float) -> "_Interior | None":
        A, B = (cholesky(np.diag(self.L) + t * change) for change in (d.dx, d.dz))
        if A is None or B is None:
            return None
        U, L, Vt = scipy.linalg.svd(matmul(B.T, A), lapack_driver="gesvd")
        F, E = matmul(self.F, matmul(A, Vt.T)), matmul(self.E, matmul(B, U))
        return _Interior(F / np.sqrt(L), E / np.sqrt(L), L, self.s + t * d.ds, self.m + t * d.dm)


class _Packed:
    """The data by `svec`. Bound k says that sign[k] (x[where[k]] - limit[k]) is not negative."""

    def __init__(self, problem: Nearness) -> None:
        self.rows, self.columns = triangle = np.tril_indices(len(problem.G))
        lower, upper = map(svec, problem.limits())
        self.free = lower < upper
        self.G = np.where(self.free, svec(problem.G), lower)
        weights = np.broadcast_to(problem.weights, problem.G.shape)[triangle]
        self.H = np.maximum(weights, _NO_WEIGHT * problem.least_weight) * self.free
        limits = np.stack([lower, upper])
        side, self.where = np.nonzero(np.isfinite(limits) & self.free)
        self.sign, self.limit = 1.0 - 2 * side, limits[side, self.where]

    def spread(self, values: Array) -> Array:
        """The sum, for each entry, of these values of its bounds."""
        return sums_by(self.where, values, len(self.G))


class _StiffSystem:
    """The Newton equation at one point, factorised."""

    def __init__(self, data: _Packed, point: _Interior) -> None:
        self._data, self._point, F, i, j = data, point, point.F, data.rows, data.columns
        x, z = map(svec, point.pair())
        scale = np.where(i == j, 1.0, SQRT2)
        self._K = (F[i][:, i] * F[j][:, j] + F[i][:, j] * F[j][:, i]) * np.outer(scale, scale / 2)
        self._compliance = 1 / np.where(data.free, data.H + data.spread(point.m / point.s), np.inf)
        self._miss = data.sign * (x[data.where] - data.limit) - point.s
        share = np.where(data.free, data.H * self._compliance, 1.0)
        self._residual = share * (data.G - x) + self._compliance * z
        top, panel = np.diag(np.sqrt(self._compliance)), min(32, len(x))
        self._R, *self._Q, _ = lapack.dtpqrt(0, panel, top, self._K.T)

    def solve(self, target: float, last: _Change | None = None) -> _Change:
        """The direction to the point of this mean product, with the second order term of `last`."""
        data, L, s, m = self._data, self._point.L, self._point.s, self._point.m
        total, wanted = np.diag(target / L - L), target / s
        if last is not None:
            total -= symmetrise(matmul(last.dx, last.dz)) * 2 / (L[:, None] + L)
            wanted -= last.ds * last.dm / s
        pull = self._compliance * data.spread(data.sign * (wanted - m / s * self._miss))
        right = self._residual + pull - matmul(self._K, svec(total))
        t = blas.dtrsv(self._R, right, trans=1)[:, None]
        dz = -smat(lapack.dtpmqrt(0, *self._Q, t, np.zeros_like(t))[1][:, 0])
        ds = data.sign * matmul(self._K, svec(total - dz))[data.where] + self._miss
        return _Change(total - dz, dz, ds, wanted - m - m / s * ds)


def solve_stiff(problem: Nearness, _: object = None) -> PairCandidates:
    """Iterate until rounding takes over. A candidate's error is the length of its Newton step."""
    data = _Packed(problem)
    point: _Interior | None = _start(problem, data)
    while point is not None:
        system, pair = _StiffSystem(data, point), point.pair()
        products = np.concatenate([point.L**2, point.s * point.m])
        d, mean = system.solve(0.0), float(products.mean())
        if not np.isfinite(d.dx).all():
            return
        rows = point.F / problem.row_sizes[:, None]
        error = norm(matmul(matmul(rows, d.dx), rows.T)) / max(
            norm(gram(rows * np.sqrt(point.L))), 1.0
        )
        t = min(1.0, point.longest_step(d))
        yield Candidate(partial(NearnessPair, *pair), error, {"method": "interior point"}, (mean,))
        if error <= ROUNDING:
            return
        if error < _NEAR and np.abs(products / mean - 1).max() > _OFF_CENTRE:
            d = system.solve(mean)
        else:
            left = min(point.gap(d, t) / products.sum(), 1.0)
            d = system.solve(max(left**2, _LEAST_CENTRING) * mean, d)
        point = point.moved(d, min(1.0, (0.9 + 0.09 * t) * point.longest_step(d)))


def _start(problem: Nearness, data: _Packed) -> _Interior:
    """A diagonal X of the solution's size, and a Z that outweighs every force."""
    roots = problem.row_sizes
    sizes = roots[data.rows] * roots[data.columns]
    gap = len(roots) * max((data.H * (np.abs(data.G) + sizes) * sizes).max(), problem.least_weight)
    f, s = roots / gap**0.25, sizes[data.where]
    return _Interior(np.diag(f), np.diag(1 / f), np.full(len(f), gap**0.5), s, gap / s)
