"""One exact step of facial reduction (Borwein and Wolkowicz), on either side of a minimisation.

A ray with a gain of zero exposes a face. With s = -A'y in K* and b'y = 0, every feasible x is
orthogonal to s. With s = x in K, Ax = 0 and c'x = 0, every feasible z is. That side keeps its
feasible set on the face, and the other side is relaxed, which closes a duality gap.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse

from semidef._cones.cone import selection
from semidef._cones.faces import product_face
from semidef._cones.kinds import Free
from semidef._cones.psd import MOST_FILL
from semidef._core.operators import Quadratic
from semidef._core.problem import Problem, Solution, layout_of, revised, weights_at
from semidef._core.result import Status
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.compressed import adjoint_times, product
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
    if layout.weighted_trace(problem.logdet, s) or (face := product_face(layout, s)) is None:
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
    A, c = product(problem.A, embed, _CANCELLED), _product(problem.c, embed)
    Q = Q and Quadratic((embed.T @ Q.matrix @ embed).tocsr(), (), Q.self_adjoint)
    Q, logdet = Q if Q and Q.matrix.nnz else None, problem.logdet
    if logdet is not None:  # a block with a weight is unchanged, and the new free block has none
        logdet = weights_at(problem, abs(retract).argmax(axis=0), cones)
    reduced = revised(problem, c=c, A=A, cones=cones, Q=Q, logdet=logdet)
    return Restriction(reduced, embed, retract)


def _product(v: Array, M: Sparse) -> Array:
    """v @ M, with zeros where its terms cancel."""
    sums = adjoint_times(M, v)
    return np.where(np.abs(sums) > _CANCELLED * adjoint_times(M, v, True), sums, 0.0)
