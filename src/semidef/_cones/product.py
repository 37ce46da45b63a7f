"""The product of a problem's cones, with the interface of a single one.

Its vectors hold the free entries first, and then each group's. Free entries have z = 0 and no
complementarity: a linear system finds their dx, and their part of dz is its error.
"""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, Self

import numpy as np

from semidef._cones.group import Group, Members, Move, Pair, Scaled, Scaling
from semidef._cones.layout import Layout
from semidef._linalg.arrays import Array, Indices, Mask, Sparse, ranges
from semidef._linalg.compressed import take_columns


class ProductCone:
    """Cones sorted into groups. Given `used`, large blocks keep only those entries.

    The cones that hold an entry `touched` by Q form groups of their own, which are `coupled`.
    """

    def __init__(
        self,
        layout: Layout,
        A: Sparse,
        used: Mask | None = None,
        touched: Mask | None = None,
        logdet: Array | None = None,
    ) -> None:
        touched = None if touched is None else layout.closure(touched)
        logdet = np.zeros(len(layout.cones)) if logdet is None else logdet
        self.groups: list[Group] = []
        for (kind, weighted), blocks in _sorted_blocks(layout, logdet > 0).items():
            alone = layout.n[blocks] >= kind.least_alone
            together = blocks[~alone]
            parts = [entries := ranges(layout.starts[together], layout.sizes[together])]
            if touched is not None:
                parts = [entries[touched[entries] == side] for side in (False, True)]
            for start, stop in (layout.starts[k : k + 2] for k in blocks[alone].tolist()):
                parts.append(np.arange(start, stop))
                if used is not None and not weighted:
                    parts[-1] = parts[-1][used[start:stop] | (layout.identity[start:stop] != 0)]
            self.groups += [kind(_members(layout, A, own, logdet)) for own in parts if len(own)]
        self.coupled = [touched is not None and bool(touched[g.positions[0]]) for g in self.groups]

        free = layout.free.nonzero()[0]
        self.free, self.free_zeros = len(free), np.zeros(len(free))
        self.positions = np.concatenate([free, *(group.positions for group in self.groups)])
        ends = list(accumulate((len(group.positions) for group in self.groups), initial=self.free))
        self.slices = list(map(slice, ends, ends[1:]))
        self.degree = sum(group.degree for group in self.groups)

    def identity(self) -> Array:
        """The point e, which is zero on the free entries."""
        return np.concatenate([np.zeros(self.free), *(group.e for group in self.groups)])

    def pair(self, x: Array, z: Array, scaling: Scaling) -> "ProductPair | None":
        """The pair at (x, z), or None if that is not interior."""
        parts = [g.pair(x[s], z[s], scaling) for g, s in zip(self.groups, self.slices, strict=True)]
        return self._joined(x[: self.free], parts)

    def pair_of_flat(self, x: Array, z: Array, scaling: Scaling) -> "ProductPair | None":
        """The same for a point of the problem. A group gets all of its x, kept or not."""
        parts = [g.pair(x[g.all_positions], z[g.positions], scaling) for g in self.groups]
        return self._joined(x[self.positions[: self.free]], parts)

    def _joined(self, free: Array, parts: list[Pair | None]) -> "ProductPair | None":
        pairs = [part for part in parts if part is not None]
        return ProductPair(self, free, pairs) if len(pairs) == len(parts) else None


def _sorted_blocks(layout: Layout, weighted: Mask) -> dict[tuple[type[Group], bool], Indices]:
    """The numbers of the blocks of each kind of group, with and without a weight."""
    blocks: dict[tuple[type[Group], bool], list[int]] = {}
    for k, (cone, has_weight) in enumerate(zip(layout.simplest, weighted.tolist(), strict=True)):
        if not cone._is_free:
            assert cone._group is not None
            blocks.setdefault((cone._group, has_weight), []).append(k)
    return {key: np.array(numbers) for key, numbers in blocks.items()}


def _members(layout: Layout, A: Sparse, positions: Indices, logdet: Array) -> Members:
    bounds = positions.searchsorted(layout.starts)
    blocks = (bounds[1:] - bounds[:-1]).nonzero()[0]
    cones, columns = [layout.cones[k] for k in blocks.tolist()], take_columns(A, positions)
    weights = logdet[blocks] if logdet[blocks[0]] else None
    return Members(cones, layout.starts[blocks], layout.n[blocks], positions, columns, weights)


