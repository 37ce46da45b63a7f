"""The product of a problem's cones, with the interface of a single one.

Its vectors hold the free entries first, and then each group's. Free entries have z = 0 and no
complementarity: a linear system finds their dx, and their part of dz is its error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from semidef._cones.columns import take_columns
from semidef._cones.kinds import PSD, Cone, Free, Nonnegative, SecondOrder, offsets
from semidef._cones.orthant import Orthant
from semidef._cones.protocols import Group, Move, Pair, Scaled, Scaling
from semidef._cones.second_order import SecondOrderCones
from semidef._cones.semidefinite import LARGE_ORDER, SemidefiniteBlocks
from semidef._linalg.arrays import Array, Indices, Mask, Sparse, ranges
from semidef._linalg.svec import diagonal_positions


class ProductCone:
    """Cones sorted into groups. Given `used`, large blocks keep only those entries.

    The cones that hold an entry `touched` by Q form groups of their own, which are `coupled`.
    """

    def __init__(
        self,
        cones: Sequence[Cone],
        A: Sparse,
        used: Mask | None = None,
        touched: Mask | None = None,
    ) -> None:
        bounds = offsets(cones)
        starts, sizes = bounds[:-1], np.diff(bounds)
        codes = {Free: 0, Nonnegative: 1, SecondOrder: 2, PSD: 3}
        kind, order = np.array([(codes[type(c)], c.n) for c in cones], np.int64).reshape(-1, 2).T
        kind[(order == 1) & (kind > 0)] = codes[Nonnegative]
        large = (kind == codes[PSD]) & (order >= LARGE_ORDER)

        touched = np.zeros(bounds[-1], dtype=bool) if touched is None else touched
        coupled = np.logical_or.reduceat(touched, starts) if len(starts) else touched
        orthant = ranges(starts[kind == codes[Nonnegative]], sizes[kind == codes[Nonnegative]])

        def entries(chosen: Mask) -> tuple[Indices, Sparse]:
            positions = ranges(starts[chosen], sizes[chosen])
            return positions, take_columns(A, positions)

        self.groups: list[Group] = []
        self.coupled: list[bool] = []
        for side in (False, True) if coupled.any() else (False,):
            if len(positions := orthant[touched[orthant] == side]):
                self.groups.append(Orthant(positions, take_columns(A, positions)))
            if (chosen := (kind == codes[SecondOrder]) & (coupled == side)).any():
                positions, columns = entries(chosen)
                self.groups.append(SecondOrderCones(positions, sizes[chosen], columns))
            if (chosen := (kind == codes[PSD]) & ~large & (coupled == side)).any():
                positions, columns = entries(chosen)
                self.groups.append(
                    SemidefiniteBlocks(positions, starts[chosen], order[chosen], columns)
                )
            self.coupled += [side] * (len(self.groups) - len(self.coupled))
        self.coupled += coupled[large].tolist()
        for k in np.flatnonzero(large):
            span = slice(starts[k], bounds[k + 1])
            kept = np.ones(sizes[k], dtype=bool) if used is None else used[span].copy()
            kept[diagonal_positions(order[k])] = True
            positions, one = starts[k] + np.flatnonzero(kept), slice(k, k + 1)
            columns = take_columns(A, positions)
            self.groups.append(SemidefiniteBlocks(positions, starts[one], order[one], columns))

        free = ranges(starts[kind == codes[Free]], sizes[kind == codes[Free]])
        self.free = len(free)
        self.positions = np.concatenate([free, *(group.positions for group in self.groups)])
        ends = np.cumsum([self.free, *(len(group.positions) for group in self.groups)]).tolist()
        self.slices = list(map(slice, ends, ends[1:]))
        self.degree = sum(group.degree for group in self.groups)

    def identity(self) -> Array:
        """The point e, which is zero on the free entries."""
        return np.concatenate([np.zeros(self.free), *(group.identity() for group in self.groups)])

    def pair(self, x: Array, z: Array, scaling: Scaling) -> "ProductPair | None":
        """The pair at (x, z), or None if that is not interior."""
        parts = [g.pair(x[s], z[s], scaling) for g, s in zip(self.groups, self.slices, strict=True)]
        pairs = [part for part in parts if part is not None]
        return ProductPair(self, x[: self.free], pairs) if len(pairs) == len(parts) else None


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
    """A `Pair` for each group, and the free entries. An aim is a list with each group's."""

    def __init__(self, cone: ProductCone, free: Array, parts: list[Pair]) -> None:
        self.cone, self.free, self.parts = cone, free, parts
        self._zeros = np.zeros(cone.free)
        self.x = _join(free, [part.x for part in parts])
        self.z = _join(self._zeros, [part.z for part in parts])

    def aim(self, mu: float, predictor: ProductMove | None = None) -> list[Any]:
        if predictor is None:
            return [part.aim(mu, None) for part in self.parts]
        return [p.aim(mu, move) for p, move in zip(self.parts, predictor.parts, strict=True)]

    def preview(self, aim: list[Any] | None, dz: Array | None) -> Array:
        """aim - W dz on the entries that A reads, and zero on the free ones."""
        previews = [
            part.preview(None if aim is None else aim[k], None if dz is None else dz[span])
            for k, (part, span) in enumerate(zip(self.parts, self.cone.slices, strict=True))
        ]
        return _join(self._zeros, previews)

    def move(self, aim: list[Any] | None, dz: Array, dx_free: Array) -> ProductMove:
        moves = [
            part.move(None if aim is None else aim[k], dz[span])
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
        return type(self)(self.cone, self.free + primal * move.dx[: self.cone.free], parts)

    def gap(self) -> float:
        return sum(part.gap() for part in self.parts)

    def gap_after(self, move: ProductMove, primal: float, dual: float) -> float:
        moves = zip(self.parts, move.parts, strict=True)
        return sum(part.gap_after(own, primal, dual) for part, own in moves)

    def add_schur(self, M: Array) -> None:
        for part in self.parts:
            part.add_schur(M)

    # The rest needs `Scaled` pairs. G is the identity on the free entries.

    @cached_property
    def _scaled(self) -> list[tuple[Scaled, slice]]:
        assert all(isinstance(part, Scaled) for part in self.parts)
        return list(zip(self.parts, self.cone.slices, strict=True))  # type: ignore[arg-type]

    def scale(self, dz: Array) -> Array:
        return _join(dz[: self.cone.free], [part.scale(dz[span]) for part, span in self._scaled])

    def unscale(self, u: Array) -> Array:
        return _join(u[: self.cone.free], [part.unscale(u[span]) for part, span in self._scaled])

    def complete(self, u: Array, dz: Array) -> ProductMove:
        moves = [part.complete(u[span], dz[span]) for part, span in self._scaled]
        return ProductMove(_join(u[: self.cone.free], [move.dx for move in moves]), dz, moves)

    def scaled_rows(self, m: int) -> Array:
        """AG, without the free entries."""
        free = self.cone.free
        rows = np.zeros((m, len(self.x) - free))
        for part, span in self._scaled:
            part.write_rows(rows[:, span.start - free : span.stop - free])
        return rows


def _join(free: Array, parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 and not len(free) else np.concatenate([free, *parts])
