"""The convex fit by way of its points: X = PP', with as many columns as the optimum needs.

Newton's method finds a stationary P. If the Laplacian Z of its stresses is psd, PP' is optimal.
If not, the eigenvectors of its negative eigenvalues are new columns that lower the objective
(Burer and Monteiro).
"""

import math

import numpy as np
from scipy.sparse.csgraph import dijkstra

from semidef._core.monitor import Monitor
from semidef._engines.spectral.semismooth import interruptible
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, matmul
from semidef._models.distances.graph import Fit, Graph
from semidef._models.distances.springs import Springs

# The start keeps the axes with this share of the variance of the widest, if they are fewer than
# ten. Otherwise no dimension stands out, and it keeps three: columns are easier to add than drop.
_START_SHARE, _START_MOST, _START_DEFAULT = 0.1, 10, 3
# More landmarks than this save no Newton step, and each costs a search of the graph.
_LANDMARKS = 100
# Newton steps, in all and without a halving of the error, before giving up.
_MAX_STEPS, _PATIENCE = 3000, 300
# Below this error, a few steps without progress mean that rounding has taken over.
_ROUNDING, _PATIENCE_AT_ROUNDING = 1e-14, 3
# Multipliers and columns are renewed once the gradient is this share of what they would mend.
_INEXACT = 0.1
# Seconds for a Hessian product: in all, and for each edge and dimension. The rest of a step costs
# as much as this many products.
_CALL, _ENTRY, _STEP_PRODUCTS = 5e-5, 2.5e-9, 15


def classical_scaling(graph: Graph) -> Array:
    """The leading axes of the lengths of shortest paths: a start.

    Only some landmarks are scaled, and each point is placed by its distances from those.
    """
    landmarks = np.linspace(0, graph.order - 1, min(graph.order, _LANDMARKS)).round().astype(int)
    if graph.is_complete:
        squares = graph.adjacency(graph.squares)[landmarks].toarray()
    else:  # a stored zero would be no edge
        squares = dijkstra(graph.adjacency(np.sqrt(graph.squares) + 1e-100), indices=landmarks) ** 2
    squares -= squares[:, landmarks].mean(axis=1, keepdims=True)
    products = (squares.mean(axis=0) - squares) / 2  # of each landmark with each point
    values, vectors = eigh(products[:, landmarks])
    kept = values > _START_SHARE * max(values[-1], 1e-12)
    if kept.sum() >= _START_MOST:
        kept[:-_START_DEFAULT] = False
    P = graph.project(matmul(products.T, vectors[:, kept] / np.sqrt(values[kept])))
    return P * math.sqrt(graph.squares.sum() / (graph.products(P, P).sum() or 1.0))


def descend(
    graph: Graph, P: Array, y: Array, aim: float, monitor: Monitor, most: int = _MAX_STEPS
) -> Fit:
    """A stationary point in the dimension of P. Its error leaves out whether Z is psd."""
    springs, progress, products = Springs(graph, P, y), _Progress(most), 0
    best, label = Fit(springs.P, springs.y, math.inf), f"Newton in dimension {P.shape[1]}"
    with interruptible(monitor):
        while True:
            error = max(springs.imbalance, springs.miss)
            # The energy only falls, so among points that meet the stiff edges the last is best.
            if springs.miss <= aim or error < best.error:
                best = Fit(springs.P, springs.y, error)
            stop = monitor.record(error, inner_iterations=products, method=label)
            if stop or error <= aim or progress.ends_at(error):
                break
            if springs.imbalance <= _INEXACT * springs.miss:
                springs.renew()
            products = springs.step(aim)
    return Fit(best.P, best.y, graph.stationarity(best.P, best.y))


def solve_factorised(
    graph: Graph, start: Fit, aim: float, monitor: Monitor, budget: float = math.inf
) -> Fit:
    """Iterate until the error is `aim`. The stresses of the result are any certificate.

    `budget` is in seconds by a count of operations, so that a run does not depend on the clock.
    """
    springs, progress = Springs(graph, start.P, start.y), _Progress(_MAX_STEPS)
    best = last = Fit(springs.P, springs.y, math.inf)
    products, curvature = 0, 1.0
    with interruptible(monitor):
        while True:
            size, miss, rank = springs.imbalance, springs.miss, springs.P.shape[1]
            review = size <= aim or (springs.settled and size <= _INEXACT * max(miss, curvature))
            if review:
                values, vectors = graph.descents(springs.y, 2 + rank // 2)
                curvature = float(values.max(initial=0))
            last = Fit(springs.P, springs.y, max(size, miss, curvature))
            best = last if review and last.error < best.error else best
            label = f"factorised, rank {rank}"
            stop = monitor.record(last.error, inner_iterations=products, method=label)
            if stop or best.error <= aim or budget < 0 or progress.ends_at(last.error):
                break
            if review and curvature > max(aim, 3 * size, _INEXACT * miss):
                wanted = values > _INEXACT * curvature
                springs.widen(vectors[:, wanted] * np.sqrt(values[wanted]))
            elif review and size <= _INEXACT * miss:
                growth = springs.y - springs.multipliers
                if miss > springs.last_miss / 2 and graph.is_refuted_by(growth):
                    return Fit(springs.P, growth, miss)
                springs.renew()
            products = springs.step(aim)
            budget -= (products + _STEP_PRODUCTS) * (_CALL + _ENTRY * len(graph.squares) * rank)
    candidates = [best] if best.error <= aim else [best, last]
    return min((graph.checked(fit.P, fit.y) for fit in candidates), key=lambda fit: fit.error)


class _Progress:
    """Whether a run has used its steps, or has long failed to halve its error."""

    def __init__(self, most: int) -> None:
        self._left, self._idle, self._halved = most, 0, math.inf

    def ends_at(self, error: float) -> bool:
        self._left, self._idle = self._left - 1, self._idle + 1
        if error < self._halved / 2:
            self._idle, self._halved = 0, error
        patience = _PATIENCE if error > _ROUNDING else _PATIENCE_AT_ROUNDING
        return self._left < 0 or self._idle > patience
