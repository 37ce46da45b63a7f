"""From the model of a CBF file to a `Problem`.

A model whose only constraints are equations is a `Problem` as it stands. Any other becomes the
cheaper of the problem with slacks and its dual.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative, SecondOrder, split_blocks
from semidef._core.problem import Problem, Solution, revised
from semidef._errors import InputError
from semidef._io.cbf.parsing import CbfModel, Space, parse, triangle_order
from semidef._io.embedding import rotation
from semidef._io.entries import assemble
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.svec import svec_position

_KINDS = {"F": Free, "L+": Nonnegative, "L-": Nonnegative, "Q": SecondOrder, "QR": SecondOrder}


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
    equations_only = all(name in ("L=", "F") for name, _ in constraints.domains)
    direct = equations_only and not constraints.matrices
    with np.errstate(all="ignore"):
        instance = _as_it_stands(model) if direct else _through_slacks(model)
    problem = instance.problem
    if not all(np.isfinite(part).all() for part in (problem.c, problem.A.data, problem.b)):
        raise InputError("the file has a value that is too large")
    return instance


def _split(space: Space, *, keep_free: bool) -> tuple[Sparse, Sparse, list[Cone]]:
    """Orthonormal rows for the part of a vector that must be zero, and for the part in cones."""
    names = np.array([*(name for name, _ in space.domains), "PSD"])
    sizes = np.array([*(size for _, size in space.domains), space.size - space.scalars])
    starts = np.cumsum(sizes) - sizes
    heads, order = starts[names == "QR"], np.arange(space.size)
    for start, size in zip(starts[names == "SVECPSD"], sizes[names == "SVECPSD"], strict=True):
        # The file lists the lower triangle by columns, which is the upper one by rows.
        positions = svec_position(*np.triu_indices(triangle_order(size)))
        order[start + positions] = start + np.arange(size)
    signs = scipy.sparse.diags_array(np.repeat(np.where(names == "L-", -1.0, 1.0), sizes))
    T = (signs @ rotation(space.size, heads) if len(heads) else signs).tocsr()
    dropped = ["L="] if keep_free else ["L=", "F"]
    cones = [_cone(name, size) for name, size in space.domains if name not in dropped]
    zero, conic = (np.repeat(mask, sizes) for mask in (names == "L=", ~np.isin(names, dropped)))
    return T[order[zero]], T[order[conic]], [*cones, *space.matrices]


def _cone(name: str, size: int) -> Cone:
    return PSD(triangle_order(size)) if name == "SVECPSD" else _KINDS[name](size)


def _parts(model: CbfModel) -> tuple[Array, Sparse, Array]:
    """c, G and h, for the objective c'v and the constraints Gv + h."""
    affine = model.affine
    return affine[[0]].toarray()[0, :-1], affine[1:, :-1], affine[1:, [-1]].toarray()[:, 0]


def _as_it_stands(model: CbfModel) -> Instance:
    c, G, h = _parts(model)
    _, T, cones = _split(model.variables, keep_free=True)
    if not cones:
        raise InputError("every variable is fixed at zero")
    E, _, _ = _split(model.constraints, keep_free=False)
    A = (E @ G @ T.T).tocsr()
    problem = assemble(T @ c, A, 0.0 - E @ h, cones, model.maximize, model.offset)
    return Instance(problem, False, model.variables, lambda point: T.T @ point.x)


def _through_slacks(model: CbfModel) -> Instance:
    from semidef._transforms.slack import SlackForm, convert

    c, G, h = _parts(model)
    zero_variables, conic_variables, variable_cones = _split(model.variables, keep_free=False)
    equations, conic_rows, row_cones = _split(model.constraints, keep_free=False)
    blocks = [zero_variables, equations @ G, conic_variables, conic_rows @ G]
    constants = [np.zeros(blocks[0].shape[0]), equations @ h, np.zeros(blocks[2].shape[0])]
    A = -scipy.sparse.vstack(blocks, format="csr")
    A.sum_duplicates()
    A.eliminate_zeros()
    sign = -1.0 if model.maximize else 1.0
    form = SlackForm(
        c=sign * c,
        A=A,
        b=np.concatenate([*constants, conic_rows @ h]),
        equalities=blocks[0].shape[0] + blocks[1].shape[0],
        cones=(*variable_cones, *row_cones),
        offset=sign * model.offset,
    )
    conversion = convert(form)
    problem, flipped = conversion.problem, conversion.dualised != model.maximize
    if flipped:
        problem = revised(problem, c=0.0 - problem.c, offset=0.0 - problem.offset, maximize=True)

    def recover(point: Solution) -> Array:
        return conversion.undo(Solution(point.x, -point.y if flipped else point.y, point.z)).x

    return Instance(problem, conversion.dualised, model.variables, recover)
