"""Scale rows, blocks, b and c to about unit size. All factors are powers of two, and so exact.

The scaled problem has the data R A D, R b / beta, D c / gamma and D Q D beta / gamma.
"""

from dataclasses import dataclass

import numpy as np

from semidef._cones.kinds import PSD, SecondOrder, of_kind, offsets
from semidef._core.problem import Problem, Solution, revised
from semidef._linalg.arrays import Array, Indices, Sparse

_PASSES = 4  # of Ruiz's method; each halves the spread of the exponents


@dataclass(frozen=True, eq=False)
class Equilibration:
    """The scaled problem, with R as `rows` and D as `columns`."""

    problem: Problem
    rows: Array
    columns: Array
    beta: float
    gamma: float

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original problem's point or ray."""
        return Solution(
            solution.x * (self.beta * self.columns),
            solution.y * (self.gamma * self.rows),
            solution.z * (self.gamma / self.columns),
        )

    def apply(self, solution: Solution) -> Solution:
        """The scaled problem's point."""
        return Solution(
            solution.x / (self.beta * self.columns),
            solution.y / (self.gamma * self.rows),
            solution.z / (self.gamma / self.columns),
        )


def equilibrate(problem: Problem) -> Equilibration:
    """A PSD or second-order block takes one factor, and any other entry has its own."""
    sizes = np.diff(offsets(problem.cones))
    joint = of_kind(problem.cones, PSD, SecondOrder)
    widths = np.repeat(np.where(joint, sizes, 1), np.where(joint, 1, sizes))
    A = problem.A.copy()
    ends = np.cumsum(widths)
    rows, factors = _balance(A, ends, _curvatures(problem, ends - widths))
    columns = np.repeat(factors, widths)
    A.data *= columns[A.indices]
    A.data *= np.repeat(rows, np.diff(A.indptr))

    b, c = rows * problem.b, columns * problem.c
    beta, gamma = _size(b), _size(c)
    Q = problem.Q
    if Q is not None:
        Q = Q.scaled(columns, 1.0)
        curvature = _size(np.array([Q.norm_estimate()])) or 1.0
        beta = beta or gamma / curvature or 1.0  # without b, x is about c / Q
        gamma = max(gamma, beta * curvature)
        Q = Q.scaled(np.ones_like(columns), beta / gamma)
    beta, gamma = beta or 1.0, gamma or 1.0
    scaled = revised(problem, A=A, b=b / beta, c=c / gamma, Q=Q, offset=0.0)
    return Equilibration(scaled, rows, columns, beta, gamma)


def _power_of_two(values: Array) -> Array:
    return np.exp2(np.round(np.log2(values)).clip(-500, 500))


def _size(v: Array) -> float:
    """The power of two nearest the largest entry, or 0."""
    largest = np.abs(v).max(initial=0)
    return float(_power_of_two(largest)) if largest else 0.0


def _curvatures(problem: Problem, starts: Indices) -> Array:
    """The root of Q's diagonal in each run of columns, relative to the largest."""
    if problem.Q is None:
        return np.zeros(len(starts))
    diagonal = np.abs(problem.Q.matrix.diagonal())
    for term in problem.Q.terms:
        diagonal[term.start] = term.factor * term.operator_norm
    return np.sqrt(np.maximum.reduceat(diagonal, starts) / (diagonal.max() or 1.0))


def _balance(A: Sparse, ends: Indices, curvatures: Array) -> tuple[Array, Array]:
    """Factors for the rows, and for the runs of columns that end at `ends`.

    The curvatures count as one more row, so that a tiny column of A does not blow Q up.
    """
    m, count = A.shape[0], len(ends)
    owner = np.searchsorted(ends, A.indices, "right")
    begins = np.ones(A.nnz + 1, dtype=bool)
    np.not_equal(owner[1:], owner[:-1], out=begins[1:-1])
    begins[A.indptr] = True
    first = np.flatnonzero(begins[:-1])
    row, owner = np.searchsorted(A.indptr, first, "right") - 1, owner[first]
    norms = np.hypot.reduceat(np.abs(A.data), first)

    def largest(index: Indices, top: Array) -> Array:
        np.maximum.at(top, index, norms * rows[row] * columns[owner])
        return np.where(top > 0, top, 1.0)

    # Rows go first and in full, so that the outcome does not depend on how they were scaled.
    rows, columns = np.ones(m), np.ones(count)
    rows /= largest(row, np.zeros(m))
    for _ in range(_PASSES if count > 1 else 0):
        columns /= np.sqrt(largest(owner, curvatures * columns))
        rows /= np.sqrt(largest(row, np.zeros(m)))
    return _power_of_two(rows), _power_of_two(columns)
