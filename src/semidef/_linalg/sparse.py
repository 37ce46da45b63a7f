"""Sparse symmetric factorisations with a fixed pattern, by QDLDL."""

import numpy as np
import scipy.sparse

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.csr import Rows, SparseCholesky, factor_size


class Pattern:
    """The upper triangle of a symmetric matrix, whole diagonal included, sorted by columns."""

    def __init__(self, row: Indices, column: Indices, order: int) -> None:
        starts = np.searchsorted(column, np.arange(order + 1))
        self.upper = scipy.sparse.csc_matrix((np.ones(len(row)), row, starts), (order, order))
        self.diagonal = starts[1:] - 1
        self._solver: object = None

    def fill(self, most: float) -> tuple[float, float]:
        """About the entries and the multiplications of a factorisation; infinite above `most`."""
        from scipy.sparse.linalg import spilu

        # An incomplete factorisation that drops all is SciPy's way to a minimum-degree order.
        self.upper.data[:] = 1e-30
        self.upper.data[self.diagonal] = 1
        whole = (self.upper + self.upper.T).tocsc()
        options = {"SymmetricMode": True}
        place = spilu(whole, 0.5, 1, permc_spec="MMD_AT_PLUS_A", options=options).perm_c
        return factor_size(whole.indptr.astype(np.intc), whole.indices.astype(np.intc), place, most)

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
        return True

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
