"""The choice of a pair for semidefinite blocks."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from semidef._cones.group import Curvature, Metric, Pair, Scaling
from semidef._cones.psd.aho import AhoPair
from semidef._cones.psd.constraints import MatrixConstraints
from semidef._cones.psd.factored import FactoredPair
from semidef._cones.psd.hkm import BatchPair
from semidef._cones.psd.large import LargePair
from semidef._cones.psd.metric import CongruenceMetric, NearCongruence
from semidef._cones.psd.sparsity import Sparsity
from semidef._linalg.arrays import Array


class SymmetricBlocks(MatrixConstraints):
    """A batch of small real blocks, or one large one."""

    def pair(self, x: Array, z: Array, scaling: Scaling) -> Pair | None:
        X = self.packing.unpack(x)
        if scaling.direction == "aho":
            return AhoPair.at(self, X, z)
        if scaling.factored or scaling.direction in ("nt", "dual-hkm"):
            return FactoredPair.at(self, X, z, scaling.direction)
        return LargePair.at(self._sparsity, X, z) if self.is_large else BatchPair.at(self, X, z)

    @cached_property
    def _sparsity(self) -> Sparsity:
        return Sparsity(self)

    def metric(self, curvature: Curvature) -> Callable[[FactoredPair], Metric]:
        spans = self.starts.tolist(), self.orders.tolist()
        V, excess, exact = zip(*map(curvature.on_block, *spans), strict=True)
        near = NearCongruence(np.concatenate(V, axis=None), np.concatenate(excess), all(exact))
        return partial(CongruenceMetric, near=near)
