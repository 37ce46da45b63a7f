"""Whether any multipliers give a finite bound, by facial reduction.

A relaxation is often unbounded along a parabola and along no ray (minimise x, where X >= x^2), so
the conic solver finds no certificate. The bound is finite only for weights w >= 0 with w_0 > 0,
H(w) = sum w_k Q_k psd, and sum w_k b_k in the range of H(w). Each round finds directions that
every such H(w) annihilates, or weights that must vanish, and so confines w to a smaller subspace.
"""

import numpy as np
import scipy.linalg

from semidef._cones.kinds import PSD, Free, Nonnegative
from semidef._core.problem import Problem
from semidef._core.result import Status
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigh, matmul
from semidef._linalg.memory import fits
from semidef._linalg.svec import svec
from semidef._models.qcqp.quadratics import Quadratics
from semidef._models.qcqp.shor import Engine

# A face is exposed only if its margin is zero to the accuracy of the conic solver.
_MARGIN = 1e-10
# The directions of such a face are known to about the root of that.
_RANK = 1e-5
# Parts of the exposing vector below this share are left to a later round.
_EXPOSED = 1e-2


def has_no_bound(q: Quadratics, engine: Engine) -> bool:
    """Whether the dual of the relaxation is shown to be infeasible."""
    n, count = q.dimension, len(q.c)
    if not fits(32.0 * count * n * n):
        return False
    curvatures = q.curvatures()
    q = q.divided(np.where(curvatures > 0, curvatures, 1.0))
    slopes = q.b / (np.abs(q.b).max() or 1.0)
    basis, V = np.eye(count), np.eye(n)  # w = basis @ u, and H(w) vanishes outside span(V)
    while np.abs(basis[0]).max(initial=0.0) > _RANK:
        H = [q.hessian(w) for w in basis.T]
        signed = basis[~q.equal & (np.abs(basis).max(axis=1) > _RANK)]
        face = _exposed_face([matmul(V.T, matmul(part, V)) for part in H], signed, engine)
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
        basis = matmul(basis, rows[np.count_nonzero(values > _RANK) :].T)
    return True


def _exposed_face(
    H: list[Array], signed: Array, engine: Engine
) -> tuple[Array, Array, Array] | None:
    """Find D psd and s >= 0 with <H_j, D> + s'signed_j = 0, as deep in the cone as can be.

    Returns the range of D, its complement, and the rows of `signed` where s is positive.
    """
    order, count = len(H[0]), len(signed)
    matrices = np.array([svec(part) if order else [] for part in (*H, np.eye(order))])
    A = np.hstack([matrices, np.vstack([signed.T, np.ones(count)])])
    # The variables are (D, s) - margin * identity, and the margin. The last row fixes the trace.
    A = np.column_stack([A, matmul(A, A[-1])])
    cones = [*([PSD(order)] if order else []), Nonnegative(count), Free(1)]
    last = np.eye(1, A.shape[1], A.shape[1] - 1)[0]
    result = engine(Problem.from_vectors(last, A, np.eye(len(A))[-1], cones, maximize=True))
    solved = result.status in (Status.optimal, Status.stalled) and result.error <= _RANK**2 * 100
    if not solved or result.objective < -_MARGIN:
        return None
    values, vectors = eigh(result.X[0]) if order else (np.zeros(0), np.eye(0))
    values, s = values + result.objective, result.X[-2] + result.objective
    least = _EXPOSED * max(values.max(initial=0.0), s.max())
    return vectors[:, values > least], vectors[:, values <= least], signed[s > least]
