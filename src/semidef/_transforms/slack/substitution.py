"""Remove free variables from a slack form by a change of variables x = T v + shift.

Gaussian elimination does all the recognising. A row a x_j + s_i = b_i shows that x_j is itself in
a cone, and a row t = F x - g defines an auxiliary variable of a sum of squares.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy.sparse

from semidef._linalg.arrays import Array, Indices, Mask, Sparse, complement
from semidef._linalg.compressed import (
    above,
    adjoint_times,
    csr,
    identity,
    lengths,
    owners,
    product,
    take_columns,
    take_rows,
    times,
    transposed,
)
from semidef._linalg.dense import gram, inner
from semidef._transforms.patterns import independent_entries
from semidef._transforms.selection import scatter
from semidef._transforms.slack.form import SlackForm
from semidef._transforms.slack.pivots import usable_pivots
from semidef._verify.residuals import row_sums

# A sum this much smaller than its terms is a zero spoilt by rounding. Left in, it would be scaled
# up by equilibration and taken for data.
_CANCELLED = 2e-15
_RAY_CANCELLED = 2e-14
# Where a whole row or column cancels, its constant decides feasibility. Terms that agree to this
# share are one number, computed in two ways.
_AGREE = 1e-10
# The usual threshold of sparse elimination: a pivot is at least this share of its rivals.
_PIVOT_SHARE = 0.1
# Each round eliminates variables that do not depend on one another. Three unwrap a matrix variable
# from its cone, its symmetry and its sum of squares. Many more would compound the growth.
_ROUNDS = 4
# A matrix with this share of nonzeros multiplies faster by BLAS.
_DENSE_SHARE = 0.2

# The ranks as pivots of some entries, given by their rows, columns and sizes. Lower is better, and
# a negative rank rules an entry out.
Ranking: TypeAlias = Callable[["Elimination", Indices, Indices, Array], Indices]


@dataclass(frozen=True, eq=False)
class _Step:
    """x = T v + shift in `form`, after which only the rows `kept` need to be imposed.

    The variables `columns` are gone. They were solved from `rows`, or without those, minimised.
    """

    form: SlackForm
    T: Sparse
    shift: Array
    kept: Indices
    rows: Indices
    columns: Indices
    pivots: Array

    def undo(self, v: Array, y: Array, ray: bool) -> tuple[Array, Array]:
        form = self.form
        y = scatter(y, self.kept, len(form.b))
        x, gradient = times(self.T, v), adjoint_times(form.A, y)
        if ray:  # a certificate is held to its own terms, so its zeros must be exact
            x *= np.abs(x) > _RAY_CANCELLED * times(self.T, v, True)
            gradient *= np.abs(gradient) > _RAY_CANCELLED * adjoint_times(form.A, y, True)
        else:
            x += self.shift
            gradient += form.c + form.curvature(x)
        if len(self.rows):
            y[self.rows] = -gradient[self.columns] / self.pivots
        return x, y

    def renewed(self, form: SlackForm) -> "_Step | None":
        """The step in a form with new c and b, unless those break what it dropped."""
        right = form.b[self.rows] if len(self.rows) else -form.c[self.columns]
        idle = np.delete(form.b, np.concatenate([self.kept, self.rows]))
        if idle.any() or (not len(self.rows) and right[~form.in_quadratic[self.columns]].any()):
            return None
        return replace(
            self, form=form, shift=scatter(right / self.pivots, self.columns, len(form.c))
        )


@dataclass(frozen=True, eq=False)
class Elimination:
    """A form part of the way through elimination. Only its first `free` variables may go.

    `origins` holds the number that each of its rows had at the start.
    """

    form: SlackForm
    free: int
    origins: Indices
    steps: tuple[_Step, ...] = ()

    def undo(self, x: Array, y: Array, *, ray: bool) -> tuple[Array, Array]:
        """The variables and multipliers of the form at the start."""
        for step in reversed(self.steps):
            x, y = step.undo(x, y, ray)
        return x, y

    def apply(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The variables and multipliers that are left, of those at the start."""
        for step in self.steps:
            x, y = np.delete(x, step.columns), y[step.kept]
        return x, y

    def renewed(self, c: Array, b: Array, offset: float) -> "Elimination | None":
        """The same steps from a start with this data, unless it breaks what they dropped."""
        forms = [*(step.form for step in self.steps), self.form]
        form, steps = replace(forms[0], c=c, b=b, offset=offset), []
        for old, following in zip(self.steps, forms[1:], strict=True):
            if (step := old.renewed(form)) is None:
                return None
            form = _shifted(step, following)
            steps.append(step)
        return replace(self, form=form, steps=tuple(steps))


def eliminate(state: Elimination, ranking: Ranking) -> Elimination:
    """Solve equality rows for free variables, where that is stable and adds few nonzeros."""
    for _ in range(_ROUNDS):
        if not (state.free and state.form.equalities):
            break
        rows, columns, pivots = _choose_pivots(state, ranking)
        if not len(rows):
            break
        A, b = state.form.A, state.form.b
        T, shift = _solved_for(columns, take_rows(A, rows), b[rows], pivots)
        kept = complement(rows, len(b))
        state = _advance(state, _Step(state.form, T, shift, kept, rows, columns, pivots))
    return _without_idle(state)


