"""The Schur matrix of a large block whose sums cancel.

In a structure with slack parts, X and Z^-1 are huge along motions that a stiff member does not
feel. Its tr(A X A Z^-1) is then a tiny sum of huge terms, and loses its digits although the Schur
matrix is well conditioned. Summing in double-double keeps them, at about the usual cost.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from semidef._cones.psd.constraints import MatrixConstraints
from semidef._linalg.arrays import Array
from semidef._linalg.compressed import lengths, owners, times
from semidef._linalg.costs import FLOP
from semidef._linalg.double_double.traces import Traces
from semidef._linalg.svec import SQRT2

# The ratio of the terms of a diagonal entry to their sum that leaves it too few digits.
_CANCELLATION = 1e12
# Seconds for a multiplication and addition in double-double.
_FINE = 24 * FLOP
# The most plain steps that such a sum may cost. Beyond that, the accurate stages are as quick.
_MOST_STEPS = 5.0


class Compensation:
    """It watches the sums of one block, and takes them over once they cancel."""

    def __init__(self, group: MatrixConstraints) -> None:
        self.A, self.row, self.column, self.n = group.A, group.row, group.column, group.degree
        self.step_cost = group.schur_cost + 3 * group.step_cost + FLOP * self.A.shape[0] ** 3 / 3
        self.norms, self.has_cancelled = times(self.A, np.ones(len(self.row)), True), False

    def add_products(
        self, X: Array, Y: Array, M: Array, plainly: Callable[[Array, Array, Array], None]
    ) -> None:
        """Add tr(A_i X A_j Y) to the upper triangle of M, `plainly` while that will do."""
        if self.has_cancelled and self._traces is not None:
            left = X.astype(complex)
            self._traces.add(left, left if Y is X else Y.astype(complex), 1.0, M[..., None])
            return
        plainly(X, Y, M)
        x, y = (np.sqrt(V[:: self.n + 1]) for V in (X, Y))
        allowed = np.sqrt(_CANCELLATION * np.abs(M.diagonal()))
        if (2 * x.max() * y.max() * self.norms > allowed).any():  # a bound that is quick to get
            sizes = x[self.row] * y[self.column] + x[self.column] * y[self.row]
            self.has_cancelled = bool((times(self.A, sizes, True) > allowed).any())

    @cached_property
    def _traces(self) -> Traces | None:
        """None if they would take too long."""
        A = self.A
        row, column, owner = self.row[A.indices], self.column[A.indices], owners(A)
        off = row != column
        values = A.data / np.where(off, SQRT2, 1)
        row, column = np.append(row, column[off]), np.append(column, row[off])
        owner, values = np.append(owner, owner[off]), np.append(values, values[off])
        order, index = np.lexsort((row, owner)), np.flatnonzero(lengths(A))
        starts = np.append(owner[order].searchsorted(index), len(order))
        entries = row[order], column[order], values[order].astype(complex)
        traces = Traces([self.n], np.zeros_like(index), index, starts, *entries)
        cost = _FINE * (2 * traces.terms + traces.sums)
        return traces if cost < _MOST_STEPS * self.step_cost else None
