"""Complementarity without symmetrisation: the product of z and x on a product of cones.

A free block has none. Nothing here needs z or x to lie in the cone.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.eigenbasis import Eigenbasis, ScalarFunction
from semidef._cones.layout import Layout
from semidef._linalg.arrays import Array, Indices


def without_eigenbasis(layout: Layout) -> Cone | None:
    """A cone that has no such product, if there is one."""
    return next((c for c in layout.simplest if not (c._is_free or c._eigenbasis)), None)


class UnsymmetricProduct:
    """The product on flat vectors, or on stacks of them.

    Attributes
    ----------
    identity : ndarray
        The product on the central path at mu = 1.
    unit : ndarray
        The flat vector whose product with itself is `identity`.
    free : ndarray of bool
        The entries of the flat variable that are in no product.
    """

    def __init__(self, layout: Layout) -> None:
        self.free, self.unit = layout.free, layout.identity
        alike: dict[Cone, list[int]] = defaultdict(list)
        for cone, start in zip(layout.simplest, layout.starts.tolist(), strict=False):
            if not cone._is_free:
                alike[cone].append(start)
        self._kinds = [cone._eigenbasis for cone in alike if cone._eigenbasis]
        self._entries = [np.add.outer(first, np.arange(cone.size)) for cone, first in alike.items()]
        identities = [
            np.tile(kind.identity(cone.n), (len(alike[cone]), 1))
            for kind, cone in zip(self._kinds, alike, strict=True)
        ]
        self.identity = _flatten(identities, ())
        ends = np.cumsum([part.size for part in identities])
        self._rows: list[Indices] = [
            np.arange(end - part.size, end).reshape(part.shape)
            for part, end in zip(identities, ends, strict=True)
        ]

    def multiply(self, z: Array, x: Array) -> Array:
        """The product of z and x."""
        groups = zip(self._kinds, self.blocks(z), self.blocks(x), strict=True)
        stack = max(z.shape[:-1], x.shape[:-1], key=len)
        return _flatten([kind.multiply(left, right) for kind, left, right in groups], stack)

    def adjoints(self, z: Array, x: Array, product: Array) -> tuple[Array, Array]:
        """The adjoints of dx -> z dx and of dz -> dz x, applied to `product`."""
        arguments = (self.blocks(z), self.blocks(x), self.product_blocks(product))
        pairs = [
            kind.adjoints(*blocks) for kind, *blocks in zip(self._kinds, *arguments, strict=True)
        ]
        zero = np.zeros_like(x)
        return self.join((p[0] for p in pairs), zero), self.join((p[1] for p in pairs), zero)

    def blocks(self, x: Array) -> list[Array]:
        """The blocks of a flat vector, one array for each kind and size."""
        return [x[..., entries] for entries in self._entries]

    def product_blocks(self, product: Array) -> list[Array]:
        """The blocks of a product, one array for each kind and size."""
        return [product[..., rows] for rows in self._rows]

    def join(self, blocks: Iterable[Array], rest: Array) -> Array:
        """The inverse of `blocks`, with the free entries taken from `rest`."""
        x = rest.copy()
        for entries, block in zip(self._entries, blocks, strict=True):
            x[..., entries] = block
        return x

    def frame(self, z: Array) -> "ProductEigenbasis":
        """The eigenbasis of z."""
        blocks = zip(self._kinds, self.blocks(z), strict=True)
        return ProductEigenbasis(self, [kind(block) for kind, block in blocks])


def _flatten(blocks: Sequence[Array], stack: tuple[int, ...]) -> Array:
    flat = [block.reshape(*stack, block.shape[-2] * block.shape[-1]) for block in blocks]
    return np.concatenate([np.zeros((*stack, 0)), *flat], axis=-1)


class ProductEigenbasis:
    """A QR factorisation of x -> zx, at the price of an eigendecomposition of z.

    `split(multiply(z, x))` is `(diagonal * rotate(x), 0)`, and both maps are orthogonal.
    """

    def __init__(self, products: UnsymmetricProduct, parts: Sequence[Eigenbasis]) -> None:
        self._products, self._parts = products, parts
        self._zero = np.zeros(len(products.free))
        self.diagonal = products.join((part.diagonal for part in parts), self._zero)

    def rotate(self, x: Array) -> Array:
        """The coordinates of x. Free entries stay as they are."""
        blocks = zip(self._parts, self._products.blocks(x), strict=True)
        return self._products.join((part.rotate(block) for part, block in blocks), x)

    def rotate_positive(self, x: Array) -> Array:
        """The same, more cheaply, for those coordinates that couple a positive eigenvalue."""
        blocks = zip(self._parts, self._products.blocks(x), strict=True)
        return self._products.join((part.rotate_positive(block) for part, block in blocks), x)

    def unrotate(self, coordinates: Array) -> Array:
        """The inverse of `rotate`."""
        blocks = zip(self._parts, self._products.blocks(coordinates), strict=True)
        return self._products.join((part.unrotate(block) for part, block in blocks), coordinates)

    def split(self, product: Array) -> tuple[Array, Array]:
        """The coordinates of a product in the range of x -> zx, and those across it."""
        blocks = zip(self._parts, self._products.product_blocks(product), strict=True)
        pairs = [part.split(block) for part, block in blocks]
        stack = product.shape[:-1]
        along = self._products.join((p[0] for p in pairs), np.zeros((*stack, len(self._zero))))
        return along, _flatten([p[1] for p in pairs], stack)

    def map_spectrum(self, function: ScalarFunction) -> Array:
        """z with `function` applied to its eigenvalues, and zero in the free entries."""
        return self._products.join((p.map_spectrum(function) for p in self._parts), self._zero)

    def pairs(self) -> tuple[Array, Array]:
        """The two eigenvalues of z that each coordinate couples, and zeros for free entries."""
        pairs = [part.pairs() for part in self._parts]
        first, second = (self._products.join((p[k] for p in pairs), self._zero) for k in (0, 1))
        return first, second
