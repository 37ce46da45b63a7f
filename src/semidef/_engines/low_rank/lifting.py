"""A product of cones as the image x = L(Y) of the psd matrices Y of one order.

Each block has rows of Y to itself, and z is in the dual cone just if L*(z) is psd:

    a matrix block     X = Y
    Hermitian          X = WW*, where rows 2i and 2i + 1 of a factor of Y are Re W_i and Im W_i
    nonnegative        x_i = Y_ii
    free               x_i = 2 Y_(2i)(2i+1)
    second-order       x_0 = trace Y,  x_i = 2 Y_0i
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.kinds import PSD, Free, Hermitian, Nonnegative, SecondOrder
from semidef._cones.pattern import PatternCone, pattern_kind
from semidef._core.problem import Problem, Solution, layout_of
from semidef._engines.low_rank.rows import sample
from semidef._linalg.arrays import Array, Indices, sums_by
from semidef._linalg.factors import principal_axes, psd_factor
from semidef._linalg.svec import SQRT2

# An interior point near a solution has eigenvalues below this share of the first beyond its rank.
_NEGLIGIBLE = 1e-6
# From a block's part of x, and the point that it is a part of.
_Factor: TypeAlias = Callable[[Array, Solution], Array]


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


def _matrix(whole: type[Cone], n: int, terms: Terms, factor: _Factor) -> _Image:
    """`terms` are those of the flat form in X, where an imaginary part has row > column."""
    if whole is not Hermitian:
        return _Image(n, terms, lambda x, start: _leading(factor(x, start)))

    def parts(x: Array, start: Solution) -> Array:
        W = _leading(factor(x, start))
        return np.stack([W.real, W.imag], axis=1).reshape(2 * n, W.shape[1])

    position, row, column, weight = terms
    imaginary = row > column
    row, column = np.append(2 * row, 2 * row + 1), np.tile(2 * column, 2)
    column += np.append(imaginary, ~imaginary)
    weight = np.append(weight, np.where(imaginary, -weight, weight))
    return _Image(2 * n, Terms(np.tile(position, 2), row, column, weight), parts)


def _dense(cone: Any) -> _Image:
    terms = _matrix_terms(*type(cone)._entry(np.arange(cone.size)))
    return _matrix(type(cone), cone.n, terms, lambda x, _: psd_factor(cone._unpack(x)))


def _partial(cone: PatternCone) -> _Image:
    terms = _matrix_terms(cone.row, cone.column)
    return _matrix(cone.whole, cone.n, terms, lambda x, start: cone.fitted(x, start.factors))


def _leading(R: Array) -> Array:
    values, axes = principal_axes(R)
    return axes[:, values > _NEGLIGIBLE * values.max(initial=0)]


def _nonnegative(cone: Nonnegative) -> _Image:
    i = np.arange(cone.n)
    return _Image(cone.n, _matrix_terms(i, i), lambda x, _: np.sqrt(x.clip(0))[:, None])


def _free(cone: Free) -> _Image:
    def factor(x: Array, _: Solution) -> Array:
        root = np.sqrt(np.abs(x) / 2)
        return np.column_stack([root, np.copysign(root, x)]).reshape(-1, 1)

    i = np.arange(cone.n)
    return _Image(2 * cone.n, Terms(i, 2 * i, 2 * i + 1, np.full(cone.n, 2.0)), factor)


def _second_order(cone: SecondOrder) -> _Image:
    def factor(x: Array, _: Solution) -> Array:
        head = np.sqrt(max(x[0] + np.sqrt(max(x[0] ** 2 - np.sum(x[1:] ** 2), 0)), 0) / 2)
        return np.append(head, x[1:] / (2 * head or np.inf))[:, None]

    i, zeros = np.arange(cone.n), np.zeros(cone.n, np.int64)
    position, row, column = np.append(zeros, i[1:]), np.append(i, zeros[1:]), np.append(i, i[1:])
    return _Image(cone.n, Terms(position, row, column, np.where(position, 2.0, 1.0)), factor)


IMAGES: dict[type[Cone], Callable[..., _Image]] = {
    PSD: _dense,
    Hermitian: _dense,
    pattern_kind(PSD, True): _partial,
    pattern_kind(Hermitian, True): _partial,
    Nonnegative: _nonnegative,
    Free: _free,
    SecondOrder: _second_order,
}


class Lifting:
    """The map L of a problem's cones."""

    def __init__(self, problem: Problem) -> None:
        self._cones, self._starts = problem.cones, layout_of(problem).starts
        self._images = {cone: IMAGES[type(cone)](cone) for cone in set(self._cones)}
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

    def image(self, R: Array) -> tuple[Array, dict[Cone, Array]]:
        """L(RR'), and the factors of the blocks that it gives only in part."""
        position, row, column, weight = self.terms
        x = sums_by(position, weight * sample(row, column, R, R), self._starts[-1])
        factors: dict[Cone, Array] = {
            cone: R[rows][::2] + 1j * R[rows][1::2] if cone.whole is Hermitian else R[rows]
            for cone, _, rows in self._blocks()
            if isinstance(cone, PatternCone)
        }
        return x, factors

    def factor(self, start: Solution) -> Array:
        """An R with L(RR') near the point."""
        parts = [
            (rows, self._images[cone].factor(start.x[flat], start))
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
