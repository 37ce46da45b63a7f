"""The projection of one large symmetric matrix, packed by svec, on the psd cone."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from semidef._cones.projection import ConeProjection, ProductProjection
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm
from semidef._linalg.projection import Projection
from semidef._linalg.svec import SQRT2, diagonal_positions, smat

# From this order on, a matrix is worth its own calls.
LARGE_ORDER = 40
# Up to this share of the eigenvectors, inverse iteration beats a whole decomposition.
_FEW = 1 / 8


class MatrixProjection:
    """Of one matrix. If `near` had few eigenvalues of one sign, only those are computed."""

    sign: float  # that of the eigenvalues of the smaller group

    def __init__(self, v: Array, n: int, near: ConeProjection | None = None) -> None:
        self._v, self._n = v, n
        found = None
        if isinstance(near, MatrixProjection) and near.count <= _FEW * n:
            self.sign = near.sign
            found = self._few_factor()
        if found is None:
            whole = self.whole
            self.sign = 1.0 if whole.low_rank else -1.0
            found = whole.factor() if whole.low_rank else whole.negative_factor()
        self.count: int = found.shape[1]
        self.point = packed(blas.dsyrk(SQRT2, found)) if self.count else np.zeros(len(v))
        if self.sign < 0:
            self.point += v

    @cached_property
    def whole(self) -> Projection:
        """The decomposition with all the eigenvectors."""
        return Projection(smat(self._v))

    def _few_factor(self) -> Array | None:
        """F such that FF' is the projection of `sign` times the matrix."""
        n, bound = self._n, 2 * norm(self._v)
        lower, upper = sorted((0.0, self.sign * bound))
        if not 0 < bound < np.inf:
            return None
        values, vectors, count, _, failed = lapack.dsyevr(
            unpacked(self._v, n), range="V", vl=lower, vu=upper, lwork=64 * n, overwrite_a=True
        )
        return None if failed else vectors[:, :count] * np.sqrt(np.abs(values[:count]) / SQRT2)

    def jacobian(self, direction: Array) -> Array:
        whole = self.whole
        if not whole.thin.size:
            return direction * float(not whole.low_rank)
        half = whole.half_jacobian(blas.dsymm(1.0, unpacked(direction, self._n), whole.thin))
        image = packed(blas.dsyr2k(1.0, half, whole.thin))
        return image if whole.low_rank else np.subtract(direction, image, out=image)


def low_rank_matrices(projection: ConeProjection) -> Iterator[tuple[int, Projection]]:
    """The large matrices with few positive eigenvalues, and the entries at which they begin."""
    if isinstance(projection, MatrixProjection) and projection.whole.low_rank:
        yield 0, projection.whole
    elif isinstance(projection, ProductProjection):
        for part, place in zip(projection.parts, projection.places, strict=True):
            for start, found in low_rank_matrices(part):
                yield int(place.start + start if isinstance(place, slice) else place[start]), found


def unpacked(v: Array, n: int) -> Array:
    """The upper triangle of sqrt(2) smat(v), which takes no pass to scale."""
    upper, _ = lapack.dtpttr(n, v)
    upper.flat[:: n + 1] *= SQRT2
    return upper


def packed(upper: Array) -> Array:
    """The inverse of `unpacked`."""
    v, _ = lapack.dtrttp(upper)
    v[diagonal_positions(len(upper))] /= SQRT2
    return v
