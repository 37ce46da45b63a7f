"""Dense linear least squares by Householder reflections: minimise norm(G v - g) with E v = e."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from semidef._linalg.arrays import Array
from semidef._linalg.dense import matmul, norm

_EPSILON = float(np.finfo(float).eps)
# A solution that misses the seminormal equations by this share of their terms is all rounding.
_SEMINORMAL_TOLERANCE = 0.1
# LAPACK's usual panel width.
_PANEL = 32
# A stack of about this many entries stays in the cache.
_STACK_ENTRIES = 2**18


def stacks(count: int, length: int) -> Iterator[slice]:
    """`count` vectors of this length, a few at a time."""
    height = max(1, _STACK_ENTRIES // max(length, 1))
    return (slice(start, min(start + height, count)) for start in range(0, count, height))


def graded_qr(B: Array) -> tuple[Array, Array]:
    """The thin QR factors of a matrix whose rows differ widely in length.

    Reflections keep the short rows accurate if the long ones come first.
    """
    if not B.size:
        return B, np.zeros((0, 0))
    order = np.argsort(-np.abs(B).max(axis=1), kind="stable")
    Q, R = scipy.linalg.qr(B[order], mode="economic", overwrite_a=True, check_finite=False)
    return Q[np.argsort(order)], R


def solve_upper(R: Array, b: Array, *, transposed: bool = False) -> Array:
    """The solution of R v = b or R' v = b for upper triangular R, which may be empty."""
    if not b.size:
        return b
    return scipy.linalg.solve_triangular(R, b, trans=int(transposed), check_finite=False)


def _numerical_rank(R: Array, tolerance: float) -> int:
    pivots = np.abs(R.diagonal())
    return int(np.count_nonzero(pivots > tolerance * pivots.max(initial=0)))


class PivotedQR:
    """G P = Q R with columns of unit length, for the basic solution at the numerical rank."""

    def __init__(self, G: Array) -> None:
        lengths = np.linalg.norm(G, axis=0)
        self._scale = 1 / np.where(lengths > 0, lengths, 1)
        self._G = G
        self.rank = 0
        if G.size:
            scaled = np.multiply(G, self._scale, order="F")
            (self._reflectors, self._tau), self._R, self._order = scipy.linalg.qr(
                scaled, overwrite_a=True, mode="raw", pivoting=True, check_finite=False
            )
            self.rank = _numerical_rank(self._R, _EPSILON)

    def solve(self, g: Array) -> Array:
        """A minimiser of norm(G v - g).

        Pivoting can overrate the rank, so columns are dropped until R'R v = G'g holds
        (Kruk, Algorithm 4.1.1).
        """
        v = np.zeros(len(self._scale))
        if not self.rank:
            return v
        reflectors = self._reflectors[:, : len(self._tau)]
        rotated = lapack.dormqr("L", "T", reflectors, self._tau, g[:, None], 1)[0][:, 0]
        gradient = (self._scale * matmul(self._G.T, g))[self._order]
        for rank in range(self.rank, 0, -1):
            R = self._R[:rank, :rank]
            basic = solve_upper(R, rotated[:rank])
            defect = matmul(R.T, matmul(R, basic)) - gradient[:rank]
            if not norm(defect) > _SEMINORMAL_TOLERANCE * norm(g):
                v[self._order[:rank]] = basic
                break
        return self._scale * v


class NullSpace:
    """The solutions of consistent equations E v = e, as `particular(e) + expand(u)`."""

    def __init__(self, E: Array) -> None:
        self._size = E.shape[1]
        self.rank = 0
        if E.size:
            Q, R, order = scipy.linalg.qr(E.T, pivoting=True, check_finite=False)
            self.rank = _numerical_rank(R, max(E.shape) * _EPSILON)
            self._range, self._null = Q[:, : self.rank], Q[:, self.rank :]
            self._R, self._rows = R[: self.rank, : self.rank], order[: self.rank]
        self.dimension = self._size - self.rank

    def particular(self, e: Array) -> Array:
        """The solution of least norm."""
        if not self.rank:
            return np.zeros(self._size)
        return matmul(self._range, solve_upper(self._R, e[self._rows], transposed=True))

    def expand(self, u: Array) -> Array:
        """The null vector with coordinates u in an orthonormal basis, or one for each row of u."""
        return matmul(self._null, u.T).T if self.rank else u

    def restrict(self, G: Array) -> Array:
        """The matrix of u -> G expand(u)."""
        return matmul(G, self._null) if self.rank else G


def accumulate_triangle(blocks: Iterable[Array], columns: int) -> Array:
    """The R of a QR factorisation of the blocks of rows, of which one is held at a time."""
    R = np.zeros((columns, columns), order="F")
    for block in blocks:
        R = lapack.dtpqrt(0, min(_PANEL, columns), R, block, overwrite_a=True, overwrite_b=True)[0]
    return R
