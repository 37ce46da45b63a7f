"""The Lovász number of a graph, which no independent set exceeds:

maximise sum X_ij   subject to  trace X = 1,  X_ij = 0 on the edges,  X psd.

Schrijver's number also has X >= 0. Either is the least 1 + d for which some psd S has the diagonal
d, and -1 on the pairs that are no edges (for Schrijver's, at most -1). A graph with more edges than
such pairs has fewer constraints in that form.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Nonnegative
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import Result
from semidef._core.settings import Callback, Settings
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.memory import require_memory
from semidef._linalg.svec import SQRT2, diagonal_positions, svec, svec_position, svec_size
from semidef._models.graphs.bounds import least_product, sum_above
from semidef._models.graphs.inputs import as_graph
from semidef._solver.solve import solve_monitored

_MATRICES = 20  # of the order of the graph, which the least demanding engine holds at once


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ThetaResult(Result):
    """The result of `lovasz_theta`.

    Attributes
    ----------
    value : float
        The sum of the entries of `X`.
    upper_bound : float
        The number is no larger, however the run ended and in spite of rounding.
    X : ndarray, shape (n, n)
        Positive semidefinite, with trace 1 and zeros on the edges.
    """

    value: float
    upper_bound: float
    X: Array = field(repr=False)


def lovasz_theta(
    G: Any,
    *,
    nonnegative: bool = False,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> ThetaResult:
    """Compute the Lovász number of a graph, a bound on the size of its independent sets.

    Parameters
    ----------
    G : array_like, sparse matrix or NetworkX graph
        A symmetric matrix whose nonzeros off the diagonal are the edges. Weights do not count.
    nonnegative : bool
        Ask for X >= 0 too. That gives Schrijver's number, which is no larger.
    method, tol, max_iter, time_limit, verbose, callback
        As for `solve`.

    Returns
    -------
    ThetaResult

    Examples
    --------
    >>> ring = np.roll(np.eye(5), 1, axis=0)
    >>> round(lovasz_theta(ring + ring.T).value ** 2, 5)
    5.0
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    W = as_graph(G, "G", weighted=False)
    n = W.shape[0]
    require_memory(8.0 * _MATRICES * n * n, f"the Lovász number of a graph with {n} nodes")
    joined = W.toarray() != 0
    apart = ~joined & ~np.eye(n, dtype=bool)
    edges, pairs = (svec_position(*np.nonzero(np.tril(mask))) for mask in (joined, apart))
    if len(pairs) + n < len(edges):
        found = solve_monitored(_in_S(n, pairs, nonnegative), monitor, method=method)
        X, S = found.Z[0], found.X[0]
    else:
        problem = _in_X(n, edges, pairs if nonnegative else pairs[:0])
        found = solve_monitored(problem, monitor, method=method)
        X, S = found.X[0], found.Z[0]
    return ThetaResult(
        status=found.status,
        error=found.error,
        value=float(X.sum()),
        upper_bound=_upper_bound(S, apart, nonnegative),
        X=X,
        **monitor.summary(),
    )


def _picks(positions: Indices, size: int) -> Sparse:
    """The matrix that picks these entries of a vector."""
    count = len(positions)
    return scipy.sparse.csr_array((np.ones(count), positions, np.arange(count + 1)), (count, size))


def _in_X(n: int, edges: Indices, signed: Indices) -> Problem:
    """X is zero on the `edges`, and equal to a slack on the entries that are `signed`."""
    size = svec_size(n) + len(signed)
    slacks = _picks(np.arange(svec_size(n), size), size)
    trace = scipy.sparse.csr_array((np.ones(n), diagonal_positions(n), [0, n]), (1, size))
    A = scipy.sparse.vstack([trace, _picks(edges, size), _picks(signed, size) - slacks])
    c, b = np.append(svec(np.ones((n, n))), np.zeros(len(signed))), np.eye(1, A.shape[0])
    cones = [PSD(n), Nonnegative(len(signed))] if len(signed) else [PSD(n)]
    return Problem.from_vectors(c, A, b, cones, maximize=True)


def _in_S(n: int, pairs: Indices, at_most: bool) -> Problem:
    """S has one number on its diagonal, and is -1 on the `pairs`, or at most that."""
    count, diagonal = len(pairs) * at_most, diagonal_positions(n)
    size = svec_size(n) + count
    fixed = _picks(pairs, size)
    if count:
        fixed += _picks(np.arange(svec_size(n), size), size)
    A = scipy.sparse.vstack([_picks(diagonal[1:], size) - _picks(diagonal[:-1], size), fixed])
    c = np.append(svec(np.eye(n) / n), np.zeros(count))
    b = np.append(np.zeros(n - 1), np.full(len(pairs), -SQRT2))
    cones = [PSD(n), Nonnegative(count)] if count else [PSD(n)]
    return Problem.from_vectors(c, A, b, cones, offset=1.0)


def _upper_bound(S: Array, apart: Mask, at_most: bool) -> float:
    """Once S meets its equations exactly, every feasible X has sum X_ij <= 1 + d - <S, X>."""
    n = len(S)
    if not np.abs(S).max() <= n * n:  # no solution has such entries, and NaN is among them
        return float(n)
    S = np.where(apart, np.minimum(S, -1.0) if at_most else -1.0, S)
    np.fill_diagonal(S, d := S.diagonal().mean())
    return min(sum_above(np.array([1, d, -least_product(scipy.sparse.csr_array(S), 1)])), float(n))
