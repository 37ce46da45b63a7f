"""The Jordan product (z'x, z_0 x_1 + x_0 z_1), and the eigenbasis of z."""

import numpy as np

from semidef._cones.eigenbasis import ScalarFunction
from semidef._linalg.arrays import Array
from semidef._linalg.svec import SQRT2


class ArrowEigenbasis:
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

    @staticmethod
    def multiply(z: Array, x: Array) -> Array:
        product = z[..., :1] * x + x[..., :1] * z
        product[..., 0] = (z * x).sum(axis=-1)
        return product

    @staticmethod
    def adjoints(z: Array, x: Array, product: Array) -> tuple[Array, Array]:
        return ArrowEigenbasis.multiply(z, product), ArrowEigenbasis.multiply(product, x)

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
