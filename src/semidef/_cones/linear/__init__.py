"""The cones of linear programming: the nonnegative orthant, and the whole space."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from semidef._cones.cone import Cone, ConeFace, Geometry, coordinate_face
from semidef._cones.linear.eigenbasis import EntryEigenbasis
from semidef._cones.linear.pairs import Orthant
from semidef._cones.projection import ConeProjection, EntryProjection, LogProjection
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.vectors import largest


class _OrthantGeometry(Geometry):
    def identity(self) -> Array:
        return np.ones(self.size)

    def violation(self, v: Array, dual: bool) -> float:
        return largest(np.minimum(v, 0.0))

    def log_det(self, v: Array, weights: Array) -> float:
        weights = np.repeat(weights, self.sizes)
        v, weights = v[weights > 0], weights[weights > 0]
        return float(weights @ np.log(v)) if v.min() > 0 else -np.inf

    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        return (v <= threshold).__mul__

    def project(self, v: Array, near: ConeProjection | None) -> ConeProjection:
        return EntryProjection(v, v > 0)

    def project_with_logs(self, v: Array, weights: Array) -> ConeProjection:
        return LogProjection(v, np.repeat(weights, self.sizes))

    @cached_property
    def axes(self) -> tuple[Indices, Indices]:
        entry = np.arange(self.size, dtype=np.intc)
        return entry, entry


class _FreeGeometry(_OrthantGeometry):
    def identity(self) -> Array:
        return np.zeros(self.size)

    def violation(self, v: Array, dual: bool) -> float:
        return self.largest(v) if dual else 0.0

    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        return np.copy if dual else np.zeros_like

    def project(self, v: Array, near: ConeProjection | None) -> ConeProjection:
        return EntryProjection(v, np.ones(len(v), bool))


class Nonnegative(Cone):
    """The vectors of `n` nonnegative entries."""

    _geometry, _group, _eigenbasis = _OrthantGeometry, Orthant, EntryEigenbasis
    _is_separable = _has_determinant = True

    def _eigenvalues(self, block: Array) -> Array:
        return block

    def _exposes(self, positions: Indices, values: Array) -> bool:
        return bool((values > 0).all())

    def _face(self, s: Array) -> ConeFace:
        kept = np.flatnonzero(s == 0)
        return coordinate_face(Nonnegative(len(kept)) if len(kept) else None, kept, self.n)


class Free(Cone):
    """The vectors of `n` entries of any sign. Their dual slack is zero."""

    _geometry, _is_separable, _is_free = _FreeGeometry, True, True
