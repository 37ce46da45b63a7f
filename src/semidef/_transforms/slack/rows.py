"""Drop the linear rows of a slack form that say nothing new.

A constraint on the entries of a symmetric matrix arrives twice, and a mask leaves rows 0 = 0.
A bound on a variable that is fixed at it leaves no interior.
"""

from dataclasses import dataclass, replace

import numpy as np

from semidef._core.problem import Solution
from semidef._linalg.arrays import Indices, Mask, sums_by
from semidef._linalg.compressed import lengths, take_rows, times
from semidef._transforms.selection import scatter
from semidef._transforms.slack.form import Rewriting, SlackForm, fingerprint_weights


@dataclass(frozen=True, eq=False)
class DistinctRows(Rewriting):
    """`form` has row i of `original` at `place[i]`, or does without it if that is negative."""

    place: Indices

    def undo(self, point: Solution, *, ray: bool) -> Solution:
        """Copies of a row share its multiplier evenly."""
        if self.form is self.original:
            return point
        A, b = self.original.A, self.original.b
        present = self.place >= 0
        place = self.place[present]
        y = np.zeros(len(b))
        y[present] = (point.y / np.bincount(place))[place]
        s = np.maximum((0 if ray else b) - times(A, point.x), 0)
        s[present] = point.z[place]
        return Solution(point.x, y, s)

    def apply(self, point: Solution) -> Solution:
        present = self.place >= 0
        place, size = self.place[present], len(self.form.b)
        y = sums_by(place, point.y[present], size)
        return Solution(point.x, y, scatter(point.z[present], place, size))

    def renewed(self, original: SlackForm) -> "DistinctRows | None":
        again = distinct_rows(original)
        return again if np.array_equal(again.place, self.place) else None


def distinct_rows(form: SlackForm) -> DistinctRows:
    """The form without its repeated rows and those that every x satisfies."""
    b, index = form.b, np.arange(len(form.b))
    linear = form.in_orthant | (index < form.equalities)
    idle = linear & (((b == 0) & (lengths(form.A) == 0)) | _settled(form))
    first = _first_copies(form, (linear & ~idle).nonzero()[0])
    kept = (first == index) & ~idle
    if np.count_nonzero(kept) == len(b):
        return DistinctRows(form, form, index)

    count = np.concatenate([[0], np.cumsum(kept)])
    cones = form.layout.without(~kept[form.equalities :])
    rows = np.flatnonzero(kept)
    equalities = int(count[form.equalities])
    reduced = replace(
        form, A=take_rows(form.A, rows), b=b[rows], equalities=equalities, cones=cones
    )
    if form.logdet is not None:
        is_left = np.diff(count[form.equalities + form.layout.starts]) > 0
        reduced = replace(reduced, logdet=form.logdet[is_left])
    return DistinctRows(form, reduced, np.where(idle, -1, count[first]))


def _settled(form: SlackForm) -> Mask:
    """The inequalities that hold, and have no variable but those that an equality fixes."""
    A, b = form.A, form.b
    if not np.count_nonzero(form.in_orthant):
        return form.in_orthant
    rows = (lengths(A)[: form.equalities] == 1).nonzero()[0]
    x = np.full(len(form.c), np.nan)
    x[A.indices[A.indptr[rows]]] = b[rows] / A.data[A.indptr[rows]]
    return form.in_orthant & (times(A, x) <= b)


def _first_copies(form: SlackForm, rows: Indices) -> Indices:
    """For each row, itself or the first of `rows` that is the same constraint."""
    first = np.arange(len(form.b))
    if len(rows) < 2:
        return first
    fingerprint = times(form.A, fingerprint_weights(len(form.c)))
    marks = np.sort(fingerprint[rows])
    if not np.count_nonzero(marks[1:] == marks[:-1]):
        return first
    keys = np.array([fingerprint[rows], form.b[rows], form.in_orthant[rows]])
    order = np.lexsort(keys)
    rows, keys = rows[order], keys[:, order]
    leads = np.concatenate([[True], (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
    if not leads.all():
        copies, originals = rows[~leads], rows[leads][np.cumsum(leads) - 1][~leads]
        same = np.diff((form.A[copies] != form.A[originals]).indptr) == 0
        first[copies[same]] = originals[same]
    return first
