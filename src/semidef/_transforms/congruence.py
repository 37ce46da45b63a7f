"""The units of the rows and columns of each matrix: a diagonal congruence X = D X' D.

A state that is measured in other units is the commonest bad scaling. The logarithms of the factors
are fitted to those of all the data by least squares (Curtis and Reid), which undoes such a change.
"""

import numpy as np
import scipy.sparse

from semidef._core.problem import Problem, Solution, layout_of
from semidef._linalg.arrays import Array, Mask, sums_by
from semidef._linalg.dense import norm
from semidef._linalg.krylov import cg

# In bits: data whose magnitudes have a smaller standard deviation is not fitted, and a matrix whose
# factors span less is left alone. Normal random numbers have a deviation of 1.6.
_DEVIATION, _SPAN = 2.5, 5.0
# The weight of an entry of b or c. They settle only what A leaves open.
_CONSTANTS = 0.3
_MOST_ENTRIES = 100_000


def factors_from_data(problem: Problem) -> Array:
    """A factor for each entry of the flat variable, which is 1 outside badly scaled matrices."""
    layout = layout_of(problem)
    chosen = (layout.orders > 1) & ~_quadratic_blocks(problem)
    if not chosen.any() or (logs := _fitted(problem)) is None:
        return np.ones(layout.size)
    entries, axes = layout.diagonal
    blocks = layout.block_of(entries)
    top, bottom = np.full((2, len(chosen)), [[-np.inf], [np.inf]])
    np.maximum.at(top, blocks, logs[axes])
    np.minimum.at(bottom, blocks, logs[axes])
    chosen &= top - bottom > _SPAN
    exponents = np.zeros(len(logs))
    exponents[axes] = np.round(logs[axes] - ((top + bottom) / 2)[blocks]) * chosen[blocks]
    return layout.spread(np.exp2(exponents))


def _fitted(problem: Problem) -> Array | None:
    """The d that, with r and the scales of b and c, makes log2 |a| + r_i + d_j + d_k least."""
    A, layout, m = problem.A, layout_of(problem), len(problem.b)
    costs, constants = np.flatnonzero(problem.c), np.flatnonzero(problem.b)
    entries = np.arange(0, A.nnz, A.nnz // _MOST_ENTRIES + 1)
    costs = costs[:: len(costs) // _MOST_ENTRIES + 1]
    parts = A.data[entries], problem.c[costs], problem.b[constants]
    parts = tuple(np.log2(np.abs(part)) for part in parts)
    if not len(entries) or max(part.std() for part in parts if len(part)) < _DEVIATION:
        return None
    columns = np.concatenate([A.indices[entries], costs])
    count = int(layout.diagonal[1].max()) + 1
    rows = np.searchsorted(A.indptr, entries, "right") - 1
    unknowns = [
        count + 1 + np.concatenate([rows, np.full(len(costs), m), constants]),
        *(np.append(axis[columns], np.full(len(constants), count)) for axis in layout.axes),
    ]
    weights = np.repeat([1.0, _CONSTANTS, _CONSTANTS], [len(part) for part in parts])
    arrays = np.repeat(weights, 3), np.ravel(unknowns, "F"), 3 * np.arange(len(weights) + 1)
    G = scipy.sparse.csr_array(arrays, (len(weights), count + m + 2))
    transposed, diagonal = G.T, sums_by(G.indices, G.data**2, G.shape[1]) + 1e-3
    right = transposed @ (-weights * np.concatenate(parts))
    found = cg(
        lambda u: transposed @ (G @ u),
        right,
        lambda r: r / diagonal,
        atol=1e-4 * norm(right),
        max_iter=40,
    )
    return found.x[:count]


def factors_from_point(problem: Problem, point: Solution) -> Array:
    """The factors that make the diagonals of x and z alike, as far as x and z tell their sizes."""
    layout = layout_of(problem)
    x = layout.heads(np.abs(point.x))
    exponents = np.round(np.log2(np.maximum(x, 1e-300)) / 2)
    return layout.spread(np.exp2(exponents))


def _quadratic_blocks(problem: Problem) -> Mask:
    """The blocks that Q touches. An operator on one would lose its structure."""
    if problem.Q is None:
        return np.zeros(len(problem.cones), bool)
    return np.logical_or.reduceat(problem.Q.touched, layout_of(problem).starts[:-1])
