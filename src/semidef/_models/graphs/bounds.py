"""A bound that holds in spite of rounding, from one factorisation in floating point.

If LDL' of a matrix A of order n ends with positive pivots, then A + E is psd for an E that is zero
outside the pattern of L + L', with |E_ij| <= gamma sqrt(A_ii A_jj) and gamma about n roundings.
"""

import math

import numpy as np
import scipy.sparse

from semidef._cones.pattern import Completable
from semidef._linalg.arrays import Array, Sparse, sums_by
from semidef._linalg.svec import svec_position

_EPSILON = float(np.finfo(float).eps)  # two roundings, which leaves room for second-order terms


def least_product(M: Sparse, trace: int) -> float:
    """A lower bound on <M, X> over the psd X with this trace and no entry above 1.

    M must be scaled to have entries near 1, so that underflow is far below the other errors.
    """
    upper, n = scipy.sparse.triu(M, format="coo"), M.shape[0]
    positions = svec_position(upper.row, upper.col)
    cone = Completable.of(n, positions)
    pattern, values = (
        cone.graph,
        sums_by(cone.positions.searchsorted(positions), upper.data, cone.size),
    )
    shift, shifted = 0.0, values.copy()
    while not pattern.factor(shifted, signs=1.0):
        shift = 2 * shift or cone.deficit(values * cone.weights) + _EPSILON
        shifted[pattern.diagonal] = values[pattern.diagonal] + shift
    diagonal = shifted[pattern.diagonal]
    size = min(trace * diagonal.sum(), (2 * pattern.fill()[0] + n) * diagonal.max())
    return -sum_above(np.array([trace * shift * (1 + 2 * _EPSILON), (n + 4) * _EPSILON * size]))


def sum_above(terms: Array) -> float:
    """The exact sum, rounded upwards."""
    total = math.fsum(terms)
    return total if math.fsum([*terms, -total]) <= 0 else math.nextafter(total, math.inf)
