"""A preconditioner for the Newton system where a large matrix has low rank.

With V the n x r eigenvectors of X, the Hessian is about the penalty except on the matrices
T(S) = SV' + VS'. On those it is as small as the bounds and equations allow. As in alternating least
squares, the rows of S are nearly independent, so the preconditioner is

    I + T B^-1 T',

where B has the diagonal blocks of T'HT / penalty, one of order r for each row of S. H has the
equations as a penalty too. On clustering and theta problems it saves three products in four.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import blas

from semidef._cones.projection import ProductProjection
from semidef._cones.projection_psd import low_rank_matrices, packed, unpacked
from semidef._engines.alm.form import SplitForm
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.dense import matmul
from semidef._linalg.projection import Projection
from semidef._linalg.svec import SQRT2, svec_entry, svec_size

# The weight of an equation, beside 1 for a bound. From 0.2 to 2 it matters little.
_EQUATION_WEIGHT = 0.6
# Up to r^2 = this times n, the blocks take about as long to apply as the Hessian.
_MOST_RANK = 12


class _MatrixRows(NamedTuple):
    """The nonzero rows of the constraints' matrices. Rows number i begin at `starts[i]`."""

    rows: Sparse
    starts: Indices
    constraints: Indices

    @classmethod
    def of(cls, B: Sparse, n: int) -> "_MatrixRows":
        entries, m = B.tocoo(), max(B.shape[0], 1)
        i, j = svec_entry(entries.col)
        values = np.tile(entries.data / np.where(i == j, 2, SQRT2), 2)
        keys, row = np.unique(np.append(i, j) * m + np.tile(entries.row, 2), return_inverse=True)
        rows = scipy.sparse.csr_array((values, (row, np.append(j, i))), (len(keys), n))
        return cls(rows, np.searchsorted(keys, m * np.arange(n + 1)), keys % m)


class LowRankPreconditioner:
    """For the systems of one form, in the coordinates of its affine set. `update` it for each."""

    def __init__(self, form: SplitForm) -> None:
        self.form = form
        self._rows: dict[int, _MatrixRows] = {}
        self._terms: list[tuple[slice, Array, Array]] = []
        self._scales = form.affine.scales(form.n)

    def update(
        self, projection: ProductProjection, active: Mask, bounds: Array, least: float
    ) -> None:
        """Make the blocks for the Hessian penalty (I - J + diag(`bounds`) + `least`) in x.

        `active` marks the general rows that hold with equality.
        """
        self._terms = []
        for start, found in low_rank_matrices(projection):
            n, r = found.thin.shape
            if 0 < r * r <= _MOST_RANK * n:
                span = slice(start, start + svec_size(n))
                if start not in self._rows:
                    self._rows[start] = _MatrixRows.of(self.form.affine.gram.B[:, span], n)
                blocks = _blocks(found, self._rows[start], active, bounds[span], least)
                self._terms.append((span, found.thin, np.asarray(np.linalg.inv(blocks), float)))

    def __call__(self, residual: Array) -> Array:
        if not self._terms:
            return residual
        image = residual.copy()
        for span, V, inverses in self._terms:
            H = unpacked(residual[span] / self._scales[span], len(V))
            S = (inverses @ blas.dsymm(0.5, H, V)[..., None])[..., 0]
            image[span] += packed(blas.dsyr2k(1.0, S, V)) / self._scales[span]
        return self.form.affine.tangent(image)


def _blocks(
    found: Projection, own: _MatrixRows, active: Mask, bounds: Array, least: float
) -> Array:
    """Half the diagonal blocks of T'HT, over the penalty."""
    V, (n, r) = np.ascontiguousarray(found.thin), found.thin.shape
    D = unpacked(bounds, n)
    np.fill_diagonal(D, SQRT2 * D.diagonal())
    blocks = blas.dsymm(1.0, D, (V[:, :, None] * V[:, None]).reshape(n, -1))
    curvature = 1 - found.thin_weights[: n - r]
    blocks[:, :: r + 1] += matmul(found.vectors[:, : n - r] ** 2, curvature) + least
    blocks = np.ascontiguousarray(blocks).reshape(n, r, r)
    images = own.rows @ V
    images[~active[own.constraints]] = 0
    for block, part in zip(blocks, np.split(images, own.starts[1:-1]), strict=True):
        block += _EQUATION_WEIGHT * matmul(part.T, part)
    return blocks
