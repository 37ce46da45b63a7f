"""Two ways to minimise |Ax - b|^2 + penalty |Kx - target|^2 without a factorisation per penalty."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from semidef._linalg import stacks
from semidef._linalg.arrays import Array
from semidef._linalg.dense import symmetrise
from semidef._linalg.svec import smat, svec, svec_size

# Below this share of a direction's curvature, that of A or of K is rounding.
_FLAT = 1e-14


def _ratio(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.inf)


def typical_ratio(top: Array, bottom: Array | float) -> Array:
    """The geometric mean of top / bottom in each row where both are positive, or else 1."""
    both = (top > 0) & (bottom > 0)
    logarithms = np.log(np.where(both, top, 1.0)) - np.log(np.where(both, bottom, 1.0))
    return np.exp(logarithms.sum(axis=1) / both.sum(axis=1).clip(min=1))


@dataclass(frozen=True, eq=False)
class Diagonalised:
    """Any A and K, in the coordinates x = Tt of their generalised singular value decomposition.

    There A'A = diag(alpha), K'K = diag(kappa) and A'b = g. What neither A nor K sees is left zero.
    """

    T: Array
    K: Array
    alpha: Array
    kappa: Array
    g: Array

    @classmethod
    def of(cls, A: Array, b: Array, K: Array) -> Self:
        """Decompose A and K."""
        balance = typical_ratio(stacks.column_norms(A), stacks.column_norms(K))[:, None, None]
        both = np.concatenate([A, K * balance], axis=1)
        units = stacks.binary_scale(both, 1)
        Q, T = stacks.orthonormalise(both / units)
        U, cosines, Wt = stacks.svd(Q[:, : A.shape[1]])
        alpha, g = np.zeros((2, len(A), A.shape[2]))
        cosines = cosines * stacks.significant(cosines, A.shape)
        alpha[:, : cosines.shape[1]] = cosines**2
        g[:, : cosines.shape[1]] = cosines * stacks.apply(U.mT, b)
        K = stacks.matmul(Q[:, A.shape[1] :], Wt.mT)
        kappa = stacks.column_norms(K) ** 2
        unseen = alpha + kappa < 0.5  # the sum is 1 or 0
        kappa[kappa < _FLAT**2] = 0.0
        T = stacks.matmul(T, Wt.mT) / units.mT
        return cls(
            T, K * (kappa > 0)[:, None] / balance, alpha + unseen, kappa / balance[:, 0] ** 2, g
        )

    def start(self) -> tuple[Array, Array, Array]:
        """A t that minimises |Ax - b|, its Kx, and the typical curvature as a first penalty."""
        shared = (self.alpha > _FLAT) & (self.alpha < 1 - _FLAT)
        t = _ratio(self.g, self.alpha)
        return (
            t,
            stacks.apply(self.K, t),
            typical_ratio(np.where(shared, self.alpha, 0.0), self.kappa),
        )

    def minimise(self, target: Array, penalty: Array) -> tuple[Array, Array]:
        """The minimiser t, and its Kx."""
        pull = stacks.apply(self.K.mT, target)
        t = (self.g + penalty * pull) / (self.alpha + penalty * self.kappa)
        return t, stacks.apply(self.K, t)

    def defect(self, Y: Array) -> Array:
        """The norm of the part of Y in the range of K."""
        return stacks.norm(_ratio(stacks.apply(self.K.mT, Y), np.sqrt(self.kappa)))

    def point(self, t: Array) -> Array:
        """The x with these coordinates."""
        return stacks.apply(self.T, t)


def pack(X: Array, symmetric: bool) -> Array:
    """The nearest symmetric matrices by `svec`, or any matrices by rows."""
    return svec(symmetrise(X)) if symmetric else X.reshape(len(X), -1)


def unpack(x: Array, order: int, symmetric: bool) -> Array:
    """The inverse of `pack`, and its adjoint."""
    return smat(x) if symmetric else x.reshape(len(x), order, order)


@dataclass(frozen=True, eq=False)
class Rotated:
    """|AX - B| for x = pack(X), with Kx the symmetric part of X followed by x itself.

    With A'A = V diag(w) V', the entries of V'XV are coupled only to their mirror images.
    `w` is a column, and G is V'A'BV.
    """

    V: Array
    w: Array
    G: Array
    symmetric: bool

    def start(self) -> tuple[Array, Array, Array]:
        """A t that minimises |Ax - b|, its Kx, and the typical curvature as a first penalty."""
        G, w = (symmetrise(self.G), self._mean()) if self.symmetric else (self.G, self.w)
        X = stacks.congruence(self.V, _ratio(G, w))
        return *self._image(X), typical_ratio(self.w[..., 0], 1.0)

    def minimise(self, target: Array, penalty: Array) -> tuple[Array, Array]:
        """The minimiser x, and its Kx."""
        rho, mean = penalty[..., None], self._mean()
        R = self.G + rho * stacks.congruence(self.V.mT, self._adjoint(target))
        if self.symmetric:
            T = symmetrise(R) / (mean + 2 * rho)
        else:  # (w_i + 3 rho / 2) T_ij + rho / 2 T_ji = R_ij
            determinant = self.w * self.w.mT + 3 * rho * mean + 2 * rho**2
            T = ((self.w.mT + 1.5 * rho) * R - 0.5 * rho * R.mT) / determinant
        return self._image(stacks.congruence(self.V, T))

    def defect(self, Y: Array) -> Array:
        """|K'Y|."""
        return stacks.norm(self._adjoint(Y))

    def point(self, t: Array) -> Array:
        """`minimise` has rotated back already."""
        return t

    def _mean(self) -> Array:
        return (self.w + self.w.mT) / 2

    def _image(self, X: Array) -> tuple[Array, Array]:
        part = pack(X, symmetric=True)
        x = part if self.symmetric else pack(X, symmetric=False)
        return x, np.hstack([part, x])

    def _adjoint(self, Y: Array) -> Array:
        order = self.V.shape[1]
        cone, box = np.hsplit(Y, [svec_size(order)])
        return smat(cone + box) if self.symmetric else smat(cone) + box.reshape(self.V.shape)
