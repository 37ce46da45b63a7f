"""A product of cones as the image x = L(Y) of the psd matrices Y of one order.

Each block has rows of Y to itself, and z is in the dual cone just if L*(z) is psd:

    a matrix block     X = Y
    Hermitian          X = WW*, where rows 2i and 2i + 1 of a factor of Y are Re W_i and Im W_i
    nonnegative        x_i = Y_ii
    free               x_i = 2 Y_(2i)(2i+1)
    second-order       x_0 = trace Y,  x_i = 2 Y_0i
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.kinds import PSD, Free, Hermitian, Nonnegative, SecondOrder
from semidef._cones.layout import Layout
from semidef._cones.pattern import Completable, ComplexCompletable, PatternCone
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.factors import principal_axes
from semidef._linalg.svec import SQRT2

# An interior point near a solution has eigenvalues below this share of the first beyond its rank.
_NEGLIGIBLE = 1e-6
# From a block's part of x, and the factors of the point that it is a part of.
_Factor: TypeAlias = Callable[[Array, Mapping[Cone, Array]], Array]


class Terms(NamedTuple):
    """x[position] is the sum of weight * Y[row, column] over its terms."""

    position: Indices
    row: Indices
    column: Indices
    weight: Array


class _Image(NamedTuple):
    """For one cone: the order of Y, the terms, and a factor of a Y whose image is a point."""

    order: int
    terms: Terms
    factor: _Factor


def _matrix_terms(row: Indices, column: Indices) -> Terms:
    return Terms(np.arange(len(row)), row, column, np.where(row == column, 1.0, SQRT2))


def _matrix(cone: Any) -> _Image:
    """In the terms of the flat form in X, an imaginary part has row > column."""
    n, whole = cone.n, type(cone._whole)
    positions = np.arange(cone.size) if cone._is_matrix else cone.positions
    terms = _matrix_terms(*whole._entry(positions))
    if not whole._is_complex:
        return _Image(n, terms, lambda x, factors: _leading(cone._root(x, factors)))

    def parts(x: Array, factors: Mapping[Cone, Array]) -> Array:
        W = _leading(cone._root(x, factors))
        return np.stack([W.real, W.imag], axis=1).reshape(2 * n, W.shape[1])

    position, row, column, weight = terms
    imaginary = row > column
    row, column = np.append(2 * row, 2 * row + 1), np.tile(2 * column, 2)
    column += np.append(imaginary, ~imaginary)
    weight = np.append(weight, np.where(imaginary, -weight, weight))
    return _Image(2 * n, Terms(np.tile(position, 2), row, column, weight), parts)


def _leading(R: Array) -> Array:
    values, axes = principal_axes(R)
    return axes[:, values > _NEGLIGIBLE * values.max(initial=0)]


def _nonnegative(cone: Nonnegative) -> _Image:
    i = np.arange(cone.n)
    return _Image(cone.n, _matrix_terms(i, i), lambda x, _: np.sqrt(x.clip(0))[:, None])


def _free(cone: Free) -> _Image:
    def factor(x: Array, _: object) -> Array:
        root = np.sqrt(np.abs(x) / 2)
        return np.column_stack([root, np.copysign(root, x)]).reshape(-1, 1)

    i = np.arange(cone.n)
    return _Image(2 * cone.n, Terms(i, 2 * i, 2 * i + 1, np.full(cone.n, 2.0)), factor)


def _second_order(cone: SecondOrder) -> _Image:
    def factor(x: Array, _: object) -> Array:
        head = np.sqrt(max(x[0] + np.sqrt(max(x[0] ** 2 - np.sum(x[1:] ** 2), 0)), 0) / 2)
        return np.append(head, x[1:] / (2 * head or np.inf))[:, None]

    i, zeros = np.arange(cone.n), np.zeros(cone.n, np.int64)
    position, row, column = np.append(zeros, i[1:]), np.append(i, zeros[1:]), np.append(i, i[1:])
    return _Image(cone.n, Terms(position, row, column, np.where(position, 2.0, 1.0)), factor)


_IMAGES: dict[type[Cone], Callable[..., _Image]] = {
    PSD: _matrix,
    Hermitian: _matrix,
    Completable: _matrix,
    ComplexCompletable: _matrix,
    Nonnegative: _nonnegative,
    Free: _free,
    SecondOrder: _second_order,
}


def has_lifting(layout: Layout) -> bool:
    """Whether each cone is such an image."""
    return set(map(type, layout.cones)) <= _IMAGES.keys()


class Lifting:
    """The map L of a problem's cones."""

    def __init__(self, layout: Layout) -> None:
        self._cones, self._starts = layout.cones, layout.starts
        self._images = {cone: _IMAGES[type(cone)](cone) for cone in set(self._cones)}
        images = [self._images[cone] for cone in self._cones]
        self._firsts = np.cumsum([0, *(image.order for image in images)])
        self.order = int(self._firsts[-1])
        counts = [len(image.terms.row) for image in images]
        parts = zip(*(image.terms for image in images), strict=True)
        position, row, column, weight = map(np.concatenate, parts)
        first = np.repeat(self._firsts[:-1], counts)
        self.terms = Terms(
            position + np.repeat(self._starts[:-1], counts),
            (row + first).astype(np.intc),
            (column + first).astype(np.intc),
            weight,
        )

    def block_factors(self, R: Array) -> dict[Cone, Array]:
        """The factors of the blocks that L(RR') gives only in part."""
        return {
            cone: R[rows][::2] + 1j * R[rows][1::2] if cone.whole._is_complex else R[rows]
            for cone, _, rows in self._blocks()
            if isinstance(cone, PatternCone)
        }

    def factor(self, x: Array, factors: Mapping[Cone, Array]) -> Array:
        """An R with L(RR') near the point that has these entries and factors."""
        parts = [
            (rows, self._images[cone].factor(x[flat], factors))
            for cone, flat, rows in self._blocks()
        ]
        R = np.zeros((self.order, max(part.shape[1] for _, part in parts)))
        for rows, part in parts:
            R[rows, : part.shape[1]] = part
        return R

    def _blocks(self) -> Iterator[tuple[Cone, slice, slice]]:
        """Each cone, with its entries of x and its rows of Y."""
        for k, cone in enumerate(self._cones):
            yield cone, slice(*self._starts[k : k + 2]), slice(*self._firsts[k : k + 2])
