"""Recognise a term -w log det S of the objective in the cones that CVXPY writes for it.

It minimises -w sum t_i subject to exp(t_i) <= U_ii and [[diag U, U], [U', S]] psd, over upper
triangular U. The best U is diag(R) R for the Cholesky factor R of S, and the multipliers follow
from a factor in the same way. So t, U and their cones can go, and S keep the weight w.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from semidef._core.problem import Solution
from semidef._linalg.arrays import Array, Indices, Mask, complement
from semidef._linalg.svec import SQRT2, diagonal_positions, smat, svec, svec_position, svec_size
from semidef._transforms.selection import scatter
from semidef._transforms.slack.form import Rewriting, SlackForm, fingerprint_weights

# The coefficients are 1 and sqrt 2, up to the rounding of their packing.
_SAME = 1e-14


class _Term(NamedTuple):
    """One determinant: the rows of its large `block`, of S in it, and of its triples."""

    weight: float
    block: slice
    S: Indices
    triples: Indices
    U: Indices  # the variables, in the order of `triu_indices`
    t: Indices


@dataclass(frozen=True, eq=False)
class Determinants(Rewriting):
    """`form` has these `rows` and `columns` of `original`.

    It also lacks the blocks that only repeat an S: their rows are `copies[0]`, of `copies[1]`.
    """

    terms: list[_Term]
    rows: Indices
    columns: Indices
    copies: tuple[Indices, Indices]

    def undo(self, point: Solution, *, ray: bool) -> Solution:
        m, n = self.original.A.shape
        x = scatter(point.x, self.columns, n)
        y, s = scatter(point.y, self.rows, m), scatter(point.z, self.rows, m)
        s[self.copies[0]] = s[self.copies[1]]
        for term in () if ray else self.terms:
            S, Y, w, ones = smat(s[term.S]), smat(y[term.S]), term.weight, np.ones(len(term.t))
            d, U = _scaled_factor(S)
            x[term.U], x[term.t] = U[np.triu_indices(len(d))], np.log(d)
            s[term.block] = svec(np.block([[np.diag(d), U], [U.T, S]]))
            s[term.triples] = np.column_stack([np.log(d), ones, d])
            d, V = map(np.flip, _scaled_factor(np.flip(Y)))
            y[term.block] = svec(np.block([[np.diag(d), -V], [-V.T, Y]]))
            y[term.triples] = np.column_stack([-w * ones, -w * (1 + np.log(d / w)), d])
        return Solution(x, y, s)

    def apply(self, point: Solution) -> Solution:
        y = point.y.copy()
        np.add.at(y, self.copies[1], y[self.copies[0]])
        return Solution(point.x[self.columns], y[self.rows], point.z[self.rows])

    def renewed(self, original: SlackForm) -> "Determinants | None":
        again = determinants(original)
        if again is None or [t.weight for t in again.terms] != [t.weight for t in self.terms]:
            return None
        return again if np.array_equal(again.rows, self.rows) else None


def _scaled_factor(S: Array) -> tuple[Array, Array]:
    """d and an upper triangular U with the diagonal d, such that S = U' diag(d)^-1 U."""
    R, failed = lapack.dpotrf(S)
    if failed:  # such a point is far from optimal, and this one still is in the cones
        return np.full(len(S), np.finfo(float).tiny), np.zeros_like(S)
    return R.diagonal() ** 2, R.diagonal()[:, None] * R


