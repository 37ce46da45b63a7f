"""Minimise the square of a norm that is the whole objective.

As a second-order cone, norm(F x - g) needs a constraint for each of its entries. As a sum of
squares it has the same minimisers, and can be substituted.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from semidef._core.problem import Solution
from semidef._linalg.arrays import Indices
from semidef._linalg.dense import norm
from semidef._transforms.selection import scatter
from semidef._transforms.slack.form import Rewriting, SlackForm
from semidef._verify.residuals import Residuals


@dataclass(frozen=True, eq=False)
class SquaredNorm(Rewriting):
    """`original` minimises the variable `bound`, which is in no row but the `head` of a cone.

    `form` has its `rows`: first the cone's `tail`, as equalities with new variables u for the
    slack. It minimises u'u / 2.
    """

    bound: int
    head: int
    tail: slice
    rows: Indices

    def undo(self, point: Solution, *, ray: bool) -> Solution:
        original = self.original
        m, n = original.A.shape
        x, u = point.x[:n].copy(), point.x[n:]
        y, s = scatter(point.y, self.rows, m), scatter(point.z, self.rows, m)
        if ray:
            y[self.tail] = 0
            return Solution(x, y, s)
        length, coefficient = norm(u), original.A[self.head, self.bound]
        s[self.head], s[self.tail] = length, u
        x[self.bound] = (original.b[self.head] - length) / coefficient
        weight = -original.c[self.bound] / coefficient
        # Where the norm vanishes, no multiplier but the head's is needed, and none can be scaled.
        multipliers = [scatter(np.array([weight]), np.array([self.head]), m)]
        if length > 0:
            y[self.head], y[self.tail] = length, -u
            multipliers.append(y * (weight / length))
        points = (Solution(x, multiplier, s) for multiplier in multipliers)
        return min(points, key=self._error)

    def _error(self, point: Solution) -> float:
        errors = Residuals(self.original.problem, self.original.lift(point)).dimacs
        return max(errors.dual_residual, abs(errors.gap))

    def apply(self, point: Solution) -> Solution:
        y = point.y * (point.z[self.head] / (point.y[self.head] or 1.0))
        s = point.z[self.rows]
        s[: self.tail.stop - self.tail.start] = 0
        return Solution(np.concatenate([point.x, point.z[self.tail]]), y[self.rows], s)


def square_norm(form: SlackForm) -> SquaredNorm | None:
    """The form with its objective squared, if that is a norm."""
    if form.P is not None or form.logdet is not None or np.count_nonzero(form.c) != 1:
        return None
    A, bound = form.A, int(np.flatnonzero(form.c)[0])
    entries = np.flatnonzero(A.indices == bound)
    if len(entries) != 1 or A.data[entries[0]] * form.c[bound] > 0:
        return None
    head = int(np.searchsorted(A.indptr, entries[0], "right")) - 1
    starts = (form.equalities + form.layout.starts).tolist()
    if head not in starts or A.indptr[head + 1] - A.indptr[head] != 1:
        return None
    k = starts.index(head)
    if not (size := form.cones[k]._norm_length()):
        return None

    (m, n), stop = A.shape, starts[k + 1]
    rows = np.r_[head + 1 : stop, :head, stop:m]
    squared = SlackForm(
        c=np.zeros(n + size),
        A=scipy.sparse.hstack([A[rows], scipy.sparse.eye_array(m - 1, size)], format="csr"),
        b=form.b[rows],
        equalities=size + form.equalities,
        cones=form.cones[:k] + form.cones[k + 1 :],
        P=scipy.sparse.diags_array(np.repeat([0.0, 1.0], [n, size])).tocsr(),
    )
    return SquaredNorm(form, squared, bound, head, slice(head + 1, stop), rows)
