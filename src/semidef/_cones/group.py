"""What the interior-point method asks of a cone.

A `Group` is some cones of one kind, with their columns of A. A `Pair` is an interior point
(x, z) of a group, with one direction's linearisation of x o z = mu e:

    dx + W dz = rhs(mu).

Where W = GG', the pair is `Scaled`: with dx = Gu and v = G'dz, the equation is u + v = rhs(mu).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.dense import inner
from semidef._linalg.vectors import moved


class Scaling(NamedTuple):
    """A direction, and whether its pairs must be `Scaled` (which AHO cannot be).

    The direction "auto" lets each cone take its cheapest.
    """

    direction: str
    factored: bool = False


@dataclass(slots=True)
class Move:
    """A change (dx, dz). `u` and `v` are the same change in the pair's own coordinates."""

    dx: Array
    dz: Array
    u: Array
    v: Array

    def plus(self, other: "Move", weight: float) -> "Move":
        """self + weight * other."""
        return Move(
            self.dx + weight * other.dx,
            self.dz + weight * other.dz,
            self.u + weight * other.u,
            self.v + weight * other.v,
        )


class Squares(NamedTuple):
    """A sum of weight[j] v_j v_j', for sparse vectors v_j in compressed columns."""

    starts: Indices
    row: Indices
    value: Array
    weight: Array


class Entries(NamedTuple):
    """Entries of the upper triangle of a symmetric matrix. Those at one position add up."""

    row: Indices
    column: Indices
    value: Array


def is_far_below(lam: Array, logdet: Array | None) -> bool:
    """Whether an eigenvalue lam^2 of x o z is so far below its weight that correctors overshoot."""
    return logdet is not None and bool((2 * lam**2 < logdet).any())


class Pair(ABC):
    """An interior point of a group. An rhs or a dz of None stands for zero."""

    x: Array
    z: Array
    symmetric = True  # whether W is

    @abstractmethod
    def rhs(self, mu: float, predictor: Move | None) -> Any:
        """The right-hand side for the target mu, with the second-order term of a predictor."""

    @abstractmethod
    def move(self, rhs: Any, dz: Array) -> Move:
        """The move with dx = rhs - W dz."""

    @abstractmethod
    def given(self, dx: Array, dz: Array) -> Move:
        """The move with these two parts."""

    @abstractmethod
    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        """The primal and dual steps to the boundary, at most 2, to about this relative accuracy."""

    @abstractmethod
    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        """The pair after steps of these lengths, or None if it is not interior."""

    @abstractmethod
    def add_schur(self, M: Array) -> None:
        """Add A W A' to M; if W is symmetric, at least to the upper triangle."""

    def sparse_schur(self) -> Squares | Entries:
        """A W A' for a symmetric W, with the same pattern at every point."""
        raise NotImplementedError

    def schur_diagonal(self) -> Array:
        """The diagonal of A W A'."""
        raise NotImplementedError

    def preview(self, rhs: Any, dz: Array | None) -> Array:
        """rhs - W dz, up to a vector that A maps to zero."""
        return self.move(rhs, np.zeros_like(self.z) if dz is None else dz).dx

    def gap(self) -> float:
        """<x, z>."""
        return inner(self.x, self.z)

    def gap_after(self, move: Move, primal: float, dual: float) -> float:
        """<x, z> after steps of these lengths."""
        return inner(moved(self.x, primal, move.dx), moved(self.z, dual, move.dz))

    def primal(self) -> Array:
        """All the entries of x, also those that the group leaves out of its coordinates."""
        return self.x

    # A system with Q needs W as a product of two maps. Without a factor G, they are I and W.

    def scale(self, dz: Array) -> Array:
        """The first map, G'dz."""
        return -self.move(None, dz).dx

    def unscale(self, u: Array) -> Array:
        """The second map, Gu."""
        return u

    def scaled_dx(self, rhs: Any, dz: Array) -> Array:
        """The u with Gu = rhs - W dz."""
        return self.move(rhs, dz).dx

    def complete(self, u: Array, dz: Array) -> Move:
        """The move with dx = Gu."""
        return self.given(u, dz)


