"""Remove the constraints and free variables that make the Newton system singular.

A dependent row of A x = b is implied by the others or contradicts them. A free variable is a row
of the dual equations A'y - Q x = c, and the same holds for it there.
"""

import numpy as np

from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import Status
from semidef._linalg.arrays import Array, complement
from semidef._linalg.compressed import above, lengths, take_columns, transposed
from semidef._transforms.rank import find_dependence
from semidef._transforms.selection import scatter, select_columns, select_rows
from semidef._transforms.transform import Conflict, Transform
from semidef._verify.faces import Ray


def drop_dependent_rows(problem: Problem) -> Transform | Conflict | None:
    """Drop empty and dependent constraints, or show that they contradict the others."""
    found = find_dependence(problem.A, problem.b, lambda: _coupled_rows(problem))
    if found is None:
        return None
    selection = select_rows(problem, complement(found.redundant, len(problem.b)))
    if found.conflict is None:
        return selection
    nothing = np.zeros(len(problem.c))
    ray = Ray(Status.primal_infeasible, Solution(nothing, found.conflict, nothing))
    return Conflict(ray, selection)


def drop_dependent_free(problem: Problem) -> Transform | Conflict | None:
    """Fix dependent free variables at zero, or find a ray along which they lower the cost.

    If every variable goes, the reduced problem has no cones.
    """
    layout = layout_of(problem)
    if not np.count_nonzero(layout.is_free):
        return None
    free = np.flatnonzero(layout.free)
    columns = take_columns(problem.A, free)
    if problem.Q is not None:
        columns = above(columns, take_columns(problem.Q.matrix, free))
    found = find_dependence(transposed(columns), problem.c[free], lambda: _coupled_rows(problem))
    if found is None:
        return None
    m, n = problem.A.shape
    dropped = np.zeros(n, bool)
    dropped[free[found.redundant]] = True
    selection = select_columns(problem, np.flatnonzero(~dropped), layout.without(dropped))
    if found.conflict is None:
        return selection
    direction = Solution(scatter(-found.conflict, free, n), np.zeros(m), np.zeros(n))
    return Conflict(Ray(Status.dual_infeasible, direction), selection)


def block_incidence(problem: Problem) -> tuple[Array, Array]:
    """For each block, how many constraints it is in, and how many nonzeros it has in them."""
    A, count = problem.A, len(problem.cones)
    blocks = layout_of(problem).block_of(A.indices)
    enters = np.ones(len(blocks), bool)
    enters[1:] = blocks[1:] != blocks[:-1]
    enters[A.indptr[:-1][lengths(A) > 0]] = True
    rows, entries = (np.bincount(part, minlength=count) for part in (blocks[enters], blocks))
    return rows.astype(float), entries.astype(float)


def _coupled_rows(problem: Problem) -> int:
    """The most constraints that share a matrix, which is a dense part of the Newton system."""
    is_matrix = layout_of(problem).is_matrix
    return int(block_incidence(problem)[0][is_matrix].max()) if is_matrix.any() else 0
