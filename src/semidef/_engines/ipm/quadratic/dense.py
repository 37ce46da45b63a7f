"""The augmented matrix, formed densely: for small problems, in any direction and for any Q."""

import numpy as np

from semidef._cones.orthant import OrthantPair
from semidef._cones.protocols import Pair, Scaled
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.quadratic.saddle import BlockCholesky, Elimination, Saddle, mirrored
from semidef._engines.ipm.quadratic.system import Kept, free_scale
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP, STREAM

_PANEL = 64  # columns that are gathered at a time, so that each is contiguous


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
        self.Q = program.problem.Q.array(kept.positions)
        self.A = program.matrix[:, kept.entries].toarray()

    def factor(self, point: Point) -> None:
        self.factors = None  # frees the last ones first
        self.factors = self.factorisation(self._system(point))

    def _system(self, point: Point) -> Saddle:
        kept, parts, free = self.kept, point.pair.parts, point.program.free
        g, others = np.ones(kept.size), []
        g[:free] = free_scale(point)
        for k, place in kept.slices.items():
            if isinstance(part := parts[k], OrthantPair):
                g[place] = part.g
            else:
                others.append((part, place))
        K, B = self.Q * g, self.A * g
        K *= g[:, None]
        symmetric = all(isinstance(part, Scaled) for part in parts)
        C = None if symmetric else B.copy().T
        for part, place in others:
            if isinstance(part, Scaled):
                _weigh_rows(part, K[:, place])
                _weigh_rows(part, B[:, place])
            _weigh_rows(part, K[place].T)
            if C is not None:
                _weigh_rows(part, C[place].T)
        in_cones = np.arange(free, kept.size)
        K[in_cones, in_cones] += 1
        return Saddle(K, B, _schur([parts[k] for k in kept.others], len(B), symmetric), C)

    def solve(self, t: Array, h: Array) -> tuple[Array, Array]:
        assert self.factors is not None
        return self.factors.solve(t, h)


def _weigh_rows(part: Pair, rows: Array) -> None:
    """Apply G' to each row, or W if the pair has no G."""
    for first in range(0, len(rows), _PANEL):
        panel = rows[first : first + _PANEL].copy()
        for k in np.flatnonzero(panel.any(axis=1)):
            row = panel[k]
            row[:] = part.scale(row) if isinstance(part, Scaled) else part.move(None, -row).dx
        rows[first : first + _PANEL] = panel


def _schur(parts: list[Pair], m: int, symmetric: bool) -> Array:
    """A W A' of these parts: the upper triangle if the system is symmetric, and else both."""
    S = np.zeros((m, m))
    if not m:
        return S
    for part in parts:
        if isinstance(part, Scaled):
            part.add_schur(S)
    if not symmetric:
        S = mirrored(S)
        for part in parts:
            if not isinstance(part, Scaled):
                part.add_schur(S)
    return S
