"""From the model of a CBF file to a `Problem`.

A model whose only constraints are equations is a `Problem` as it stands, unless a power cone needs
more variables. Any other gets slacks. With exponential or power cones it keeps them, and else it
becomes the cheaper of the problem with slacks and its dual.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import scipy.sparse

from semidef._cones.kinds import Cone, Exponential, Nonnegative, Power, of_kind, split_blocks
from semidef._core.problem import Problem, SlackProblem, Solution, cost_row
from semidef._errors import InputError
from semidef._io.cbf.domains import is_compound, split, split_compound
from semidef._io.cbf.parsing import CbfModel, Domain, Space, parse, require_scalars
from semidef._io.entries import assemble
from semidef._linalg.arrays import Array, Sparse
from semidef._transforms.slack import SlackForm, convert


@dataclass(frozen=True)
class Instance:
    """A problem with the optimal value of the file, and the way back to the file's variables."""

    problem: Problem
    dualised: bool
    _space: Space
    _recover: Callable[[Solution], Array]

    def variables(self, point: Solution) -> list[Array]:
        """The file's scalar variables as one vector, and then each of its PSD variables."""
        flat, scalars = self._recover(point), self._space.scalars
        return [flat[:scalars], *split_blocks(flat[scalars:], self._space.matrices)]


def read(text: bytes, path: Path) -> Instance:
    """The first instance in a CBF file."""
    model = parse(text, path)
    constraints = model.constraints
    equations_only = all(domain.name in ("L=", "F") for domain in constraints.domains)
    is_native = not any(map(is_compound, model.variables.domains))
    direct = equations_only and is_native and not constraints.matrices
    with np.errstate(all="ignore"):
        instance = _as_it_stands(model) if direct else _through_slacks(model)
    problem = instance.problem
    if not all(
        np.isfinite(part).all() for part in (cost_row(problem).data, problem.A.data, problem.b)
    ):
        raise InputError("the file has a value that is too large")
    return instance


def _as_it_stands(model: CbfModel) -> Instance:
    """The PSD variables keep their columns, of which there may be billions."""
    affine, space = model.affine, model.variables
    variables = split(Space(space.domains), keep_free=True) if space.domains else None
    B = variables.basis if variables else scipy.sparse.csr_array((0, 0))
    if not (cones := [*(variables.cones if variables else ()), *space.matrices]):
        raise InputError("every variable is fixed at zero")
    parts = affine[:, : space.scalars] @ B, affine[:, space.scalars : -1]
    rows = scipy.sparse.hstack(parts, format="csr")
    kept = 1 + split(model.constraints, keep_free=False).zero.indices
    b = 0.0 - affine[:, -1:].toarray()[kept, 0]
    problem = assemble(rows[:1], rows[kept], b, cones, model.maximize, model.offset)

    def recover(point: Solution) -> Array:
        return np.append(B @ point.x[: B.shape[1]], point.x[B.shape[1] :])

    return Instance(problem, False, space, recover)


def _through_slacks(model: CbfModel) -> Instance:
    require_scalars(sum(model.shape))
    affine = model.affine
    c, G, h = affine[:1].toarray()[0, :-1], affine[1:, :-1], affine[1:, -1:].toarray()[:, 0]
    variables, rows = (split(s, keep_free=False) for s in (model.variables, model.constraints))
    blocks = [variables.zero, rows.zero @ G, variables.conic, rows.conic @ G]
    constants = [np.zeros(blocks[0].shape[0]), rows.zero @ h, np.zeros(blocks[2].shape[0])]
    A, b = scipy.sparse.vstack(blocks, format="csr"), np.concatenate([*constants, rows.conic @ h])
    domains = [*model.variables.domains, Domain("F", len(c) - model.variables.scalars)]
    compound, new, more = split_compound([*domains, *model.constraints.domains])
    if more:
        own = compound[:, len(c) : len(c) + model.constraints.scalars]
        G, h = G[: own.shape[1]], h[: own.shape[1]]
        A = scipy.sparse.block_array([[A, None], [compound[:, : len(c)] + own @ G, new]])
        b = np.append(b, own @ h)
    A = -A.tocsr()
    A.sum_duplicates()
    A.eliminate_zeros()
    cost, cones = np.pad(c, (0, new.shape[1])), [*variables.cones, *rows.cones, *more]
    if of_kind(cones, Exponential, Power).any():
        problem = SlackProblem.of(
            cost, A, b, _merged(cones), maximize=model.maximize, offset=model.offset
        )
        return Instance(problem, False, model.variables, lambda point: point.x[: len(c)])
    return _converted(model, cost, A, b, cones)


def _merged(cones: list[Cone]) -> list[Cone]:
    merged: list[Cone] = []
    for kind, run in groupby(cones, type):
        own = list(run)
        merged += [Nonnegative(sum(cone.n for cone in own))] if kind is Nonnegative else own
    return merged


def _converted(model: CbfModel, c: Array, A: Sparse, b: Array, cones: list[Cone]) -> Instance:
    sign = -1.0 if model.maximize else 1.0
    form = SlackForm(
        c=sign * c,
        A=A,
        b=b,
        equalities=len(b) - sum(cone.size for cone in cones),
        cones=tuple(cones),
        offset=sign * model.offset,
    )
    conversion = convert(form)
    problem = conversion.with_value(negated=model.maximize)

    def recover(point: Solution) -> Array:
        point = Solution(point.x, -point.y if problem.maximize else point.y, point.z)
        return conversion.undo(point).x[: model.variables.size]

    return Instance(problem, conversion.dualised, model.variables, recover)
