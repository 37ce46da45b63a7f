"""The weights 1 / (1 + l_i l_j) as a short sum of products, with a small relative error in each.

A product f_i h_j makes a term of the Schur matrix that costs no more than one of a linear
program, where general weights cost n times as much. With t = 1 / l the weights are t_i times the
Cauchy matrix 1 / (t_i + l_j). For any shift p,

    1 / (t + l) = 2p / ((t + p)(l + p)) + r(t) r(l) / (t + l),    r(x) = (x - p) / (x + p),

so each term multiplies the relative error by factors of magnitude below 1, and none is more than
twice the weight. The number of terms grows as log(range of l) log(1 / accuracy).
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
    """The expansion for nonnegative `values`, with each shift where the error is largest."""
    l = np.maximum(values, _NEGLIGIBLE / max(values.max(), 1.0))
    t, e, d = 1 / l, np.ones(len(l)), np.ones(len(l))
    terms = []
    while np.abs(e).max() * np.abs(d).max() > accuracy:
        i, j = np.abs(e).argmax(), np.abs(d).argmax()
        p = t[i] if abs(e[i]) > abs(d[j]) else l[j]
        terms.append((2 * p * t * e / (t + p), d / (l + p)))
        e, d = e * (t - p) / (t + p), d * (l - p) / (l + p)
    return Expansion(terms, e, d)