@dataclass(slots=True)
class ProductMove:
    """A change of the whole point, with each group's move."""

    dx: Array
    dz: Array
    parts: list[Move]

    def plus(self, other: "ProductMove", weight: float = 1.0) -> "ProductMove":
        """self + weight * other."""
        parts = [a.plus(b, weight) for a, b in zip(self.parts, other.parts, strict=True)]
        return ProductMove(self.dx + weight * other.dx, self.dz + weight * other.dz, parts)


class ProductPair:
    """A `Pair` for each group, and the free entries. An rhs is a list with each group's."""

    def __init__(self, cone: ProductCone, free: Array, parts: list[Pair]) -> None:
        self.cone, self.free, self.parts = cone, free, parts
        self._zeros = cone.free_zeros
        self.x = _join(free, [part.x for part in parts])
        self.z = _join(self._zeros, [part.z for part in parts])

    def rhs(self, mu: float, predictor: ProductMove | None = None) -> list[Any]:
        if predictor is None:
            return [part.rhs(mu, None) for part in self.parts]
        return [p.rhs(mu, move) for p, move in zip(self.parts, predictor.parts, strict=True)]

    def preview(self, rhs: list[Any] | None, dz: Array | None, kept: Container[int] = ()) -> Array:
        """rhs - W dz, as far as A sees it. It is zero on free entries and `kept` groups."""
        previews = [
            np.zeros(len(part.x))
            if k in kept
            else part.preview(rhs and rhs[k], None if dz is None else dz[span])
            for k, (part, span) in enumerate(zip(self.parts, self.cone.slices, strict=True))
        ]
        return _join(self._zeros, previews)

    def move(
        self, rhs: list[Any] | None, dz: Array, dx_free: Array, u: Mapping[int, Array] = {}
    ) -> ProductMove:
        """The move with dx = rhs - W dz, but with dx = Gu in the groups whose u is given."""
        moves = [
            part.complete(u[k], dz[span]) if k in u else part.move(rhs and rhs[k], dz[span])
            for k, (part, span) in enumerate(zip(self.parts, self.cone.slices, strict=True))
        ]
        return ProductMove(_join(dx_free, [move.dx for move in moves]), dz, moves)

    def given(self, dx: Array, dz: Array) -> ProductMove:
        spans = zip(self.parts, self.cone.slices, strict=True)
        return ProductMove(dx, dz, [part.given(dx[span], dz[span]) for part, span in spans])

    def step_limits(self, move: ProductMove, accuracy: float = 1e-3) -> tuple[float, float]:
        primal = dual = 2.0
        for part, own in zip(self.parts, move.parts, strict=True):
            limits = part.step_limits(own, accuracy)
            primal, dual = min(primal, limits[0]), min(dual, limits[1])
        return primal, dual

    def advance(self, move: ProductMove, primal: float, dual: float) -> Self | None:
        parts = []
        for part, own in zip(self.parts, move.parts, strict=True):
            if (moved := part.advance(own, primal, dual)) is None:
                return None
            parts.append(moved)
        free = self.free + primal * move.dx[: self.cone.free] if self.cone.free else self.free
        return type(self)(self.cone, free, parts)

    def gap(self) -> float:
        return sum([part.gap() for part in self.parts])

    def gap_after(self, move: ProductMove, primal: float, dual: float) -> float:
        moves = zip(self.parts, move.parts, strict=True)
        return sum(part.gap_after(own, primal, dual) for part, own in moves)

    def add_schur(self, M: Array) -> None:
        for part in self.parts:
            part.add_schur(M)

    # G is the identity on the free entries.

    def scale(self, dz: Array) -> Array:
        spans = zip(self.parts, self.cone.slices, strict=True)
        return _join(dz[: self.cone.free], [part.scale(dz[span]) for part, span in spans])

    def unscale(self, u: Array) -> Array:
        spans = zip(self.parts, self.cone.slices, strict=True)
        return _join(u[: self.cone.free], [part.unscale(u[span]) for part, span in spans])

    def complete(self, u: Array, dz: Array) -> ProductMove:
        parts = {k: u[span] for k, span in enumerate(self.cone.slices)}
        return self.move(None, dz, u[: self.cone.free], parts)

    def scaled_rows(self, m: int) -> Array:
        """AG, without the free entries, for `Scaled` pairs."""
        free = self.cone.free
        rows = np.zeros((m, len(self.x) - free))
        for part, span in zip(self.parts, self.cone.slices, strict=True):
            assert isinstance(part, Scaled)
            part.write_rows(rows[:, span.start - free : span.stop - free])
        return rows


def _join(free: Array, parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 and not len(free) else np.concatenate([free, *parts])
