"""One exact step of facial reduction (Borwein and Wolkowicz), on either side of a minimisation.

A ray with a gain of zero exposes a face. With s = -A'y in K* and b'y = 0, every feasible x is
orthogonal to s. With s = x in K, Ax = 0 and c'x = 0, every feasible z is. That side keeps its
feasible set on the face, and the other side is relaxed, which closes a duality gap.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress

import numpy as np
import scipy.sparse

from semidef._cones.cone import Cone, selection
from semidef._cones.kinds import Free
from semidef._cones.layout import Layout
from semidef._cones.pattern import PatternCone
from semidef._cones.psd import MOST_FILL
from semidef._core.operators import Quadratic
from semidef._core.problem import Problem, Solution, layout_of, revised, weights_at
from semidef._core.result import Status
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.dense import inner
from semidef._verify.certificates import CERTIFICATE_TOLERANCE, cone_vector, equation_error, gain
from semidef._verify.scales import Scales

# A sum this much smaller than its terms is a zero, which rounding has spoilt.
_CANCELLED = CERTIFICATE_TOLERANCE / 2
# An entry that a ray bounds by this share of the usual size is zero.
_VANISHED = 1e-11


@dataclass(frozen=True, eq=False)
class Ray:
    """A direction, of any length, along which one side's constraints conflict or leave no interior.

    `status` names the side by its infeasibility.
    """

    status: Status
    direction: Solution


@dataclass(frozen=True, eq=False)
class Restriction:
    """`problem` has the original's rows, in the variable u with x = embed u and u = retract' x."""

    problem: Problem
    embed: Sparse
    retract: Sparse

    def forward(self, point: Solution) -> Solution:
        """The restricted problem's point or ray."""
        x, z = _product(point.x, self.retract), _product(point.z, self.embed)
        return Solution(x, point.y, z, point.factors)


def without_dust(direction: Solution) -> Solution:
    """The direction without entries so small that the way back from presolve may have left them."""
    parts = direction.x, direction.y, direction.z
    x, y, z = (v * (np.abs(v) > _CANCELLED * np.abs(v).max(initial=0)) for v in parts)
    return Solution(x, y, z)


def has_no_loss(problem: Problem, ray: Ray) -> bool:
    """Whether the gain is zero or more, to a rounding that is small beside every entry of s.

    A loss l shows only <s, x> <= l, which says nothing of x where s is as small as l.
    """
    scales, is_primal = Scales(problem), ray.status == Status.primal_infeasible
    found, doubt = gain(problem, scales, ray.status, ray.direction)
    s = cone_vector(problem, ray.status, ray.direction)[0]
    least = s.min(initial=np.inf, where=(s > 0) & (layout_of(problem).identity > 0))
    data, v = (problem.b, ray.direction.y) if is_primal else (problem.c, ray.direction.x)
    loss = max(-found, 0.0) + np.finfo(float).eps * inner(np.abs(data), np.abs(v))
    return found >= -doubt and loss <= _VANISHED * least * scales.units[not is_primal]


def restrict(problem: Problem, ray: Ray, *, rotate: bool = True) -> Restriction | None:
    """The problem on the face that the ray exposes, whose gain the caller has found to be zero.

    None if the ray is not in its cone, or if the face needs a new basis that is too dense or that
    `rotate` forbids.
    """
    layout, is_primal = layout_of(problem), ray.status == Status.primal_infeasible
    s = cone_vector(problem, ray.status, ray.direction)[0]
    if not is_primal:
        if not equation_error(problem, s) <= CERTIFICATE_TOLERANCE:
            return None
        s = np.where(layout.free, 0.0, s)
    if layout.weighted_trace(problem.logdet, s) or (face := _product_face(layout, s)) is None:
        return None
    cones, embed, retract = face
    Q = problem.Q
    if (embed.nnz > retract.nnz and not (rotate and Q is None)) or (Q is not None and Q.terms):
        return None
    if np.diff(embed.indptr)[problem.A.indices].sum() > MOST_FILL * (problem.A.nnz + layout.size):
        return None
    if not is_primal:  # z is on the face, and the part of x across it is free
        across = selection(np.flatnonzero(np.diff(retract.indptr) == 0), layout.size)
        cones = (*cones, Free(across.shape[1])) if across.shape[1] else cones
        embed, retract = (
            scipy.sparse.hstack([retract, across - retract @ (embed.T @ across)], format="csr"),
            scipy.sparse.hstack([embed, across], format="csr"),
        )
    A, c = _restricted(problem.A, embed), _product(problem.c, embed)
    Q = Q and Quadratic((embed.T @ Q.matrix @ embed).tocsr(), (), Q.self_adjoint)
    Q, logdet = Q if Q and Q.matrix.nnz else None, problem.logdet
    if logdet is not None:  # a block with a weight is unchanged, and the new free block has none
        logdet = weights_at(problem, abs(retract).argmax(axis=0), cones)
    reduced = revised(problem, c=c, A=A, cones=cones, Q=Q, logdet=logdet)
    return Restriction(reduced, embed, retract)


