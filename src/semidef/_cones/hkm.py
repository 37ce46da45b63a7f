"""The HKM direction on semidefinite blocks, at the least cost:

dX = sym(Z^-1 (mu I - dZ_p dX_p - dZ X)) - X,  where p is the predictor.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self, TypeAlias

import numpy as np
from scipy.linalg import lapack

from semidef._cones.protocols import Entries, Move, Pair
from semidef._linalg.arrays import Array
from semidef._linalg.csr import Rows, SparseCholesky, SparseProducts, symmetric_rows
from semidef._linalg.lanczos import limit_of_blocks, limit_of_pencil
from semidef._linalg.sparse import Pattern
from semidef._linalg.svec import SQRT2, svec

if TYPE_CHECKING:
    from semidef._cones.semidefinite import SemidefiniteBlocks

# Shares of the n^2 entries up to which a sparse operation beats the dense one, as measured.
_SPARSE_PRODUCT = 1 / 8
_SPARSE_SAMPLE = 1 / 6
_SPARSE_FACTOR = 1 / 14
_LEAST_SPARSE_ORDER = 150  # below it, the calls of a sparse factorisation cost more than it saves

Term: TypeAlias = tuple[Rows, Array]


class _HkmPair(Pair):
    group: SemidefiniteBlocks
    X: Array
    inverse: Array

    def add_schur(self, M: Array) -> None:
        self.group.add_products(self.X, self.inverse, M)

    def sparse_schur(self) -> Entries:
        return self.group.product_entries(self.X, self.inverse)

    def schur_diagonal(self) -> Array:
        return self.group.product_diagonal(self.X, self.inverse)


class BatchPair(_HkmPair):
    """Small blocks. X^-1 = UU' and Z^-1 = VV', with U and V triangular."""

    def __init__(self, group: SemidefiniteBlocks, X: Array, z: Array, U: Array, V: Array) -> None:
        self.group, self.algebra, self.packing = group, group.algebra, group.packing
        self.X, self.x, self.z, self.U, self.V = X, self.packing.pack(X), z, U, V
        self.algebra.invert_triangular(U)
        self.algebra.invert_triangular(V)
        self.inverse = self.algebra.product(V, V, False, True)

    @classmethod
    def at(cls, group: SemidefiniteBlocks, X: Array, z: Array) -> Self | None:
        U, V = group.algebra.cholesky(X), group.algebra.cholesky(group.packing.unpack(z))
        return None if U is None or V is None else cls(group, X, z, U, V)

    def aim(self, mu: float, predictor: Move | None) -> Array:
        target = mu * self.inverse - self.X
        if predictor is not None:
            target -= self.algebra.sandwich(self.inverse, predictor.v, predictor.u)
        return target

    def preview(self, aim: Array | None, dz: Array | None) -> Array:
        if dz is None and aim is not None:
            return self.packing.pack(aim)
        return super().preview(aim, dz)

    def move(self, aim: Array | None, dz: Array) -> Move:
        dZ = self.packing.unpack(dz)
        weighed = self.algebra.sandwich(self.inverse, dZ, self.X)
        dX = -weighed if aim is None else aim - weighed
        return Move(self.packing.pack(dX), dz, dX, dZ)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, self.packing.unpack(dx), self.packing.unpack(dz))

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        orders, sandwich = self.algebra.orders, self.algebra.sandwich
        return (
            limit_of_blocks(orders, sandwich(self.U, move.u, self.U, True), accuracy),
            limit_of_blocks(orders, sandwich(self.V, move.v, self.V, True), accuracy),
        )

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        return self.at(self.group, self.X + primal * move.u, self.z + dual * move.dz)


class _Sparsity:
    """What the patterns of Z and of the constraints allow in a large block."""

    def __init__(self, group: SemidefiniteBlocks) -> None:
        n = self.n = group.degree
        self.group = group
        self.weights = np.where(group.row == group.column, 1, 1 / SQRT2)
        self.minus_identity = Rows(np.arange(n + 1), np.arange(n), -np.ones(n), n)
        self.pattern = None
        if n >= _LEAST_SPARSE_ORDER and len(group.row) < _SPARSE_FACTOR * n * n:
            pattern = Pattern(group.row, group.column, n)
            if np.isfinite(pattern.fill(_SPARSE_FACTOR * n * n)[0]):
                self.pattern = pattern
        self.read = np.flatnonzero(np.bincount(group.A.indices, minlength=1))
        self.sampled = 2 * len(self.read) < _SPARSE_SAMPLE * n * n
        if self.sampled:
            i, j = group.row[self.read].astype(np.int64), group.column[self.read].astype(np.int64)
            keys, where = np.unique(np.append(j * n + i, i * n + j), return_inverse=True)
            self.starts = np.searchsorted(keys, n * np.arange(n + 1)).astype(np.intc)
            self.rows = (keys % n).astype(np.intc)
            self.above, self.below = where.reshape(2, -1)
            self.halves = 0.5 / self.weights[self.read]

    def factor(self, z: Array) -> Array | SparseCholesky | None:
        if self.pattern is not None:
            return self.pattern.cholesky(z * self.weights)
        return self.group.algebra.cholesky(self.group.packing.unpack(z))

    def matrix(self, dz: Array) -> Rows | Array:
        """dZ, sparse if that makes its products cheaper."""
        if 2 * np.count_nonzero(dz) < _SPARSE_PRODUCT * self.n**2:
            return symmetric_rows(self.n, self.group.row, self.group.column, dz)
        return self.group.packing.unpack(dz)

    def term(self, dz: Array, D: Array) -> Term:
        """-dZ D, as a sparse matrix times a dense one."""
        minus = self.matrix(-dz)
        if isinstance(minus, Rows):
            return minus, D
        return self.minus_identity, self.group.algebra.product(np.negative(minus, out=minus), D)

    def sample(self, inverse: Array, products: SparseProducts) -> Array:
        """sym(Z^-1 T), on the entries that A reads."""
        samples, dx = np.empty(len(self.rows)), np.zeros(len(self.weights))
        products.sample(inverse, self.starts, self.rows, samples, 0, 1)
        dx[self.read] = (samples[self.above] + samples[self.below]) * self.halves
        return dx


class _Aim(NamedTuple):
    mu: float
    terms: list[Term]


class LargePair(_HkmPair):
    """One large block. U and V are Cholesky factors of X and Z, and V may be sparse."""

    def __init__(
        self, sparsity: _Sparsity, X: Array, z: Array, U: Array, V: Array | SparseCholesky
    ) -> None:
        self.sparsity, self.group, self.n = sparsity, sparsity.group, sparsity.n
        self.X, self.x, self.z, self.U, self.V = X, self.group.packing.pack(X), z, U, V

    @classmethod
    def at(cls, group: SemidefiniteBlocks, X: Array, z: Array) -> Self | None:
        return cls._factored(_Sparsity(group), X, z)

    @classmethod
    def _factored(cls, sparsity: _Sparsity, X: Array, z: Array) -> Self | None:
        V = sparsity.factor(z)
        U = None if V is None else sparsity.group.algebra.cholesky(X)
        return None if U is None or V is None else cls(sparsity, X, z, U, V)

    @cached_property
    def inverse(self) -> Array:  # type: ignore[override]
        n = self.n
        if isinstance(self.V, SparseCholesky):
            inverse = np.empty(n * n)
            SparseProducts(n, 1.0, []).write(self.V, inverse, 0, 1)
        else:
            inverse = lapack.dpotri(self.V.reshape(n, n).T, lower=True)[0].T.ravel()
            inverse[:: n + 1] *= 0.5
            inverse *= 2  # one triangle is zero, and the symmetric part halves the other
        self.group.algebra.symmetrise(inverse)
        return inverse

    def aim(self, mu: float, predictor: Move | None) -> _Aim:
        return _Aim(
            mu, [] if predictor is None else [self.sparsity.term(predictor.dz, predictor.u)]
        )

    def _products(self, aim: _Aim | None, dz: Array | None) -> SparseProducts:
        mu, terms = aim or (0.0, [])
        own = [] if dz is None else [self.sparsity.term(dz, self.X)]
        return SparseProducts(self.n, mu, terms + own)

    def _full(self, aim: _Aim | None, dz: Array | None) -> Array:
        dX = np.empty(self.n**2)
        if isinstance(self.V, SparseCholesky):
            self._products(aim, dz).write(self.V, dX, 0, 1)
        else:
            self._products(aim, dz).write(None, dX, 0, 1)
            dX = self.group.algebra.product(self.inverse, dX)
        self.group.algebra.symmetrise(dX)
        if aim is not None:
            dX -= self.X
        return dX

    def preview(self, aim: _Aim | None, dz: Array | None) -> Array:
        if dz is None and aim is not None and not aim.terms:
            return aim.mu * self.group.packing.pack(self.inverse) - self.x
        if not self.sparsity.sampled:
            return self.group.packing.pack(self._full(aim, dz))
        dx = self.sparsity.sample(self.inverse, self._products(aim, dz))
        return dx if aim is None else dx - self.x

    def move(self, aim: _Aim | None, dz: Array) -> Move:
        dX = self._full(aim, dz)
        return Move(self.group.packing.pack(dX), dz, dX, dz)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, self.group.packing.unpack(dx), dz)

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        return (
            limit_of_pencil(self.n, self.U, move.u, accuracy),
            limit_of_pencil(self.n, self.V, self.sparsity.matrix(move.dz), accuracy),
        )

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        X = primal * move.u
        X += self.X
        return self._factored(self.sparsity, X, self.z + dual * move.dz)

    def primal(self) -> Array:
        return svec(self.X.reshape(self.n, self.n))
