"""What a Newton step on a problem costs, in flops, leaving out what all its forms share."""

import numpy as np

from semidef._cones.kinds import PSD, Free, offsets
from semidef._cones.slacks import find_slack_blocks
from semidef._presolve.dependent import block_incidence
from semidef._problem import Problem

# A flop on scattered entries takes about as long as this many in BLAS.
_SPARSE_FLOP = 20
# The work for each unknown of a sparse factorisation with moderate fill.
_SPARSE_UNKNOWN = 1e4
# A Krylov solve with Q on a matrix takes about this many products of that order.
_KRYLOV_PRODUCTS = 2000


def newton_cost(problem: Problem) -> float:
    """The cost of assembling and factoring the Newton system, to within a small factor."""
    A, starts = problem.A, offsets(problem.cones)
    sizes = np.diff(starts).astype(float)
    orders = np.array([cone.n if isinstance(cone, PSD) else 0 for cone in problem.cones], float)
    is_free = np.array([isinstance(cone, Free) for cone in problem.cones])
    unknowns = A.shape[0] + sizes[is_free].sum()

    # The constraints that share a matrix form a dense part of the system.
    coupled, entries = block_incidence(problem)
    coupled = np.where(orders > 0, coupled, 0.0)
    if slacks := find_slack_blocks(problem.cones, A, problem.Q and problem.Q.touched):
        unknowns -= len(slacks.rows)
        coupled[slacks.blocks] = sizes[is_free].sum()
        entries[slacks.blocks] = slacks.G.nnz / len(slacks.blocks)
    assembly = np.minimum(_SPARSE_FLOP * entries**2, coupled * (4 * orders**3 + 2 * entries))
    cost = assembly.sum() + _SPARSE_FLOP * A.nnz
    if problem.Q is not None:
        lengths = np.diff(problem.Q.matrix.indptr)
        weights = np.add.reduceat(lengths, starts[:-1]).astype(float)
        direct = sizes**3 + 2 * coupled * sizes**2
        iterative = _KRYLOV_PRODUCTS * (2 * orders**3 + weights)
        cost += np.minimum(direct, iterative)[(orders > 0) & (weights > 0)].sum()
        vector_lengths = lengths[np.repeat(orders == 0, np.diff(starts))].astype(float)
        unknowns += np.count_nonzero(vector_lengths > 1)
        cost += (vector_lengths**2).sum() / 3
    dense = unknowns**3 if 2 * coupled.max() > A.shape[0] else min((coupled**3).sum(), unknowns**3)
    return float(cost + dense / 3 + _SPARSE_UNKNOWN * unknowns)
