"""The Newton system without the constraints that only define the slack of a matrix inequality.

With S + G u = h for free variables u, the slack S is to u what Z is to y. So its block is
linearised with the two sides exchanged, dZ + V dS = rhs, and dS = rp - G du is put in. That leaves

    [[A W A', F], [F', -G'VG - Q]],

of the order of the other constraints and u. A problem with both a large matrix variable and a
large matrix inequality then costs no more than the two would apart.
"""

from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.group import Scaling
from semidef._cones.layout import Layout
from semidef._cones.product import ProductCone, ProductMove
from semidef._cones.slacks import SlackBlocks, find_slack_blocks
from semidef._core.problem import Problem
from semidef._engines.ipm.dense import SaddleLU, schur_matrix
from semidef._engines.ipm.newton import BreakdownError, NewtonStep, NewtonSystem
from semidef._engines.ipm.program import InteriorPoint, Program
from semidef._linalg.arrays import Array, Indices, Sparse, complement
from semidef._linalg.costs import FLOP
from semidef._linalg.memory import require_memory

# Below this many seconds for a factorisation of the whole Schur matrix, nothing is eliminated.
_QUICK = 1e-3


def eliminable_slacks(problem: Problem) -> SlackBlocks | None:
    """The blocks to eliminate, if that is worth it."""
    if FLOP * len(problem.b) ** 3 / 3 < _QUICK:
        return None
    touched = None if problem.Q is None else problem.Q.touched
    return find_slack_blocks(problem.cones, problem.A, touched)


def _product_of(problem: Problem, blocks: Indices, A: Sparse) -> ProductCone:
    weights = None if problem.logdet is None else problem.logdet[blocks]
    return ProductCone(Layout([problem.cones[k] for k in blocks]), A, logdet=weights)


class Eliminated(NewtonSystem):
    """It has one cone for the slack blocks, as the `mirror` image, and one for the `rest`.

    `in_mirror` and `in_rest` say where their entries stand in the program's vectors.
    """

    def __init__(self, program: Program, slacks: SlackBlocks, scaling: Scaling) -> None:
        super().__init__(program)
        problem, self.scaling = program.problem, scaling
        self.kept = complement(slacks.rows, program.m)
        order = len(self.kept) + program.free
        require_memory(32.0 * order**2, "the Schur matrix of this problem")
        place = np.argsort(program.positions)

        others = complement(slacks.entries, len(problem.c))
        blocks = complement(slacks.blocks, len(problem.cones))
        A = problem.A[self.kept][:, others]
        self.rest = _product_of(problem, blocks, A)
        self.A, self.in_rest = A[:, self.rest.positions], place[others[self.rest.positions]]
        self.F = self.A[:, : program.free].toarray()
        free = program.positions[: program.free]
        self.Q = 0.0 if problem.Q is None else problem.Q.matrix[free][:, free].toarray()

        G = (scipy.sparse.diags_array(1 / slacks.D) @ slacks.G).tocsr()
        self.mirror = _product_of(problem, slacks.blocks, G.T.tocsr())
        own = self.mirror.positions
        self.G, self.rows, self.D = G[own], slacks.rows[own], slacks.D[own]
        self.in_mirror = place[slacks.entries[own]]

        groups = [*self.rest.groups, *self.mirror.groups]
        cost = sum(group.schur_cost for group in groups) + 2 * FLOP * order**3 / 3
        self.spare_solves = cost / (2 * sum(group.step_cost for group in groups))

    def _factor(self, point: InteriorPoint) -> None:
        x, z, (m, free) = point.x, point.z, self.F.shape
        pair = self.rest.pair(x[self.in_rest], z[self.in_rest], self.scaling)
        exchanged = self.mirror.pair(z[self.in_mirror], x[self.in_mirror], self.scaling)
        if pair is None or exchanged is None:
            raise BreakdownError
        self.pair, self.exchanged = pair, exchanged
        S, K = schur_matrix(pair.parts, m), schur_matrix(exchanged.parts, free) + self.Q
        self.factors = SaddleLU(S, self.F, K, point.free_curvature)

    def _rhs(self, mu: float, predictor: ProductMove | None) -> list[Any]:
        if predictor is None:
            return [self.pair.rhs(mu), self.exchanged.rhs(mu)]
        dx, dz = predictor.dx, predictor.dz
        rest = self.pair.given(dx[self.in_rest], dz[self.in_rest])
        mirror = self.exchanged.given(dz[self.in_mirror], dx[self.in_mirror])
        return [self.pair.rhs(mu, rest), self.exchanged.rhs(mu, mirror)]

    def step(self, rhs: list[Any] | None, rp: Array, rd: Array, slack: float = 1.0) -> NewtonStep:
        free, (own, exchanged) = self.program.free, rhs or (None, None)
        rd_rest, rd_slack, rp_slack = rd[self.in_rest], rd[self.in_mirror], rp[self.rows] / self.D
        h = rp[self.kept] - self.A @ self.pair.preview(own, rd_rest)
        t = (rd_slack - self.exchanged.preview(exchanged, rp_slack)) @ self.G - rd[:free]
        dy, dx = np.empty(len(rp)), np.empty(len(rd))
        dy[self.kept], du = self.factors.solve(h, t)

        mirror = self.exchanged.move(exchanged, rp_slack - self.G @ du, du[:0])
        dy[self.rows] = (rd_slack - mirror.dx) / self.D
        dz = rd - self.program.A.adjoint(dy)
        dz[:free] += np.dot(self.Q, du)
        dx[self.in_rest], dx[self.in_mirror] = (
            self.pair.move(own, dz[self.in_rest], du).dx,
            mirror.dz,
        )
        return NewtonStep(self.point.pair.given(dx, dz), dy)
