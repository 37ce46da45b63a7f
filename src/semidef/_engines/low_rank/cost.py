"""The time and memory of the engine, from a problem's structure, in the units of `costs`."""

import math

import numpy as np

from semidef._cones.lifting import has_lifting
from semidef._core.problem import Problem, layout_of
from semidef._engines.low_rank.lagrangian import product_cost
from semidef._engines.low_rank.program import LiftedProgram, entries_cost
from semidef._engines.low_rank.rank import first_width
from semidef._engines.low_rank.rows import LARGEST_FRAME
from semidef._engines.low_rank.sweeps import can_sweep, sweep_cost
from semidef._linalg.costs import CALL, FLOP, SCATTER

SCOPE = "linear objectives on psd, second-order, nonnegative and free variables"
# For each digit of a run that goes well: on sparse random graphs, and on the theta problems.
_SWEEPS_PER_DIGIT, _PRODUCTS_PER_DIGIT = 20, 200
# Arrays that a run holds at once: of the size of the factor, and of the flat form and of A.
_FACTORS, _VECTORS = 20, 25


def seconds(problem: Problem, tol: float) -> float:
    """A run that goes well. Infinite if the engine cannot take the problem."""
    is_linear = problem.Q is None and problem.logdet is None
    if not is_linear or not has_lifting(layout_of(problem)):
        return math.inf
    digits, (order, largest), m = max(-math.log10(tol), 1.0), _orders(problem), len(problem.b)
    setup = 1000 * CALL + 300 * SCATTER * (len(problem.c) + problem.A.nnz)
    if _may_sweep(problem, order) and can_sweep(program := LiftedProgram(problem)):
        width = first_width(order, m)
        sweeps = _SWEEPS_PER_DIGIT * sweep_cost(program, width)
        return setup + digits * (sweeps + survey_cost(order, len(program.c), width))
    # With more constraints than rows the rank tends to their bound, the root of 2 m. Many blocks
    # have many ranks to find, and each wrong one is a saddle.
    width = max(first_width(order, m), math.isqrt(2 * max(m - order, 0)) // 2)
    entries = min(len(problem.c), order + np.count_nonzero(problem.c) + problem.A.nnz)
    product = product_cost(order, int(entries), problem.A.nnz, width)
    return setup + digits * _PRODUCTS_PER_DIGIT * (order / largest) ** 2 * product


def memory(problem: Problem) -> float:
    """The bytes that a run needs. The factor of Z is made only if there is room beside them."""
    order = _orders(problem)[0]
    factor = order * first_width(order, len(problem.b))
    return 8.0 * (_FACTORS * factor + _VECTORS * (len(problem.c) + problem.A.nnz))


def survey_cost(n: int, size: int, width: int) -> float:
    """What each step takes beside its method: the point's errors, and its Ritz values."""
    return 200 * CALL + 6 * entries_cost(n, size, width) + 40 * FLOP * n * width**2


def _orders(problem: Problem) -> tuple[int, int]:
    """About the count of rows of the factor, and those of the largest matrix, or 1."""
    rows = sum(cone.n for cone in problem.cones)
    matrices = [cone.n for cone in problem.cones if cone.size > cone.n]
    return rows + int(layout_of(problem).free.sum()), max(matrices, default=1)


def _may_sweep(problem: Problem, order: int) -> bool:
    """A quick test that most other problems fail: each constraint is one entry, or diagonal."""
    A, (left, right) = problem.A, layout_of(problem).axes
    if not 0 < len(problem.b) <= order * (LARGEST_FRAME + 1) / 2:
        return False
    counts, off = np.diff(A.indptr), left[A.indices] != right[A.indices]
    return (
        not (off & np.repeat(counts > 1, counts)).any()
        and off.sum() <= LARGEST_FRAME * (~off).sum()
    )
