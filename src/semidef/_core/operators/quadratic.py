"""A monotone map on the flat variable: a sparse matrix, plus operators on whole PSD blocks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy.sparse

from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.compressed import lengths, owners, scaled, take_columns, take_rows, times
from semidef._linalg.svec import smat, svec, svec_size
from semidef._linalg.vectors import largest

_BATCH = 64  # matrices that are packed and unpacked in one call


@dataclass(frozen=True, eq=False)
class BlockTerm:
    """X -> factor * operator(X) on the PSD block that begins at `start` of the flat variable.

    `operator_norm` is the spectral norm of the operator alone, or an estimate of it.
    """

    start: int
    order: int
    operator: Callable[[Array], Array]
    operator_norm: float
    factor: float = 1.0

    @property
    def entries(self) -> slice:
        """Where the block stands in the flat variable."""
        return slice(self.start, self.start + svec_size(self.order))

    def __call__(self, X: Array) -> Array:
        return self.factor * self.operator(X)

    def array(self) -> Array:
        """The symmetric matrix of the term on svec."""
        size = svec_size(self.order)
        rows = np.empty((size, size))
        for first in range(0, size, _BATCH):
            units = smat(np.eye(min(_BATCH, size - first), size, first))
            rows[first : first + _BATCH] = svec(np.array([self(E) for E in units]))
        return rows


@dataclass(frozen=True, eq=False, repr=False)
class Quadratic:
    """A linear map Q with <x, Q(x)> >= 0, as the sum of `matrix` and `terms`.

    A product by entries is diagonal on svec, so it is a part of `matrix`. No entry of the
    variable is touched by both `matrix` and a term. Only a complementarity problem has a map
    that is not self-adjoint.
    """

    matrix: Sparse
    terms: tuple[BlockTerm, ...] = ()
    self_adjoint: bool = True

    @property
    def size(self) -> int:
        """The length of the flat variable."""
        return self.matrix.shape[0]

    def __call__(self, x: Array) -> Array:
        image = times(self.matrix, x)
        for term in self.terms:
            image[term.entries] = svec(term(smat(x[term.entries])))
        return image

    def __repr__(self) -> str:
        return f"Quadratic(<{self.size} x {self.size}>)"

    @cached_property
    def touched(self) -> Mask:
        """The entries of the flat variable that the map reads or writes."""
        mask = lengths(self.matrix) > 0
        mask[self.matrix.indices] = True
        for term in self.terms:
            mask[term.entries] = True
        return mask

    def norm_estimate(self) -> float:
        """About the spectral norm: of `matrix`, the largest norm of a row, a lower bound."""
        top = largest(self.matrix.data)
        squares = np.bincount(owners(self.matrix), (self.matrix.data / (top or 1.0)) ** 2)
        rows = top * largest(squares) ** 0.5
        return max([rows, *(t.factor * t.operator_norm for t in self.terms)])

    def scaled(self, columns: Array, factor: float) -> Self:
        """factor * D Q D, for D = diag(columns), which is constant on each PSD block."""
        matrix = scaled(self.matrix, factor * columns, columns)
        terms = (replace(t, factor=t.factor * factor * columns[t.start] ** 2) for t in self.terms)
        return replace(self, matrix=matrix, terms=tuple(terms))

    def moved(self, new_position: Indices, new_size: int) -> Self:
        """The map on a variable that has entry i at `new_position[i]`, or lacks it if that is < 0.

        A touched PSD block moves whole and in order, or is dropped whole.
        """
        entries = self.matrix.tocoo()
        rows, columns = new_position[entries.row], new_position[entries.col]
        kept = (rows >= 0) & (columns >= 0)
        matrix = scipy.sparse.csr_array(
            (entries.data[kept], (rows[kept], columns[kept])), shape=(new_size, new_size)
        )
        terms = (replace(term, start=int(new_position[term.start])) for term in self.terms)
        return replace(self, matrix=matrix, terms=tuple(t for t in terms if t.start >= 0))

    def array(self, positions: Indices) -> Array:
        """The dense matrix of the map on these entries, which hold each touched block in order."""
        out = take_columns(take_rows(self.matrix, positions), positions).toarray()
        for term in self.terms:
            first = int(np.argmax(positions == term.start))
            span = slice(first, first + svec_size(term.order))
            out[span, span] = term.array()
        return out

    def sparse(self) -> Sparse:
        """The whole map as a matrix, in which each term is a dense block. Do not write to it."""
        if not self.terms:
            return self.matrix
        entries = np.concatenate([np.arange(t.entries.start, t.entries.stop) for t in self.terms])
        blocks = scipy.sparse.block_diag([term.array() for term in self.terms], format="coo")
        placed = (blocks.data, (entries[blocks.row], entries[blocks.col]))
        return self.matrix + scipy.sparse.csr_array(placed, shape=self.matrix.shape)