def determinants(form: SlackForm) -> Determinants | None:
    """The form with weights on its determinants, if its objective has any."""
    layout = form.layout
    if not len(layout.logarithms) or form.logdet is not None:
        return None
    starts, orders = form.equalities + layout.starts, layout.real_orders
    heights = np.bincount(form.A.indices, minlength=len(form.c))
    logarithms = _logarithms(form, form.equalities + layout.logarithms, heights)
    even = np.flatnonzero((orders > 0) & (orders % 2 == 0)).tolist()
    found = {k: _term(form, starts[k], form.cones[k].n // 2, logarithms, heights) for k in even}
    if not (terms := {k: term for k, term in found.items() if term}):
        return None

    kept, used = np.ones(len(form.b), bool), np.ones(len(form.c), bool)
    cones, logdet = list(form.cones), np.zeros(len(form.cones))
    for k, term in terms.items():
        kept[term.block] = kept[term.triples] = used[term.U] = used[term.t] = False
        kept[term.S], cones[k], logdet[k] = True, cones[k]._resized(len(term.t)), term.weight
    copies = _copies(form, terms)
    kept[copies[0]] = False
    sizes = np.add.reduceat(kept, starts[:-1], dtype=np.int64)
    for k in np.unique(layout.block_of(layout.logarithms[:, 0])).tolist():
        cones[k] = cones[k]._resized(sizes[k] // 3 or 1)  # an empty block is dropped below
    rows, columns = np.flatnonzero(kept), np.flatnonzero(used)
    native = replace(
        form,
        c=form.c[columns],
        A=form.A[rows][:, columns],
        b=form.b[rows],
        cones=tuple(cone for cone, size in zip(cones, sizes, strict=True) if size),
        P=None if form.P is None else form.P[columns][:, columns],
        logdet=logdet[sizes > 0],
    )
    return Determinants(form, native, list(terms.values()), rows, columns, copies)


def _logarithms(form: SlackForm, triples: Indices, heights: Indices) -> Indices:
    """For each variable d, the first row of a triple (t, 1, d) whose t is only maximised, or -1."""
    A = form.A
    lengths = A.indptr[triples + 1] - A.indptr[triples]
    triples = triples[((lengths == [1, 0, 1]) & (form.b[triples] == [0, 1, 0])).all(axis=1)]
    entries = A.indptr[triples[:, ::2]]
    t, d = A.indices[entries].T
    is_plain = (A.data[entries] == -1).all(axis=1) & (heights[t] == 1) & ~form.in_quadratic[t]
    chosen = is_plain & (form.c[t] < 0)
    first_rows = np.full(len(form.c), -1)
    first_rows[d[chosen]] = triples[chosen, 0]
    return first_rows


def _term(
    form: SlackForm, start: int, n: int, logarithms: Indices, heights: Indices
) -> _Term | None:
    """The term of the block of order 2 n that begins at the row `start`, if it is one."""
    A, block = form.A, slice(start, start + svec_size(2 * n))
    if A.indptr[start + 1] != A.indptr[start] + 1 or logarithms[A.indices[A.indptr[start]]] < 0:
        return None
    on_diagonal, U_rows, S, lengths = _pattern(n)
    outer = start + complement(S, svec_size(2 * n))
    if form.b[outer].any() or (A.indptr[outer + 1] - A.indptr[outer] != lengths).any():
        return None
    D, entries = A.indptr[start + diagonal_positions(n)], A.indptr[start + U_rows]
    U, d = A.indices[entries], A.indices[D]
    triples = logarithms[d]
    is_own = (heights[U] == 1 + 2 * on_diagonal) & (form.c[U] == 0) & ~form.in_quadratic[U]
    if not (is_own.all() and np.array_equal(U[on_diagonal], d) and triples.min() >= 0):
        return None
    t = A.indices[A.indptr[triples]]
    ratios = np.concatenate([-A.data[D], -A.data[entries] / SQRT2, form.c[t] / form.c[t[0]]])
    if np.abs(ratios - 1).max() > _SAME:
        return None
    return _Term(-form.c[t[0]], block, start + S, triples[:, None] + np.arange(3), U, t)


def _pattern(n: int) -> tuple[Mask, Indices, Indices, Indices]:
    """Which of U is diagonal, where U and S stand, and how many variables the other rows have."""
    (i, j), lower = np.triu_indices(n), np.tril_indices(n)
    U, S = svec_position(i, n + j), svec_position(n + lower[0], n + lower[1])
    lengths = np.bincount(np.append(diagonal_positions(n), U), minlength=svec_size(2 * n))
    return i == j, U, S, np.delete(lengths, S)


def _copies(form: SlackForm, terms: dict[int, _Term]) -> tuple[Indices, Indices]:
    """The rows of the other blocks that are the S of a term, and the rows that they repeat."""
    A, starts = form.A, form.equalities + form.layout.starts
    fingerprint = form.b + A @ fingerprint_weights(len(form.c))
    known = {fingerprint[term.S].tobytes(): term.S for term in terms.values()}
    pairs = [np.zeros((2, 0), np.int64)]
    for k in np.flatnonzero(form.layout.real_orders).tolist():
        rows = np.arange(starts[k], starts[k + 1])
        S = None if k in terms else known.get(fingerprint[rows].tobytes())
        if S is not None and not (A[rows] != A[S]).nnz and (form.b[rows] == form.b[S]).all():
            pairs.append(np.array([rows, S]))
    copies, originals = np.hstack(pairs)
    return copies, originals
