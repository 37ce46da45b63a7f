"""The two ways to write a slack form as a `Problem`.

On the primal side the slack s is the variable X, and x is eliminated as far as it can be. On the
dual side s is the dual slack Z, x is the multiplier y, and the equalities are eliminated.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semidef._cones.pattern import dual_cones
from semidef._core.problem import Problem, Solution
from semidef._linalg.arrays import Array, Indices, Mask, Sparse, ranges
from semidef._linalg.compressed import above, csr, identity, lengths, transposed
from semidef._transforms.slack.form import SlackForm, assembled, free_cone, padded, padded_vector
from semidef._transforms.slack.substitution import Elimination

# The rank of a pivot whose only fault is that its elimination changes the pattern of P.
IN_QUADRATIC = -2
# A bound this large is probably far from the solution. Measuring x from it would cancel digits.
_LOOSE_BOUND = 1e3
# Up to this order a dense factorisation of P takes a fraction of a second. A P that is sparse
# beside the flops of that is better left so.
_FACTORED_ORDER, _FLOPS_PER_NONZERO = 2000, 2e4


class Side(Protocol):
    """One way to write a form as a minimisation problem."""

    start: Elimination

    def rank(self, state: Elimination, rows: Indices, columns: Indices, sizes: Array) -> Indices:
        """The `Ranking` of pivots that leaves the quadratic term as sparse as it is."""

    def problem(self, state: Elimination) -> Problem:
        """The problem of what is left."""

    def undo(self, state: Elimination, solution: Solution, *, ray: bool) -> Solution:
        """The form's point or ray, from that of `problem(state)`."""

    def apply(self, state: Elimination, point: Solution) -> Solution:
        """The point of `problem(state)`, from one of the form."""

    def renewed(self, state: Elimination, form: SlackForm) -> Elimination | None:
        """The same elimination for the form with new c, b and offset."""


class PrimalSide:
    """minimise 1/2 x'Px + c'x  subject to  A x + s = b,  in the variable (x, s).

    The blocks marked in `intact` keep their rows as they are, and their variables stay free. The
    engine then eliminates those rows from its Newton system.
    """

    def __init__(self, form: SlackForm, intact: Mask | None = None) -> None:
        self._form, self._is_intact = form, np.zeros(len(form.b), bool)
        if intact is not None:
            self._is_intact[form.equalities :] = intact.repeat(form.layout.sizes)
        (m, n), whole = form.A.shape, form.problem
        P = None if whole.Q is None else whole.Q.matrix
        lifted = replace(form, c=whole.c, A=whole.A, equalities=m, cones=(), P=P, logdet=None)
        self.start = Elimination(lifted, n, np.arange(m))

    def rank(self, state: Elimination, rows: Indices, columns: Indices, sizes: Array) -> Indices:
        """First the rows that put a variable in a matrix or second-order cone, then its sign."""
        origins, b = state.origins[rows], state.form.b[rows]
        is_bound = self._form.in_orthant[origins]
        is_equality = origins < self._form.equalities
        ranks = np.where(is_equality, 3, np.where(is_bound, 1 + (b != 0), 0))
        is_simple_bound = is_bound & (lengths(state.form.A)[rows] == 2)
        ranks[state.form.in_quadratic[columns] & ~is_simple_bound] = IN_QUADRATIC
        ranks[is_bound & (np.abs(b) > _LOOSE_BOUND * sizes)] = -1
        if len(intact := self._is_intact[state.origins].nonzero()[0]):
            ranks[np.isin(columns, state.form.A[intact].indices)] = -1
        return ranks

    def problem(self, state: Elimination) -> Problem:
        """The problem in the free variables that are left, and s."""
        form = state.form
        cones = (*free_cone(state.free), *self._form.cones)
        logdet = self._form.weights(before=state.free > 0)
        return assembled(form.c, form.A, form.b, cones, form.P, form.offset, logdet)

    def undo(self, state: Elimination, solution: Solution, *, ray: bool) -> Solution:
        """The form's point or ray. The multipliers of the cones are Z, which is inside them."""
        size, first = len(state.form.c), self._form.equalities
        lifted, y = state.undo(solution.x[:size], -solution.y, ray=ray)
        n, y = len(self._form.c), np.concatenate([y[:first], solution.z[state.free : size]])
        return Solution(lifted[:n], y, padded_vector(lifted[n:], first, 0))

    def apply(self, state: Elimination, point: Solution) -> Solution:
        """The problem's point."""
        lifted = self._form.lift(point)
        x, y = state.apply(lifted.x, lifted.y)
        x, z = x if len(x) else np.zeros(1), point.y[self._form.equalities :]
        return Solution(x, y, padded_vector(z, len(x) - len(z), 0))

    def renewed(self, state: Elimination, form: SlackForm) -> Elimination | None:
        """The same elimination for new data."""
        return state.renewed(padded_vector(form.c, 0, form.layout.size), form.b, form.offset)


