"""The equations BB' y = r, for a sparse B that never changes and has rows of length 1."""

from functools import cached_property

import numpy as np
import scipy.sparse

from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.costs import CALL, FLOP, SCATTER
from semidef._linalg.dense import gram, norm
from semidef._linalg.krylov import cg
from semidef._linalg.memory import fits
from semidef._linalg.sparse import Pattern, upper_triangle

# A column with more entries would fill BB', so it borders the matrix that is factored.
_TALL = 8
# The least pivot. A border needs more, since the rest of BB' may be singular without it.
_LEAST_PIVOT, _LEAST_BORDERED_PIVOT = 1e-15, 1e-9
# The relative residual that a solve is to reach, and the most steps that it may take for it.
_ACCURACY, _MOST_STEPS = 1e-13, 500
# Without a factor, a solve takes about this many products with B and B'.
_TYPICAL_PRODUCTS = 100
# A factorisation may cost as much as this many such solves, which is about what a run needs.
_TYPICAL_SOLVES = 1000


class RowGram:
    """Solves by a factor if one pays, and by conjugate gradients as far as it falls short."""

    def __init__(self, B: Sparse) -> None:
        self.B, self.transpose = B, B.T.tocsr()
        self._pattern: Pattern | None = None
        self.setup_cost = 0.0
        self.cost = _TYPICAL_PRODUCTS * (5 * CALL + SCATTER * B.nnz)
        if not B.shape[0]:
            self.cost = 0.0
            return
        pattern, self._values = upper_triangle(self._bordered())
        if pattern.cost < _TYPICAL_SOLVES * self.cost and fits(24.0 * pattern.fill()[0]):
            self._pattern, self.setup_cost, self.cost = pattern, pattern.cost, pattern.solve_cost

    def solve(self, r: Array) -> Array:
        """The solution y."""
        if self._is_exact:
            return self._approximate(r)
        atol = _ACCURACY * norm(r)
        return cg(self._product, r, self._approximate, atol=atol, max_iter=_MOST_STEPS).x

    def _product(self, y: Array) -> Array:
        return self.B @ (self.transpose @ y)

    def _approximate(self, r: Array) -> Array:
        if self._pattern is None:
            return r
        padded = np.zeros(self._pattern.order)
        padded[: len(r)] = r
        return self._pattern.solve(padded)[: len(r)]

    @cached_property
    def _is_exact(self) -> bool:
        """Factor, and tell whether the factor alone is accurate."""
        m = self.B.shape[0]
        if self._pattern is None:
            return not m
        signs = np.where(np.arange(self._pattern.order) < m, 1.0, -1.0)
        least = _LEAST_BORDERED_PIVOT if self._pattern.order > m else _LEAST_PIVOT
        self._pattern.factor(self._values, signs, least, least)
        probe = self._product(np.random.default_rng(0).standard_normal(m))
        return norm(self._product(self._approximate(probe)) - probe) <= _ACCURACY * norm(probe)

    def _bordered(self) -> Sparse:
        """[[SS', T], [T', -I]] for the short and tall columns of B. Its Schur complement is BB'."""
        columns, m = self.transpose, self.B.shape[0]
        heights = np.diff(columns.indptr).astype(float)
        tall = (heights > _TALL) & (m * m > _TALL * columns.nnz)
        S, T = columns[~tall & (heights > 0)], columns[tall]
        sparse_cost = SCATTER * np.square(heights[~tall]).sum()
        if FLOP * m * m * S.shape[0] < sparse_cost and fits(8.0 * m * S.shape[0]):
            M = scipy.sparse.csr_array(gram(S.toarray().T))
        else:
            M = S.T @ S
        if not tall.any():
            return M
        return scipy.sparse.block_array([[M, T.T], [T, -scipy.sparse.eye_array(T.shape[0])]])