class Scaled(Pair):
    """A pair with a factor G of W. Its rhs is a vector, and so are the u and v of its moves."""

    @abstractmethod
    def scale(self, dz: Array) -> Array: ...

    @abstractmethod
    def unscale(self, u: Array) -> Array: ...

    @abstractmethod
    def write_rows(self, out: Array) -> None:
        """Write AG to `out`, which holds zeros and has contiguous rows."""

    def preview(self, rhs: Array | None, dz: Array | None) -> Array:
        if dz is None:
            return np.zeros_like(self.x) if rhs is None else self.unscale(rhs)
        return self.unscale(self.scaled_dx(rhs, dz))

    def scaled_dx(self, rhs: Array | None, dz: Array) -> Array:
        return -self.scale(dz) if rhs is None else rhs - self.scale(dz)

    def move(self, rhs: Array | None, dz: Array) -> Move:
        v = self.scale(dz)
        u = -v if rhs is None else rhs - v
        return Move(self.unscale(u), dz, u, v)

    def complete(self, u: Array, dz: Array) -> Move:
        return Move(self.unscale(u), dz, u, self.scale(dz))


class Metric:
    """A simple M that stands for I + G'QG in a preconditioner. Here M = I, which ignores Q.

    It works in a frame: an orthonormal basis of u, in which M is diagonal or nearly so.
    """

    boost: Array | None = None

    def __init__(self, pair: Scaled) -> None:
        self.pair = pair

    def scale(self, dz: Array) -> Array:
        """G'dz, in the frame."""
        return self.pair.scale(dz)

    def unscale(self, u: Array) -> Array:
        """Gu, for u in the frame."""
        return self.pair.unscale(u)

    def enter(self, u: Array) -> Array:
        """From the pair's coordinates to the frame."""
        return u

    def leave(self, u: Array) -> Array:
        """From the frame to the pair's coordinates."""
        return u

    def weigh(self, r: Array) -> Array:
        """M^-1 r."""
        return r

    def correct(self, z: Array) -> Array:
        """G'CGz with C = diag(`boost`), where M^-1 + M^-1 G'CG M^-1 is a better inverse."""
        if self.boost is None:
            return np.zeros_like(z)
        return self.scale(self.boost * self.unscale(z))

    def add_schur(self, S: Array) -> None:
        """Add A G M^-1 G'A' to the upper triangle of S."""
        self.pair.add_schur(S)


class Curvature(Protocol):
    """What a `Metric` may know of Q."""

    def on_entries(self, positions: Indices) -> Array:
        """A diagonal that stands for Q."""

    def on_block(self, start: int, order: int) -> tuple[Array, Array, bool]:
        """V, the entries of E, and whether E is zero, such that Q(X) is about VXV - E o X."""


class Members(NamedTuple):
    """Some cones with their `starts` and `n`, the entries of them to keep, and those columns.

    With `logdet`, each block has a positive weight w, and its central path is x o z = (w + mu) e.
    The gap of a pair is then the sum of the distances from w of the eigenvalues of x o z.
    """

    cones: Sequence[Any]
    starts: Indices
    n: Indices
    positions: Indices
    A: Sparse
    logdet: Array | None = None


class Group(ABC):
    """Cones of one kind. Their vectors hold the entries `positions` of the problem's flat form."""

    least_alone: ClassVar[float] = math.inf  # the n from which a block is a group by itself
    shares_threads = False  # whether its HKM pair runs on our own threads

    degree: int  # <x, z> / mu on the central path
    e: Array  # the central point at mu = 1
    block: Indices  # for each entry, the block whose norm counts for the size of the start
    schur_cost: float  # rough seconds for `add_schur`
    product_cost: float  # rough seconds for a `preview`
    step_cost: float  # rough seconds for one `move` and its `step_limits`

    def __init__(self, members: Members) -> None:
        self.positions, self.A = members.positions, members.A

    @abstractmethod
    def pair(self, x: Array, z: Array, scaling: Scaling) -> Pair | None:
        """The pair at (x, z), or None if that is not interior."""

    @property
    def all_positions(self) -> Indices:
        """Where `Pair.primal` stands in the problem's flat form."""
        return self.positions

    def factor_blocks(self) -> Indices:
        """The orders of the diagonal blocks of G."""
        return np.bincount(self.block)

    def couplings(self) -> Indices:
        """The orders of the dense parts of A W A' that no sparse factorisation avoids."""
        return np.zeros(0, dtype=np.intp)

    def metric(self, curvature: Curvature) -> Callable[[Any], Metric]:
        """The maker of a metric from an NT pair, for a group that Q touches."""
        return Metric
