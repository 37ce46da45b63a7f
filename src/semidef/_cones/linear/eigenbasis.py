"""The product of z and x by entries."""

import numpy as np

from semidef._cones.eigenbasis import ScalarFunction
from semidef._linalg.arrays import Array


class EntryEigenbasis:
    """x -> zx is diagonal already."""

    def __init__(self, z: Array) -> None:
        self._values = z
        self.diagonal = np.abs(z)

    @staticmethod
    def identity(n: int) -> Array:
        return np.ones(n)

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
