"""The crossover: Gauss-Newton steps at mu = 0, without regard to the cone (Kruk, section 3.3).

Each step starts from the complementary pair of the positive and negative parts of X - Z. In their
eigenbasis, the entries ij and ji of Z dX + dZ X = 0 both say

    (z_i + z_j) dX_ij + (x_i + x_j) dZ_ij = 0,

so the least-squares problem is a square system, in which dX is zero on the null space of X. On
the range of X a small proximal weight stands in for z_i + z_j, and the same goes on dy. It keeps
the system regular where the solution is not unique. Near a regular solution the error is squared,
or multiplied by about that weight, at each step.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from semidef._cones.unsymmetric import ProductEigenbasis, UnsymmetricProduct, without_eigenbasis
from semidef._core.problem import Problem, Solution, layout_of
from semidef._engines.ipm.gauss_newton.equations import quadratic_image
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.costs import FLOP, STREAM
from semidef._linalg.dense import inner, matmul, norm
from semidef._linalg.least_squares import graded_qr, solve_upper, stacks
from semidef._linalg.memory import fits

# Below this proximal weight, rounding sends the steps far along the solutions that are not unique.
_LEAST_WEIGHT = 1e-9
# The most seconds for one step, by the costs in `_linalg.costs`.
_AFFORDABLE = 3.0


def crossover(problem: Problem, point: Solution) -> Iterator[Solution]:
    """Successive points from one near a solution. They can be worse, so the caller must judge.

    There are none with `logdet`, if a cone has no eigenbasis, or if a step would take too long.
    They end if the system becomes singular.
    """
    if without_eigenbasis(layout_of(problem)) or problem.logdet is not None:
        return
    products = UnsymmetricProduct(layout_of(problem))
    sizes = norm(point.x[~products.free]), norm(point.z)
    if not 0 < sizes[0] * sizes[1] < math.inf:
        return
    balance = sizes[0] / sizes[1]
    mu = abs(inner(point.x, point.z)) / (sizes[0] * sizes[1] * products.unit.sum())
    weight = max(_LEAST_WEIGHT, 0.1 * math.sqrt(mu))
    while moved := _step(problem, products, point, balance, weight):
        yield (point := moved)


def _step(
    problem: Problem, products: UnsymmetricProduct, point: Solution, balance: float, weight: float
) -> Solution | None:
    """`balance` is the factor that makes z about as large as x."""
    frame = products.frame(point.x - balance * point.z)
    pairs = np.array(frame.pairs())
    x_sums, z_sums = np.maximum(pairs, 0).sum(axis=0), np.maximum(-pairs, 0).sum(axis=0)
    moving = np.flatnonzero((x_sums > 0) | products.free)
    if not _affordable(problem, len(moving)):
        return None
    ratios = z_sums[moving] / (x_sums + products.free)[moving]
    x = np.where(products.free, point.x, frame.map_spectrum(lambda w: np.maximum(w, 0)))
    z = frame.map_spectrum(lambda w: np.maximum(-w, 0)) / balance
    dual = problem.c + quadratic_image(problem, x) - point.y @ problem.A - z

    system = _CrossoverEquations(
        problem, frame, moving, np.maximum(ratios, weight) / balance, weight * balance
    )
    solve = system.by_reflections if problem.Q is None else system.by_elimination
    coordinates = np.zeros_like(x)
    try:
        coordinates[moving], dy = solve(problem.b - problem.A @ x, frame.rotate(dual)[moving])
    except np.linalg.LinAlgError:
        return None
    dx = frame.unrotate(coordinates)
    dz = np.where(products.free, 0, dual + quadratic_image(problem, dx) - dy @ problem.A)
    return Solution(x + dx, point.y + dy, z + dz) if np.isfinite(norm(dx) + norm(dz)) else None


def _affordable(problem: Problem, moving: int) -> bool:
    m, n = problem.A.shape
    cubes = np.power(layout_of(problem).orders, 3, dtype=float).sum()
    rotation = 100 * STREAM * n + 4 * FLOP * cubes * moving / n
    width = m if problem.Q is None else m + moving
    seconds = width * rotation + 4 * FLOP * (m + moving) * width**2
    return seconds < _AFFORDABLE and fits(32.0 * (m + moving) * width)


class _CrossoverEquations:
    """(S + Q) u - A'dy = -dual and A u + damping dy = primal, in the coordinates that move.

    S is the diagonal matrix of `stiffness`.
    """

    def __init__(
        self,
        problem: Problem,
        frame: ProductEigenbasis,
        moving: Indices,
        stiffness: Array,
        damping: float,
    ) -> None:
        self.problem, self.frame, self.moving = problem, frame, moving
        self.stiffness, self.damping = stiffness, damping
        self.A = np.empty((len(problem.b), len(moving)))
        for rows in stacks(*problem.A.shape):
            self.A[rows] = frame.rotate_positive(problem.A[rows].toarray())[:, moving]

    def by_reflections(self, primal: Array, dual: Array) -> tuple[Array, Array]:
        """u and dy without Q, from a QR factorisation in place of the normal equations."""
        root, identity = np.sqrt(self.stiffness), np.eye(len(primal))
        Q, R = graded_qr(np.vstack([(self.A / root).T, math.sqrt(self.damping) * identity]))
        Q, h = Q[: len(root)], dual / root
        w = matmul(Q.T, h) + solve_upper(R, primal, transposed=True)
        return (matmul(Q, w) - h) / root, solve_upper(R, w)

    def by_elimination(self, primal: Array, dual: Array) -> tuple[Array, Array]:
        """u and dy with Q. They are not finite if the matrix is singular."""
        size, n = len(self.moving), len(self.problem.c)
        K = scipy.linalg.block_diag(np.diag(self.stiffness), self.damping * np.eye(len(primal)))
        K[size:, :size], K[:size, size:] = self.A, -self.A.T
        for columns in stacks(size, n):
            units = self.frame.unrotate(np.equal.outer(self.moving[columns], np.arange(n)) * 1.0)
            images = self.frame.rotate_positive(quadratic_image(self.problem, units))
            K[:size, columns] += images[:, self.moving].T
        if not len(K):
            return dual, primal
        factors, pivots, _ = lapack.dgetrf(K, overwrite_a=True)
        both = lapack.dgetrs(factors, pivots, np.concatenate([-dual, primal]))[0]
        return both[:size], both[size:]
