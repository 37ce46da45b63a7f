"""Equivalent problems, for formats that lack a kind of cone or a constant in the objective.

Each is a substitution x = T'u, with u in a cone that T' maps onto the cone of x.
So A becomes AT', c becomes Tc, and the optimal value and y stay as they are.
"""

from typing import TypeAlias

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative, SecondOrder, offsets
from semidef._core.problem import Problem, revised
from semidef._io.entries import require_flat_form
from semidef._linalg.arrays import Array, Indices, Sparse, ranges
from semidef._linalg.svec import SQRT2, diagonal_positions, svec_position

# A problem, and what a person should know about how it differs from the one that it stands for.
Embedded: TypeAlias = tuple[Problem, list[str]]


def rotation(size: int, heads: Indices) -> Sparse:
    """The reflection (p, q) -> (p + q, p - q) / sqrt 2 at each head, and else the identity.

    It swaps the rotated cone 2pq >= norm(x)^2 with the second-order cone.
    """
    diagonal, beside = np.ones(size), np.zeros(size - 1)
    diagonal[heads], diagonal[heads + 1], beside[heads] = SQRT2 / 2, -SQRT2 / 2, SQRT2 / 2
    return scipy.sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")


def for_sdpa(problem: Problem) -> Embedded:
    """The problem with only `PSD` and `Nonnegative` cones, and no offset."""
    problem, notes = _without_offset(problem)
    kinds = {type(cone) for cone in problem.cones}
    if Free in kinds:
        notes.append("each free variable is the difference of two nonnegative ones")
    if SecondOrder in kinds:
        notes.append("each second-order cone is embedded in a PSD block")
    if kinds & {Free, SecondOrder}:
        problem = _embed(problem)
    if not problem.maximize:
        notes.append("SDPA files maximise, so other solvers will report minus the optimum")
    return problem, notes


def for_sedumi(problem: Problem) -> Embedded:
    """The problem with its cones in SeDuMi's order, and no offset."""
    problem, notes = _without_offset(problem)
    problem, reordering = _ordered(problem, {Free: 0, Nonnegative: 1, SecondOrder: 2, PSD: 3})
    notes += reordering
    if problem.maximize:
        notes.append("SeDuMi files minimise, so other solvers will report minus the optimum")
    return problem, notes


def for_cbf(problem: Problem) -> Embedded:
    """The problem with its PSD blocks last."""
    return _ordered(problem, {Free: 0, Nonnegative: 0, SecondOrder: 0, PSD: 1})


def _ordered(problem: Problem, ranks: dict[type[Cone], int]) -> Embedded:
    order = np.argsort([ranks[type(cone)] for cone in problem.cones], kind="stable")
    if (np.diff(order) > 0).all():
        return problem, []
    starts = offsets(problem.cones)
    columns = ranges(starts[order], np.diff(starts)[order])
    cones = tuple(problem.cones[k] for k in order)
    problem = revised(problem, c=problem.c[columns], A=problem.A[:, columns], cones=cones)
    return problem, ["the blocks are sorted by their kind of cone, as the format requires"]


def _without_offset(problem: Problem) -> Embedded:
    if not problem.offset:
        return problem, []
    return revised(
        problem,
        c=np.append(problem.c, problem.offset),
        A=scipy.sparse.block_diag([problem.A, scipy.sparse.eye_array(1)], format="csr"),
        b=np.append(problem.b, 1.0),
        cones=(*problem.cones, Nonnegative(1)),
        offset=0.0,
    ), ["the objective's constant is the cost of one more variable, fixed at 1"]


def _embed(problem: Problem) -> Problem:
    cones = tuple(map(_host, problem.cones))
    require_flat_form(sum(cone.size for cone in cones))
    old, new = offsets(problem.cones), offsets(cones)
    maps = [_substitution(cone) for cone in problem.cones]
    rows = np.concatenate([start + part[0] for start, part in zip(old, maps, strict=False)])
    columns = np.concatenate([start + part[1] for start, part in zip(new, maps, strict=False)])
    values = np.concatenate([part[2] for part in maps])
    transposed = scipy.sparse.csr_array((values, (rows, columns)), shape=(old[-1], new[-1]))
    A = problem.A @ transposed
    A.sort_indices()
    return revised(problem, c=problem.c @ transposed, A=A, cones=cones)


def _host(cone: Cone) -> Cone:
    if isinstance(cone, SecondOrder):
        return PSD(max(cone.n - 1, 2))
    return Nonnegative(2 * cone.n) if isinstance(cone, Free) else cone


def _substitution(cone: Cone) -> tuple[Indices, Indices, Array]:
    """The rows, columns and values of T' for one block."""
    index, ones = np.arange(cone.size), np.ones(cone.size)
    if isinstance(cone, Free):
        return np.tile(index, 2), np.arange(2 * cone.n), np.append(ones, -ones)
    if not isinstance(cone, SecondOrder):
        return index, index, ones
    # T(t, p, x) = [[t + p, x'], [x, (t - p) I]], which is psd just when t >= norm((p, x)).
    diagonal = diagonal_positions(_host(cone).n)
    heads, tail = index[:2], index[2:]
    signs = np.ones((len(heads), len(diagonal)))
    signs[1:, 1:] = -1
    return (
        np.append(np.repeat(heads, len(diagonal)), tail),
        np.append(np.tile(diagonal, len(heads)), svec_position(0 * tail, tail - 1)),
        np.append(signs, SQRT2 * ones[2:]),
    )
