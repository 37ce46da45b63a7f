"""A `Group` and its `Pair` in double-double, for the direction of Nesterov and Todd.

The scaling G takes x and z to one point, lam = G^-1 x = G'z, whose eigenvalues are all about the
root of mu. So only G and the linear equations need more digits. The right-hand side and the step
lengths are those of the float64 group at (lam, lam).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.group import Group, Move, Scaled, Scaling
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import inner
from semidef._linalg.double_double.array import FINE_EPSILON, DoubleDouble, DoubleDoubleRows

NESTEROV_TODD = Scaling("nt", factored=True)


class Blocks(ABC):
    """Cones like `cone`, of these `sizes`. Each kind has its own form of the scaling G."""

    A: DoubleDoubleRows

    def __init__(self, cone: Cone, sizes: Indices) -> None:
        self.cone, self.sizes = cone, sizes

    def constrain(self, A: DoubleDoubleRows) -> None:
        """Take the columns of A, which `add_schur` and `write_rows` need."""
        self.A = A

    @abstractmethod
    def is_interior(self, v: DoubleDouble) -> bool: ...

    def violation(self, v: DoubleDouble, e: Array) -> float:
        """0, or a t that makes v + te interior, while t / 4 does not."""
        size = float(np.abs(v.high).max())
        if not size or self.is_interior(v):
            return 0.0
        low, high = -3, 55
        while high - low > 1:
            middle = (low + high) // 2
            is_enough = self.is_interior(v + FINE_EPSILON * size * 4.0**middle * e)
            low, high = (low, middle) if is_enough else (middle, high)
        return FINE_EPSILON * size * 4.0**high if high < 55 else math.inf

    @abstractmethod
    def scaling(self, x: DoubleDouble, z: DoubleDouble) -> tuple[Any, Array] | None:
        """G and lam, or None if (x, z) is not interior."""

    @abstractmethod
    def scale(self, G: Any, dz: DoubleDouble) -> DoubleDouble:
        """G'dz."""

    def unscale(self, G: Any, u: DoubleDouble) -> DoubleDouble:
        """Gu."""
        return self.scale(G, u)

    @abstractmethod
    def add_schur(self, G: Any, M: DoubleDouble) -> None:
        """Add AGG'A' to the upper triangle of M."""

    def write_rows(self, G: Any, entries: Indices, out: DoubleDouble) -> None:
        """Write AG to these columns of `out`, which hold zeros."""
        out[:, entries] = self.scale(G, DoubleDouble(self.A.matrix.toarray()))


class FineGroup(Group):
    """A `rough` group in parts: for each, its entries, its blocks and their columns of A."""

    def __init__(
        self, rough: Group, parts: Sequence[tuple[Indices, Blocks, DoubleDoubleRows]]
    ) -> None:
        vars(self).update(vars(rough))
        self.rough, self.parts = rough, [(entries, blocks) for entries, blocks, _ in parts]
        for _, blocks, A in parts:
            blocks.constrain(A)

    def pair(self, x: Any, z: Any, scaling: Scaling = NESTEROV_TODD) -> "FinePair | None":
        factors, lam = [], np.empty(len(x))
        for entries, blocks in self.parts:
            if (found := blocks.scaling(x[entries], z[entries])) is None:
                return None
            factors.append(found[0])
            lam[entries] = found[1]
        centre = self.rough.pair(lam, lam, NESTEROV_TODD) if np.isfinite(lam).all() else None
        return FinePair(self, x, z, factors, centre) if isinstance(centre, Scaled) else None


class FinePair(Scaled):
    """Its vectors are double-double. `centre` is the float64 pair at (lam, lam)."""

    def __init__(
        self, group: FineGroup, x: Any, z: Any, factors: list[Any], centre: Scaled
    ) -> None:
        self.group, self.x, self.z, self.centre = group, x, z, centre
        self.parts = [(*part, G) for part, G in zip(group.parts, factors, strict=True)]

    def scale(self, dz: Any) -> Any:
        return self._mapped("scale", DoubleDouble(dz))

    def unscale(self, u: Any) -> Any:
        return self._mapped("unscale", DoubleDouble(u))

    def _mapped(self, name: str, v: DoubleDouble) -> DoubleDouble:
        image = DoubleDouble(np.zeros(len(v)))
        for entries, blocks, G in self.parts if v.pairs.any() else ():
            image[entries] = getattr(blocks, name)(G, v[entries])
        return image

    def _at_centre(self, move: Move) -> Move:
        return self.centre.given(np.asarray(move.u), np.asarray(move.v))

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        return self.centre.unscale(self.centre.rhs(mu, predictor and self._at_centre(predictor)))

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        return self.centre.step_limits(self._at_centre(move), accuracy)

    def gap(self) -> float:
        return inner(self.centre.x, self.centre.z)

    def gap_after(self, move: Move, primal: float, dual: float) -> float:
        lam = self.centre.x
        return inner(lam + primal * np.asarray(move.u), lam + dual * np.asarray(move.v))

    def given(self, dx: Array, dz: Array) -> Move:
        raise NotImplementedError("a double-double pair holds no inverse of G")

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        moved: Any = self.group.pair(self.x + primal * move.dx, self.z + dual * move.dz)
        return moved

    def add_schur(self, M: Any) -> None:
        for _, blocks, G in self.parts:
            blocks.add_schur(G, M)

    def write_rows(self, out: Any) -> None:
        for entries, blocks, G in self.parts:
            blocks.write_rows(G, entries, out)
