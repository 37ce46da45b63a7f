"""The units of the unknowns. On a matrix, a change of them is a diagonal congruence X = D X' D.

A state that is measured in other units is the commonest bad scaling. The logarithms of the factors
are fitted to those of all the data by least squares (Curtis and Reid), which undoes such a change.
"""

import numpy as np

from semidef._core.problem import Problem, Solution, layout_of
from semidef._linalg.arrays import Array, Indices, sums_by
from semidef._linalg.csr import Rows
from semidef._linalg.dense import inner, norm
from semidef._linalg.krylov import cg
from semidef._transforms.magnitudes import log_deviation

# In bits, the standard deviation of magnitudes that is worth a fit. Normal numbers have 1.6.
_DEVIATION = 2.5
# A fit that leaves more than this share of the variance has met outliers, and not other units.
_UNEXPLAINED = 0.3
# In bits, the least span of a matrix's factors: to scale it by the data, and to try again for.
_SPAN, _SPAN_OF_POINT = 5.0, 10.0
# The weight of an entry of b or c. They settle only what A leaves open.
_CONSTANTS = 0.3
_MOST_ENTRIES = 50_000


def factors_from_data(problem: Problem) -> Array:
    """A factor for each entry of the flat variable. All are 1 unless the data is badly scaled."""
    layout = layout_of(problem)
    if not problem.A.nnz or (logs := _fitted(problem)) is None:
        return np.ones(layout.size)
    within, centres = _split(problem, logs, _SPAN)
    return layout.spread(np.exp2(within if problem.Q is not None else within + centres))


def factors_from_point(problem: Problem, point: Solution) -> Array:
    """The factors that make the diagonals of the matrices of an interior x and z alike."""
    layout = layout_of(problem)
    x, z = (layout.heads(np.abs(v)) for v in (point.x, point.z))
    logs = np.nan_to_num(np.log2(x / z) / 4, posinf=0, neginf=0)
    within, _ = _split(problem, logs, _SPAN_OF_POINT)
    return layout.spread(np.exp2(within)) if within.any() else factors_from_data(problem)


def _split(problem: Problem, logs: Array, span: float) -> tuple[Array, Array]:
    """Whole exponents for the axes: those within each matrix that spans enough, and the rest.

    A matrix that Q touches keeps its shape, since an operator on it would lose its structure.
    """
    layout = layout_of(problem)
    entries, axes = layout.diagonal
    blocks = np.empty(len(logs), np.intp)
    blocks[axes] = layout.block_of(entries)
    top, bottom = np.full((2, len(layout.sizes)), [[-np.inf], [np.inf]])
    np.maximum.at(top, blocks, logs)
    np.minimum.at(bottom, blocks, logs)
    chosen = layout.is_matrix & (top - bottom > span)
    if problem.Q is not None:
        chosen &= ~np.logical_or.reduceat(problem.Q.touched, layout.starts[:-1])
    centres = np.where(layout.is_matrix[blocks], ((top + bottom) / 2)[blocks], logs)
    return np.round(logs - centres) * chosen[blocks], np.round(centres).astype(float)


def _fitted(problem: Problem) -> Array | None:
    """The d that, with r and the scales of b and c, makes log2 |a| + r_i + d_j + d_k least."""
    A, layout, m = problem.A, layout_of(problem), len(problem.b)
    if all(log_deviation(v, _MOST_ENTRIES) < _DEVIATION for v in (A.data, problem.c, problem.b)):
        return None
    entries, costs = _sample(np.arange(A.nnz)), _sample(np.flatnonzero(problem.c != 0))
    constants = np.flatnonzero(problem.b)
    parts = [np.log2(np.abs(v)) for v in (A.data[entries], problem.c[costs], problem.b[constants])]
    logs, columns = np.concatenate(parts), np.concatenate([A.indices[entries], costs])
    weights = np.repeat([1.0, _CONSTANTS, _CONSTANTS], [len(part) for part in parts])
    rows = np.searchsorted(A.indptr, entries, "right") - 1
    rows = np.concatenate([rows, np.full(len(costs), m), constants])
    count = int(layout.diagonal[1].max()) + 1
    left, right = (np.append(axis[columns], np.full(len(constants), count)) for axis in layout.axes)
    unknowns = np.ravel([count + 1 + rows, left, right], "F")
    G = Rows(3 * np.arange(len(weights) + 1), unknowns, weights.repeat(3), count + m + 2)
    diagonal = sums_by(unknowns, weights.repeat(3) ** 2, G.width) + 1e-3

    # The variance to explain is what the scales of the rows alone leave.
    means = sums_by(rows, weights**2 * logs, m + 1) / np.maximum(
        sums_by(rows, weights**2, m + 1), 1e-3
    )
    target = weights * (means[rows] - logs)
    if inner(target, target) < (_DEVIATION * norm(weights)) ** 2 / 4:
        return None
    pull = G.adjoint(target)
    fit = cg(
        lambda u: G.adjoint(G(u)),
        pull,
        diagonal.__rtruediv__,
        atol=1e-4 * norm(pull),
        max_iter=40,
    ).x
    return (
        fit[:count] if norm(G(fit) - target) ** 2 < _UNEXPLAINED * inner(target, target) else None
    )


def _sample(indices: Indices) -> Indices:
    return indices[:: len(indices) // _MOST_ENTRIES + 1]
