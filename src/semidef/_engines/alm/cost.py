"""The time and memory of the engine, from a problem's structure, in the units of `costs`."""

import math
from typing import NamedTuple, Self

import numpy as np

from semidef._core.problem import Problem, layout_of
from semidef._linalg.costs import CALL, FLOP, SCATTER, STREAM

SCOPE = "problems whose Q is symmetric"
# The work of a run that goes well, in ADMM steps for each digit. Degenerate problems take far more.
_STEPS_PER_DIGIT = 30
# Vectors that a run holds at once, twenty of them for acceleration, and matrices of a block.
_VECTORS, _MATRICES = 45, 8


class StepCosts(NamedTuple):
    """Seconds of a step of ADMM, and of a product with the Hessian. Fitted for orders to 1000."""

    step: float
    product: float

    @classmethod
    def of(cls, problem: Problem, solve: float) -> Self:
        """`solve` is the cost of a solve with AA'."""
        n, size = layout_of(problem).orders.astype(float), len(problem.c)
        n = n[n > 0]
        shared = 2 * SCATTER * problem.A.nnz + solve
        if (Q := problem.Q) is not None:
            shared += SCATTER * Q.matrix.nnz + 4 * FLOP * sum(term.order**3 for term in Q.terms)
        eigenvectors = (4 * FLOP * n**3 + 60 * SCATTER * n**2 + CALL).sum()
        step = eigenvectors + 60 * STREAM * size + 100 * CALL + 1.5 * shared
        jacobian = (FLOP * n**3 + 2 * SCATTER * n**2).sum()
        return cls(float(step), float(jacobian + 10 * STREAM * size + 40 * CALL + shared))


def seconds(problem: Problem, tol: float) -> float:
    """A run that goes well. Infinite if the map Q is not the gradient of a function."""
    if problem.Q is not None and not problem.Q.self_adjoint:
        return math.inf
    digits = max(-math.log10(tol), 1.0)
    return _STEPS_PER_DIGIT * digits * StepCosts.of(problem, SCATTER * problem.A.nnz).step


def memory(problem: Problem) -> float:
    """The bytes that a run needs. A factor of AA' is made only if there is room beside them."""
    squares = np.square(layout_of(problem).orders, dtype=float).sum()
    return 8.0 * (_VECTORS * len(problem.c) + _MATRICES * squares + 8 * problem.A.nnz)
