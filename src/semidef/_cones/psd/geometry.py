"""The geometry of real and complex semidefinite blocks."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg import blas

from semidef._cones.cone import Geometry
from semidef._cones.projection import ConeProjection, LogProjection, ProductProjection
from semidef._cones.projection_psd import LARGE_ORDER, MatrixProjection
from semidef._linalg.arrays import Array, Indices, ranges
from semidef._linalg.blocks import Blocks, Packing, least_eigenvalue, log_determinant
from semidef._linalg.svec import SQRT2, hvec_entry, svec_entry

_Matrices: TypeAlias = tuple[Blocks, Packing, tuple[Indices, Indices]]


class _Spectra:
    """The eigenvalues of all the blocks of a packed v, and maps in its eigenbasis."""

    def __init__(self, geometry: "SymmetricGeometry", v: Array) -> None:
        self.algebra, self.packing, (self.rows, self.columns) = geometry.matrices
        self.values, self.P = self.algebra.eigh(self.packing.unpack(np.ascontiguousarray(v)))

    def with_values(self, values: Array) -> Array:
        """v with other eigenvalues."""
        return self.packing.pack(self.algebra.product(self.P, values[self.rows] * self.P, True))

    def weigh(self, weights: Array, d: Array) -> Array:
        """d, with its entries in that basis multiplied by the weights."""
        sandwich, D = self.algebra.sandwich, self.packing.unpack(np.ascontiguousarray(d))
        turned = weights * sandwich(self.P, D, self.P, False, True)
        return self.packing.pack(sandwich(self.P, turned, self.P, True))


class _SpectralProjection(_Spectra):
    """Of the eigenvalues. Its Jacobian has their divided differences as weights."""

    def __init__(self, geometry: "SymmetricGeometry", v: Array, weights: Array) -> None:
        super().__init__(geometry, v)
        self._own = LogProjection(self.values, np.repeat(weights, geometry.n))
        self.point = self.with_values(self._own.point)

    @cached_property
    def _weights(self) -> Array:
        kept, size = self._own.point, self._own.roots
        return (kept[self.rows] + kept[self.columns]) / (size[self.rows] + size[self.columns])

    def jacobian(self, direction: Array) -> Array:
        return self.weigh(self._weights, direction)


class SymmetricGeometry(Geometry):
    """Of blocks that are packed by svec."""

    width = 1  # the doubles of an entry off the diagonal

    @cached_property
    def _columns(self) -> Indices:
        """The number of each column within its matrix."""
        return ranges(np.zeros_like(self.n), self.n)

    @cached_property
    def _diagonal(self) -> Indices:
        return np.cumsum(self.width * self._columns + 1) - 1

    @cached_property
    def matrices(self) -> _Matrices:
        """The algebra of the blocks, their packing, and the algebra's grid."""
        algebra, entry = Blocks(self.n, self.width), svec_entry if self.width == 1 else hvec_entry
        block = np.repeat(np.arange(len(self.n)), self.sizes)
        packing = Packing(algebra, block, *entry(np.arange(self.size) - self.firsts[block]))
        return algebra, packing, algebra.grid()

    def identity(self) -> Array:
        e = np.zeros(self.size)
        e[self._diagonal] = 1
        return e

    def violation(self, v: Array, dual: bool) -> float:
        return -least_eigenvalue(np.ascontiguousarray(v), self.firsts, self.n, self.width)

    def is_inside(self, v: Array, dual: bool) -> bool:
        return self.log_det(v, np.ones(len(self.n))) > -math.inf

    def log_det(self, v: Array, weights: Array) -> float:
        own = self.firsts[weights > 0], self.n[weights > 0], weights[weights > 0]
        return log_determinant(np.ascontiguousarray(v), *own, self.width)

    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        spectra = _Spectra(self, v)
        near = spectra.values <= threshold
        weights = (near[spectra.rows] & near[spectra.columns]).astype(float)
        return lambda d: spectra.weigh(weights, d)

    def project(self, v: Array, near: ConeProjection | None) -> ConeProjection:
        large = np.flatnonzero(self.n >= LARGE_ORDER).tolist()
        earlier = near.parts if isinstance(near, ProductProjection) else [None] * len(large)
        parts: list[ConeProjection] = []
        places: list[Indices | slice] = []
        for k, own in zip(large, earlier, strict=False):
            places.append(slice(self.firsts[k], self.firsts[k] + self.sizes[k]))
            parts.append(self._project_large(v[places[-1]], int(self.n[k]), own))
        if (small := self._small) is not None:
            places.append(small.positions)
            parts.append(small.project_with_logs(v[small.positions], np.zeros(len(small.n))))
        return ProductProjection(parts, places)

    def _project_large(self, v: Array, n: int, near: ConeProjection | None) -> ConeProjection:
        return MatrixProjection(v, n, near)

    @cached_property
    def _small(self) -> "SymmetricGeometry | None":
        """The blocks that are not worth calls of their own."""
        own = self.n < LARGE_ORDER
        return type(self)(self.firsts[own], self.sizes[own], self.n[own]) if own.any() else None

    def project_with_logs(self, v: Array, weights: Array) -> ConeProjection:
        return _SpectralProjection(self, v, weights)

    @cached_property
    def axes(self) -> tuple[Indices, Indices]:
        """Entry (i, j) of a matrix is scaled by a congruence with diag(d)."""
        column, heights = (
            np.arange(len(self._columns), dtype=np.intc),
            self.width * self._columns + 1,
        )
        rows = ranges(self.width * (column - self._columns), heights).astype(np.intc)
        return rows // 2 if self.width == 2 else rows, np.repeat(column, heights)

    def largest(self, v: Array) -> float:
        return max(super().largest(v) / SQRT2, super().largest(v[self._diagonal]))


