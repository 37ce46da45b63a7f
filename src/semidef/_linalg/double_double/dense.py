"""Products and factorisations of double-double matrices.

A large product runs on float64 BLAS (Ozaki, Ogita, Oishi and Rump). Each row is cut into slices so
short that their products, and the sums of those, are exact. Six such products give the first 60
bits or more, and four rounded ones the rest.
"""

import numpy as np

from semidef._linalg.dense import matmul
from semidef._linalg.double_double import kernels
from semidef._linalg.double_double.array import DoubleDouble

# The least size in every direction at which BLAS repays the splitting.
_SPLIT_FROM = 96
# The rows of a Cholesky factor that are made between two products.
_PANEL = 192


def product(A: DoubleDouble, B: DoubleDouble) -> DoubleDouble:
    """A[s] @ B[s] for two stacks of matrices."""
    if min(*A.pairs.shape[1:], B.pairs.shape[2]) < _SPLIT_FROM:
        return DoubleDouble(kernels.multiply_stacks(*map(np.ascontiguousarray, (A.pairs, B.pairs))))
    return DoubleDouble(np.array([_split_product(A[s], B[s]).pairs for s in range(len(A))]))


def _split_product(A: DoubleDouble, B: DoubleDouble) -> DoubleDouble:
    bits = (53 - A.pairs.shape[1].bit_length()) // 2
    left, right = (kernels.split_rows(np.ascontiguousarray(M.pairs), bits) for M in (A, B.mT))
    rest = sum(matmul(left[i], right[3 + i].T) for i in range(4))
    total = np.array(rest, complex, order="C")
    for i, j in ((2, 0), (1, 1), (0, 2), (1, 0), (0, 1), (0, 0)):
        kernels.accumulate(total.ravel(), matmul(left[i], right[j].T).ravel())
    return DoubleDouble(total)


def upper_factor(M: DoubleDouble) -> DoubleDouble | None:
    """The upper triangular R with R'R = M, for a stack; None if some M is not positive definite.

    Only the upper triangles are read.
    """
    R, n = DoubleDouble(M.pairs.copy()), M.pairs.shape[2]
    for first in range(0, n, _PANEL):
        rows, rest = slice(first, min(first + _PANEL, n)), slice(first, n)
        if first:
            R[:, rows, rest] -= product(R[:, :first, rows].mT, R[:, :first, rest])
        if not kernels.factor_rows(R.pairs, first, rows.stop):
            return None
    return R


def solve_triangle(R: DoubleDouble, h: DoubleDouble, *, transposed: bool = False) -> DoubleDouble:
    """R^-1 h or R'^-1 h, for an upper triangular R."""
    kernels.solve_upper(R.pairs, x := h.pairs.copy(), transposed)
    return DoubleDouble(x)


class GramSchmidt:
    """B = R'Q with orthonormal rows of Q, which overwrite B."""

    def __init__(self, B: DoubleDouble) -> None:
        self.R, self.Q = DoubleDouble(kernels.orthonormalise(B.pairs)), B

    def project(self, t: DoubleDouble, h: DoubleDouble) -> tuple[DoubleDouble, DoubleDouble]:
        """u = t + B'y with Bu = h, and y."""
        u, along = t.pairs.copy(), solve_triangle(self.R, h, transposed=True)
        kernels.replace_components(self.Q.pairs, u, along.pairs)
        return DoubleDouble(u), solve_triangle(self.R, along)
