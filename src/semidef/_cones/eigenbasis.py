"""What Gauss-Newton and the crossover ask of a cone: the product zx, and the eigenbasis of z.

Blocks of one kind and size are handled together, as arrays of shape (..., blocks, entries).
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

from semidef._linalg.arrays import Array

ScalarFunction: TypeAlias = Callable[[Array], Array]


class Eigenbasis(Protocol):
    """Orthogonal changes of basis that turn x -> zx into a diagonal map followed by zero rows."""

    diagonal: Array

    def __init__(self, z: Array) -> None: ...

    @staticmethod
    def identity(n: int) -> Array:
        """The product on the central path at mu = 1."""

    @staticmethod
    def multiply(z: Array, x: Array) -> Array:
        """The product."""

    @staticmethod
    def adjoints(z: Array, x: Array, product: Array) -> tuple[Array, Array]:
        """The adjoints of dx -> z dx and of dz -> dz x, applied to `product`."""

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
