"""A few dense constraints of low rank on a large block whose others are sparse, such as 1'X1 = 0.

Then dZ = -A'dy is a sparse matrix plus one of low rank, and its products need no dense dZ. The
multipliers of the dense rows are read off entries of dz that the sparse rows do not have.
"""

from typing import Any, Self

import numpy as np
from scipy.linalg import blas, lapack

from semidef._cones.psd.constraints import MatrixConstraints
from semidef._cones.psd.dictionary import LiftedTerm
from semidef._linalg.arrays import Array, Indices, sums_by
from semidef._linalg.compressed import take_rows
from semidef._linalg.dense import matmul
from semidef._linalg.vectors import largest

_MOST_VECTORS = 8  # each costs passes over the block, which must stay below a dense product
_WORST_CONDITION = 100.0  # of the equations for the multipliers
_ROUNDING = 1e-14  # what dz may hold off the sparse pattern, relative to its dense part


class FactoredRows:
    """The dense rows `B` are the sums of left_k' right_k over the vectors k that each owns.

    `read` lists the entries that the sparse rows have, and `private` one other for each dense row.
    """

    def __init__(self, B: Array, factors: list[Any], read: Indices, private: Indices) -> None:
        self.B, self.read, self.private = B, read, private
        self.inverse = np.linalg.inv(B[:, private])
        self.left, self.right = map(np.vstack, zip(*factors, strict=True))
        self.owner = np.repeat(np.arange(len(B)), [len(left) for left, _ in factors])

    @classmethod
    def find(cls, group: MatrixConstraints) -> Self | None:
        """None unless the dictionary of the block is of that kind."""
        if not isinstance(group.schur, LiftedTerm):
            return None
        atoms, terms = group.schur.found[0]
        if not 0 < sum(own.atoms.size for own in terms) <= _MOST_VECTORS:
            return None
        A, D = group.A, np.vstack([np.eye(group.degree), atoms])
        rows = group.plain.constraint[np.concatenate([own.pieces for own in terms])]
        B = take_rows(A, rows).toarray()
        is_read = np.bincount(A.indices, minlength=A.shape[1]) > np.count_nonzero(B, axis=0)
        order = np.arange(A.shape[1])
        for k, pivot in enumerate(lapack.dgetrf((B * ~is_read).T)[1]):
            order[[k, pivot]] = order[[pivot, k]]
        private = order[: len(B)]
        if is_read[private].any() or not np.linalg.cond(B[:, private]) < _WORST_CONDITION:
            return None
        pairs = (pair for own in terms for pair in zip(own.atoms, own.S, strict=True))
        return cls(B, [(D[k], S @ D[k]) for k, S in pairs], np.flatnonzero(is_read), private)

    def split(self, dz: Array) -> tuple[Array, Array] | None:
        """The sparse part of dz and the multipliers of the rest, if it has that form."""
        y = dz[self.private] @ self.inverse
        rest, sparse = dz - matmul(self.B.T, y), np.zeros(len(dz))
        sparse[self.read], rest[self.read] = rest[self.read], 0
        return (sparse, y) if largest(rest) <= _ROUNDING * largest(dz[self.private]) else None

    def add_product(self, y: Array, D: Array, out: Array) -> None:
        """Add (sum of y_i A_i) D to `out`."""
        thin = matmul(self.right * y[self.owner, None], D)
        blas.dgemm(1.0, thin.T, self.left, 1.0, out.T, overwrite_c=True)

    def complete(self, dx: Array, inverse: Array, images: Array) -> None:
        """Set the private entries so that B dx is B sym(Z^-1 T), given the images T left'."""
        traces = np.einsum("kj,kj->k", matmul(self.right, inverse), images)
        dx[self.private] = self.inverse @ (sums_by(self.owner, traces) - matmul(self.B, dx))
