"""Equivalent problems, for formats that lack a kind of cone or a constant in the objective.

Each is a substitution x = T'u, with u in a cone that T' maps onto the cone of x.
So A becomes AT', c becomes Tc, and the optimal value and y stay as they are.
"""

from collections.abc import Collection
from typing import TypeAlias

import numpy as np
import scipy.sparse

from semidef._cones.kinds import (
    PSD,
    Cone,
    Exponential,
    Free,
    Hermitian,
    Nonnegative,
    Power,
    SecondOrder,
    of_kind,
    offsets,
)
from semidef._core.problem import Problem, SlackProblem, revised
from semidef._errors import InputError
from semidef._io.entries import require_flat_form
from semidef._linalg.arrays import Array, Indices, Sparse, ranges
from semidef._linalg.svec import SQRT2, diagonal_positions, svec_position
from semidef._transforms.slack import SlackForm, convert
from semidef._transforms.slack.hermitian import complex_rows

# A problem, and what a person should know about how it differs from the one that it stands for.
Embedded: TypeAlias = tuple[Problem, list[str]]

_NOTES: dict[type[Cone], str] = {
    Free: "each free variable is the difference of two nonnegative ones",
    SecondOrder: "each second-order cone is embedded in a PSD block",
    Hermitian: "each Hermitian block is embedded in a real one of twice its order",
}


def rotation(size: int, heads: Indices) -> Sparse:
    """The reflection (p, q) -> (p + q, p - q) / sqrt 2 at each head, and else the identity.

    It swaps the rotated cone 2pq >= norm(x)^2 with the second-order cone.
    """
    diagonal, beside = np.ones(size), np.zeros(size - 1)
    diagonal[heads], diagonal[heads + 1], beside[heads] = SQRT2 / 2, -SQRT2 / 2, SQRT2 / 2
    return scipy.sparse.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr")


def without_slacks(problem: Problem) -> Embedded:
    """Inequalities in x as the cheaper of their two standard forms."""
    if not isinstance(problem, SlackProblem):
        return problem, []
    sign = -1.0 if problem.maximize else 1.0
    least = revised(problem, c=sign * problem.c, offset=sign * problem.offset, maximize=False)
    conversion = convert(SlackForm.of(least))
    notes = ["the file holds the dual, so that primal and dual infeasibility change places"]
    return conversion.with_value(negated=problem.maximize), notes * conversion.dualised


def for_sdpa(problem: Problem, lacking: Collection[type[Cone]] = _NOTES) -> Embedded:
    """The problem with only `PSD` and `Nonnegative` cones, and no offset."""
    _refuse_other_cones(problem, "SDPA")
    problem, notes = _without_offset(problem)
    problem, embeddings = _embedded(problem, lacking)
    notes += embeddings
    if not problem.maximize:
        notes.append("SDPA files maximise, so other solvers will report minus the optimum")
    return problem, notes


def for_complex_sdpa(problem: Problem) -> Embedded:
    """As `for_sdpa`, but Hermitian blocks stay."""
    problem, notes = for_sdpa(problem, (Free, SecondOrder))
    if of_kind(problem.cones, PSD).any():
        notes.append("real blocks will be read as Hermitian ones, which leaves the optimum")
    return problem, notes


def for_sedumi(problem: Problem) -> Embedded:
    """The problem with its cones in SeDuMi's order, and no offset."""
    _refuse_other_cones(problem, "SeDuMi")
    problem, notes = _without_offset(problem)
    problem, reordering = _ordered(problem, {Nonnegative: 1, SecondOrder: 2, PSD: 3, Hermitian: 3})
    notes += reordering
    if problem.maximize:
        notes.append("SeDuMi files minimise, so other solvers will report minus the optimum")
    return problem, notes


def for_cbf(problem: Problem) -> Embedded:
    """The problem with real blocks only, and its PSD blocks last."""
    _refuse_other_cones(problem, "CBF", Exponential, Power)
    problem, notes = _embedded(problem, [Hermitian])
    problem, reordering = _ordered(problem, {PSD: 1})
    return problem, notes + reordering


def _refuse_other_cones(problem: Problem, name: str, *also: type[Cone]) -> None:
    """Every format holds the five symmetric kinds, or can embed them. Some `also` hold others."""
    held = of_kind(problem.cones, Free, Nonnegative, SecondOrder, PSD, Hermitian, *also)
    if not held.all():
        kind = type(problem.cones[held.argmin()])
        advice = ": write a .cbf file" if kind in (Exponential, Power) else ""
        raise InputError(f"the {name} format cannot hold the {kind.__name__.lower()} cone{advice}")


def _ordered(problem: Problem, ranks: dict[type[Cone], int]) -> Embedded:
    order = np.argsort([ranks.get(type(cone), 0) for cone in problem.cones], kind="stable")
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


def _embedded(problem: Problem, lacking: Collection[type[Cone]]) -> Embedded:
    notes = [_NOTES[kind] for kind in lacking if of_kind(problem.cones, kind).any()]
    if not notes:
        return problem, []
    cones = tuple(_host(cone) if type(cone) in lacking else cone for cone in problem.cones)
    require_flat_form(sum(cone.size for cone in cones))
    old, new = offsets(problem.cones), offsets(cones)
    maps = list(map(_substitution, problem.cones, cones))
    rows = np.concatenate([start + part[0] for start, part in zip(old, maps, strict=False)])
    columns = np.concatenate([start + part[1] for start, part in zip(new, maps, strict=False)])
    values = np.concatenate([part[2] for part in maps])
    transposed = scipy.sparse.csr_array((values, (rows, columns)), shape=(old[-1], new[-1]))
    A = problem.A @ transposed
    A.sort_indices()
    return revised(problem, c=problem.c @ transposed, A=A, cones=cones), notes


def _host(cone: Cone) -> Cone:
    if isinstance(cone, SecondOrder):
        return PSD(max(cone.n - 1, 2))
    return Nonnegative(2 * cone.n) if isinstance(cone, Free) else PSD(2 * cone.n)


def _substitution(cone: Cone, host: Cone) -> tuple[Indices, Indices, Array]:
    """The rows, columns and values of T' for one block."""
    index, ones = np.arange(cone.size), np.ones(cone.size)
    if host is cone:
        return index, index, ones
    if isinstance(cone, Free):
        return np.tile(index, 2), np.arange(2 * cone.n), np.append(ones, -ones)
    if isinstance(cone, Hermitian):
        first, second, signs = complex_rows(cone.n)
        return np.tile(index, 2), np.append(first, second), np.append(ones, signs)
    # T(t, p, x) = [[t + p, x'], [x, (t - p) I]], which is psd just when t >= norm((p, x)).
    diagonal = diagonal_positions(host.n)
    heads, tail = index[:2], index[2:]
    signs = np.ones((len(heads), len(diagonal)))
    signs[1:, 1:] = -1
    return (
        np.append(np.repeat(heads, len(diagonal)), tail),
        np.append(np.tile(diagonal, len(heads)), svec_position(0 * tail, tail - 1)),
        np.append(signs, SQRT2 * ones[2:]),
    )
