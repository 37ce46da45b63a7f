"""The fits as problems for the interior-point engine."""

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.svec import svec
from semidef._models.least_squares.arguments import Run
from semidef._operators import Hadamard
from semidef._problem import Problem
from semidef._result import ConicResult
from semidef._solve import solve_monitored
from semidef._spectral.constrained import Region
from semidef._spectral.splitting import Pairs
from semidef._spectral.weighted import Weighted


def _solve(problem: Problem, run: Run, tol: float, start: object = None) -> ConicResult:
    return solve_monitored(
        problem, run.monitor, direction=run.direction, algorithm=run.algorithm, start=start, tol=tol
    )


def solve_weighted_by_ipm(problem: Weighted, run: Run) -> Pairs:
    """Solve a stack of one weighted problem, which has a quadratic term and no constraint."""
    H = problem.weights(0)
    order = len(H)
    conic = Problem.from_vectors(-problem.C[0], None, None, PSD(order), Q=Hadamard(H))
    result = _solve(conic, run, run.tol / 2)
    X, Y = svec(result.X[0])[None], svec(result.Z[0])[None]
    return Pairs(X, Y, problem.error(X, Y))


def solve_program_by_ipm(
    A: Sparse, b: Array, K: Sparse, region: Region, run: Run
) -> tuple[Array, Array]:
    """x and Y for one problem, or zero and a certificate. The engine gets the dual,

        minimise  |r|^2 / 2 + <b, r> - margin(Y)   subject to  A'r = K'Y,

    which has one constraint for each x_i, needs no inverse of A, and has x as its multiplier.
    """
    columns, limits, cones = _multipliers(region)
    rows = len(b)
    problem = Problem.from_vectors(
        np.concatenate([columns.T @ region.c[0] - limits, b]),
        scipy.sparse.hstack([-K.T @ columns, A.T]),
        np.zeros(A.shape[1]),
        [*cones, Free(rows)],
        Q=[*[None] * len(cones), scipy.sparse.eye_array(rows)],
    )
    result = _solve(problem, run, run.tol / 100)
    Y = columns @ np.concatenate([svec(result.X[0]), *result.X[1:-1]])
    return result.y, Y


def _multipliers(region: Region) -> tuple[Sparse, Array, list[Cone]]:
    """The map from the engine's variables to Y, their signed bounds, and their cones."""
    lower, upper, packed = region.lower[0], region.upper[0], region.packed
    fixed = np.flatnonzero(lower == upper)
    below, above = (
        np.flatnonzero(np.isfinite(bound) & (lower < upper)) for bound in (lower, upper)
    )
    rows = np.concatenate([np.arange(packed), packed + below, packed + above, packed + fixed])
    signs = np.repeat([1.0, -1.0, 1.0], [packed + len(below), len(above), len(fixed)])
    shape = (packed + len(lower), len(rows))
    columns = scipy.sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=shape)
    limits = np.concatenate([np.zeros(packed), lower[below], -upper[above], lower[fixed]])
    sizes = ((Nonnegative, len(below) + len(above)), (Free, len(fixed)))
    return columns, limits, [PSD(region.order), *(kind(size) for kind, size in sizes if size)]
