"""The normal equations by a sparse QR factorisation of (AG)', for when A W A' has lost its digits.

The triangle alone gives dy, and refinement of the step then converges until AG itself is singular
to working precision (Bjorck's corrected seminormal equations). A free variable counts as a
nonnegative one that is far from its bound, which refinement also corrects.
"""

import numpy as np
import scipy.sparse

from semidef._engines.ipm.newton import BreakdownError
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._engines.ipm.reduced import Kept, ReducedSystem
from semidef._linalg.arrays import Array, ranges
from semidef._linalg.frontal import FrontalQR
from semidef._linalg.memory import fits
from semidef._linalg.sparse import upper_triangle

# A free variable has x^2 / mu = this / mu. A hundred times more or less serves about as well.
_FREE_SQUARE = 1e-2
_BYTES_PER_ENTRY = 60


def forming_cost(program: Program) -> float:
    """Rough seconds to form AG, which takes a product with G for each row that one cone is in."""
    rows = max(group.couplings().max(initial=0) for group in program.cone.groups)
    return float(rows * program.product_cost)


class SparseQR(ReducedSystem):
    """For `Scaled` pairs, no Q, and no long columns."""

    most_corrections = 20  # near the limit, each gains about one digit

    def __init__(self, program: Program) -> None:
        super().__init__(program, Kept(program))
        everything = Kept(program, everything=True)
        sizes, A = everything.factor_blocks(), everything.A.tocoo()
        blocks = np.repeat(np.arange(len(sizes)), sizes)
        # All the rows of G'A' in one block of G have entries in the constraints that it is in.
        keys, pair = np.unique(blocks[A.col] * program.m + A.row, return_inverse=True)
        starts = np.searchsorted(keys, np.arange(len(sizes) + 1) * program.m)
        counts = np.diff(starts)
        if not fits(_BYTES_PER_ENTRY * float(counts @ np.maximum(counts, sizes))):
            raise BreakdownError
        parts = np.ones(len(keys)), keys % program.m, starts
        incidence = scipy.sparse.csr_array(parts, (len(sizes), program.m))
        self.counts = counts[blocks]
        self.bounds = np.append(0, np.cumsum(self.counts))
        columns = incidence.indices[ranges(starts[blocks], self.counts)]
        cliques = upper_triangle(incidence.T @ incidence)[0].cliques()
        self.qr = FrontalQR(cliques, np.append(0, self.bounds[1:][self.counts > 0]), columns)
        # Row j holds the j-th constraint of every block, so one product with G serves them all.
        self.layers = scipy.sparse.csr_array((A.data, (pair - starts[blocks[A.col]], A.col)))
        self.layers.resize(counts.max(), everything.size)

    def _factor(self, point: InteriorPoint) -> None:
        self.weight, values = _FREE_SQUARE / point.mu, np.empty(self.bounds[-1])
        for j in range(self.layers.shape[0]):
            scaled = point.pair.scale(self.layers[j : j + 1].toarray()[0])
            scaled[: self.program.free] *= np.sqrt(self.weight)
            own = np.flatnonzero(self.counts > j)
            values[self.bounds[own] + j] = scaled[own]
        if not self.qr.factor(values):
            raise BreakdownError

    def _solve(self, h: Array, t: Array, slack: float) -> tuple[Array, Array]:
        F = self.kept.A
        dy = self.qr.solve(h - self.weight * (F @ t))
        return dy, self.weight * (t + dy @ F)
