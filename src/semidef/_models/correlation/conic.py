"""A `Nearness` as a quadratic conic program, for the interior-point method.

A fixed entry is an equation, and a bound is an equation with a nonnegative slack.
On a face with basis V the variable is R, with X = V R V'.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Nonnegative
from semidef._core.operators import Congruence, Hadamard
from semidef._core.problem import Problem
from semidef._core.result import ConicResult, Status
from semidef._engines.spectral.nearness import Nearness, NearnessPair
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.dense import inner, matmul, symmetrise
from semidef._linalg.memory import require_memory
from semidef._linalg.svec import smat, svec, svec_entry, svec_size
from semidef._models.route import Route

# Shares of the tolerance for the engine to reach, one after the other: it measures against the
# norms of the data, and the model against the least weight.
_MARGINS = (1e-2, 1e-6)
# Its X is only as accurate as the root of its gap, so it goes further where steps are cheap.
_SMALL_ORDER, _SMALL_MARGINS = 50, (1e-4, 1e-7)


def solve_conic(problem: Nearness, route: Route) -> Iterator[NearnessPair]:
    """Ever better pairs from the interior-point method. Z is its certificate, if it has one."""
    V, order = problem.face, len(problem.G)
    if V is not None and V.size == 0:
        yield NearnessPair(np.zeros((order, order)), np.zeros((order, order)))
        return
    lower, upper = map(svec, problem.limits())
    equal = lower == upper
    groups = [
        np.flatnonzero(m) for m in (equal, (lower > -np.inf) & ~equal, (upper < np.inf) & ~equal)
    ]
    positions = np.concatenate(groups)
    b = np.concatenate([lower[groups[0]], lower[groups[1]], upper[groups[2]]])
    signs = np.repeat([-1.0, 1.0], [len(groups[1]), len(groups[2])])
    entries = _entries(positions, order, V)
    if problem.trace is not None:
        identity = svec(np.eye(order if V is None else V.shape[1]))
        entries, b = scipy.sparse.vstack([identity, entries], format="csr"), np.r_[problem.trace, b]
    program = _program(problem, entries, b, signs)
    result = None
    for margin in _SMALL_MARGINS if order <= _SMALL_ORDER else _MARGINS:
        result = route.solve(program, margin, near=result)
        yield _pair(problem, result, positions)
        if result.status != Status.optimal:
            return


def _pair(problem: Nearness, result: ConicResult, positions: Indices) -> NearnessPair:
    V = problem.face
    X = result.X[0] if V is None else _lifted(result.X[0], V)
    y_trace, y = np.split(result.y, [len(result.y) - len(positions)])
    Y = smat(np.bincount(positions, y, svec_size(len(X)))) + y_trace.sum() * np.eye(len(X))
    if result.status == Status.primal_infeasible:
        return NearnessPair(X, -Y)
    Z = result.Z[0] * problem.typical_weight
    if V is not None:  # off the face, the multiplier is whatever balances the gradient
        balance = problem.apply(X - problem.G) - Y * problem.typical_weight
        Z = balance + _lifted(Z - _lifted(balance, V.T), V)
    return NearnessPair(X, Z)


def _program(problem: Nearness, entries: Sparse, b: Array, signs: Array) -> Problem:
    V, scale = problem.face, problem.typical_weight
    slope = problem.apply(problem.G) / scale
    C = -slope if V is None else -_lifted(slope, V.T)
    cones: list[Cone] = [PSD(len(C))]
    Q = [_quadratic(problem, scale)]
    if len(signs):
        cones.append(Nonnegative(len(signs)))
        Q.append(None)
        slacks = scipy.sparse.diags_array(
            signs, offsets=len(signs) - len(b), shape=(len(b), len(signs))
        )
        entries = scipy.sparse.hstack([entries, slacks], format="csr")
    c = np.concatenate([svec(C), np.zeros(len(signs))])
    return Problem.from_vectors(c, entries, b, cones, Q=Q, offset=inner(problem.G, slope) / 2)


def _quadratic(problem: Nearness, scale: float) -> Any:
    V = problem.face
    if V is not None:
        return lambda R: _lifted(problem.apply(_lifted(R, V)), V.T) / scale
    if problem.metric is not None:
        return Congruence(problem.metric)
    return problem.operator or Hadamard(np.broadcast_to(problem.weights / scale, problem.G.shape))


def _entries(positions: Indices, order: int, V: Array | None) -> Sparse:
    """The rows that read these positions of svec(X) from the variable."""
    count = len(positions)
    if V is None:
        parts = np.ones(count), positions, np.arange(count + 1)
        return scipy.sparse.csr_array(parts, shape=(count, svec_size(order)))
    require_memory(32.0 * count * V.shape[1] ** 2, "the interior-point method on this problem")
    rows, columns = svec_entry(positions)
    products = symmetrise(V[rows, :, None] * V[columns, None, :])
    return scipy.sparse.csr_array(
        svec(products) * np.where(rows == columns, 1, np.sqrt(2))[:, None]
    )


def _lifted(R: Array, V: Array) -> Array:
    """V R V'."""
    return symmetrise(matmul(matmul(V, R), V.T))