def _without_idle(state: Elimination) -> Elimination:
    """Drop the rows 0 = 0, and minimise over the free variables that are in no row.

    The skew part of a matrix that was not declared symmetric is of this kind.
    """
    form, n = state.form, len(state.form.c)
    needed = (lengths(form.A) > 0) | (form.b != 0)
    needed[form.equalities :] = True
    loose = np.bincount(form.A.indices, minlength=n) == 0
    columns = np.flatnonzero((loose & (form.in_quadratic | (form.c == 0)))[: state.free])
    if np.count_nonzero(needed) == len(needed) and not len(columns):
        return state
    P = (
        csr(np.zeros(0), np.zeros(0, np.intc), np.zeros(n + 1, np.intc), n)
        if form.P is None
        else form.P
    )
    curvatures = P.diagonal()[columns]
    uncoupled = lengths(take_columns(take_rows(P, columns), columns)) == (curvatures > 0)
    columns, curvatures = columns[uncoupled], curvatures[uncoupled]
    pivots = np.where(curvatures > 0, curvatures, 1.0)
    T, shift = _solved_for(columns, take_rows(P, columns), -form.c[columns], pivots)
    none = columns[:0]
    return _advance(state, _Step(form, T, shift, np.flatnonzero(needed), none, columns, pivots))


def _choose_pivots(state: Elimination, ranking: Ranking) -> tuple[Indices, Indices, Array]:
    """Entries that form a diagonal submatrix: their rows, columns and values."""
    A = state.form.A
    entries, rows, fill = usable_pivots(A, state.form.equalities, state.free, _PIVOT_SHARE)
    columns, values = A.indices[entries].astype(np.int64), A.data[entries]
    if not len(rows):
        return rows, columns, values
    ranks = ranking(state, rows, columns, np.abs(values))
    order = np.lexsort((fill, ranks))[np.count_nonzero(ranks < 0) :]
    rows, columns = rows[order].astype(np.int64), columns[order]
    chosen = independent_entries(A.indptr, A.indices, A.shape[1], rows, columns)
    return rows[chosen], columns[chosen], values[order[chosen]]


def _solved_for(columns: Indices, E: Sparse, right: Array, pivots: Array) -> tuple[Sparse, Array]:
    """T and shift for E x = right, where E[:, columns] = diag(pivots)."""
    kept = complement(columns, E.shape[1])
    solved = take_columns(E, kept)
    solved = csr(-solved.data / pivots[owners(solved)], solved.indices, solved.indptr, len(kept))
    T = take_rows(above(identity(len(kept)), solved), np.concatenate([kept, columns]).argsort())
    return T, scatter(right / pivots, columns, E.shape[1])


def _advance(state: Elimination, step: _Step) -> Elimination:
    form, T = step.form, step.T
    matrices = replace(
        form,
        A=product(take_rows(form.A, step.kept), T, _CANCELLED),
        equalities=form.equalities - (len(form.b) - len(step.kept)),
        P=None if form.P is None else _congruence(form.P, T),
    )
    free, steps = state.free - (T.shape[0] - T.shape[1]), (*state.steps, step)
    return Elimination(_shifted(step, matrices), free, state.origins[step.kept], steps)


def _shifted(step: _Step, reduced: SlackForm) -> SlackForm:
    """The form after the step: the matrices of `reduced`, with their c, b and offset."""
    form, T, shift, kept = step.form, step.T, step.shift, step.kept
    slope = form.curvature(shift)
    slope_size = np.abs(form.c) + (0.0 if form.P is None else times(form.P, shift, True))
    in_rows = np.bincount(reduced.A.indices, minlength=T.shape[1]) > 0
    b, terms = row_sums(form.A, shift, form.b)
    return replace(
        reduced,
        c=_cleaned(adjoint_times(T, form.c + slope), adjoint_times(T, slope_size, True), in_rows),
        b=_cleaned(b[kept], (np.abs(form.b) + terms)[kept], lengths(reduced.A) > 0),
        offset=form.offset + inner(form.c + slope / 2, shift),
    )


def _cleaned(sums: Array, sizes: Array, has_entries: Mask) -> Array:
    return np.where(np.abs(sums) > np.where(has_entries, _CANCELLED, _AGREE) * sizes, sums, 0.0)


def _congruence(P: Sparse, T: Sparse) -> Sparse:
    """T'PT."""
    used = lengths(P).nonzero()[0]
    F, weights = take_rows(T, used), P.data
    columns = np.bincount(F.indices).nonzero()[0]
    is_diagonal = np.array_equal(P.indices, used) and weights.min(initial=0) >= 0
    if is_diagonal and F.nnz > _DENSE_SHARE * len(used) * len(columns):
        G = gram(F[:, columns].toarray().T * np.sqrt(weights))
        rows, others = np.nonzero(G)
        where = columns[rows], columns[others]
        return scipy.sparse.csr_array((G[rows, others], where), shape=(T.shape[1],) * 2)
    return product(transposed(T), product(P, T, _CANCELLED), _CANCELLED)
