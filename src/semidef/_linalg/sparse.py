"""Sparse symmetric factorisations with a fixed pattern, by QDLDL."""

import numpy as np
import scipy.sparse

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.csr import Rows, SparseCholesky
from semidef._linalg.fill import factor_size

# The estimate takes n^2 bits. Beyond this order a dense factorisation is no rival anyway.
_LARGEST_ESTIMATE = 30_000


class Pattern:
    """The upper triangle of a symmetric matrix, whole diagonal included, sorted by columns."""

    def __init__(self, row: Indices, column: Indices, order: int) -> None:
        starts = np.searchsorted(column, np.arange(order + 1))
        self.upper = scipy.sparse.csc_matrix((np.ones(len(row)), row, starts), (order, order))
        self.diagonal = starts[1:] - 1
        self._solver: object = None

    def fill(self, most: float) -> tuple[float, float]:
        """About the entries and the multiplications of a factorisation; infinite above `most`."""
        order = self.upper.shape[0]
        if order > _LARGEST_ESTIMATE:
            return self.upper.nnz, self.upper.nnz
        starts, row = self.upper.indptr.astype(np.intc), self.upper.indices.astype(np.intc)
        return factor_size(starts, row, most)

    def factor(self, values: Array) -> bool:
        """Factor the matrix with these values as LDL', without pivoting. False at a zero pivot."""
        import qdldl

        self.upper.data = values
        try:
            if isinstance(self._solver, qdldl.Solver):
                self._solver.update(self.upper, upper=True)
            else:
                self._solver = qdldl.Solver(self.upper, upper=True)
        except (RuntimeError, ValueError):
            return False
        pivots = self._solver.factors()[1]  # type: ignore[attr-defined]
        return bool(pivots.all() and np.isfinite(pivots).all())  # `update` reports no failure

    def solve(self, b: Array) -> Array:
        """The solution for the matrix last factored."""
        return self._solver.solve(b)  # type: ignore[attr-defined]

    def cholesky(self, values: Array) -> SparseCholesky | None:
        """A factor that outlives the next one, or None unless the matrix is positive definite."""
        if not self.factor(values):
            return None
        L, pivots, order = self._solver.factors()  # type: ignore[attr-defined]
        if not pivots.min() > 0:
            return None
        n, by_rows = len(pivots), L.tocsr()
        lower = Rows(by_rows.indptr, by_rows.indices, -by_rows.data, n)
        upper = Rows(L.indptr, L.indices, -L.data, n)
        return SparseCholesky(lower, upper, pivots, order.astype(np.intc))
