"""The convex fit by way of its points: X = PP', with as many columns as the optimum needs.

Newton's method finds a stationary P. If the Laplacian Z of its stresses is psd, PP' is optimal.
If not, the eigenvectors of its negative eigenvalues are new columns that lower the objective
(Burer and Monteiro; Journee, Bach, Absil and Sepulchre).
"""

import math

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import shortest_path

from semidef._linalg.arrays import Array
from semidef._models.distances.graph import Fit, Graph, principal_axes
from semidef._models.distances.springs import Springs
from semidef._monitor import Monitor
from semidef._spectral.semismooth import interruptible

# The start has at most this many dimensions, each at least this share of the widest in variance.
_START_DIMENSIONS, _START_SHARE = 10, 0.1
# Newton steps, in all and without a halving of the error, before giving up.
_MAX_STEPS, _PATIENCE = 2000, 150
# Multipliers and columns are renewed once the gradient is this share of what they would mend.
_INEXACT = 0.1
# A dimension with less than this share of the variance of the widest changes no digit.
NEGLIGIBLE = 1e-16


def classical_scaling(graph: Graph) -> Array:
    """The leading axes of the lengths of shortest paths: a start."""
    if 2 * len(graph.squares) == graph.order * (graph.order - 1):
        squares = graph.adjacency(graph.squares).toarray()
    else:
        squares = shortest_path(graph.adjacency(np.sqrt(graph.squares) + 1e-100)) ** 2
    first = max(graph.order - _START_DIMENSIONS, 0)
    values, vectors = scipy.linalg.eigh(
        graph.restrict(squares / -2), subset_by_index=(first, graph.order - 1), overwrite_a=True
    )
    kept = values > _START_SHARE * max(values[-1], 1e-12)
    if kept.all():  # no dimension stands out, and columns are easier to add than to take away
        kept[:-3] = False
    P = vectors[:, kept] * np.sqrt(values[kept])
    lengths = graph.products(P, P)
    return P * math.sqrt(graph.squares.sum() / (lengths.sum() or 1.0))


def descend(
    graph: Graph, P: Array, y: Array, aim: float, monitor: Monitor, most: int = _MAX_STEPS
) -> Fit:
    """A stationary point in the dimension of P. Its error leaves out whether Z is psd."""
    springs, P = Springs(graph, y), principal_axes(P)[0]
    best = Fit(P, y, math.inf)
    progress, products = _Progress(most), 0
    with interruptible(monitor):
        while True:
            y = springs.stresses(P)
            size, miss = springs.gradient(P, y)[1], springs.miss(y)
            # The energy only falls, so among points that meet the stiff edges the last is best.
            if miss <= aim or max(size, miss) < best.error:
                best = Fit(P, y, max(size, miss))
            label = f"Newton in dimension {P.shape[1]}"
            stop = monitor.record(max(size, miss), inner_iterations=products, method=label)
            if stop or best.error <= aim or progress.ends_at(max(size, miss)):
                break
            if size <= _INEXACT * miss:
                springs = springs.renewed(y)
            P, products = springs.newton_step(P, springs.stresses(P), aim)
    return Fit(best.P, best.y, graph.stationarity(best.P, best.y))


def solve_factorised(graph: Graph, P: Array, y: Array, aim: float, monitor: Monitor) -> Fit:
    """Iterate from the points P and the multipliers y until the error is `aim`."""
    springs, P = Springs(graph, y), principal_axes(P)[0]
    best = Fit(P, springs.stresses(P), math.inf)
    progress, products, curvature = _Progress(_MAX_STEPS), 0, 0.1
    with interruptible(monitor):
        while True:
            y = springs.stresses(P)
            size, miss = springs.gradient(P, y)[1], springs.miss(y)
            review = size <= max(_INEXACT * max(miss, curvature), aim)
            if review:
                values, vectors = graph.descents(y, int(2 + 0.5 * P.shape[1]))
                curvature = float(values.max(initial=0))
                if max(size, miss, curvature) < best.error:
                    best = Fit(P, y, max(size, miss, curvature))
            error, label = max(size, miss, curvature), f"factorised, rank {P.shape[1]}"
            stop = monitor.record(error, inner_iterations=products, method=label)
            if stop or best.error <= aim or progress.ends_at(error):
                break
            if (
                review
                and size <= _INEXACT * curvature * 3
                and curvature > max(aim, _INEXACT * miss)
            ):
                wanted = values > 0.1 * curvature
                P = springs.widened(P, y, vectors[:, wanted] * np.sqrt(values[wanted]))
                curvature *= 1
            elif review and size <= _INEXACT * miss:
                if miss > springs.last_miss / 2 and graph.is_refuted_by(y - springs.multipliers):
                    return Fit(P, y - springs.multipliers, miss)
                springs = springs.renewed(y)
            P, products = springs.newton_step(P, springs.stresses(P), aim)
            P = trimmed(P)
    if best.error <= aim:
        return best
    return min(best, graph.checked(P, springs.stresses(P)), key=lambda fit: fit.error)


def trimmed(P: Array, share: float = NEGLIGIBLE) -> Array:
    """Points on their principal axes, without those below this share of the first's variance."""
    variances = (P**2).sum(axis=0)
    return np.ascontiguousarray(P[:, variances > share * variances.max(initial=0)])


class _Progress:
    """Whether a run has used its steps, or has long failed to halve its error."""

    def __init__(self, most: int) -> None:
        self._left, self._idle, self._halved = most, 0, math.inf

    def ends_at(self, error: float) -> bool:
        self._left, self._idle = self._left - 1, self._idle + 1
        if error < self._halved / 2:
            self._idle, self._halved = 0, error
        return self._left < 0 or self._idle > (_PATIENCE if self._halved > 1e-14 else 3)
