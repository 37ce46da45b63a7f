"""A product of cones on the flat vector, with the interface of a single one."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse

from semidef._cones.cone import Cone, Geometry
from semidef._cones.projection import ProductProjection
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.vectors import largest

# Below these numbers of blocks and entries, making a layout is a good part of a solve.
_FEW_BLOCKS, _FEW_ENTRIES = 40, 4000


def shared_layout(cones: tuple[Cone, ...]) -> "Layout":
    """The layout of these cones. Small ones are kept, since small problems come in series."""
    is_small = len(cones) <= _FEW_BLOCKS and sum(cone.size for cone in cones) <= _FEW_ENTRIES
    return (is_small and _kept_layout(cones)) or Layout(cones)


@lru_cache(maxsize=32)
def _kept_layout(cones: tuple[Cone, ...]) -> "Layout | None":
    """None with a pattern, whose sparse factor two threads must not share."""
    return Layout(cones) if all(cone._whole is cone for cone in cones) else None


class Layout:
    """Block k holds the entries from `starts[k]` up to `starts[k + 1]`. Do not write to its arrays.

    `orders` is n for a block that is a matrix, and 0 for the others.
    """

    def __init__(self, cones: Sequence[Cone]) -> None:
        self.cones = cones
        facts = [(c.size, c.n, c._is_matrix, c._is_separable, c._is_free) for c in cones]
        self.sizes, self.n, *flags = np.array(facts, np.int64).reshape(-1, 5).T.copy()
        self.is_matrix, self.is_separable, self.is_free = (flag > 0 for flag in flags)
        self.orders = self.n * self.is_matrix
        self.starts: Indices = np.concatenate([[0], np.cumsum(self.sizes)])
        self.size = int(self.starts[-1])
        self.is_linear = bool(self.is_separable.all())

    @cached_property
    def _kinds(self) -> dict[type[Geometry], list[int]]:
        blocks: dict[type[Geometry], list[int]] = {}
        for k, cone in enumerate(self.cones):
            blocks.setdefault(cone._geometry, []).append(k)
        return blocks

    @cached_property
    def geometries(self) -> list[Geometry]:
        """One for each kind of cone that the product has."""
        return [
            kind(self.starts[own], self.sizes[own], self.n[own]).of([self.cones[k] for k in own])
            for kind, own in self._kinds.items()
        ]

    @cached_property
    def simplest(self) -> list[Cone]:
        """The cones, each as the kind that is cheapest to work with."""
        return [cone._simplest() for cone in self.cones]

    @cached_property
    def real_orders(self) -> Indices:
        """`orders`, with 0 for the complex matrices too."""
        return self.orders * np.array([not cone._is_complex for cone in self.cones], bool)

    @cached_property
    def logarithms(self) -> Indices:
        """The places of the triples that say t <= log d when they are (t, 1, d), one to a line."""
        blocks = zip(self.cones, self.starts.tolist(), strict=False)
        found = [start + own for cone, start in blocks if (own := cone._logarithms()) is not None]
        return np.concatenate([np.zeros((0, 3), np.int64), *found])

    @cached_property
    def has_faces(self) -> Mask:
        """The blocks whose cones know their faces."""
        return np.array([type(cone)._exposes is not Cone._exposes for cone in self.cones], bool)

    @cached_property
    def free(self) -> Mask:
        """The entries that may have any value."""
        return np.repeat(self.is_free, self.sizes)

    @cached_property
    def orthant(self) -> Mask:
        """The entries that are only bound to be nonnegative."""
        return np.repeat(self.is_separable & ~self.is_free, self.sizes)

    @cached_property
    def runs(self) -> Indices:
        """The number of each entry's factor: one for each entry if separable, else for a block."""
        leads = np.repeat(self.is_separable, self.sizes)
        leads[self.starts[:-1]] = True
        return (leads.cumsum() - 1).astype(np.intc)

    def block_of(self, positions: Indices) -> Indices:
        """The number of the block that holds each of these entries."""
        return self.starts.searchsorted(positions, "right") - 1

    def closure(self, chosen: Mask) -> Mask:
        """These entries, and all that share with one a block that is not separable."""
        whole = np.logical_or.reduceat(chosen, self.starts[:-1]) & ~self.is_separable
        return chosen | whole.repeat(self.sizes)

    def without(self, dropped: Mask) -> tuple[Cone, ...]:
        """The cones that are left when these entries of separable blocks are dropped."""
        losses = np.add.reduceat(dropped, self.starts[:-1], dtype=np.int64).tolist()
        return tuple(
            cone._resized(cone.n - loss) if loss else cone
            for cone, loss in zip(self.cones, losses, strict=True)
            if loss < cone.size
        )

    @cached_property
    def identity(self) -> Array:
        """The point e. It is zero on free blocks."""
        return self._joined([part.identity() for part in self.geometries])

    def witnessed(self, factors: Mapping[Cone, Array]) -> "Layout":
        """The same layout, whose violations take account of a solution's factors."""
        if not factors:
            return self
        found = copy.copy(self)
        found.geometries = [part.witnessed(factors) for part in self.geometries]
        return found

    def violation(self, v: Array, *, dual: bool = False) -> float:
        """Minus the least eigenvalue of v in any block, or 0. The dual of a free block is zero."""
        if not largest(v) < math.inf:
            return math.inf
        return max([0.0, *(part.violation(v[part.positions], dual) for part in self.geometries)])

    def is_inside(self, v: Array, *, dual: bool = False) -> bool:
        """Whether finite v is in the cone, with definite matrices. It needs no eigenvalues."""
        return all(part.is_inside(v[part.positions], dual) for part in self.geometries)

    def log_det(self, weights: Array, v: Array) -> float:
        """The sum of w log det over the blocks whose weight w is positive, or minus infinity."""
        parts = zip(self.geometries, (weights[own] for own in self._kinds.values()), strict=True)
        return sum(part.log_det(v[part.positions], own) for part, own in parts if own.any())

    def weighted_trace(self, weights: Array | None, v: Array) -> float:
        """The trace of v on the blocks with a weight. Along such a ray, log det has no bound."""
        if weights is None:
            return 0.0
        return float(np.add.reduceat(self.identity * v, self.starts[:-1])[weights > 0].sum())

    def log_terms(self, weights: Array | None, x: Array, z: Array) -> tuple[float, float]:
        """What the weights add to the objective of a minimisation, and to its dual objective.

        <x, z> plus the first minus the second is the gap. It is zero where XZ = wI on each block.
        """
        if weights is None:
            return 0.0, 0.0
        constant = float((self.n * weights) @ (1 - np.log(np.where(weights > 0, weights, 1))))
        return -self.log_det(weights, x), self.log_det(weights, z) + constant

    def largest(self, v: Array) -> float:
        """The largest magnitude of an entry, as the caller would write it."""
        return max([0.0, *(part.largest(v[part.positions]) for part in self.geometries)])

    def normals(self, v: Array, threshold: float, *, dual: bool) -> Callable[[Array], Array]:
        """The orthogonal projection on the span of the normals that v is within `threshold` of."""
        maps = [(p.normals(v[p.positions], threshold, dual), p.positions) for p in self.geometries]
        return lambda d: self._joined([project(d[positions]) for project, positions in maps])

    def project(
        self, v: Array, near: ProductProjection | None = None, weights: Array | None = None
    ) -> ProductProjection:
        """The nearest point of the cones. `near`, an earlier one for a nearby v, may save work.

        With `weights`, it minimises |x - v|^2 / 2 - `log_det`(weights, x).
        """
        parts = []
        for k, (part, blocks) in enumerate(zip(self.geometries, self._kinds.values(), strict=True)):
            if weights is not None and weights[blocks].any():
                parts.append(part.project_with_logs(v[part.positions], weights[blocks]))
            else:
                parts.append(part.project(v[part.positions], near.parts[k] if near else None))
        return ProductProjection(parts, [part.positions for part in self.geometries])

    @cached_property
    def axes(self) -> tuple[Indices, Indices]:
        """Numbers (i, j) for each entry, such that its scaling by d_i d_j keeps the cones."""
        if len(self.geometries) == 1:
            return self.geometries[0].axes
        (left, right), first = np.empty((2, self.size), np.intc), 0
        for part in self.geometries:
            left[part.positions], right[part.positions] = (first + own for own in part.axes)
            first += int(part.axes[1][-1]) + 1
        return left, right

    @cached_property
    def diagonal(self) -> tuple[Indices, Indices]:
        """The entries (i, i), and their axes i."""
        entries = np.flatnonzero(self.axes[0] == self.axes[1])
        return entries, self.axes[0][entries]

    @cached_property
    def dual_maps(self) -> tuple[Sparse, Sparse] | None:
        """A symmetric M that takes the dual cones onto the cones, and its inverse; None for I.

        Free entries stay as they are.
        """
        parts = [(part.positions, maps) for part in self.geometries if (maps := part.dual_maps())]
        if not parts:
            return None
        index = np.arange(self.size)
        own = [
            (index[place][rows], index[place][columns], both)
            for place, (rows, columns, both) in parts
        ]
        others = np.delete(index, np.concatenate([rows for rows, _, _ in own]))
        rows, columns, both = map(
            np.hstack, zip(*own, (others, others, np.ones((2, len(others)))), strict=True)
        )
        M, inverse = (
            scipy.sparse.csr_array((v[v != 0], (rows[v != 0], columns[v != 0]))) for v in both
        )
        return M, inverse

    @cached_property
    def _axis_count(self) -> int:
        return int(self.diagonal[1].max(initial=-1)) + 1

    def heads(self, sizes: Array) -> Array:
        """For each axis i, the largest of the `sizes` of its entries (i, i)."""
        entries, axes = self.diagonal
        heads = np.zeros(self._axis_count)
        np.maximum.at(heads, axes, sizes[entries])
        return heads

    def spread(self, d: Array) -> Array:
        """d_i d_j for each entry."""
        return d[self.axes[0]] * d[self.axes[1]]

    def envelope(self, sizes: Array) -> Array:
        """The natural size of each entry: at least the geometric mean of its two heads."""
        if self.is_linear:
            return sizes
        return np.maximum(sizes, self.spread(np.sqrt(self.heads(sizes))))

    def _joined(self, parts: list[Array]) -> Array:
        v = np.empty(self.size)
        for geometry, part in zip(self.geometries, parts, strict=True):
            v[geometry.positions] = part
        return v
