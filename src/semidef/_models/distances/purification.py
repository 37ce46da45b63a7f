"""Lowering the rank of an optimal X = PP' while it stays optimal.

The objective and the constraints see only the lengths of the edges. If a symmetric S has
K(PSP') = 0 on all of them, then P(I - tS)P' is as good as X, and at t = 1 / max eig(S) it has lost
a dimension. Where there is no such S, X is an extreme point, and rank (rank + 1) / 2 <= edges.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from semidef._core.search import Attempt, Candidate, Search
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, matmul, norm, symmetrise
from semidef._models.distances.factorised import newton_steps
from semidef._models.distances.graph import DistanceGraph, Embedding, principal_axes

# An axis with these shares of the variance of the one before, or of the first, may be a leftover.
_GAP, _FAINT = 1e-3, 1e-8
# A thin axis is real if dropping it multiplies the error by more than this, beyond rounding.
_WORSENING, _ROUNDING = 10.0, 1e-14
# The steepest drops to try after the first, and the Newton steps in which to settle after each.
_TRIALS, _SETTLING_STEPS = 2, 12
# Least-squares iterations in the search for S, and the relative change of the edges that is none.
_MAX_ITERATIONS, _UNCHANGED = 500, 1e-11


def purification(fits: list[Embedding], target: float, tol: float) -> Iterator[Attempt[Embedding]]:
    """The plan that appends to an optimal fit others of lower rank, each within the tolerance."""
    yield from _drop_leftovers(fits, target, tol)
    search: Search[Embedding] = Search()
    yield Attempt(_flatter(fits[-1]), search)
    if search.last and search.last.point.error <= tol:
        fits.append(search.last.point)


def _drop_leftovers(
    fits: list[Embedding], target: float, tol: float
) -> Iterator[Attempt[Embedding]]:
    """Drop the axes after the first gap that the optimum can do without.

    With exact distances Z is zero, so nothing presses a spare axis flat: it fades only as fast as
    the error does, and its coordinates as the root of that.
    """
    graph, P, y = fits[0].graph, principal_axes(fits[0].P), fits[0].y
    enough = min(max(_WORSENING * fits[0].error, _ROUNDING), tol)
    variances = (P**2).sum(axis=0)
    ratios = variances[1:] / variances[:-1]
    drops = np.flatnonzero((ratios < _GAP) | (variances[1:] < _FAINT * variances[:1]))
    steepest = drops[np.argsort(ratios[drops])[:_TRIALS]]
    for rank in 1 + np.union1d(drops[:1], steepest):
        steps = newton_steps(Embedding(graph, P[:, :rank], y), min(target / 100, enough / 2))
        search: Search[Embedding] = Search()
        yield Attempt(islice(steps, 1 + _SETTLING_STEPS), search)
        assert search.best is not None
        # The old stresses are known to be psd, and where they are not unique the new may not be.
        for flat in (search.best.point, Embedding(graph, search.best.point.P, y)):
            if flat.error <= enough:
                fits.append(flat)
                return


def _flatter(fit: Embedding) -> Iterator[Candidate[Embedding]]:
    """Points with the same edges, each in a dimension less than the last."""
    graph, P = fit.graph, fit.P
    while P.shape[1] > 1 and not graph.is_complete:
        P = principal_axes(P)
        widths = np.sqrt((P**2).sum(axis=0))
        if (S := _unseen(graph, P / widths)) is None:
            return
        values, vectors = eigh(S / np.outer(widths, widths))
        kept = 1 - values / values[np.abs(values).argmax()]
        P = matmul(P, vectors[:, kept > 0] * np.sqrt(kept[kept > 0]))
        yield Candidate(Embedding(graph, P, fit.y), fit.error)


def _unseen(graph: DistanceGraph, U: Array) -> Array | None:
    """A symmetric S with K(USU') = 0: what least squares cannot recover of a random matrix."""
    rank = U.shape[1]

    def lengths(s: Array) -> Array:
        return graph.products(matmul(U, s.reshape(rank, rank)), U)

    def adjoint(y: Array) -> Array:
        return symmetrise(matmul(U.T, graph.forces(y, U))).ravel()

    K = LinearOperator((len(graph.squares), rank**2), lengths, adjoint, dtype=float)
    s = symmetrise(np.random.default_rng(0).standard_normal((rank, rank))).ravel()
    gain = norm(lengths(s)) / norm(s)
    for _ in range(2):  # the second round removes the error of the first
        before = norm(s)
        s = s - lsqr(K, lengths(s), atol=0, btol=1e-7, conlim=0, iter_lim=_MAX_ITERATIONS)[0]
        if norm(s) < 1e-4 * before:
            return None
    return s.reshape(rank, rank) if norm(lengths(s)) <= _UNCHANGED * gain * norm(s) else None
