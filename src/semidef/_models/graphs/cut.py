"""The largest cut of a graph with weights W, by the relaxation of Goemans and Williamson:

maximise <L, X> / 4   subject to  diag X = 1,  X psd,   with the Laplacian L = Diag(W 1) - W.

A cut with sides s_i = +-1 has X = ss'. For X = RR', the signs of Rg at a random g are a cut.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import Result
from semidef._core.settings import Callback, Settings
from semidef._errors import InputError
from semidef._inputs import as_integer
from semidef._linalg.arrays import Array, Mask, Sparse
from semidef._linalg.dense import inner, matmul
from semidef._linalg.svec import SQRT2, diagonal_positions, svec_position, svec_size
from semidef._models.graphs.bounds import least_product, sum_above
from semidef._models.graphs.flips import improve
from semidef._models.graphs.inputs import as_graph
from semidef._solver.solve import solve_monitored

# The hyperplanes, the best of them that go on to local search, and its passes across plateaus.
# Together they take less time than the relaxation.
_HYPERPLANES, _SEARCHES, _LEVEL_PASSES = 128, 8, 50


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CutResult(Result):
    """The result of `max_cut`. `status` and `error` are those of the relaxation.

    Attributes
    ----------
    value : float
        The weight of the edges between the two sides of `cut`.
    upper_bound : float
        No cut is heavier, however the run ended and in spite of rounding.
    cut : ndarray of bool
        The side of each node. The first node's is False.
    factor : ndarray, shape (n, r)
        A unit vector for each node: the relaxation's X is `factor @ factor.T`.
    """

    value: float
    upper_bound: float
    cut: Mask = field(repr=False)
    factor: Array = field(repr=False)


def max_cut(
    W: Any,
    *,
    seed: int = 0,
    method: str = "auto",
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callback | None = None,
) -> CutResult:
    """Find a heavy cut of a graph, and a bound on the heaviest.

    Parameters
    ----------
    W : array_like, sparse matrix or NetworkX graph
        Symmetric weights of either sign. The diagonal does not count. A NetworkX graph has its
        nodes in the order of `list(W)`, and its weights in the attribute `weight`, or 1.
    seed : int
        Of the random hyperplanes.
    method, tol, max_iter, time_limit, verbose, callback
        As for `solve`.

    Returns
    -------
    CutResult

    Examples
    --------
    >>> ring = np.roll(np.eye(5), 1, axis=0)
    >>> result = max_cut(ring + ring.T)
    >>> print(result.value, round(result.upper_bound, 4))
    4.0 4.5225
    """
    monitor = Monitor(Settings(tol, max_iter, time_limit, verbose, callback))
    W, rng = as_graph(W, "W"), np.random.default_rng(as_integer(seed, "seed"))
    if not math.isfinite(4.0 * W.nnz * float(np.abs(W.data).max(initial=0))):
        raise InputError("W has weights so large that their sum overflows")
    edges = scipy.sparse.triu(W, format="coo")
    relaxed = solve_monitored(_relaxation(W, edges), monitor, method=method)
    factor = _unit_rows(relaxed.factors[0])
    cut = _rounded(W, factor, rng)
    return CutResult(
        status=relaxed.status,
        error=relaxed.error,
        value=math.fsum(edges.data[cut[edges.row] != cut[edges.col]]),
        upper_bound=_upper_bound(W, edges.data, relaxed.y),
        cut=cut,
        factor=factor,
        **monitor.summary(),
    )


def _relaxation(W: Sparse, edges: scipy.sparse.coo_array) -> Problem:
    n = W.shape[0]
    diagonal, size = diagonal_positions(n), svec_size(n)
    positions = np.append(diagonal, svec_position(edges.row, edges.col))
    values = np.append(W.sum(axis=1), -SQRT2 * edges.data) / 4
    c = scipy.sparse.csr_array((values, positions, [0, len(values)]), (1, size))
    A = scipy.sparse.csr_array((np.ones(n), diagonal, np.arange(n + 1)), (n, size))
    return Problem.from_vectors(c, A, np.ones(n), PSD(n), maximize=True)


def _unit_rows(R: Any) -> Array:
    """A run that ends short may leave rows of any length."""
    R = R.copy() if R.shape[1] else np.zeros((len(R), 1))
    R[~R.any(axis=1), 0] = 1
    return R / np.linalg.norm(R, axis=1, keepdims=True)


def _rounded(W: Sparse, factor: Array, rng: np.random.Generator) -> Mask:
    """The heavier a cut, the less is s'Ws."""
    normals = rng.standard_normal((_HYPERPLANES, factor.shape[1]))
    sides = np.where(matmul(normals, factor.T) < 0, -1.0, 1.0)
    best = sorted(sides, key=lambda s: inner(s, W @ s))[:_SEARCHES]
    starts, neighbours = W.indptr.astype(np.intc), W.indices.astype(np.intc)
    for s in best:
        improve(starts, neighbours, W.data, s, _LEVEL_PASSES)
    s = min(best, key=lambda s: inner(s, W @ s))
    return s != s[0]


def _upper_bound(W: Sparse, weights: Array, y: Array) -> float:
    """For any d, a cut weighs sum(weights) / 2 + (sum(d) - <W + Diag(d), ss'>) / 4."""
    trivial = sum_above(weights[weights > 0])
    d = 4 * y - W.sum(axis=1)
    if not (trivial and np.isfinite(d).all()):
        return trivial
    M = W + scipy.sparse.diags_array(d)
    exponent = math.frexp(np.abs(M.data).max())[1]
    M.data = np.ldexp(M.data, -exponent)
    terms = np.append(np.ldexp(np.append(2 * weights, d), -exponent), -least_product(M, len(d)))
    return min(math.nextafter(math.ldexp(sum_above(terms), exponent - 2), math.inf), trivial)
