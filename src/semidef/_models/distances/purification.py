"""Lowering the rank of an optimal X = PP' while it stays optimal.

The objective and the constraints see only the lengths of the edges. If a symmetric S has
K(PSP') = 0 on all of them, then P(I - tS)P' is as good as X, and at t = 1 / max eig(S) it has lost
a dimension. Where there is no such S, X is an extreme point, and rank (rank + 1) / 2 <= edges.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from semidef._core.monitor import Monitor
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, matmul, norm, symmetrise
from semidef._models.distances.factorised import descend
from semidef._models.distances.graph import Fit, Graph, principal_axes

# An axis with these shares of the variance of the one before, or of the first, may be a leftover.
_GAP, _FAINT = 1e-3, 1e-8
# A thin axis is real if dropping it multiplies the error by more than this, beyond rounding.
_WORSENING, _ROUNDING = 10.0, 1e-14
# The steepest drops to try after the first, and the Newton steps in which to settle after each.
_TRIALS, _SETTLING_STEPS = 2, 12
# Least-squares iterations in the search for S, and the relative change of the edges that is none.
_MAX_ITERATIONS, _UNCHANGED = 500, 1e-11


def purified(graph: Graph, fit: Fit, aim: float, monitor: Monitor) -> Fit:
    """A fit of no higher rank that is within the tolerance, as `fit` is."""
    fit = fit._replace(P=principal_axes(fit.P))
    enough = monitor.settings.tol
    fit = _without_leftovers(graph, fit, aim, monitor)
    P = fit.P
    while not monitor.limit() and (lower := _flattened(graph, P)) is not None:
        P = lower
    if P is fit.P:
        return fit
    flat = graph.checked(P, fit.y)
    if flat.error > enough:
        flat = graph.checked(*descend(graph, P, fit.y, aim, monitor, _SETTLING_STEPS)[:2])
    return flat if flat.error <= enough else fit


def _without_leftovers(graph: Graph, fit: Fit, aim: float, monitor: Monitor) -> Fit:
    """Drop the axes after the first gap that the optimum can do without.

    With exact distances Z is zero, so nothing presses a spare axis flat: it fades only as fast as
    the error does, and its coordinates as the root of that.
    """
    enough = min(max(_WORSENING * fit.error, _ROUNDING), monitor.settings.tol)
    goal = min(aim / 100, enough / 2)
    variances = (fit.P**2).sum(axis=0)
    ratios = variances[1:] / variances[:-1]
    drops = np.flatnonzero((ratios < _GAP) | (variances[1:] < _FAINT * variances[:1]))
    steepest = drops[np.argsort(ratios[drops])[:_TRIALS]]
    for rank in 1 + np.union1d(drops[:1], steepest):
        if monitor.limit():
            break
        P, y, _ = descend(graph, fit.P[:, :rank], fit.y, goal, monitor, _SETTLING_STEPS)
        # The old stresses are known to be psd, and where they are not unique the new may not be.
        for points, stresses in ((P, y), (P, fit.y), (fit.P[:, :rank], fit.y)):
            if (flat := graph.checked(points, stresses)).error <= enough:
                return flat
    return fit


def _flattened(graph: Graph, P: Array) -> Array | None:
    """Points of a lower dimension with the same edges, or None if none are found."""
    rank = P.shape[1]
    if rank < 2 or graph.is_complete:
        return None
    widths = np.sqrt((P**2).sum(axis=0))
    U = P / widths
    S = _unseen(graph, U)
    if S is None:
        return None
    values, vectors = eigh(S / np.outer(widths, widths))
    kept = 1 - values / values[np.abs(values).argmax()]
    lower = matmul(P, vectors[:, kept > 0] * np.sqrt(kept[kept > 0]))
    return principal_axes(lower)


def _unseen(graph: Graph, U: Array) -> Array | None:
    """A symmetric S with K(USU') = 0: what least squares cannot recover of a random matrix."""
    rank = U.shape[1]

    def lengths(s: Array) -> Array:
        return graph.products(matmul(U, s.reshape(rank, rank)), U)

    def adjoint(y: Array) -> Array:
        return symmetrise(matmul(U.T, graph.forces(y, U))).ravel()

    K = LinearOperator((len(graph.squares), rank**2), lengths, adjoint, dtype=float)
    s = symmetrise(np.random.default_rng(0).standard_normal((rank, rank))).ravel()
    gain = norm(lengths(s)) / norm(s)
    for accuracy in (1e-7, 1e-7):
        before = norm(s)
        s = s - lsqr(K, lengths(s), atol=0, btol=accuracy, conlim=0, iter_lim=_MAX_ITERATIONS)[0]
        if norm(s) < 1e-4 * before:
            return None
    return s.reshape(rank, rank) if norm(lengths(s)) <= _UNCHANGED * gain * norm(s) else None