def _product_face(layout: Layout, s: Array) -> tuple[tuple[Cone, ...], Sparse, Sparse] | None:
    """The cones, `embed` and `lift` of the face orthogonal to s."""
    entries = np.flatnonzero(s)
    is_diagonal = ((s[entries] > 0) & (layout.identity[entries] == 1)).all()
    is_resizable = has_faces(layout) & ~np.array([isinstance(c, PatternCone) for c in layout.cones])
    if is_diagonal and is_resizable[layout.block_of(entries)].all():
        return _diagonal_face(layout, entries)
    starts = layout.starts
    reduced: list[Cone | None] = list(layout.cones)
    maps, done = [], 0
    for k in np.unique(layout.block_of(entries)):
        cone, block = layout.cones[k], s[starts[k] : starts[k + 1]]
        positions = np.flatnonzero(block)
        if not cone._exposes(positions, block[positions]) or (face := cone._face(block)) is None:
            return None
        maps += [(_identity(starts[k] - done),) * 2, (face.embed, face.lift)]
        reduced[k], done = face.cone, starts[k + 1]
    maps.append((_identity(len(s) - done),) * 2)
    embed, lift = map(_block_diagonal, zip(*maps, strict=True))
    return tuple(cone for cone in reduced if cone is not None), embed, lift


def has_faces(layout: Layout) -> Mask:
    """The blocks whose cones know their faces."""
    return np.array([type(cone)._exposes is not Cone._exposes for cone in layout.cones], bool)


def _diagonal_face(layout: Layout, entries: Indices) -> tuple[tuple[Cone, ...], Sparse, Sparse]:
    """The same, at once for all blocks, where s is positive on these diagonal entries alone."""
    left, right = layout.axes
    is_zero = np.zeros(int(right.max()) + 1, bool)
    is_zero[left[entries]] = True
    kept = ~(is_zero[left] | is_zero[right])
    losses = np.bincount(layout.block_of(entries), minlength=len(layout.cones)).tolist()
    remains = np.logical_or.reduceat(kept, layout.starts[:-1])
    blocks = compress(zip(layout.cones, losses, strict=True), remains)
    embed = selection(np.flatnonzero(kept), layout.size)
    return (
        tuple(cone._resized(cone.n - loss) if loss else cone for cone, loss in blocks),
        embed,
        embed,
    )


def _identity(size: int) -> Sparse:
    return scipy.sparse.csr_array(
        (np.ones(size), np.arange(size), np.arange(size + 1)), (size,) * 2
    )


def _block_diagonal(blocks: Iterable[Sparse]) -> Sparse:
    parts = list(blocks)
    columns = np.cumsum([0, *(part.shape[1] for part in parts)])
    indices = np.concatenate([part.indices + j for part, j in zip(parts, columns, strict=False)])
    indptr = np.cumsum(np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]))
    arrays = np.concatenate([part.data for part in parts]), indices, indptr
    return scipy.sparse.csr_array(arrays, (len(indptr) - 1, columns[-1]))


def _product(v: Array, M: Sparse) -> Array:
    """v @ M, with zeros where its terms cancel."""
    product = v @ M
    return np.where(np.abs(product) > _CANCELLED * (np.abs(v) @ abs(M)), product, 0.0)


def _restricted(rows: Sparse, embed: Sparse) -> Sparse:
    """rows @ embed, without the entries that are only what cancellation left behind."""
    product = rows @ embed
    if embed.nnz > embed.shape[1]:
        product = product.multiply(abs(product) > _CANCELLED * (abs(rows) @ abs(embed))).tocsr()
        product.eliminate_zeros()
    product.sort_indices()
    return product
