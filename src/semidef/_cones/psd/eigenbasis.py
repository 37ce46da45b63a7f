"""The matrix product ZX, with all its n^2 entries, and the eigenbasis of Z."""

import math
from functools import lru_cache

import numpy as np

from semidef._cones.eigenbasis import ScalarFunction
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import eigh, matmul
from semidef._linalg.svec import SQRT2, svec_entry, svec_order, svec_position, svec_size


@lru_cache(maxsize=32)
def _layout(n: int) -> tuple[Indices, Indices, Array, Indices]:
    """The rows, columns and factors of svec's entries, and the position in it of each ij."""
    rows, columns = svec_entry(np.arange(svec_size(n)))
    return rows, columns, np.where(rows == columns, 1, SQRT2), svec_position(*np.indices((n, n)))


def _pack(M: Array) -> Array:
    """svec of the symmetric part. With `_unpack`, it spares inner loops the set-up of `svec`."""
    rows, columns, factors, _ = _layout(M.shape[-1])
    return (M[..., rows, columns] + M[..., columns, rows]) * (factors / 2)


def _unpack(x: Array) -> Array:
    *_, factors, positions = _layout(svec_order(x.shape[-1]))
    return (x / factors).take(positions, axis=-1)


def _times(A: Array, B: Array) -> Array:
    """A @ B for stacks of square matrices, on SciPy's threads if there is only one pair."""
    n = A.shape[-1]
    if A.size == B.size == n * n:
        return matmul(A.reshape(n, n), B.reshape(n, n)).reshape(max(A.shape, B.shape, key=len))
    return A @ B


def _square(product: Array) -> Array:
    n = math.isqrt(product.shape[-1])
    return product.reshape(*product.shape[:-1], n, n)


class MatrixEigenbasis:
    """In the eigenbasis of Z, X_ij is in two entries of ZX. A plane rotation clears one."""

    def __init__(self, z: Array) -> None:
        Z = _unpack(z)
        if len(Z) == 1:
            self._values, self._U = (part[None] for part in eigh(Z[0]))
        else:
            self._values, self._U = np.linalg.eigh(Z)
        self._rows, self._columns = _layout(Z.shape[-1])[:2]
        pairs = np.array(self.pairs())
        length = np.hypot(*pairs)
        self.diagonal = length / SQRT2
        even = np.full_like(pairs, 1 / SQRT2)
        self._cosine, self._sine = np.divide(pairs, length, out=even, where=length > 0)

    @staticmethod
    def identity(n: int) -> Array:
        return np.eye(n).ravel()

    @staticmethod
    def multiply(z: Array, x: Array) -> Array:
        product = _times(_unpack(z), _unpack(x))
        return product.reshape(*product.shape[:-2], product.shape[-1] ** 2)

    @staticmethod
    def adjoints(z: Array, x: Array, product: Array) -> tuple[Array, Array]:
        L = _square(product)
        return _pack(_times(_unpack(z), L)), _pack(_times(L, _unpack(x)))

    def rotate(self, x: Array) -> Array:
        return _pack(_times(self._U.mT, _times(_unpack(x), self._U)))

    def rotate_positive(self, x: Array) -> Array:
        first = int((self._values <= 0).sum(axis=1).min())
        rows, columns, factors, _ = _layout(self._U.shape[-1])
        G = self._U.mT @ (_unpack(x) @ self._U[..., first:])
        coordinates, tail = np.zeros_like(x), slice(svec_size(first), None)
        coordinates[..., tail] = G[..., rows[tail], columns[tail] - first] * factors[tail]
        return coordinates

    def unrotate(self, coordinates: Array) -> Array:
        return _pack(_times(self._U, _times(_unpack(coordinates), self._U.mT)))

    def split(self, product: Array) -> tuple[Array, Array]:
        G = _times(self._U.mT, _times(_square(product), self._U))
        upper, lower = G[..., self._rows, self._columns], G[..., self._columns, self._rows]
        paired = self._rows != self._columns
        along = (self._cosine * upper + self._sine * lower) * np.where(paired, 1, 1 / SQRT2)
        return along, (self._sine * upper - self._cosine * lower)[..., paired]

    def map_spectrum(self, function: ScalarFunction) -> Array:
        return _pack(_times(self._U * function(self._values)[:, None, :], self._U.mT))

    def pairs(self) -> tuple[Array, Array]:
        return self._values[:, self._rows], self._values[:, self._columns]
