"""What a Newton step on a problem costs, in flops, leaving out what all its forms share."""

import numpy as np

from semidef._cones.slacks import find_slack_blocks
from semidef._core.problem import Problem, layout_of
from semidef._linalg.arrays import Array, Mask, Sparse
from semidef._linalg.compressed import lengths, owners
from semidef._linalg.dense import inner
from semidef._transforms.dependent import block_incidence

# A flop on scattered entries takes about as long as this many in BLAS.
_SPARSE_FLOP = 15
# The same for the square of the entries of sparse constraints on a matrix, which meet by panels.
_PAIR_FLOPS = 8
# The work for each unknown of a sparse factorisation with moderate fill.
_SPARSE_UNKNOWN = 1e4
# A step by conjugate gradients, as measured on nearest-matrix problems: the products of the order
# of the matrix, and the overhead of the calls.
_KRYLOV_PRODUCTS = 500
_KRYLOV_CALLS = 3e7


def newton_cost(problem: Problem) -> float:
    """The cost of assembling and factoring the Newton system, to within a small factor."""
    layout = layout_of(problem)
    A, Q, sizes = problem.A, problem.Q, layout.sizes
    orders = layout.orders.astype(float)
    is_vector = np.repeat(orders == 0, sizes)
    free = float(sizes[layout.is_free].sum())
    unknowns = A.shape[0] + free

    # The constraints that share a matrix form a dense part of the system.
    coupled, entries = block_incidence(problem)
    coupled[orders == 0] = 0
    if slacks := find_slack_blocks(problem.cones, A, None if Q is None else Q.touched):
        unknowns -= len(slacks.rows)
        coupled[slacks.blocks] = free
        entries[slacks.blocks] = slacks.G.nnz / len(slacks.blocks)
    rows = np.minimum(coupled * orders, 2 * entries)  # the nonzero ones of all the constraints
    assembly = np.minimum(_PAIR_FLOPS * entries**2, 3 * rows * orders**2 + 2 * coupled * entries)
    cost = assembly.sum() + _SPARSE_FLOP * A.nnz + _vector_cost(A, is_vector)
    if Q is not None:
        counts = lengths(Q.matrix).astype(float)
        nonzeros = np.add.reduceat(counts, layout.starts[:-1])
        cost += _matrix_term_cost(orders, sizes.astype(float), coupled, nonzeros)
        cost += (counts[is_vector] ** 2).sum() / 3
        unknowns += np.count_nonzero(counts[is_vector] > 1)
    factorisation = min(unknowns**3, _SPARSE_FLOP * (coupled**3).sum()) / 3
    return float(cost + factorisation + _SPARSE_UNKNOWN * unknowns)


def _matrix_term_cost(orders: Array, sizes: Array, coupled: Array, nonzeros: Array) -> float:
    """The cost of a Q with so many nonzeros on each matrix, by the cheaper of the two methods."""
    touched = (orders > 0) & (nonzeros > 0)
    direct = sizes**3 + 2 * coupled * sizes**2
    iterative = _KRYLOV_PRODUCTS * (2 * orders**3 + _SPARSE_FLOP * nonzeros)
    return float(min(direct[touched].sum(), _KRYLOV_CALLS + iterative[touched].sum()))


def _vector_cost(A: Sparse, is_vector: Mask) -> float:
    """The cost of eliminating these columns of A, or their rows, whichever is less."""
    chosen = is_vector[A.indices]
    heights = np.bincount(A.indices[chosen]).astype(float)
    widths = np.bincount(owners(A)[chosen]).astype(float)
    sparse = _SPARSE_FLOP * min(inner(heights, heights), inner(widths, widths))
    return float(min(sparse, float(A.shape[0]) ** 2 * np.count_nonzero(heights)))
