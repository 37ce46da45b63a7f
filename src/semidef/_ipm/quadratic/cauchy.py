"""The weights 1 / (1 + l_i l_j) as a short sum of products, with a small relative error in each.

A product f_i h_j makes a term of the Schur matrix that costs no more than one of a linear
program, where general weights cost n times as much. With t = 1 / l the weights are t_i times the
Cauchy matrix 1 / (t_i + l_j). Elimination on the pivots (p, q) = (t_a, l_b) keeps that form, and
leaves the relative error e_i d_j, where e is the product of (t - p) / (t + q) over the pivots
and d that of (l - q) / (l + p). The number of terms grows as log(range of l) log(1 / accuracy).
"""

from typing import NamedTuple

import numpy as np

from semidef._linalg.arrays import Array

# Relative to 1 / max(l), a smaller eigenvalue changes no weight.
_NEGLIGIBLE = 1e-16


class Expansion(NamedTuple):
    """The sum of f h' over `terms` is (1 - row_error column_error') o weights."""

    terms: list[tuple[Array, Array]]
    row_error: Array
    column_error: Array


def expand(values: Array, accuracy: float) -> Expansion:
    """The expansion for nonnegative `values`, by complete pivoting on the relative error."""
    l = np.maximum(values, _NEGLIGIBLE / max(values.max(), 1.0))
    t, e, d = 1 / l, np.ones(len(l)), np.ones(len(l))
    terms = []
    while np.abs(e).max() * np.abs(d).max() > accuracy:
        p, q = t[np.abs(e).argmax()], l[np.abs(d).argmax()]
        terms.append((t * e * (p + q) / (t + q), d / (l + p)))
        e, d = e * (t - p) / (t + q), d * (l - q) / (l + p)
    return Expansion(terms, e, d)
