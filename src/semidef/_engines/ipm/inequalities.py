"""The Newton system without the constraints that only define the slack of a matrix inequality.

With S + G u = h for free variables u, the slack S is to u what Z is to y. So its block is
linearised with the two sides exchanged, dZ + V dS = aim, and dS = rp - G du is put in. That leaves

    [[A W A', F], [F', -G'VG - Q]],

of the order of the other constraints and u. A problem with both a large matrix variable and a
large matrix inequality then costs no more than the two would apart.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from semidef._cones.product import ProductCone, ProductMove, ProductPair
from semidef._cones.protocols import Scaling
from semidef._cones.slacks import SlackBlocks, find_slack_blocks
from semidef._core.problem import Problem
from semidef._engines.ipm.dense import factor_cost
from semidef._engines.ipm.ladder import ladder
from semidef._engines.ipm.method import Method
from semidef._engines.ipm.program import Point, Program
from semidef._engines.ipm.protocols import BreakdownError, Rung, Step
from semidef._engines.ipm.refinement import ROUGH, refine
from semidef._linalg.arrays import Array
from semidef._linalg.costs import FLOP
from semidef._linalg.memory import require_memory

# In seconds for a factorisation of the whole Schur matrix: below the first, nothing is eliminated,
# and up to the second, the usual methods take over if this one ends short.
_QUICK, _AFFORDABLE = 1e-3, 0.5
_PASSES = 3  # of Ruiz's scaling, which gives the pivoting entries that it can compare


def eliminable_slacks(problem: Problem, method: Method) -> SlackBlocks | None:
    """The blocks to eliminate, if that is worth it and the caller's method allows it."""
    if method.linear_solver != "auto" or method.direction != "auto":
        return None
    if FLOP * len(problem.b) ** 3 / 3 < _QUICK:
        return None
    touched = None if problem.Q is None else problem.Q.touched
    return find_slack_blocks(problem.cones, problem.A, touched)


def slack_ladder(method: Method, start: Point, slacks: SlackBlocks) -> Iterator[Rung]:
    """The rungs for a whole program with such blocks."""
    scaling = method.first_scaling(quadratic=False)
    yield method.rung("slacks", scaling, lambda at: Eliminated(at.program, slacks, scaling))
    if factor_cost(start.program) < _AFFORDABLE:
        yield from ladder(method, start)


class Eliminated:
    """A `System` with one cone for the slack blocks, as the `mirror` image, and one for the `rest`.

    `in_mirror` and `in_rest` say where their entries stand in the program's vectors.
    """

    def __init__(self, program: Program, slacks: SlackBlocks, scaling: Scaling) -> None:
        problem, self.scaling = program.problem, scaling
        self.kept = np.delete(np.arange(program.m), slacks.rows)
        order = len(self.kept) + program.free
        require_memory(32.0 * order**2, "the Schur matrix of this problem")
        place = np.argsort(program.positions)

        others = np.delete(np.arange(len(problem.c)), slacks.entries)
        blocks = np.delete(np.arange(len(problem.cones)), slacks.blocks)
        A = problem.A[self.kept][:, others]
        self.rest = ProductCone([problem.cones[k] for k in blocks], A)
        self.A, self.in_rest = A[:, self.rest.positions], place[others[self.rest.positions]]
        self.F = self.A[:, : program.free].toarray()
        free = program.positions[: program.free]
        self.Q = 0.0 if problem.Q is None else problem.Q.matrix[free][:, free].toarray()

        G = (scipy.sparse.diags_array(1 / slacks.D) @ slacks.G).tocsr()
        self.mirror = ProductCone([problem.cones[k] for k in slacks.blocks], G.T.tocsr())
        own = self.mirror.positions
        self.G, self.rows, self.D = G[own], slacks.rows[own], slacks.D[own]
        self.in_mirror = place[slacks.entries[own]]

        groups = [*self.rest.groups, *self.mirror.groups]
        cost = sum(group.schur_cost for group in groups) + 2 * FLOP * order**3 / 3
        self.spare_solves = cost / (2 * sum(group.step_cost for group in groups))

    def factor(self, point: Point) -> None:
        x, z, (m, free) = point.x, point.z, self.F.shape
        pair = self.rest.pair(x[self.in_rest], z[self.in_rest], self.scaling)
        exchanged = self.mirror.pair(z[self.in_mirror], x[self.in_mirror], self.scaling)
        if pair is None or exchanged is None:
            raise BreakdownError
        self.point, self.pair, self.exchanged = point, pair, exchanged
        K = np.block([[_schur(pair, m), self.F], [self.F.T, -_schur(exchanged, free) - self.Q]])
        self.scale = np.ones(len(K))
        for _ in range(_PASSES):
            factors = np.abs(K).max(axis=1, initial=1e-300) ** -0.5
            K *= factors
            K *= factors[:, None]
            self.scale *= factors
        if len(K):
            self.LU, self.pivots, singular = lapack.dgetrf(K, overwrite_a=True)
            if singular:
                raise BreakdownError

    def solve(self, mu: float, predictor: Step | None = None, *, rough: bool = False) -> Step:
        point = self.point
        moves: list[ProductMove | None] = [None, None]
        if predictor is not None:
            dx, dz = predictor.move.dx, predictor.move.dz
            moves = [
                self.pair.given(dx[self.in_rest], dz[self.in_rest]),
                self.exchanged.given(dz[self.in_mirror], dx[self.in_mirror]),
            ]
        aim, exchanged_aim = self.pair.aim(mu, moves[0]), self.exchanged.aim(mu, moves[1])

        def correct(rp: Array, rd_free: Array) -> Step:
            return self._step(None, None, rp, np.pad(rd_free, (0, len(point.x) - len(rd_free))))

        step = self._step(aim, exchanged_aim, point.rp, point.rd)
        return refine(point, step, correct, goal=ROUGH if rough else 1.0)

    def _step(self, aim: Any, exchanged_aim: Any, rp: Array, rd: Array) -> Step:
        (m, free), nothing = self.F.shape, np.zeros(0)
        rd_rest, rd_slack, rp_slack = rd[self.in_rest], rd[self.in_mirror], rp[self.rows] / self.D
        h = rp[self.kept] - self.A @ self.pair.preview(aim, rd_rest)
        g = rd[:free] - (rd_slack - self.exchanged.preview(exchanged_aim, rp_slack)) @ self.G
        both = np.concatenate([h, g])
        if len(both):
            both = self.scale * lapack.dgetrs(self.LU, self.pivots, self.scale * both)[0]

        slack = self.exchanged.move(exchanged_aim, rp_slack - self.G @ both[m:], nothing)
        dy, dx = np.empty(len(rp)), np.empty(len(rd))
        dy[self.kept], dy[self.rows] = both[:m], (rd_slack - slack.dx) / self.D
        dz = rd - self.point.program.A.adjoint(dy)
        dz[:free] += np.dot(self.Q, both[m:])
        dx[self.in_rest] = self.pair.move(aim, dz[self.in_rest], both[m:]).dx
        dx[self.in_mirror] = slack.dz
        return Step(self.point.pair.given(dx, dz), dy)


def _schur(pair: ProductPair, order: int) -> Array:
    M = np.zeros((order, order))
    pair.add_schur(M)
    return np.triu(M) + np.triu(M, 1).T
