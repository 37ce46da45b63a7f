"""The width of the factor, and the least eigenvalues of Z, which tell whether it is enough.

At a solution ZU = 0. Spare columns of U shrink, and meanwhile turn towards the eigenvectors of the
least eigenvalues of Z, so that the Ritz values on the range of U estimate those. Only a Cholesky
factorisation proves anything. If it finds negative curvature, that is where U needs more columns.
"""

import math

import numpy as np
import scipy.linalg

from semidef._engines.low_rank.point import FactorPoint
from semidef._engines.low_rank.program import FactorProgram
from semidef._engines.low_rank.rows import FRAME, LANES
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.dense import eigh, inner, matmul, norm

_SPARE = 2  # columns beyond those in use
# A column is spare if dropping it would change the gradient by less than this share.
_HARMLESS = 0.01
_NEVER_SPARE = 1e-5  # the share of trace X above which a column stays, however large the gradient
# A shift within this factor of the least eigenvalue lets so few steps of inverse iteration find it.
SHIFT_GROWTH, _INVERSE_STEPS = 6.0, 4
_MOST_HALVINGS = 27  # the descent goes with the square of the length, so it is then rounding


def first_width(order: int, constraints: int, frame: int = 0) -> int:
    """A little above the ranks of max-cut on random graphs, which grow as the cube root of m."""
    return _whole_lanes(min(order, max(math.ceil(1.3 * constraints ** (1 / 3)), frame + _SPARE)))


def first_factor(program: FactorProgram, start: Array | None, rng: np.random.Generator) -> Array:
    """A point of the manifold: near `start`, or a random one of the size that b suggests."""
    manifold, n = program.manifold, program.entries.n
    frame = int(np.bincount(manifold.group)[manifold.kinds == FRAME].max(initial=0))
    if start is not None and start.any():
        width = _whole_lanes(max(start.shape[1], frame) + _SPARE)
        U = rng.standard_normal((n, width)) * (1e-9 * norm(start) / math.sqrt(n * width))
        U[:, : start.shape[1]] += start
    else:
        width = first_width(n, len(manifold.held), frame)
        U = rng.standard_normal((n, width)) / math.sqrt(width)
        if program.b.any() and not program.fixed_trace:
            U *= math.sqrt(norm(program.b) / norm(program.A @ program.entries.sample(U, U)))
    program.groups.retract(U)
    return U


def _whole_lanes(width: int) -> int:
    return LANES * math.ceil(width / LANES)


def _basis(U: Array) -> tuple[Array, Array]:
    """Q and R with U = QR, where Q is as wide as U, with zero columns if there are few rows."""
    Q, R = scipy.linalg.qr(U, mode="economic", check_finite=False)
    if missing := U.shape[1] - Q.shape[1]:
        Q, R = np.pad(Q, ((0, 0), (0, missing))), np.pad(R, ((0, missing), (0, 0)))
    return np.ascontiguousarray(Q), R


def _ritz_pairs(point: FactorPoint, Q: Array) -> tuple[Array, Array]:
    """The least few Ritz values of Z on the range of Q, and their vectors."""
    values, vectors = eigh(matmul(Q.T, point.program.entries.times(point.z, Q)))
    return values[:LANES], matmul(Q, vectors[:, :LANES])


def survey(point: FactorPoint, penalty: float) -> tuple[Array, Array, Array]:
    """The least Ritz pairs of Z on the range of U, and the factor to go on with.

    That has orthogonal columns, no more spare ones than it needs, and none so small that it would
    take long to grow if Z came to have a negative eigenvalue.
    """
    n, (Q, R) = len(point.U), _basis(point.U)
    left, sizes, _ = scipy.linalg.svd(R, check_finite=False)
    trace = inner(sizes, sizes)
    curvature = norm(point.z) / math.sqrt(n) + penalty * trace / n * point.program.stiffness
    level = min(_HARMLESS * point.stationarity / (curvature or 1.0), _NEVER_SPARE)
    width = _whole_lanes(int(np.count_nonzero(sizes**2 > level * trace)) + _SPARE)
    U = matmul(Q, (left * np.maximum(sizes, level * sizes[0]))[:, :width])
    point.program.groups.retract(U)
    return *_ritz_pairs(point, Q), U


def least_pairs(point: FactorPoint, rng: np.random.Generator) -> tuple[Array, Array]:
    """The least eigenpairs of Z, roughly, by inverse iteration with its last factorisation."""
    blocks = [rng.standard_normal((len(point.U), LANES))]
    for _ in range(_INVERSE_STEPS):
        blocks.append(_basis(point.program.entries.pattern.solve(blocks[-1]))[0])
    return _ritz_pairs(point, _basis(np.hstack([point.U, *blocks[2:]]))[0])


def widened(point: FactorPoint, U: Array, values: Array, V: Array, penalty: float) -> Array:
    """U with further columns along the negative eigenpairs, as long as descends most."""
    program, y = point.program, point.y + penalty * point.residual
    V = V * np.sqrt((values / values[0]).clip(_NEVER_SPARE))
    best, least, length = U, FactorPoint.at(program, U, y, penalty).merit(penalty), norm(U) or 1.0
    for _ in range(_MOST_HALVINGS):
        trial = np.hstack([U, length * V])
        program.groups.retract(trial)
        if (value := FactorPoint.at(program, trial, y, penalty).merit(penalty)) < least:
            best, least = trial, value
        elif best is not U:
            break
        length /= 2
    return _aligned(best, program.entries.components)


def _aligned(U: Array, components: list[Indices]) -> Array:
    """Each component turned to its principal axes, so that they share the columns that they use."""
    largest = components[-1].shape[1]
    aligned = np.zeros((len(U), min(U.shape[1], _whole_lanes(largest))))
    for rows in components:
        left, sizes, _ = np.linalg.svd(U[rows], full_matrices=False)
        aligned[rows, : sizes.shape[1]] = left * sizes[:, None]
    return aligned
