"""The fit as a conic program, in two forms. The first has one sparse constraint for each edge:

    minimise  t  subject to  K(X)_e - r_e / sqrt(w_e) = d_e,  X psd,  |r| <= t.

Its cost depends on the number of edges, and not on how ill-conditioned the graph is. Distances do
not change under translation, so one point may stay at the origin: that gives X an interior, as
centring does, and keeps the constraints sparse.

The second is quadratic, with constraints for the fixed edges alone. With an orthonormal basis V of
the vectors that sum to zero, X = V R V' and the variable R has an interior.
"""

import numpy as np
import scipy.linalg
import scipy.sparse

from semidef._cones.kinds import PSD, SecondOrder
from semidef._core.problem import Problem
from semidef._linalg.arrays import Array, Sparse, ranges
from semidef._linalg.dense import inner, matmul, symmetrise
from semidef._linalg.memory import require_memory
from semidef._linalg.projection import Projection
from semidef._linalg.svec import SQRT2, svec, svec_position, svec_size
from semidef._models.cliques import split_space
from semidef._models.distances.graph import DistanceGraph, Embedding
from semidef._models.route import ConicSolver


def solve_sparse_conic(graph: DistanceGraph, solve: ConicSolver) -> Embedding:
    """The fit that the interior-point method finds in the first form."""
    V, count = _basis(graph), len(graph.squares)
    soft = np.flatnonzero(graph.compliance)
    rows = scipy.sparse.csr_array(V)
    residuals = scipy.sparse.csr_array(
        (-np.sqrt(graph.compliance[soft]), (soft, 1 + np.arange(len(soft)))), (count, 1 + len(soft))
    )
    A = scipy.sparse.hstack([_squares(rows[graph.tails] - rows[graph.heads]), residuals])
    c = np.eye(1, A.shape[1], svec_size(V.shape[1]))[0]
    cones = [PSD(V.shape[1]), SecondOrder(1 + len(soft))]
    result = solve(Problem.from_vectors(c, A, graph.squares, cones))
    P = graph.project(rows @ Projection(result.X[0]).factor())
    # The multipliers are those of the norm, whose square has a gradient t times as large.
    return Embedding(graph, P, -result.X[1][0] * result.y, ray=-result.y)


def solve_quadratic_conic(graph: DistanceGraph, solve: ConicSolver) -> Embedding:
    """The fit that the interior-point method finds in the second form."""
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


def expected_seconds(graph: DistanceGraph) -> float:
    """A model of the time of 25 iterations on two cores, to compare with that of another method."""
    m, n = len(graph.squares), graph.order
    return 25 * (1e-11 * m**3 + 1.5e-8 * m**2 + 1e-9 * n**3 + 3e-3)


def _basis(graph: DistanceGraph) -> Array:
    """A sparse V with P = VR for all points that obey the dependencies and have p_0 = 0."""
    dependencies = split_space(graph.null - graph.null.mean(axis=0))[0]
    conditions = np.vstack([np.eye(1, graph.order), dependencies.T])
    _, R, order = scipy.linalg.qr(conditions, pivoting=True)
    count = len(conditions)
    V = np.zeros((graph.order, graph.order - count))
    V[order[count:]] = np.eye(V.shape[1])
    V[order[:count]] = -scipy.linalg.solve_triangular(R[:, :count], R[:, count:])
    V[np.abs(V) < 1e-14] = 0.0
    return V


def _squares(vectors: Sparse) -> Sparse:
    """svec(vv') for each row v."""
    lengths = np.diff(vectors.indptr)
    row = np.repeat(np.arange(len(lengths)), lengths)
    partners = vectors.indptr[row + 1] - np.arange(len(row))
    first, second = np.repeat(np.arange(len(row)), partners), ranges(np.arange(len(row)), partners)
    values = vectors.data[first] * vectors.data[second] * np.where(first == second, 1, SQRT2)
    positions = svec_position(vectors.indices[first], vectors.indices[second])
    shape = len(lengths), svec_size(vectors.shape[1])
    return scipy.sparse.csr_array((values, (row[first], positions)), shape)
