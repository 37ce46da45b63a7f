"""Second-order cones, all at once.

The NT scaling N = eta H(w) takes z and x to one point lam, and N^2 = eta^2 (2ww' - J) with
J = diag(1, -I). In that frame the HKM directions are u + Sv = r and Su + v = r, where S is 1 on
the plane of e and lam, and (l1/l2 + l2/l1) / 2 off it, for the eigenvalues l1 and l2 of lam.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Self

import numpy as np

from semidef._cones.columns import Columns, VectorPair, add_by_rows, add_squares
from semidef._cones.group import Curvature, Group, Members, Metric, Move, Pair, Scaling, Squares
from semidef._cones.soc.lorentz import Lorentz
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.costs import CALL, STREAM
from semidef._linalg.dense import inner


class SecondOrderCones(Group):
    """All the second-order cones of a problem."""

    def __init__(self, members: Members) -> None:
        super().__init__(members)
        self.sizes, self.columns, size = members.n, Columns(self.A), len(self.positions)
        self.heads = np.cumsum(self.sizes) - self.sizes
        self.algebra = Lorentz(np.append(self.heads, size))
        self.degree = len(self.sizes)
        self.block = np.repeat(np.arange(self.degree), self.sizes)
        self.e = np.zeros(size)
        self.e[self.heads] = 1
        self.schur_cost = 2 * self.columns.cost
        self.step_cost = 10 * (CALL + 4 * STREAM * size)
        self.product_cost = self.step_cost / 4

    def metric(self, curvature: Curvature) -> Callable[["LorentzNtPair"], Metric]:
        sums = np.add.reduceat(curvature.on_entries(self.positions), self.heads)
        return partial(LorentzMetric, curvature=sums / self.sizes)

    def pair(self, x: Array, z: Array, scaling: Scaling) -> Pair | None:
        if not (self.algebra.is_interior(x) and self.algebra.is_interior(z)):
            return None
        if scaling.direction == "aho":
            return LorentzAhoPair(self, x, z, scaling)
        kind = LorentzHkmPair if scaling.direction in ("hkm", "dual-hkm") else LorentzNtPair
        return kind(self, x, z, scaling)

    def dots(self, a: Array, b: Array) -> Array:
        """The inner product of a and b in each cone."""
        return np.add.reduceat(a * b, self.heads)

    @cached_property
    def _merged(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The pattern of one combination of each cone's columns, and how A's entries add to it."""
        m = max(self.A.shape[0], 1)
        column = np.repeat(np.arange(len(self.block)), self.columns.counts)
        keys, slot = np.unique(self.block[column] * m + self.columns.row, return_inverse=True)
        ends = np.cumsum(np.bincount(keys // m, minlength=self.degree))
        return ends.astype(np.intc), (keys % m).astype(np.intc), slot, column

    def squares(self, diagonal: Array, terms: list[tuple[Array, Array]]) -> Squares:
        """A W A', where W in each cone is diagonal plus weight * vv' for each (v, weight)."""
        ends, row, slot, column = self._merged
        own = self.columns
        shifts = [len(own.row) + k * len(row) for k in range(len(terms))]
        values = [np.bincount(slot, own.value * v[column], len(row)) for v, _ in terms]
        return Squares(
            np.concatenate([own.starts, *(ends + shift for shift in shifts)]),
            np.concatenate([own.row, *[row] * len(terms)]),
            np.concatenate([own.value, *values]),
            np.concatenate([diagonal, *(weight for _, weight in terms)]),
        )


class _LorentzPair(Pair):
    def __init__(self, group: SecondOrderCones, x: Array, z: Array, scaling: Scaling) -> None:
        self.group, self.algebra, self.scaling = group, group.algebra, scaling
        self.columns, self.x, self.z = group.columns, x, z

    def step_limits(self, move: Move, accuracy: float) -> tuple[float, float]:
        return self.algebra.step_limit(self.x, move.dx), self.algebra.step_limit(self.z, move.dz)

    def advance(self, move: Move, primal: float, dual: float) -> Self | None:
        x, z = self.x + primal * move.dx, self.z + dual * move.dz
        interior = self.algebra.is_interior(x) and self.algebra.is_interior(z)
        return type(self)(self.group, x, z, self.scaling) if interior else None


class LorentzAhoPair(_LorentzPair):
    """z o dx + x o dz = mu e - x o z."""

    symmetric = False

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        target = mu * self.group.e
        if predictor is not None:
            target -= self.algebra.product(predictor.dx, predictor.dz)
        return self.algebra.divide(self.z, target) - self.x

    def _weigh(self, dz: Array) -> Array:
        return self.algebra.divide(self.z, self.algebra.product(self.x, dz))

    def move(self, rhs: Array | None, dz: Array) -> Move:
        return self.given(-self._weigh(dz) if rhs is None else rhs - self._weigh(dz), dz)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, dx, dz)

    def add_schur(self, M: Array) -> None:
        add_by_rows(self.group.A, self._weigh, M)


class LorentzNtPair(_LorentzPair, VectorPair):
    """G = N."""

    def __init__(self, group: SecondOrderCones, x: Array, z: Array, scaling: Scaling) -> None:
        super().__init__(group, x, z, scaling)
        self.w, self.eta, self.lam = self.algebra.nesterov_todd(x, z)

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        target = mu * self.group.e
        if predictor is not None:
            target -= self.algebra.product(predictor.u, predictor.v)
        return self.algebra.divide(self.lam, target) - self.lam

    def scale(self, dz: Array) -> Array:
        return self.algebra.scale(self.w, self.eta, dz)

    def unscale(self, u: Array) -> Array:
        return self.algebra.scale(self.w, self.eta, u)

    def _undo(self, dx: Array) -> Array:
        """N^-1 dx."""
        return self.algebra.scale((2 * self.group.e - 1) * self.w, 1 / self.eta, dx)

    def given(self, dx: Array, dz: Array) -> Move:
        return Move(dx, dz, self._undo(dx), self.scale(dz))

    def gap(self) -> float:
        return inner(self.lam, self.lam)

    def write_rows(self, out: Array) -> None:
        self.algebra.scale_rows(self.w, self.eta, self.columns.array, out)

    def sparse_schur(self) -> Squares:
        square, group = self.eta**2, self.group
        return group.squares(square[group.block] * (1 - 2 * group.e), [(self.w, 2 * square)])


class LorentzHkmPair(LorentzNtPair):
    """G = N H^(1/2), where H is S for HKM and its inverse for dual HKM."""

    def __init__(self, group: SecondOrderCones, x: Array, z: Array, scaling: Scaling) -> None:
        super().__init__(group, x, z, scaling)
        tail = self.lam * (1 - group.e)
        head, radius = self.lam[group.heads], np.sqrt(group.dots(tail, tail))
        self.axis = tail / np.where(radius > 0, radius, 1)[group.block]
        S = (head**2 + radius**2) / ((head - radius) * (head + radius))
        self.dual = scaling.direction == "dual-hkm"
        self.H = 1 / S if self.dual else S

    def _power(self, v: Array, exponent: float) -> Array:
        """H^exponent v."""
        group = self.group
        in_plane = group.e * v + group.dots(self.axis, v)[group.block] * self.axis
        return in_plane + (self.H**exponent)[group.block] * (v - in_plane)

    def rhs(self, mu: float, predictor: Move | None) -> Array:
        inverse = self.algebra.divide(self.lam, self.group.e)
        target = mu * inverse - self.lam
        if predictor is not None:
            u, v = self._power(predictor.u, 0.5), self._power(predictor.v, -0.5)
            a, b = (v, u) if self.dual else (u, v)
            times = self.algebra.product  # the Jordan triple product {a b lam^-1}
            target -= times(times(a, b), inverse) + times(times(inverse, b), a)
            target += times(times(a, inverse), b)
        return self._power(target, 0.5 if self.dual else -0.5)

    def scale(self, dz: Array) -> Array:
        return self._power(super().scale(dz), 0.5)

    def unscale(self, u: Array) -> Array:
        return super().unscale(self._power(u, 0.5))

    def _undo(self, dx: Array) -> Array:
        return self._power(super()._undo(dx), -0.5)

    def write_rows(self, out: Array) -> None:
        for target, row in zip(out, self.columns.array, strict=True):
            target[:] = self.scale(row)

    def sparse_schur(self) -> Squares:
        square, group = self.eta**2, self.group
        diagonal = (square * self.H)[group.block] * (1 - 2 * group.e)
        axis = self.algebra.scale(self.w, self.eta, self.axis)
        return group.squares(diagonal, [(self.w, square * (1 + self.H)), (axis, 1 - self.H)])


class LorentzMetric(Metric):
    """Second-order cones, with Q taken as `curvature` times I in each, so M = I + curvature W.

    W is eta^2, except on the two axes (1, +-w_tail / norm(w_tail)) / sqrt 2.
    """

    def __init__(self, pair: LorentzNtPair, curvature: Array) -> None:
        super().__init__(pair)
        group = self.group = pair.group
        tail = pair.w * (1 - group.e)
        radius = np.sqrt(group.dots(tail, tail))
        unit = np.divide(
            tail, radius[group.block], out=np.roll(group.e, 1), where=radius[group.block] > 0
        )
        self.axes = (group.e + unit) / np.sqrt(2), (group.e - unit) / np.sqrt(2)
        stretch = (pair.w[group.heads] + radius) ** 2
        spectrum = pair.eta**2 * np.array([np.ones_like(stretch), stretch, 1 / stretch])
        self.weights = 1 / (1 + curvature * spectrum)
        self.weighted = spectrum * self.weights

    def weigh(self, r: Array) -> Array:
        group, (rest, *own) = self.group, self.weights
        image = rest[group.block] * r
        for axis, weight in zip(self.axes, own, strict=True):
            image += ((weight - rest) * group.dots(axis, r))[group.block] * axis
        return image

    def add_schur(self, S: Array) -> None:
        rest, *own = self.weighted
        terms = [(axis, weight - rest) for axis, weight in zip(self.axes, own, strict=True)]
        add_squares(self.group.squares(rest[self.group.block], terms), S)
