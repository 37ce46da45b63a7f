"""Fits under general constraints:  minimise |Ax - b|  with  Kx in a `Region`.

The splitting runs first. What it leaves unsolved goes to the interior-point method.
"""

from typing import NamedTuple, Protocol

import numpy as np

from semidef._core.search import Attempt, Search
from semidef._engines.spectral.constrained import Constrained, Proximal, Region, split_constrained
from semidef._engines.spectral.splitting import SplittingGoal, select_problems
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.memory import fits
from semidef._linalg.svec import smat
from semidef._models.least_squares.conic import DualFit
from semidef._models.least_squares.results import FitVerdict
from semidef._models.route import Route
from semidef._solver import loop

# Up to this many variables, an interior-point run costs a few hundred steps of the splitting.
_FEW_VARIABLES = 1000
# The interior-point method holds about this many dense matrices of the order of x.
_IPM_MATRICES = 12
# A loose tolerance asks for a rough solution, not for a rough claim that there is none.
_LOOSEST_CERTIFICATE = 1e-8


class FitPoint(NamedTuple):
    """The answer made from x, with its Ax and Kx, and how far it was moved to be tidy."""

    answer: Array
    fit: Array
    image: Array
    drift: Array


class FitProgram(Protocol):
    """A stack of problems, on the caller's data scaled by powers of two.

    `size` is |b|, or a stand-in where that is zero. The norms are those of the columns.
    """

    b: Array
    size: Array
    region: Region
    A_norms: Array
    K_norms: Array

    def evaluate(self, x: Array) -> FitPoint:
        """The answer for x."""

    def gradient(self, misfit: Array) -> Array:
        """A' times the misfit."""

    def reaction(self, Y: Array) -> Array:
        """K'Y."""

    def proximal(self) -> Proximal:
        """The problems, prepared for the splitting."""

    def matrices(self, item: int) -> tuple[Sparse, Array, Sparse]:
        """A, b and K of one problem, with the rows of A reduced."""


class CheckedFits(NamedTuple):
    """Checked answers. For an infeasible problem the answer is zero and Y has margin 1."""

    answer: Array
    residual: Array
    Y: Array
    verdict: FitVerdict


def solve_program(program: FitProgram, margin: float, route: Route) -> CheckedFits:
    """Solve and check. The splitting aims at `margin` times the tolerance."""
    count, variables = program.A_norms.shape
    x, Y = np.zeros((count, variables)), np.zeros_like(program.region.c)
    if route.method == "auto":
        problems = Constrained(program.proximal(), program.region, program.size)
        candidates = split_constrained(problems, SplittingGoal.within(route.tol, margin))
        patience, steps = _steps(count, variables, program.region)
        attempt = Attempt(candidates, Search(lambda _: None, steps), patience)
        loop.run([attempt], route.monitor)
        if attempt.search.last is not None:
            x, Y = attempt.search.last.point()
    outcome = _check(program, x, Y, route.tol)
    if route.method == "auto" and not fits(8.0 * _IPM_MATRICES * variables**2):
        return outcome
    for method in (DualFit.solve, DualFit.solve_from_default_start):
        remaining = np.flatnonzero(~(outcome.verdict.error <= route.tol))
        if not len(remaining) or route.monitor.limit():
            break
        new_x, new_Y = x.copy(), Y.copy()
        for item in remaining.tolist():
            if route.monitor.limit():
                break
            region = select_problems(program.region, slice(item, item + 1))
            dual = DualFit(*program.matrices(item), region, program.size[item])
            new_x[item], new_Y[item] = method(dual, route)
        better = ~(_check(program, new_x, new_Y, route.tol).verdict.error > outcome.verdict.error)
        x[better], Y[better] = new_x[better], new_Y[better]
        outcome = _check(program, x, Y, route.tol)
    return outcome


def _steps(count: int, variables: int, region: Region) -> tuple[int, int]:
    """Steps without progress, and steps in all, before the interior-point method takes over.

    That method takes a stack one problem at a time. It is at its cheapest, and the splitting at
    its slowest, where a few variables move a large matrix.
    """
    if count > 1 or variables > _FEW_VARIABLES:
        return 300, 5000
    return (10, 150) if 3 * variables < region.packed else (60, 600)


def _check(program: FitProgram, x: Array, Y: Array, tol: float) -> CheckedFits:
    """Judge each pair as a solution and, failing that, Y as a certificate."""
    region, point = program.region, program.evaluate(x)
    misfit, reaction = point.fit - program.b, program.reaction(Y)
    negativity = _relative(-stacks.eigvalsh(smat(Y[:, : region.packed]))[:, 0], stacks.norm(Y))
    error = np.maximum(_optimality(program, x, point, Y, reaction), negativity)
    defect = stacks.norm(_relative(reaction, program.K_norms))
    refutation = np.maximum(region.certificate_error(Y, defect), negativity)
    infeasible = ~(error <= tol) & (refutation <= min(tol, _LOOSEST_CERTIFICATE))
    answer, residual = point.answer.copy(), stacks.norm(misfit)
    answer[infeasible], residual[infeasible], error[infeasible] = (
        0.0,
        np.inf,
        refutation[infeasible],
    )
    Y = Y / np.where(infeasible, region.margin(Y), 1.0)[:, None]
    return CheckedFits(
        answer, residual, Y, FitVerdict(error, infeasible, np.zeros_like(infeasible))
    )


def _optimality(program: FitProgram, x: Array, point: FitPoint, Y: Array, reaction: Array) -> Array:
    """The worst of the violation of the constraints, stationarity and the duality gap."""
    region = program.region
    slack = region.c + point.image
    size, slack_size = np.maximum(program.size, stacks.norm(point.fit)), region.size(slack)
    cone, box = np.hsplit(slack, [region.packed])
    outside = stacks.norm(box - box.clip(region.lower, region.upper))
    violation = np.max([-stacks.eigvalsh(smat(cone))[:, 0], outside, point.drift], axis=0)
    D = program.gradient(point.fit - program.b) - reaction
    Y_size = np.maximum(stacks.norm(Y), size**2 / slack_size)
    D_size = program.A_norms * size[:, None] + program.K_norms * Y_size[:, None]
    gap = np.abs(stacks.inner(Y, slack - region.active(Y))) + np.abs(stacks.inner(x, D))
    return np.max(
        [violation / slack_size, stacks.norm(_relative(D, D_size)), gap / size**2], axis=0
    )


def _relative(values: Array, sizes: Array) -> Array:
    return values / np.where(sizes > 0, sizes, 1.0)
