"""What the patterns of Z and of the constraints allow in one large semidefinite block."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from semidef._cones.psd.constraints import MatrixConstraints
from semidef._cones.psd.factors import FactoredRows
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.costs import FLOP, SCATTER, STREAM
from semidef._linalg.csr import Rows, SparseCholesky, SparseProducts, symmetric_rows
from semidef._linalg.dense import matmul
from semidef._linalg.sparse import Pattern
from semidef._linalg.svec import SQRT2
from semidef._linalg.threads import share, share_product
from semidef._linalg.triangular import LEAST_BLAS_ORDER, factor_upper, multiply

# Shares of the n^2 entries up to which a sparse operation beats the dense one, as measured.
_SPARSE_PRODUCT = 1 / 8
_SPARSE_SAMPLE = 1 / 6
_SPARSE_FACTOR = 1 / 14
_LEAST_SPARSE_ORDER = 150  # below it, the calls of a sparse factorisation cost more than it saves

Term: TypeAlias = tuple[Rows, Array]
Factor: TypeAlias = Array | SparseCholesky


class Sparsity:
    """Each operation takes its sparse form where that is cheaper."""

    def __init__(self, group: MatrixConstraints) -> None:
        n = self.n = group.degree
        self.row, self.column, self.packing = group.row, group.column, group.packing
        self.weights = np.where(self.row == self.column, 1, 1 / SQRT2)
        self.identity = Rows(np.arange(n + 1), np.arange(n), np.ones(n), n)
        self.pass_cost = 4 * STREAM * n * n  # rough seconds to go through a matrix by panels
        self.pattern = None
        if n >= _LEAST_SPARSE_ORDER and len(self.row) < _SPARSE_FACTOR * n * n:
            pattern = Pattern(self.row, self.column, n)
            if np.isfinite(pattern.fill(_SPARSE_FACTOR * n * n)[0]):
                self.pattern = pattern
        self.read: Indices = np.flatnonzero(np.bincount(group.A.indices, minlength=1))
        self.factored = FactoredRows.find(group)
        if self.factored and 2 * len(self.factored.read) < _SPARSE_PRODUCT * n * n:
            self.read = self.factored.read
        else:
            self.factored = None
        self.sampled = 2 * len(self.read) < _SPARSE_SAMPLE * n * n
        if self.sampled:
            i, j = self.row[self.read].astype(np.int64), self.column[self.read].astype(np.int64)
            keys, where = np.unique(np.append(j * n + i, i * n + j), return_inverse=True)
            self.starts = np.searchsorted(keys, n * np.arange(n + 1)).astype(np.intc)
            self.rows = (keys % n).astype(np.intc)
            self.above, self.below = where.reshape(2, -1)
            self.halves = 0.5 / self.weights[self.read]
            self.source = np.empty(len(keys), dtype=np.intp)
            self.source[self.above] = self.source[self.below] = self.read

    def factor(self, z: Array) -> Factor | None:
        """The Cholesky factor of Z, or None unless it is positive definite."""
        if self.pattern is not None:
            return self.pattern.cholesky(z * self.weights)
        V = self.packing.unpack(z)
        return V if factor_upper(V.reshape(self.n, self.n)) else None

    def matrix(self, dz: Array) -> Rows | Array:
        """dZ, sparse if that makes its products cheaper."""
        nonzero = dz != 0
        count = np.count_nonzero(nonzero)
        if self.sampled and count == np.count_nonzero(nonzero[self.read]):  # dz = -A'dy
            return self._on_read(dz)
        if 2 * count < _SPARSE_PRODUCT * self.n**2:
            return symmetric_rows(self.n, self.row, self.column, dz)
        return self.packing.unpack(dz)

    def _on_read(self, dz: Array) -> Rows:
        return Rows(self.starts, self.rows, dz[self.source] * self.weights[self.source], self.n)

    def share_dense(self, product: Callable[[int, int], None]) -> None:
        """Run a dense product of this order, on our threads unless it has those of BLAS."""
        if self.n < LEAST_BLAS_ORDER:
            share(product, FLOP * self.n**3)
        else:
            share_product(product, 2 * FLOP * self.n**3)

    def term(self, dz: Array, D: Array) -> Term:
        """-dZ D, as a sparse matrix times a dense one."""
        n = self.n
        if self.factored and (parts := self.factored.split(dz)):
            out = self.whole(SparseProducts(n, 0.0, [(self._on_read(-parts[0]), D)]))
            self.factored.add_product(-parts[1], D.reshape(n, n), out)
            return self.identity, out.ravel()
        minus = self.matrix(-dz)
        if isinstance(minus, Rows):
            return minus, D
        out = np.empty((n, n))
        self.share_dense(partial(multiply, minus.reshape(n, n), D.reshape(n, n), out))
        return self.identity, out.ravel()

    def whole(self, products: SparseProducts, factor: SparseCholesky | None = None) -> Array:
        """T, or Z^-1 T given a sparse factor of Z."""
        out = np.empty((self.n, self.n))
        share(partial(products.write, factor, out.ravel()), 2 * self.pass_cost)
        return out

    def sample(self, inverse: Array, mu: float, terms: list[Term]) -> Array:
        """sym(Z^-1 T) for T = mu I + terms, as far as A reads it."""
        n, products = self.n, SparseProducts(self.n, mu, terms)
        samples, dx = np.empty(len(self.rows)), np.zeros(len(self.weights))
        cost = self.pass_cost + SCATTER * len(samples) * self.n / 4
        share(partial(products.sample, inverse, self.starts, self.rows, samples), cost)
        dx[self.read] = (samples[self.above] + samples[self.below]) * self.halves
        if self.factored:
            images = mu * (left := self.factored.left)
            for S, D in terms:
                images += [S(matmul(D.reshape(n, n), v)) for v in left]
            self.factored.complete(dx, inverse.reshape(n, n), images)
        return dx
