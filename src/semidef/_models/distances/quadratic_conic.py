"""The fit as a quadratic conic program, for the interior-point method.

Centred Gram matrices are singular, so they have no interior. With an orthonormal basis V of the
vectors that sum to zero, X = V R V' and the variable R has one.
"""

import numpy as np

from semidef._cones.kinds import PSD
from semidef._core.problem import Problem
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, matmul, symmetrise
from semidef._linalg.memory import require_memory
from semidef._linalg.projection import Projection
from semidef._linalg.svec import svec
from semidef._models.cliques import split_space
from semidef._models.distances.graph import DistanceGraph, Embedding
from semidef._models.route import ConicSolver


def solve_quadratic_conic(graph: DistanceGraph, solve: ConicSolver) -> Embedding:
    """The fit that the interior-point method finds."""
    V, fixed = split_space(graph.null)[1], graph.compliance == 0
    weights = np.divide(1, graph.compliance, out=np.zeros(len(fixed)), where=~fixed)

    def adjoint(y: Array) -> Array:
        return symmetrise(matmul(V.T, matmul(graph.laplacian(y), V)))

    def quadratic(R: Array) -> Array:
        return adjoint(weights * graph.products(matmul(V, R), V))

    require_memory(
        24.0 * fixed.sum() * V.size, "the interior-point method with these fixed distances"
    )
    ends = V[graph.tails[fixed]] - V[graph.heads[fixed]]
    problem = Problem.from_vectors(
        svec(-adjoint(weights * graph.squares)),
        svec(ends[:, :, None] * ends[:, None, :]),
        graph.squares[fixed],
        PSD(V.shape[1]),
        Q=quadratic,
        offset=inner(graph.squares, weights * graph.squares) / 2,
    )
    result = solve(problem)
    P = matmul(V, Projection(result.X[0]).factor())
    y = weights * (graph.products(P, P) - graph.squares)
    y[fixed] = -result.y
    return Embedding(graph, P, y, ray=y)
