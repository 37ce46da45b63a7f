"""The second-order cone of the vectors (t, x) with t >= norm(x). Its eigenvalues: t -+ norm(x)."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from semidef._cones.cone import ROUNDING, Cone, ConeFace, Geometry, coordinate_face
from semidef._cones.linear import Nonnegative
from semidef._cones.projection import ConeProjection, SecondOrderProjection
from semidef._cones.soc.eigenbasis import ArrowEigenbasis
from semidef._cones.soc.pairs import SecondOrderCones
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import norm


class _SecondOrderGeometry(Geometry):
    def identity(self) -> Array:
        e = np.zeros(self.size)
        e[self.firsts] = 1
        return e

    def _tails(self, v: Array) -> Array:
        tails = np.abs(v)
        tails[self.firsts] = 0
        return np.hypot.reduceat(tails, self.firsts)

    def violation(self, v: Array, dual: bool) -> float:
        return max(0.0, float((self._tails(v) - v[self.firsts]).max()))

    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        heads, tails, block = v[self.firsts], self._tails(v), self.axes[0]
        at_apex = heads + tails <= threshold
        on_side = (heads - tails <= threshold) & ~at_apex
        normal = -v / np.where(on_side, tails, np.inf)[block]
        normal[self.firsts] = on_side
        whole = at_apex[block]
        return lambda d: whole * d + normal * np.add.reduceat(normal * d, self.firsts)[block] / 2

    def project(self, v: Array, near: ConeProjection | None) -> ConeProjection:
        return SecondOrderProjection(v, self.firsts, self.axes[0])


class SecondOrder(Cone):
    """The vectors (t, x) with t >= norm(x). `n` counts t."""

    _geometry, _group, _eigenbasis = _SecondOrderGeometry, SecondOrderCones, ArrowEigenbasis

    def _simplest(self) -> Cone:
        return self if self.n > 1 else Nonnegative(1)

    def _norm_length(self) -> int:
        return self.n - 1

    def _eigenvalues(self, block: Array) -> Array:
        return block[0] + norm(block[1:]) * np.array([-1.0, 1.0][: self.n])

    def _exposes(self, positions: Indices, values: Array) -> bool:
        return _depth(positions, values) >= -1

    def _face(self, s: Array) -> ConeFace:
        if _depth(np.arange(self.n), s) > 1:
            return coordinate_face(None, np.arange(0), self.n)
        ray = np.append(1.0, -s[1:] / s[0])[:, None]
        head = coordinate_face(None, np.arange(1), self.n).lift
        return ConeFace(Nonnegative(1), scipy.sparse.csr_array(ray), head)


def _depth(positions: Indices, values: Array) -> float:
    """s_0 - norm(s_1), in units of what rounding can explain."""
    head = values[positions == 0].sum()
    return (head - norm(values[positions > 0])) / (ROUNDING * norm(values))
