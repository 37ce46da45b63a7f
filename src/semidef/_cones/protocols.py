"""What the interior-point method asks of a cone.

A `Group` is some cones of one kind, with their columns of A. A `Pair` is an interior point
(x, z) of a group, with one direction's linearisation of x o z = mu e:

    dx + W dz = aim(mu).

Where W = GG', the pair is `Scaled`: with dx = Gu and v = G'dz, the equation is u + v = aim(mu).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import inner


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


class Pair(ABC):
    """An interior point of a group. An aim or a dz of None stands for zero."""

    x: Array
    z: Array
    symmetric = True  # whether W is

    @abstractmethod
    def aim(self, mu: float, predictor: Move | None) -> Any:
        """The right-hand side for the target mu, with the second-order term of a predictor."""

    @abstractmethod
    def move(self, aim: Any, dz: Array) -> Move:
        """The move with dx = aim - W dz."""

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

    def preview(self, aim: Any, dz: Array | None) -> Array:
        """aim - W dz, at least on the entries that A reads."""
        return self.move(aim, np.zeros_like(self.z) if dz is None else dz).dx

    def gap(self) -> float:
        """<x, z>."""
        return inner(self.x, self.z)

    def gap_after(self, move: Move, primal: float, dual: float) -> float:
        """<x, z> after steps of these lengths."""
        return inner(self.x + primal * move.dx, self.z + dual * move.dz)

    def primal(self) -> Array:
        """All the entries of x, also those that the group leaves out of its coordinates."""
        return self.x


class Scaled(Pair):
    """A pair with a factor G of W. Its aims are vectors, and so are the u and v of its moves."""

    @abstractmethod
    def scale(self, dz: Array) -> Array:
        """G'dz."""

    @abstractmethod
    def unscale(self, u: Array) -> Array:
        """Gu."""

    @abstractmethod
    def write_rows(self, out: Array) -> None:
        """Write AG to `out`, which holds zeros and has contiguous rows."""

    def preview(self, aim: Array | None, dz: Array | None) -> Array:
        if dz is None:
            return np.zeros_like(self.x) if aim is None else self.unscale(aim)
        return self.unscale(-self.scale(dz) if aim is None else aim - self.scale(dz))

    def move(self, aim: Array | None, dz: Array) -> Move:
        v = self.scale(dz)
        u = -v if aim is None else aim - v
        return Move(self.unscale(u), dz, u, v)

    def complete(self, u: Array, dz: Array) -> Move:
        """The move with dx = Gu."""
        return Move(self.unscale(u), dz, u, self.scale(dz))


class Group(Protocol):
    """Cones of one kind. Their vectors hold the entries `positions` of the problem's flat form."""

    positions: Indices
    degree: int  # <x, z> / mu on the central path
    schur_cost: float  # rough seconds for `add_schur`
    product_cost: float  # rough seconds for a `preview`
    step_cost: float  # rough seconds for one `move` and its `step_limits`

    @property
    def all_positions(self) -> Indices:
        """Where `Pair.primal` stands in the problem's flat form."""

    def identity(self) -> Array:
        """The point e."""

    def blocks(self) -> Indices:
        """For each entry, the number of the block that takes one multiple of e at the start."""

    def couplings(self) -> Indices:
        """The orders of the dense parts of A W A' that no sparse factorisation avoids."""

    def pair(self, x: Array, z: Array, scaling: Scaling) -> Pair | None:
        """The pair at (x, z), or None if that is not interior."""
