"""Scale rows, columns, b and c to about unit size. All factors are powers of two, and so exact.

The scaled problem has the data R A D, R b / beta, D c / gamma and D Q D beta / gamma. On a matrix,
D is a diagonal congruence.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semidef._core.problem import Problem, Solution, layout_of, revised
from semidef._linalg import compressed
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.vectors import largest
from semidef._transforms.congruence import factors_from_data, factors_from_point
from semidef._transforms.magnitudes import balance, power_of_two
from semidef._transforms.transform import Transform

_PASSES = 4  # of Ruiz's method; each halves the spread of the exponents
# New data may have this many times the size, or this share of it, and keep the scaling.
_DRIFT = 16.0
# A bound that is this large, and this many times the other data, is probably far from the solution.
_LOOSE = 1e4


@dataclass(frozen=True, eq=False)
class Equilibration(Transform):
    """The scaled problem, with R as `rows` and D as `columns`."""

    rows: Array
    columns: Array
    beta: float
    gamma: float

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        return Solution(
            solution.x * (self.beta * self.columns),
            solution.y * (self.gamma * self.rows),
            solution.z * (self.gamma / self.columns),
        )

    def forward(self, solution: Solution) -> Solution:
        return Solution(
            solution.x / (self.beta * self.columns),
            solution.y / (self.gamma * self.rows),
            solution.z / (self.gamma / self.columns),
        )

    def renewed(self, original: Problem) -> Self | None:
        b, c = self.rows * original.b / self.beta, self.columns * original.c / self.gamma
        for new, old in ((_size(b), _size(self.problem.b)), (_size(c), _size(self.problem.c))):
            if not old / _DRIFT <= new <= old * _DRIFT:
                return None
        return replace(self, original=original, problem=revised(self.problem, b=b, c=c))


def equilibrate(problem: Problem, like: Solution | None = None) -> Equilibration:
    """Scale by the data, or so that a point that the solution is `like` has entries of one size."""
    runs = layout_of(problem).runs
    columns = factors_from_data(problem) if like is None else factors_from_point(problem, like)
    A = compressed.scaled(problem.A, np.ones(len(problem.b)), columns)
    rows, factors = balance(A, runs, _curvatures(problem, runs), _PASSES)
    A = compressed.scaled(A, rows, factors[runs])
    columns *= factors[runs]
    _scale_bounds(problem, A, rows, columns)

    b, c = rows * problem.b, columns * problem.c
    beta, gamma = _size(b), _size(c)
    if (logdet := problem.logdet) is not None:  # at the optimum, XZ = wI
        beta = beta or _size(logdet) / (gamma or 1.0)
        gamma = max(gamma, _size(logdet) / beta)
    Q = problem.Q
    if Q is not None:
        Q = Q.scaled(columns, 1.0)
        curvature = _size(np.array([Q.norm_estimate()])) or 1.0
        beta = beta or gamma / curvature or 1.0  # without b, x is about c / Q
        gamma = max(gamma, beta * curvature)
        Q = Q.scaled(np.ones_like(columns), beta / gamma)
    beta, gamma = beta or 1.0, gamma or 1.0
    logdet = None if logdet is None else logdet / (beta * gamma)
    scaled = revised(problem, A=A, b=b / beta, c=c / gamma, Q=Q, logdet=logdet, offset=0.0)
    return Equilibration(problem, scaled, rows, columns, beta, gamma)


def _scale_bounds(problem: Problem, A: Sparse, rows: Array, columns: Array) -> None:
    """Bring loose bounds, such as 1e9 for "none", to the size of the other data, in place.

    One of the primal is a large b_i that a slack can make up, and one of the dual a large cost on a
    nonnegative entry. Left as they are, they would set the scale and make all the rest tiny.
    """
    if max(largest(problem.b), largest(np.maximum(problem.c, 0.0))) < _LOOSE:
        return
    orthant, owners = layout_of(problem).orthant, compressed.owners(A)
    orthant = orthant if problem.Q is None else orthant & ~problem.Q.touched
    alone = orthant & (problem.c == 0) & (np.bincount(A.indices, minlength=len(columns)) == 1)
    slacks = alone[A.indices] & (A.data * problem.b[owners] > 0)
    is_bound = (np.bincount(owners[slacks], minlength=len(rows)) > 0) & (
        np.abs(problem.b) >= _LOOSE
    )
    down = _to_the_rest(np.abs(rows * problem.b), is_bound)
    across = _to_the_rest(np.abs(columns * problem.c), orthant & (problem.c >= _LOOSE))
    lone = alone[A.indices]
    across[A.indices[lone]] /= down[owners[lone]]
    A.data *= down[owners] * across[A.indices]
    rows *= down
    columns *= across


def _to_the_rest(sizes: Array, chosen: Mask) -> Array:
    """Factors that take the `chosen` sizes down to the largest other, where they are far above."""
    rest = sizes.max(initial=0, where=~chosen) or np.inf
    far = chosen & (sizes > _LOOSE * rest)
    factors = np.ones(len(sizes))
    factors[far] = [power_of_two(rest / size) for size in sizes[far].tolist()]
    return factors


def _size(v: Array) -> float:
    """The power of two nearest the largest entry, or 0."""
    return power_of_two(largest(v))


def _curvatures(problem: Problem, runs: Indices) -> Array:
    """The root of Q's diagonal in each run of columns, relative to the largest."""
    found = np.zeros(runs[-1] + 1 if len(runs) else 0)
    if problem.Q is not None:
        diagonal = np.abs(problem.Q.matrix.diagonal())
        for term in problem.Q.terms:
            diagonal[term.start] = term.factor * term.operator_norm
        np.maximum.at(found, runs, np.sqrt(diagonal / (largest(diagonal) or 1.0)))
    return found
