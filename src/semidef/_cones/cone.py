"""What every kind of cone provides. No code outside this folder asks which kind it has.

A `Cone` is one block. Its `Geometry` works on all the blocks of its kind in a flat vector at once,
and its `Group` gives the interior-point method their barrier, scaling and term of the Schur matrix.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from semidef._cones.eigenbasis import Eigenbasis
from semidef._cones.group import Group
from semidef._cones.projection import ConeProjection
from semidef._inputs import as_integer
from semidef._linalg.arrays import Array, Indices, Sparse, ranges
from semidef._linalg.compressed import csr, transposed
from semidef._linalg.factors import psd_factor
from semidef._linalg.vectors import largest

# The relative error of an entry that a few operations in double precision can explain.
ROUNDING = 4 * float(np.finfo(float).eps)


class Geometry(ABC):
    """The blocks that begin at `starts`, with these `sizes` and values of `n`.

    Its methods take and give the entries `positions` of a flat vector. With `dual`, they speak
    of the dual cone.
    """

    def __init__(self, starts: Indices, sizes: Indices, n: Indices) -> None:
        self.sizes, self.n = sizes, n
        self.firsts = np.cumsum(sizes) - sizes
        self.size = int(self.firsts[-1] + sizes[-1])
        adjacent = starts[-1] - starts[0] == self.firsts[-1]
        self.positions: Indices | slice = (
            slice(starts[0], starts[0] + self.size) if adjacent else ranges(starts, sizes)
        )

    def of(self, cones: Sequence["Cone"]) -> Self:
        """Complete the geometry with any further parameters that its cones have."""
        return self

    @abstractmethod
    def identity(self) -> Array:
        """The point e, which is inside both the cone and its dual."""

    @abstractmethod
    def violation(self, v: Array, dual: bool) -> float:
        """The least t >= 0 that puts v + t e in the cone: minus the least eigenvalue, or 0."""

    @abstractmethod
    def normals(self, v: Array, threshold: float, dual: bool) -> Callable[[Array], Array]:
        """The orthogonal projection on the span of the normals that v is within `threshold` of.

        To first order, v + d is in the cone if this maps v + d to zero.
        """

    def project(self, v: Array, near: ConeProjection | None) -> ConeProjection:
        """The nearest point of the cone. `near`, an earlier one for a nearby v, may save work."""
        raise NotImplementedError

    def project_with_logs(self, v: Array, weights: Array) -> ConeProjection:
        """The x that minimises |x - v|^2 / 2 - `log_det`(x, weights)."""
        raise NotImplementedError

    def witnessed(self, factors: Mapping["Cone", Array]) -> Self:
        """The same blocks, with the factors that show partial matrices to have psd completions."""
        return self

    def dual_maps(self) -> tuple[Indices, Indices, Array] | None:
        """Entries (i, j), and as two rows their values in `Layout.dual_maps`. None stands for I."""
        return None

    def log_det(self, v: Array, weights: Array) -> float:
        """The sum of weight log det over the blocks with a weight; minus infinity outside them."""
        raise NotImplementedError

    def entrywise_violation(self, v: Array, sizes: Array, dual: bool) -> float:
        """The share of their sizes by which entries must change, where `axes` cannot show that.

        A cone whose boundary is flat to a high order needs it: (-50, 1, 0) is within
        rounding of the exponential cone in norm, but no relative change takes it there.
        """
        return 0.0

    def is_inside(self, v: Array, dual: bool) -> bool:
        """Whether the violation is 0, which may be quicker to tell than to measure."""
        return not self.violation(v, dual)

    @cached_property
    def axes(self) -> tuple[Indices, Indices]:
        """Numbers (i, j) for each entry, such that its scaling by d_i d_j keeps the cone.

        They count from 0, and each i has an entry (i, i). By default a block scales as a whole.
        """
        block = np.repeat(np.arange(len(self.sizes), dtype=np.intc), self.sizes)
        return block, block

    def largest(self, v: Array) -> float:
        """The largest magnitude of an entry, as the caller would write it."""
        return largest(v)


class ConeFace(NamedTuple):
    """x = embed r for r in `cone`, which is None for the face {0}; and embed' lift = I."""

    cone: "Cone | None"
    embed: Sparse
    lift: Sparse


@dataclass(frozen=True, repr=False)
class Cone:
    """One block of the variable."""

    n: int

    _geometry: ClassVar[type[Geometry]]
    _group: ClassVar[type[Group] | None] = None  # for the interior-point method
    _eigenbasis: ClassVar[type[Eigenbasis] | None] = None  # for Gauss-Newton and the crossover
    _is_matrix: ClassVar[bool] = False  # whether a caller writes it as a matrix of order n
    _is_complex: ClassVar[bool] = False  # whether an entry off its diagonal takes two numbers
    _has_determinant: ClassVar[bool] = False  # whether it may have a weight in `logdet`
    _is_separable: ClassVar[bool] = False  # whether it is the product of its entries' cones
    _is_free: ClassVar[bool] = False  # whether it is the whole space
    # From a block as the caller writes it, or a stack of them, to a new flat array; and back.
    _pack: ClassVar[Callable[..., Any]] = staticmethod(np.array)
    _unpack: ClassVar[Callable[..., Any]] = staticmethod(np.array)

    def __post_init__(self) -> None:
        name = f"the size of a {type(self).__name__} cone"
        object.__setattr__(self, "n", as_integer(self.n, name, minimum=1))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n})"

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form."""
        return self.n

    @property
    def _whole(self) -> "Cone":
        """The cone of the caller's block, of which this one may hold only some entries."""
        return self

    def _block(self, v: Array, factors: Mapping["Cone", Array], *, dual: bool) -> Any:
        """The caller's block for these entries of x, or of z. A sparse matrix stays sparse."""
        return self._unpack(v)

    def _root(self, x: Array, factors: Mapping["Cone", Array]) -> Array:
        """An R with X = RR*, for a block that is a matrix."""
        return psd_factor(self._block(x, factors, dual=False))

    def _norm_length(self) -> int:
        """The length of u, if the block is (t, u) and only says that t >= norm(u); else 0."""
        return 0

    def _logarithms(self) -> Indices | None:
        """The places of the triples that say t <= log d when they are (t, 1, d), one to a line."""
        return None

    def _resized(self, n: int) -> Self:
        return self if n == self.n else type(self)(n)

    def _simplest(self) -> "Cone":
        """The same set of flat vectors, as the kind of cone that is cheapest to work with."""
        return self

    def _eigenvalues(self, block: Array) -> Array:
        """Those of a block of a result: numbers that are nonnegative just if it is in the cone."""
        return block[:0]

    def _exposes(self, positions: Indices, values: Array) -> bool:
        """Whether the block with these nonzeros is known to be in the dual cone, up to rounding."""
        return False

    def _face(self, s: Array) -> ConeFace | None:
        """The face orthogonal to a nonzero s that exposes one; None if its basis is too dense."""
        return None


def selection(kept: Indices, size: int) -> Sparse:
    """The columns `kept` of the identity."""
    return transposed(csr(np.ones(len(kept)), kept, np.arange(len(kept) + 1), size))


def coordinate_face(cone: Cone | None, kept: Indices, size: int) -> ConeFace:
    """The face on which all entries but those `kept` are zero."""
    embed = selection(kept, size)
    return ConeFace(cone, embed, embed)
