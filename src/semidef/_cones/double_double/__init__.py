"""The symmetric cones in double-double arithmetic."""

from collections.abc import Iterator
from copy import copy
from typing import Any

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.double_double.matrices import MatrixBlocks
from semidef._cones.double_double.pairs import Blocks, FineGroup
from semidef._cones.double_double.vectors import LorentzBlocks, OrthantBlocks
from semidef._cones.kinds import PSD, Hermitian, Nonnegative, SecondOrder
from semidef._cones.layout import Layout
from semidef._cones.product import ProductCone
from semidef._linalg.arrays import Indices, ranges
from semidef._linalg.double_double.array import DoubleDouble, DoubleDoubleRows

_KINDS: dict[type[Cone], type[Blocks]] = {
    Nonnegative: OrthantBlocks,
    SecondOrder: LorentzBlocks,
    PSD: MatrixBlocks,
    Hermitian: MatrixBlocks,
}


def without_double_double(layout: Layout) -> Cone | None:
    """The first cone that has no double-double form."""
    return next((c for c in layout.simplest if not c._is_free and type(c) not in _KINDS), None)


def refined_cone(cone: ProductCone, layout: Layout, A: DoubleDoubleRows) -> ProductCone:
    """The same product with double-double pairs. A has the columns of the layout."""
    fine = copy(cone)
    fine.groups = []
    for group in cone.groups:
        parts = [
            (np.searchsorted(group.positions, own), blocks, DoubleDoubleRows(A.matrix[:, own]))
            for own, blocks in _alike(layout, np.unique(layout.block_of(group.positions)))
        ]
        fine.groups.append(FineGroup(group, parts))
    return fine


def fine_violation(layout: Layout, v: DoubleDouble, *, dual: bool) -> float:
    """`Layout.violation`. Where doubles cannot tell it, it is a bound within a factor of 4."""
    rough = layout.violation(v.high, dual=dual)
    if not rough < 1e-12 * np.abs(v.high).max(initial=0):
        return rough
    parts = list(_alike(layout, np.flatnonzero(~layout.is_free)))
    worst = float(np.abs(v.high[layout.free]).max(initial=0)) if dual else 0.0
    return max([worst, *(b.violation(v[own], layout.identity[own]) for own, b in parts)])


def _alike(layout: Layout, numbers: Indices) -> Iterator[tuple[Indices, Blocks]]:
    """The positions and the `Blocks` of each kind of these cones, and of each order of matrix."""
    sorts: dict[Any, list[int]] = {}
    for k in numbers.tolist():
        cone = layout.simplest[k]
        sorts.setdefault(cone if cone._is_matrix else type(cone), []).append(k)
    for own in sorts.values():
        cone, sizes = layout.simplest[own[0]], layout.sizes[own]
        yield ranges(layout.starts[own], sizes), _KINDS[type(cone)](cone, sizes)
