"""Give equal values to variables that only ever appear as their sum.

So do X_ij and X_ji of a matrix that was not declared symmetric. Elimination would leave the whole
sum to one of them, where the writer of the model expects a symmetric matrix.
"""

from dataclasses import dataclass, replace

import numpy as np

from semidef._core.problem import Solution
from semidef._linalg.arrays import Array, Indices, sums_by
from semidef._linalg.compressed import adjoint_times
from semidef._transforms.slack.form import Rewriting, SlackForm, fingerprint_weights, mixing_weights

# Costs that agree to this share are one number, computed in two ways.
_AGREE = 1e-10


@dataclass(frozen=True, eq=False)
class Twins(Rewriting):
    """`form` is `original`. Its `columns` are in `groups`, and equal there up to their `signs`."""

    columns: Indices
    groups: Indices
    signs: Array

    def undo(self, point: Solution, *, ray: bool) -> Solution:
        if ray:
            return point
        x = point.x.copy()
        means = sums_by(self.groups, self.signs * x[self.columns]) / np.bincount(self.groups)
        x[self.columns] = self.signs * means[self.groups]
        return replace(point, x=x)

    def apply(self, point: Solution) -> Solution:
        return point

    def renewed(self, original: SlackForm) -> "Twins | None":
        return twins(original)


def twins(form: SlackForm) -> Twins | None:
    """The groups of equal or opposite columns, in a form that has a matrix."""
    if not form.layout.is_matrix.any():
        return None
    fingerprint = adjoint_times(form.A, fingerprint_weights(len(form.b)))
    columns = np.flatnonzero((fingerprint != 0) & ~form.in_quadratic)
    columns = columns[np.argsort(np.abs(fingerprint[columns]))]
    signs = np.sign(fingerprint[columns])
    keys, costs = signs * fingerprint[columns], signs * form.c[columns]
    follows = (np.diff(keys) == 0) & (np.abs(np.diff(costs)) <= _AGREE * np.abs(costs[1:]))
    if not follows.any():
        return None
    second = adjoint_times(form.A, mixing_weights(len(form.b)))  # rules out a coincidence
    follows &= np.diff(signs * second[columns]) == 0
    return Twins(form, form, columns, np.append(0, np.cumsum(~follows)), signs)
