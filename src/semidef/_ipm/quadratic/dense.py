"""The augmented matrix, formed densely: for small problems, in any direction and for any Q."""

import numpy as np

from semidef._cones.orthant import OrthantPair
from semidef._cones.protocols import Pair, Scaled
from semidef._ipm.program import Point, Program
from semidef._ipm.quadratic.saddle import BlockCholesky, Elimination
from semidef._ipm.quadratic.system import Kept, free_scale
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP, STREAM


def dense_size(program: Program, kept: Kept) -> float:
    """The bytes that the factorisation needs."""
    return 8.0 * 4 * (kept.size + program.m) ** 2


def dense_cost(program: Program, kept: Kept) -> float:
    """Rough seconds to form and factor the matrix."""
    order, groups = kept.size + program.m, program.cone.groups
    scaling = sum(order * groups[k].product_cost for k in kept.slices)
    schur = sum(groups[k].schur_cost for k in kept.others)
    return scaling + schur + order**2 * (8 * STREAM + FLOP * order / 3)


class DenseAugmented:
    """An `AugmentedSolver`."""

    def __init__(
        self, program: Program, kept: Kept, factorisation: type[BlockCholesky | Elimination]
    ) -> None:
        assert program.problem.Q is not None
        self.kept, self.factorisation, self.cost = kept, factorisation, dense_cost(program, kept)
        size = kept.size
        self.unscaled = np.zeros((size + program.m,) * 2)
        program.problem.Q.write(kept.positions, self.unscaled)
        self.unscaled[size:, :size] = program.matrix[:, kept.entries].toarray()
        self.unscaled[:size, size:] = self.unscaled[size:, :size].T

    def factor(self, point: Point) -> None:
        kept, parts, free = self.kept, point.pair.parts, point.program.free
        self.factors = None
        J = self.unscaled.copy()
        J[:, :free] *= free_scale(point)
        for k, place in kept.slices.items():
            if isinstance(parts[k], Scaled):
                _weigh_rows(parts[k], J[:, place])
        J = J.T.copy()
        J[:, :free] *= free_scale(point)
        for k, place in kept.slices.items():
            _weigh_rows(parts[k], J[:, place])
        J = J.T.copy()
        in_cones = np.arange(free, kept.size)
        J[in_cones, in_cones] += 1
        J[kept.size :, kept.size :] = -_schur([parts[k] for k in kept.others], point.program.m)
        self.factors = self.factorisation(J, kept.size)

    def solve(self, t: Array, h: Array) -> tuple[Array, Array]:
        assert self.factors is not None
        return self.factors.solve(t, h)


def _weigh_rows(part: Pair, rows: Array) -> None:
    """Apply G' to each row, or W if the pair has no G."""
    if isinstance(part, OrthantPair):
        rows *= part.g
        return
    for index in np.flatnonzero(rows.any(axis=1)):
        row = rows[index]
        row[:] = part.scale(row) if isinstance(part, Scaled) else part.move(None, -row).dx


def _schur(parts: list[Pair], m: int) -> Array:
    """A W A' of these parts, with both triangles."""
    S = np.zeros((m, m))
    if not m or not parts:
        return S
    for part in parts:
        if isinstance(part, Scaled):
            part.add_schur(S)
    S = np.triu(S) + np.triu(S, 1).T
    for part in parts:
        if not isinstance(part, Scaled):
            part.add_schur(S)
    return S
