"""A congruence X -> VXV that is close to Q on one PSD block.

Two congruences can be made diagonal together, so this is the part of Q that a preconditioner can
invert along with the barrier's term.
"""

from typing import NamedTuple

import numpy as np

from semidef._core.operators.quadratic import BlockTerm, Quadratic
from semidef._core.operators.structured import Congruence, Lyapunov
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.dense import eigh, eigvalsh, gram, matmul, norm, symmetrise
from semidef._linalg.krylov import LinearMap
from semidef._linalg.svec import smat, svec, svec_entry, svec_size

_PROBES = 40  # leave an error of 1 / sqrt(40) in each eigenvalue of V
_LEAST_PROBED = 10  # for a smaller block of a matrix, the diagonal is estimate enough
_RECOGNISED = 1e-6  # the root of Q(I) has only half the digits of a singular V


class Approximation(NamedTuple):
    """A positive semidefinite V, and whether Q(X) is VXV.

    If Q is a product by entries, V is diagonal, and `excess` is v_i v_j minus the weights, in the
    order of svec. For any other Q it is zero.
    """

    V: Array
    excess: Array
    exact: bool = False


def approximate(Q: Quadratic, start: int, order: int, shift: float = 0.0) -> Approximation:
    """The congruence for Q + shift I on the block that begins at `start`."""
    span = slice(start, start + svec_size(order))
    term = next((term for term in Q.terms if term.start == start), None)
    if term is None:
        rows = Q.matrix[span]
        weights = rows.diagonal(start)
        if rows.nnz == np.count_nonzero(weights):
            return _of_weights(weights + shift, order)
        if order < _LEAST_PROBED:
            return _plain(_of_weights(weights + shift, order).V)
        near = _probed(_on_matrices(rows[:, span]), order)
    else:
        near = _of_term(term)
    return _plain(_root(gram(near.V) + shift * np.eye(order))) if shift else near


def _on_matrices(matrix: Sparse) -> LinearMap:
    return lambda X: smat(matrix @ svec(X))


def _plain(V: Array, *, exact: bool = False) -> Approximation:
    return Approximation(V, np.zeros(svec_size(len(V))), exact)


def _root(P: Array) -> Array:
    """The square root of the positive part of a symmetric matrix."""
    values, vectors = eigh(P)
    return gram(vectors * np.maximum(values, 0) ** 0.25)


def _of_weights(weights: Array, order: int) -> Approximation:
    """The vv' that has the row sums of the weights."""
    row, column = svec_entry(np.arange(len(weights)))
    sums = np.bincount(row, weights, order) + np.bincount(column, weights * (row != column), order)
    v = sums / (np.sqrt(sums.sum()) or 1.0)
    excess = v[row] * v[column] - weights
    return Approximation(np.diag(v), excess, bool((np.abs(excess) <= _RECOGNISED * weights).all()))


def _of_term(term: BlockTerm) -> Approximation:
    operator, root = term.operator, np.sqrt(term.factor)
    if isinstance(operator, Congruence):
        return _plain(root * np.sign(operator.U.trace()) * operator.U, exact=True)
    if isinstance(operator, Lyapunov):
        # (u + t)(v + t) / 4t is closest to (u + v) / 2 where u or v is near t.
        values = eigvalsh(operator.U)
        middle = np.exp(np.log(values.clip(min=1e-4 * values[-1])).mean())
        return _plain(root * (operator.U + middle * np.eye(term.order)) / (2 * np.sqrt(middle)))
    return _probed(term, term.order)


def _probed(Q: LinearMap, order: int) -> Approximation:
    """For a congruence Q(I) = V^2, and the mean of Q(G)^2 over random G is tr(V^2) V^2."""
    rng = np.random.default_rng(0)

    def probe() -> Array:
        return symmetrise(rng.standard_normal((order, order))) * np.sqrt(2)

    V, G = _root(Q(np.eye(order))), probe()
    image = Q(G)
    if norm(image - matmul(matmul(V, G), V)) <= _RECOGNISED * norm(image):
        return _plain(V, exact=True)
    weights = Q(np.ones_like(G))
    if norm(image - weights * G) <= _RECOGNISED * norm(image):
        return _of_weights(np.maximum(weights[np.tri(order, dtype=bool)], 0), order)
    mean = sum((gram(Q(probe())) for _ in range(_PROBES)), np.zeros_like(G)) / _PROBES
    return _plain(_root(mean / (np.sqrt(mean.trace()) or 1.0)))
