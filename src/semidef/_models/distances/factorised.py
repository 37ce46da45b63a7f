"""The convex fit by way of its points: X = PP', with as many columns as the optimum needs.

Newton's method finds a stationary P. If the Laplacian Z of its stresses is psd, PP' is optimal.
If not, the eigenvectors of its negative eigenvalues are new columns that lower the objective
(Burer and Monteiro).
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import dijkstra

from semidef._core.search import Candidate
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, matmul
from semidef._models.distances.graph import DistanceGraph, Embedding
from semidef._models.distances.springs import Springs

# The start keeps the axes with this share of the variance of the widest, if they are fewer than
# ten. Otherwise no dimension stands out, and it keeps three: columns are easier to add than drop.
_START_SHARE, _START_MOST, _START_DEFAULT = 0.1, 10, 3
# More landmarks than this save no Newton step, and each costs a search of the graph.
_LANDMARKS = 100
# Multipliers and columns are renewed once the gradient is this share of what they would mend.
_INEXACT = 0.1
# Seconds for a Hessian product: in all, and for each edge and dimension. The rest of a step costs
# as much as this many products.
_CALL, _ENTRY, _STEP_PRODUCTS = 5e-5, 2.5e-9, 15


def classical_scaling(graph: DistanceGraph) -> Array:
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


def newton_steps(start: Embedding, target: float) -> Iterator[Candidate[Embedding]]:
    """Steps in the dimension of the start. Their errors leave out whether Z is psd."""
    springs, products = Springs(start.graph, start.P, start.y), 0
    label = f"Newton in dimension {start.P.shape[1]}"
    while True:
        error = max(springs.imbalance, springs.miss)
        log = {"inner_iterations": products, "method": label}
        yield Candidate(Embedding(start.graph, springs.P, springs.y), error, log)
        if error <= target or springs.at_rounding:
            return
        if springs.imbalance <= _INEXACT * springs.miss:
            springs.renew()
        products = springs.step(target)


def factorised_steps(
    start: Embedding, target: float, budget: float = math.inf
) -> Iterator[Candidate[Embedding]]:
    """Steps towards the convex fit, in a dimension that grows as needed.

    `budget` is in seconds by a count of operations, so that a run does not depend on the clock.
    """
    graph, springs = start.graph, Springs(start.graph, start.P, start.y)
    products, curvature = 0, 1.0
    while True:
        size, miss, rank = springs.imbalance, springs.miss, springs.P.shape[1]
        review = (
            size <= target
            or springs.at_rounding
            or (springs.settled and size <= _INEXACT * max(miss, curvature))
        )
        if review:
            values, vectors = graph.descents(springs.y, 2 + rank // 2)
            curvature = float(values.max(initial=0))
        widen = review and curvature > max(target, 3 * size, _INEXACT * miss)
        renew = review and not widen and size <= _INEXACT * miss
        # Where the fixed distances are impossible, their stresses grow along a certificate.
        ray = springs.y - springs.multipliers if renew and miss > springs.last_miss / 2 else None
        error = max(size, miss, curvature)
        log = {"inner_iterations": products, "method": f"factorised, rank {rank}"}
        yield Candidate(Embedding(graph, springs.P, springs.y, ray), error, log)
        if (springs.at_rounding and not widen) or budget < 0:
            return
        if widen:
            wanted = values > _INEXACT * curvature
            springs.widen(vectors[:, wanted] * np.sqrt(values[wanted]))
        elif renew:
            springs.renew()
        products = springs.step(target)
        budget -= (products + _STEP_PRODUCTS) * (_CALL + _ENTRY * len(graph.squares) * rank)
