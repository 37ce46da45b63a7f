"""The projection on a cone, with a generalised Jacobian.

By Moreau's theorem v = x - z, where x is the projection of v, z is in the dual cone and <x, z> = 0.
The Jacobian is symmetric, with its eigenvalues in [0, 1].
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from semidef._linalg.arrays import Array, Indices, Mask


class ConeProjection(Protocol):
    """The nearest `point` to a vector v, which is kept and must not be changed afterwards."""

    point: Array

    def jacobian(self, direction: Array) -> Array:
        """The derivative of `point` as v moves in this direction, as a new array."""


class EntryProjection:
    """The projection that keeps some entries, and sets the others to zero."""

    def __init__(self, v: Array, kept: Mask) -> None:
        self.point, self._kept = v * kept, kept

    def jacobian(self, direction: Array) -> Array:
        return direction * self._kept


class LogProjection:
    """Each x >= 0 minimises (x - v)^2 / 2 - w log x. With w = 0 that is the projection."""

    def __init__(self, v: Array, weights: Array) -> None:
        self.roots = np.hypot(v, 2 * np.sqrt(weights)) + np.finfo(float).tiny
        self.point = np.maximum(v, 0) + 2 * weights / (self.roots + np.abs(v))

    def jacobian(self, direction: Array) -> Array:
        return direction * (self.point / self.roots)


class SecondOrderProjection:
    """On the cones that begin at `firsts`. `block` has the number of each entry's cone.

    Between the cone and its polar, (t, x) goes to (t + |x|) / 2 times (1, u), with u = x / |x|.
    """

    def __init__(self, v: Array, firsts: Indices, block: Indices) -> None:
        heads, tails = v[firsts], v.copy()
        tails[firsts] = 0
        lengths = np.hypot.reduceat(np.abs(tails), firsts)
        between = np.abs(heads) < lengths
        lengths = np.where(between, lengths, np.inf)
        self._firsts, self._block = firsts, block
        self._unit, self._slope = tails / lengths[block], heads / lengths
        self._shrink = np.where(between, (1 + self._slope) / 2, heads > 0)[block]
        self.point = self.jacobian(v)  # as the projection is homogeneous

    def jacobian(self, direction: Array) -> Array:
        heads = direction[self._firsts]
        along = np.add.reduceat(self._unit * direction, self._firsts)
        image = self._shrink * direction
        image += self._unit * ((heads - self._slope * along) / 2)[self._block]
        image[self._firsts] += (along - self._slope * heads) / 2
        return image


class ProductProjection:
    """Projections side by side, each on its own entries of a vector."""

    def __init__(self, parts: Sequence[ConeProjection], places: Sequence[Indices | slice]) -> None:
        self.parts, self.places = parts, places
        self.point = self._joined([part.point for part in parts])

    def jacobian(self, direction: Array) -> Array:
        pairs = zip(self.parts, self.places, strict=True)
        return self._joined([part.jacobian(direction[place]) for part, place in pairs])

    def _joined(self, pieces: list[Array]) -> Array:
        if len(pieces) == 1:
            return pieces[0]
        whole = np.empty(sum(map(len, pieces)))
        for place, piece in zip(self.places, pieces, strict=True):
            whole[place] = piece
        return whole
