"""From a caller's table of distances to connected graphs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from semidef._linalg.arrays import Array, Indices, Mask, real_array
from semidef._linalg.dense import norm
from semidef._models.distances.graph import DistanceGraph
from semidef._models.square import SymmetricTable, require_room

# The n x n matrices that a fit holds at its peak.
_MATRICES = 8
# A squared distance below this share of the largest is the rounding of |p|^2 + |q|^2 - 2 p.q.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class KnownDistances:
    """The edges that count, with tail < head. Lengths are in units of `unit`."""

    table: SymmetricTable
    tails: Indices
    heads: Indices
    squares: Array
    weights: Array  # H, and not its square
    fixed: Mask
    unit: float

    def components(self) -> Iterator[tuple[Indices, DistanceGraph | None, float]]:
        """The points of each component, its graph unless they coincide, and its unit of length."""
        order = len(self.table.values)
        links = scipy.sparse.coo_array(
            (np.ones(len(self.tails)), (self.tails, self.heads)), (order, order)
        )
        count, component = connected_components(links, directed=False)
        position, of_edge = np.zeros(order, dtype=np.intp), component[self.tails]
        for k in range(count):
            members, edges = np.flatnonzero(component == k), np.flatnonzero(of_edge == k)
            position[members] = np.arange(len(members))
            if not self.squares[edges].any():
                yield members, None, 1.0
                continue
            mean = self.squares[edges].mean()
            ends = position[self.tails[edges]], position[self.heads[edges]]
            constant = np.full((len(members), 1), len(members) ** -0.5)
            graph = DistanceGraph(
                *ends, self.squares[edges] / mean, self._compliance(edges), constant
            )
            yield members, graph, float(np.sqrt(mean))

    def _compliance(self, edges: Indices) -> Array:
        weights, soft = self.weights[edges], ~self.fixed[edges]
        compliance = np.zeros(len(edges))
        if soft.any():
            compliance[soft] = (np.median(weights[soft]) / weights[soft]).clip(1e-100, 1e100) ** 2
        return compliance

    def residual(self, squares: Array) -> float:
        """norm(H o (fit - D)) over both triangles, for the squared lengths of the edges."""
        return 2**0.5 * norm(self.weights * (squares - self.squares)) * self.unit * self.unit


def known_distances(D: Any, squared: bool, weights: Any, fixed: Any) -> KnownDistances:
    """Check the arguments of `fit_distances`."""
    require_room(D, "D", _MATRICES)
    table = SymmetricTable.read(_with_gaps(D) if scipy.sparse.issparse(D) else D, "D")
    values = table.values
    largest = float(np.abs(np.nan_to_num(values)).max()) or 1.0
    rounding = largest * (_ROUNDING if squared else _ROUNDING**0.5)
    table.refuse(values < -_ROUNDING * largest, "D", values, "but a distance cannot be negative")
    cause = "but the distance from a point to itself is 0"
    table.refuse(np.diag(values.diagonal() > rounding), "D", values, cause)
    np.fill_diagonal(values, np.nan)  # so that its weight is ignored, which 1 / D makes infinite
    H = ~np.isnan(values) if weights is None else table.weights(weights)
    mask = table.fixed(fixed)
    tails, heads = np.nonzero(np.triu((H > 0) | mask, 1))
    lengths = np.maximum(values[tails, heads] / largest, 0.0)
    return KnownDistances(
        table,
        np.ascontiguousarray(tails),
        np.ascontiguousarray(heads),
        lengths if squared else lengths**2,
        H[tails, heads].astype(float),
        mask[tails, heads],
        largest**0.5 if squared else largest,
    )


def _with_gaps(D: Any) -> Array:
    """A sparse matrix as a dense one that is unknown where nothing is stored."""
    dense = real_array(D, "D")
    if dense.ndim != 2:
        return dense
    # Block and diagonal formats pad with zeros, which are no measurements.
    entries = (D if D.format not in ("bsr", "dia") else scipy.sparse.coo_array(dense)).tocoo()
    known = np.zeros(dense.shape, dtype=bool)
    known[entries.row, entries.col] = True
    return np.where(known, dense, np.nan)
