"""Whether any multipliers give a finite bound, by facial reduction.

A relaxation is often unbounded along a parabola and along no ray (minimise x, where X >= x^2), so
the conic solver finds no certificate. The bound is finite only for weights w >= 0 with w_0 > 0,
H(w) = sum w_k Q_k psd, and sum w_k b_k in the range of H(w). Each round finds directions that
every such H(w) annihilates, or weights that must vanish, and so confines w to a smaller subspace.
"""

from typing import TypeAlias

import numpy as np
import scipy.linalg

from semidef._cones.kinds import PSD, Free, Nonnegative
from semidef._core.problem import Problem
from semidef._core.result import INFEASIBLE
from semidef._linalg.arrays import Array, sums_by
from semidef._linalg.dense import eigh, matmul
from semidef._linalg.memory import fits
from semidef._linalg.svec import svec
from semidef._models.qcqp.quadratics import Quadratics
from semidef._models.qcqp.recovery import gauss_newton_root
from semidef._models.route import ConicSolver

# The equations of a proof hold to this, on data of size 1.
_ROUNDING = 1e-14
# A weaker condition on w may be the error of a direction. Leaving it out only weakens the proof.
_RANK = 1e-5
# Parts of the exposing vector below this share are left to a later round.
_EXPOSED = 1e-2

# Directions that H(w) annihilates, their complement, and the signed forms of w that vanish.
_Exposed: TypeAlias = tuple[Array, Array, Array]


def has_no_bound(q: Quadratics, solve: ConicSolver) -> bool:
    """Whether the dual of the relaxation is shown to be infeasible."""
    n, count = q.dimension, len(q.c)
    if not fits(32.0 * count * n * n):
        return False
    rows = sums_by(q.row, np.abs(q.normalised()[0].entry), n)
    q = q.in_units(np.where(rows > 0, rows, 1.0) ** -0.5)
    curvatures, sizes = q.curvatures(), q.sizes()
    q = q.divided(np.where(curvatures > 0, curvatures, np.where(sizes > 0, sizes, 1.0)))
    slopes = q.b / (np.abs(q.b).max() or 1.0)
    basis, V = np.eye(count), np.eye(n)  # w = basis @ u, and H(w) vanishes outside span(V)
    noise = _ROUNDING  # what rounding in the data can change in `basis`
    while np.abs(basis[0]).max(initial=0.0) > _RANK:
        H = [q.hessian(w) for w in basis.T]
        signed = basis[~q.equal & (np.abs(basis).max(axis=1) > _RANK)]
        reduced = np.array([matmul(V.T, matmul(part, V)) for part in H])
        face = _common_null_space(reduced, signed) or _exposed_face(reduced, signed, solve)
        if face is None:
            return False
        null, rest, vanishing = face
        N, V = matmul(V, null), matmul(V, rest)
        conditions = [
            np.transpose([matmul(part, N).ravel() for part in H]),
            matmul(matmul(slopes, N).T, basis),
            vanishing,
        ]
        triangle = scipy.linalg.qr(np.vstack(conditions), mode="r")[0][: basis.shape[1]]
        _, values, rows = scipy.linalg.svd(triangle)
        kept = values[values > _RANK]
        basis, noise = matmul(basis, rows[len(kept) :].T), noise / kept.min(initial=1.0)
    return bool(np.abs(basis[0]).max(initial=0.0) <= noise)


def _common_null_space(H: Array, signed: Array) -> _Exposed | None:
    """The directions that all H_j annihilate, which need no search."""
    if not H.size:
        return None
    _, values, rows = scipy.linalg.svd(np.vstack(list(H)), full_matrices=False)
    null = values <= _ROUNDING * max(values[0], 1.0)
    return (rows[null].T, rows[~null].T, signed[:0]) if null.any() else None


def _exposed_face(H: Array, signed: Array, solve: ConicSolver) -> _Exposed | None:
    """Find D psd and s >= 0 with <H_j, D> + s'signed_j = 0, as deep in the cone as can be."""
    order, count = len(H[0]), len(signed)
    matrices = np.array([svec(part) if order else [] for part in (*H, np.eye(order))])
    A = np.hstack([matrices, np.vstack([signed.T, np.ones(count)])])
    # The variables are (D, s) - margin * identity, and the margin. The last row fixes the trace.
    A = np.column_stack([A, matmul(A, A[-1])])
    cones = [*([PSD(order)] if order else []), Nonnegative(count), Free(1)]
    last = np.eye(1, A.shape[1], A.shape[1] - 1)[0]
    result = solve(Problem.from_vectors(last, A, np.eye(len(A))[-1], cones, maximize=True))
    if result.status in INFEASIBLE or max(result.error, -result.objective) > _RANK:
        return None
    values, vectors = eigh(result.X[0]) if order else (np.zeros(0), np.eye(0))
    roots = np.sqrt(np.maximum(np.append(values, result.X[-2]) + result.objective, 0.0))

    def equations(z: Array) -> tuple[Array, Array]:
        """For D = FF' and s = t^2, which are in the cone whatever z = (F, t) is."""
        F, t = z[: order**2].reshape(order, order), z[order**2 :]
        J = np.vstack([np.hstack([(H @ F).reshape(len(H), F.size), signed.T * t]), z])
        return matmul(J, z) - np.eye(len(J))[-1], 2 * J

    z = gauss_newton_root(equations, np.append(vectors * roots[:order], roots[order:]))
    if np.abs(equations(z)[0]).max() > _ROUNDING:
        return None
    U, widths, _ = np.linalg.svd(z[: order**2].reshape(order, order))
    parts = np.append(widths, z[order**2 :]) ** 2
    exposed = parts > _EXPOSED * parts.max()
    return U[:, exposed[:order]], U[:, ~exposed[:order]], signed[exposed[order:]]
