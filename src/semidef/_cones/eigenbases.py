"""The product zx and the eigenbasis of z, for each kind of cone. See `products`.

Blocks of one kind and size are handled together, as arrays of shape (..., blocks, entries).
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Protocol, TypeAlias

import numpy as np

from semidef._cones.kinds import PSD, Cone, SecondOrder
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import eigh, matmul
from semidef._linalg.svec import SQRT2, svec_entry, svec_position, svec_size

ScalarFunction: TypeAlias = Callable[[Array], Array]


class Eigenbasis(Protocol):
    """Orthogonal changes of basis that turn x -> zx into a diagonal map followed by zero rows."""

    diagonal: Array

    def rotate(self, x: Array) -> Array:
        """The coordinates of x."""

    def rotate_positive(self, x: Array) -> Array:
        """The same, where a positive eigenvalue is coupled. The others may be left at zero."""

    def unrotate(self, coordinates: Array) -> Array:
        """The inverse of `rotate`."""

    def split(self, product: Array) -> tuple[Array, Array]:
        """The coordinates of a product in the range of x -> zx, and those across it."""

    def map_spectrum(self, function: ScalarFunction) -> Array:
        """z with `function` applied to its eigenvalues."""

    def pairs(self) -> tuple[Array, Array]:
        """The two eigenvalues of z that each coordinate couples."""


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
    *_, factors, positions = _layout(math.isqrt(2 * x.shape[-1]))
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


class _Matrices:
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
    def unit(n: int) -> Array:
        return _pack(np.eye(n))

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


class _Arrows:
    """x -> zx has the eigenvalues z_0 + norm(z_1) and z_0 - norm(z_1), and z_0 for the rest.

    A reflection takes z_1 to its first axis, and a second one mixes that axis with z_0's.
    """

    def __init__(self, z: Array) -> None:
        radius = np.copysign(np.linalg.norm(z[:, 1:], axis=1), z[:, 1])
        normal = z.copy()
        normal[:, 0] = 0
        normal[:, 1] += np.where(radius == 0, 1, radius)
        self._normal = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        self._values = np.repeat(z[:, :1], z.shape[1], axis=1)
        self._values[:, :2] += radius[:, None] * [-1, 1]
        self.diagonal = np.abs(self._values)

    @staticmethod
    def identity(n: int) -> Array:
        return np.eye(1, n)[0]

    unit = identity

    @staticmethod
    def multiply(z: Array, x: Array) -> Array:
        product = z[..., :1] * x + x[..., :1] * z
        product[..., 0] = (z * x).sum(axis=-1)
        return product

    @staticmethod
    def adjoints(z: Array, x: Array, product: Array) -> tuple[Array, Array]:
        return _Arrows.multiply(z, product), _Arrows.multiply(product, x)

    def _reflect(self, x: Array) -> Array:
        return x - 2 * self._normal * (self._normal * x).sum(axis=-1, keepdims=True)

    @staticmethod
    def _mix(x: Array) -> Array:
        head, axis = x[..., :1] / SQRT2, x[..., 1:2] / SQRT2
        return np.concatenate([head + axis, head - axis, x[..., 2:]], axis=-1)

    def rotate(self, x: Array) -> Array:
        return self._mix(self._reflect(x))

    rotate_positive = rotate

    def unrotate(self, coordinates: Array) -> Array:
        return self._reflect(self._mix(coordinates))

    def split(self, product: Array) -> tuple[Array, Array]:
        return np.copysign(1, self._values) * self.rotate(product), product[..., :0]

    def map_spectrum(self, function: ScalarFunction) -> Array:
        coordinates = np.zeros_like(self._values)
        coordinates[:, :2] = function(self._values[:, :2]) / SQRT2
        return self.unrotate(coordinates)

    def pairs(self) -> tuple[Array, Array]:
        first, second = self._values.copy(), self._values.copy()
        first[:, 2:], second[:, 2:] = self._values[:, :1], self._values[:, 1:2]
        return first, second


class _Scalars:
    """x -> zx is diagonal already."""

    def __init__(self, z: Array) -> None:
        self._values = z
        self.diagonal = np.abs(z)

    @staticmethod
    def identity(n: int) -> Array:
        return np.ones(n)

    unit = identity

    @staticmethod
    def multiply(z: Array, x: Array) -> Array:
        return z * x

    @staticmethod
    def adjoints(z: Array, x: Array, product: Array) -> tuple[Array, Array]:
        return z * product, product * x

    def rotate(self, x: Array) -> Array:
        return x

    rotate_positive = rotate

    def unrotate(self, coordinates: Array) -> Array:
        return coordinates

    def split(self, product: Array) -> tuple[Array, Array]:
        return np.copysign(1, self._values) * product, product[..., :0]

    def map_spectrum(self, function: ScalarFunction) -> Array:
        return function(self._values)

    def pairs(self) -> tuple[Array, Array]:
        return self._values, self._values


Kind: TypeAlias = type[_Matrices] | type[_Arrows] | type[_Scalars]


def kind_of(cone: Cone) -> Kind:
    """The algebra of a cone that is not free."""
    if isinstance(cone, PSD) and cone.n > 1:
        return _Matrices
    return _Arrows if isinstance(cone, SecondOrder) and cone.n > 1 else _Scalars
