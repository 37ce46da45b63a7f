"""The columns of A that belong to vector cones, and their share of the Schur matrix."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from semidef._cones.group import Scaled, Squares
from semidef._linalg.arrays import Array, Sparse, sums_by
from semidef._linalg.compressed import lengths, transposed
from semidef._linalg.costs import FLOP, SCATTER, STREAM
from semidef._linalg.csr import add_column_squares
from semidef._linalg.dense import inner, matmul


class Columns:
    """A sparse matrix by columns. `dense` says whether its Gram matrix is best left to BLAS."""

    def __init__(self, A: Sparse) -> None:
        self.matrix, transpose = A, transposed(A)
        self.starts, self.row, self.value = transpose.indptr, transpose.indices, transpose.data
        self.counts = lengths(transpose)
        m, n = A.shape
        by_entries = SCATTER * inner(self.counts, self.counts) / 2
        by_blas = m * n * (m * FLOP + 4 * STREAM)
        self.dense = by_blas < by_entries
        self.cost = min(by_blas, by_entries)

    @cached_property
    def array(self) -> Array:
        """The matrix, dense and by rows."""
        return self.matrix.toarray(order="C")


class VectorPair(Scaled):
    """A pair whose term of the Schur matrix is a sum of squares of combinations of `columns`."""

    columns: Columns

    @abstractmethod
    def sparse_schur(self) -> Squares: ...

    def add_schur(self, M: Array) -> None:
        if self.columns.dense:
            add_gram(self, M)
        else:
            add_squares(self.sparse_schur(), M)

    def schur_diagonal(self) -> Array:
        squares = self.sparse_schur()
        weights = np.repeat(squares.weight, np.diff(squares.starts))
        return sums_by(squares.row, weights * squares.value**2, self.columns.matrix.shape[0])


def add_squares(squares: Squares, M: Array) -> None:
    """Add a sum of squares to the upper triangle of M."""
    add_column_squares(*squares, None, None, M, len(M))


def add_gram(pair: Scaled, M: Array) -> None:
    """Add AGG'A' to the upper triangle of M, from a dense AG."""
    rows = np.zeros((len(M), len(pair.x)))
    pair.write_rows(rows)
    blas.dsyrk(1.0, rows.T, beta=1.0, c=M.T, trans=1, lower=1, overwrite_c=1)


def add_by_rows(A: Sparse, weigh: Callable[[Array], Array], M: Array) -> None:
    """Add A W A' to M, for a W that is known only by its products."""
    used = np.flatnonzero(np.diff(A.indptr))
    rows = A[used]
    dense = rows.toarray() if 8 * rows.nnz > np.prod(rows.shape, dtype=float) else None
    batch = 64
    for first in range(0, len(used), batch):
        images = np.array([weigh(a) for a in rows[first : first + batch].toarray()])
        products = rows @ images.T if dense is None else matmul(dense, images.T)
        M[np.ix_(used, used[first : first + batch])] += products