class DualSide:
    """minimise 1/2 w'w + b'y  subject to  A'y + F'w = -c,  in the variable (y, w), for P = F'F.

    y is in the dual cones. Where those are not the cones, the variable is the image of y in them.
    """

    def __init__(self, form: SlackForm) -> None:
        self.start = Elimination(form, len(form.c), np.arange(len(form.b)))
        self._maps = form.layout.dual_maps

    def rank(self, state: Elimination, rows: Indices, columns: Indices, sizes: Array) -> Indices:
        """All pivots outside the quadratic term are alike."""
        return np.where(state.form.in_quadratic[columns], IN_QUADRATIC, 0)

    def problem(self, state: Elimination) -> Problem:
        """The problem with one constraint for each variable that is left."""
        form = state.form
        c, rows, Q = form.b, form.A, None
        cones = (*free_cone(form.equalities), *dual_cones(form.cones))
        if self._maps is not None:
            blocks = [identity(form.equalities), self._maps[1]]
            inverse = scipy.sparse.block_diag(blocks, format="csr")
            c, rows = inverse @ c, inverse @ rows
        if form.P is not None and form.P.nnz:
            F, weights, _ = _factored(form.P)
            c = padded_vector(c, 0, F.shape[0])
            rows = above(rows, F)
            cones, Q = (*cones, *free_cone(F.shape[0])), padded(weights, len(form.b), 0)
        offset, before = -form.offset, form.equalities > 0
        if form.logdet is not None:  # the conjugate of -w log det s
            w = form.logdet
            offset -= float(form.layout.orders @ (w - w * np.log(np.where(w > 0, w, 1))))
        logdet = form.weights(before, len(cones) - len(form.cones) - before)
        return assembled(c, transposed(rows), -form.c, cones, Q, offset, logdet)

    def _mapped(self, v: Array, which: int) -> Array:
        """M v for 0 or M^-1 v for 1, on the rows of the cones, which come last."""
        if self._maps is None:
            return v
        first = len(v) - self.start.form.layout.size
        return np.concatenate([v[:first], self._maps[which] @ v[first:]])

    def undo(self, state: Elimination, solution: Solution, *, ray: bool) -> Solution:
        """The form's point or ray."""
        form = state.form
        x, y = state.undo(solution.y, self._mapped(solution.x[: len(form.b)], 1), ray=ray)
        s = self._mapped(solution.z[form.equalities : len(form.b)], 0)
        point = Solution(x, y, padded_vector(s, len(y) - len(s), 0))
        return point if ray else _snapped(self.start.form, point)

    def apply(self, state: Elimination, point: Solution) -> Solution:
        """The problem's point."""
        form = state.form
        x, y = state.apply(point.x, point.y)
        w = _factored(form.P)[2](x) if form.P is not None and form.P.nnz else np.zeros(0)
        multipliers = np.concatenate([self._mapped(y, 0), w]) if len(y) + len(w) else np.zeros(1)
        s = self._mapped(point.z[self.start.form.equalities :], 1)
        z = padded_vector(s, form.equalities, len(multipliers) - len(y))
        return Solution(multipliers, x, z)

    def renewed(self, state: Elimination, form: SlackForm) -> Elimination | None:
        """The same elimination for new data."""
        return state.renewed(form.c, form.b, form.offset)


def _snapped(form: SlackForm, point: Solution) -> Solution:
    """The point with each matrix variable read from its slack, which is exactly in the cone."""
    A, layout = form.A, form.layout
    if not np.count_nonzero(layout.is_matrix):
        return point
    starts = form.equalities + layout.starts
    count = np.concatenate([[0], ((lengths(A) == 1) & (form.b == 0)).cumsum()])
    blocks = layout.is_matrix & (count[starts[1:]] - count[starts[:-1]] == layout.sizes)
    rows = ranges(starts[:-1][blocks], layout.sizes[blocks])
    x, entries = point.x.copy(), A.indptr[rows]
    x[A.indices[entries]] = -point.z[rows] / A.data[entries]
    return Solution(x, point.y, point.z)


def _factored(P: Sparse) -> tuple[Sparse, Sparse, Callable[[Array], Array]]:
    """F and W with P = F' W^+ F, and the map from x to a w with W w = F x.

    Unless P is large or sparse, and not diagonal, W is the identity.
    """
    used = np.flatnonzero(P.diagonal() > 0)
    roots = np.sqrt(P.diagonal()[used])
    if P.nnz == len(used):
        F = csr(roots, used, np.arange(len(used) + 1), P.shape[0])
    elif len(used) <= _FACTORED_ORDER and len(used) ** 3 < _FLOPS_PER_NONZERO * P.nnz:
        unit = P[used][:, used].toarray() / np.outer(roots, roots)
        factor, pivots, rank, _ = lapack.dpstrf(unit)
        dense = np.triu(factor[:rank]) * roots[pivots - 1]
        rows, columns = np.nonzero(dense)
        where = rows, used[pivots - 1][columns]
        F = scipy.sparse.csr_array((dense[rows, columns], where), (rank, P.shape[0]))
    else:
        return P[used], P[used][:, used], lambda x: x[used]
    return F, identity(F.shape[0]), F.dot
