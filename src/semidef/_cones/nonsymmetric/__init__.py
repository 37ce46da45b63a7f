"""The exponential and power cones. A block is any number of triples, one after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from semidef._cones.cone import Cone, Geometry
from semidef._cones.nonsymmetric.membership import all_inside, least_change, least_shift, project
from semidef._cones.nonsymmetric.pairs import Triples, central_point, exponents
from semidef._cones.projection import ConeProjection
from semidef._errors import InputError
from semidef._inputs import as_vector
from semidef._linalg.arrays import Array, Indices


class TripleProjection:
    """The projection on triples with these exponents."""

    def __init__(self, alpha: Array, v: Array) -> None:
        self.point, self.matrices = project(alpha, np.ascontiguousarray(v))

    def jacobian(self, direction: Array) -> Array:
        return _times(self.matrices, direction)


def _times(matrices: Array, v: Array) -> Array:
    return np.einsum("kij,kj->ki", matrices, v.reshape(-1, 3)).ravel()


class _TripleGeometry(Geometry):
    def of(self, cones: Sequence[Cone]) -> Self:
        self.alpha = exponents(cones)
        self.e = central_point(self.alpha)
        return self

    def identity(self) -> Array:
        return self.e

    def violation(self, v: Array, dual: bool) -> float:
        return least_shift(self.alpha, np.ascontiguousarray(v), self.e, dual)

    def entrywise_violation(self, v: Array, sizes: Array, dual: bool) -> float:
        return least_change(self.alpha, np.ascontiguousarray(v), np.ascontiguousarray(sizes), dual)

    def is_inside(self, v: Array, dual: bool) -> bool:
        return all_inside(self.alpha, np.ascontiguousarray(v), dual)

    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        """Just outside the cone, they are the directions that its projection does not follow."""
        outside = v - threshold * self.e
        values, vectors = np.linalg.eigh(self.project(-outside if dual else outside).matrices)
        projectors = (vectors * ((values < 0.5) != dual)[:, None]) @ vectors.mT
        return lambda d: _times(projectors, d)

    def project(self, v: Array, near: ConeProjection | None = None) -> TripleProjection:
        return TripleProjection(self.alpha, v)

    def dual_maps(self) -> tuple[Indices, Indices, Array]:
        """M is diag(1 / alpha, 1 / (1 - alpha), 1), or takes (u, v, w) to (u - v, -u, w)."""
        firsts, is_power = 3 * np.arange(len(self.alpha))[:, None], self.alpha > 0
        values = np.empty((2, len(self.alpha), 5))
        values[:] = [[[1, 0, 1, -1, -1]], [[0, -1, 1, -1, -1]]]
        weights = np.stack([self.alpha[is_power], 1 - self.alpha[is_power]], axis=1)
        values[:, is_power, :2], values[:, is_power, 3:] = (1 / weights, weights), 0
        rows, columns = firsts + np.array([[[0, 1, 2, 0, 1]], [[0, 1, 2, 1, 0]]])
        return rows.ravel(), columns.ravel(), values.reshape(2, -1)

    @cached_property
    def axes(self) -> tuple[Indices, Indices]:
        """A triple scales as a whole."""
        triple = np.arange(self.size, dtype=np.intc) // 3
        return triple, triple


class _TripleCone(Cone):
    _geometry, _group = _TripleGeometry, Triples

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form: three for each triple."""
        return 3 * self.n


class Exponential(_TripleCone):
    """`count` triples (x, y, z), one after another, with y exp(x / y) <= z and y > 0, or limits.

    The dual cone holds the (u, v, w) with -u exp(v / u - 1) <= w and u < 0, and their limits.

    Examples
    --------
    >>> from semidef import Problem, solve
    >>> problem = Problem([0, 0, 1], [[1, 0, 0], [0, 1, 0]], [1, 1], Exponential())
    >>> round(solve(problem).objective, 6)
    2.718282
    """

    def __init__(self, count: int = 1) -> None:
        super().__init__(count)

    @property
    def count(self) -> int:
        """The number of triples."""
        return self.n

    @property
    def _exponents(self) -> tuple[float, ...]:
        return (0.0,) * self.n

    def _logarithms(self) -> Indices:
        return np.arange(self.size).reshape(-1, 3)


@dataclass(frozen=True, init=False, repr=False)
class Power(_TripleCone):
    """A triple (x, y, z) for each entry of `alpha`, with x^alpha y^(1 - alpha) >= abs(z).

    x and y are nonnegative, and 0 < alpha < 1. The dual cone holds the (u, v, w) with
    (u / alpha)^alpha (v / (1 - alpha))^(1 - alpha) >= abs(w).

    Examples
    --------
    >>> from semidef import Problem, solve
    >>> problem = Problem([0, 0, -1], [[1, 0, 0], [0, 1, 0]], [8, 1], Power(1 / 3))
    >>> round(solve(problem).objective, 6)
    -2.0
    """

    alpha: tuple[float, ...]

    def __init__(self, alpha: Any) -> None:
        values = tuple(as_vector(alpha, "alpha").tolist())
        if not values:
            raise InputError("alpha is empty: a Power cone needs at least one triple")
        if (bad := next((value for value in values if not 0 < value < 1), None)) is not None:
            raise InputError(f"alpha must lie strictly between 0 and 1, but has the value {bad:g}")
        vars(self).update(n=len(values), alpha=values)

    def __repr__(self) -> str:
        shown = ", ".join(f"{value:g}" for value in self.alpha[:3]) + ", ..." * (self.n > 3)
        return f"Power({shown})" if self.n == 1 else f"Power([{shown}])"

    @property
    def _exponents(self) -> tuple[float, ...]:
        return self.alpha