class HermitianGeometry(SymmetricGeometry):
    """Of blocks that are packed by hvec."""

    width = 2

    def _project_large(self, v: Array, n: int, near: ConeProjection | None) -> ConeProjection:
        return _ThinProjection(v, n, near)


class _ThinProjection:
    """Of one Hermitian matrix, from the eigenvectors of the sign that fewer eigenvalues have.

    The formulas are those of `_linalg.projection`. BLAS sees the conjugate of every matrix.
    """

    def __init__(self, v: Array, n: int, near: ConeProjection | None) -> None:
        one = np.array([0]), np.array([n * n]), np.array([n])
        known = near.matrices if isinstance(near, _ThinProjection) else None
        self.matrices: _Matrices = known or HermitianGeometry(*one).matrices
        algebra, self.packing, _ = self.matrices
        values, P = algebra.eigh(self.packing.unpack(np.ascontiguousarray(v)))
        self.low_rank, self.P = values[n // 2] <= 0, P.view(complex).reshape(n, n).T
        own = values > 0 if self.low_rank else values <= 0
        self.thin, self.weights = self.P[:, own], np.full((n, own.sum()), 0.5)
        self.weights[~own] = values[own] / (values[own] - values[~own, None])
        self.point = self._symmetric(self.thin * (values[own] / 2), v)

    def _symmetric(self, half: Any, whole: Array) -> Array:
        """half thin* + thin half*; or at high rank, what that leaves of the whole."""
        image = np.zeros(len(whole))
        if half.size:
            image = self.packing.pack(blas.zher2k(1, half, self.thin).T.ravel().view(float))
        return image if self.low_rank else whole - image

    def jacobian(self, direction: Array) -> Array:
        half = self.thin
        if half.size:
            H = self.packing.unpack(np.ascontiguousarray(direction)).view(complex)
            half = blas.zgemm(1, H.reshape(self.P.shape).T, half)
            half = blas.zgemm(1, self.P, blas.zgemm(1, self.P, half, trans_a=2) * self.weights)
        return self._symmetric(half, direction)
