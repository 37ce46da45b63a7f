"""The fit on a connected graph. For the centred Gram matrix X = PP' of the points,

    minimise  1/2 sum_e w_e (K(X)_e - d_e)^2  subject to  X psd,   K(X)_ij = |p_i - p_j|^2,

where d holds squared distances and a fixed one has an infinite weight. The adjoint of K takes
stresses y on the edges to their Laplacian Z. X is optimal if K(X) - d = y / w, Z is psd, ZX = 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.dense import eigh, inner, matmul, norm
from semidef._models.distances import _edges

# A certificate must hold by this share of its terms: well above the rounding of an eigenvector.
# A face takes a relative height of 1e-7 for none, so there it must hold by more than that.
_CERTAIN, _CERTAIN_ON_A_FACE = 1e-9, 1e-6
# The error of the least eigenvalue of a Laplacian, relative to its stresses.
_ROUNDING = 1e-13
# An axis of less than this share of the width of the widest changes no digit of a distance.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class DistanceGraph:
    """Edges with tail < head, scaled so that `squares` and `compliance` are typically 1.

    `compliance` is 1 / w. Every feasible P is orthogonal to the orthonormal columns of `null`:
    the constant vector, and the affine dependencies among points whose distances are all fixed.
    """

    tails: Indices
    heads: Indices
    squares: Array
    compliance: Array
    null: Array

    @property
    def order(self) -> int:
        """The number of points."""
        return len(self.null)

    @property
    def is_complete(self) -> bool:
        """Whether every two points have an edge."""
        return 2 * len(self.squares) == self.order * (self.order - 1)

    def products(self, P: Array, V: Array) -> Array:
        """K((PV' + VP') / 2): with V = P, the squared lengths of the edges."""
        P, V = np.ascontiguousarray(P), np.ascontiguousarray(V)
        return _edges.products(self.tails, self.heads, P, V)

    def degrees(self, y: Array) -> Array:
        """The sum of y over the edges of each point."""
        return np.add(
            np.bincount(self.tails, y, self.order), np.bincount(self.heads, y, self.order)
        )

    def adjacency(self, y: Array) -> Sparse:
        """The symmetric matrix with y on the edges."""
        edges = np.array([self.tails, self.heads], dtype=np.intc)  # as SciPy 1.13's graphs need
        ends = edges.ravel(), edges[::-1].ravel()
        return scipy.sparse.csr_array((np.tile(y, 2), ends), shape=(self.order, self.order))

    def laplacian(self, y: Array) -> Array:
        """The adjoint of K."""
        Z = np.diag(self.degrees(y))
        Z[self.tails, self.heads] = Z[self.heads, self.tails] = -y
        return Z

    def forces(self, y: Array, P: Array) -> Array:
        """The Laplacian of y, times P."""
        return _edges.forces(self.tails, self.heads, y, np.ascontiguousarray(P))

    def project(self, P: Array) -> Array:
        """P less its part in `null`."""
        return P - matmul(self.null, matmul(self.null.T, P))

    def restrict(self, Z: Array) -> Array:
        """Symmetric Z less its parts in `null`."""
        return self.project(self.project(Z).T)

    @cached_property
    def force_scale(self) -> float:
        """About the norm of the Laplacian that a fit of zero would have.

        No weight counts for more than the typical one, so that none can hide errors elsewhere.
        """
        return 2 * float((self.squares / np.maximum(self.compliance, 1.0)).sum()) / self.order

    @cached_property
    def edge_scales(self) -> Array:
        """What the residual of each edge is relative to: the norm of all the squares.

        For a fixed edge the others count as the lower quartile, so that no long one excuses it.
        """
        whole, d = norm(self.squares), self.squares
        own = np.minimum(d + len(d) ** 0.5 * np.quantile(d[d > 0], 0.25), whole)
        return np.where(self.compliance == 0, own, whole)

    def descents(self, y: Array, count: int) -> tuple[Array, Array]:
        """Up to `count` negative eigenvalues of Z, negated and relative, and their vectors."""
        Z, last = self.laplacian(y), min(count, self.order) - 1
        if self.null.shape[1] > 1:  # the constant vector is null in every Laplacian
            Z = self.restrict(Z)
        values, vectors = scipy.linalg.eigh(Z, subset_by_index=(0, last), overwrite_a=True)
        return -values[values < 0] / self.force_scale, vectors[:, values < 0]

    def is_refuted_by(self, y: Array) -> bool:
        """Whether y leads to stresses on the fixed edges with a psd Laplacian and y'd < 0.

        Then y'K(X) >= 0 for every psd X, so that no points have the fixed distances.
        """
        fixed = (self.compliance == 0).astype(float)
        y = y * fixed
        if not y.any() or (self.null.shape[1] == 1 and inner(y, self.squares) >= 0):
            return False
        values, vectors = eigh(self.restrict(self.laplacian(fixed)))
        spanned = values > 1e-11 * self.degrees(fixed).max()
        root = vectors[:, spanned] / np.sqrt(values[spanned])
        least = eigh(matmul(root.T, matmul(self.laplacian(y), root)))[0].min(initial=0)
        share = _CERTAIN if self.null.shape[1] == 1 else _CERTAIN_ON_A_FACE
        margin = inner(share * np.abs(y) + _ROUNDING * norm(y) * fixed, self.squares)
        return bool(inner(y - least * fixed, self.squares) < -margin)


class Embedding:
    """Points as the rows of P, with stresses y. The errors are computed when first read.

    Without `y`, the stresses are the misses, as for unit weights. `ray` holds other stresses
    that may refute the fixed distances.
    """

    def __init__(
        self, graph: DistanceGraph, P: Array, y: Array | None = None, ray: Array | None = None
    ) -> None:
        self.graph, self.P, self._y, self.ray = graph, P, y, ray

    @cached_property
    def _lengths(self) -> Array:
        return self.graph.products(self.P, self.P)

    @cached_property
    def y(self) -> Array:
        """The stress of each edge."""
        return self._lengths - self.graph.squares if self._y is None else self._y

    @cached_property
    def miss(self) -> float:
        """The relative residual of K(X) - d = y / w."""
        graph = self.graph
        misses = self._lengths - graph.squares - graph.compliance * self.y
        return norm(misses / ((1 + graph.compliance) * graph.edge_scales))

    @cached_property
    def stationarity(self) -> float:
        """The error of a local minimum: the worse of the residuals of the edges and of ZP = 0."""
        graph, P = self.graph, self.P
        imbalance = norm(graph.project(graph.forces(self.y, P))) / (norm(P) or 1.0)
        return max(self.miss, imbalance / graph.force_scale)

    @cached_property
    def error(self) -> float:
        """The worst of three relative residuals: the edges, <X, Z> = 0 and Z psd."""
        graph, y = self.graph, self.y
        gap = abs(inner(y, self._lengths)) / (graph.force_scale * (inner(self.P, self.P) or 1.0))
        return float(max(self.miss, gap, graph.descents(y, 1)[0].max(initial=0)))


def principal_axes(P: Array) -> Array:
    """P turned so that its columns are orthogonal and shrink, without those that are nothing."""
    if P.size == 0:
        return P
    U, values, _ = scipy.linalg.svd(P, full_matrices=False, check_finite=False)
    return np.ascontiguousarray((U * values)[:, values > _NEGLIGIBLE * values[0]])
