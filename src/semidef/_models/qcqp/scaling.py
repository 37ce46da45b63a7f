"""Units for the variables. The relaxation squares them, and so squares any bad scaling."""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import lsqr

from semidef._linalg.arrays import Array
from semidef._models.qcqp.quadratics import Quadratics

# Fits after the first, each with less weight on the terms that the last one missed by far.
_REWEIGHTINGS = 3
# Exponents beyond this would overflow when squared.
_LARGEST_EXPONENT = 400


def balanced_lengths(q: Quadratics) -> Array:
    """Powers of two that make the terms of each function about equal.

    This fits log|coefficient| + log(length_i) + log(length_j) = level_k, for the constant, each
    linear term and the largest quadratic term of each row. Far-off terms lose weight, so that a
    loose bound or a coefficient that is rounding noise does not set the scale.
    """
    n, count = q.dimension, len(q.c)
    order = np.argsort(-np.abs(q.entry), kind="stable")
    leading = order[np.unique((q.owner * n + q.row)[order], return_index=True)[1]]
    owners, variables = np.nonzero(q.b)
    constants = np.flatnonzero(q.c[1:]) + 1
    terms = np.concatenate([q.entry[leading], q.b[owners, variables], q.c[constants]])
    if not len(terms):
        return np.ones(n)
    levels = n + np.concatenate([q.owner[leading], owners, constants])
    factors = [levels, np.concatenate([q.row[leading], variables]), q.column[leading]]
    rows = np.concatenate([np.arange(len(factor)) for factor in factors])
    entries = (np.ones(len(rows)), (rows, np.concatenate(factors)))
    A = scipy.sparse.csr_array(entries, shape=(len(terms), n + count))
    target, weights = -np.log2(np.abs(terms)), np.ones(len(terms))
    for _ in range(1 + _REWEIGHTINGS):
        fit = lsqr(A.multiply(weights[:, None]), weights * target, atol=1e-5, btol=1e-5)[0]
        weights = 1 / np.maximum(np.abs(A @ fit - target) / 4, 1.0)
        if weights.min() == 1:
            break
    return np.exp2(np.clip(np.round(fit[:n]), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
