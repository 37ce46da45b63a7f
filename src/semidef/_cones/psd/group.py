"""The choice of a pair for semidefinite blocks."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from semidef._cones.group import Curvature, Metric, Pair, Scaling
from semidef._cones.psd.aho import AhoPair
from semidef._cones.psd.compensation import Compensation
from semidef._cones.psd.constraints import MatrixConstraints
from semidef._cones.psd.factored import FactoredPair
from semidef._cones.psd.hkm import BatchPair
from semidef._cones.psd.large import LargePair
from semidef._cones.psd.large_complex import LargeComplexPair
from semidef._cones.psd.metric import CongruenceMetric, NearCongruence
from semidef._cones.psd.sparsity import Sparsity
from semidef._linalg.arrays import Array


class _MatrixGroup(MatrixConstraints):
    def pair(self, x: Array, z: Array, scaling: Scaling) -> Pair | None:
        X = self.matrix(x)
        if scaling.direction == "aho":
            return AhoPair.at(self, X, z)
        if scaling.factored or scaling.direction in ("nt", "dual-hkm") or self.logdet is not None:
            return FactoredPair.at(self, X, z, scaling.direction)
        return self._large_pair(X, z) if self.is_large else BatchPair.at(self, X, z)

    @abstractmethod
    def _large_pair(self, X: Array, z: Array) -> Pair | None: ...


class HermitianBlocks(_MatrixGroup):
    """A batch of small complex blocks, or one large one."""

    least_alone, width = 40, 2

    def _large_pair(self, X: Array, z: Array) -> Pair | None:
        return LargeComplexPair.at(self, X, z)


class SymmetricBlocks(_MatrixGroup):
    """A batch of small real blocks, or one large one."""

    def _large_pair(self, X: Array, z: Array) -> Pair | None:
        return LargePair.at(self, self._sparsity, X, z)

    def add_products(self, X: Array, Y: Array, M: Array) -> None:
        if self.is_large:
            self._compensation.add_products(X, Y, M, super().add_products)
        else:
            super().add_products(X, Y, M)

    @cached_property
    def _compensation(self) -> Compensation:
        return Compensation(self)

    @cached_property
    def _sparsity(self) -> Sparsity:
        return Sparsity(self)

    def metric(self, curvature: Curvature) -> Callable[[FactoredPair], Metric]:
        spans = self.starts.tolist(), self.orders.tolist()
        V, excess, exact = zip(*map(curvature.on_block, *spans), strict=True)
        near = NearCongruence(np.concatenate(V, axis=None), np.concatenate(excess), all(exact))
        return partial(CongruenceMetric, near=near)
