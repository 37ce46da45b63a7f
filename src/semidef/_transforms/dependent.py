"""Remove the constraints and free variables that make the Newton system singular.

A dependent row of A x = b is implied by the others or contradicts them. A free variable is a row
of the dual equations A'y - Q x = c, and the same holds for it there.
"""

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Free, offsets
from semidef._core.problem import Problem, Solution
from semidef._core.result import Status
from semidef._linalg.arrays import Array
from semidef._transforms.rank import find_dependence, is_independent, is_small
from semidef._transforms.reduction import Certificate, Reduction
from semidef._transforms.selection import scatter, select_columns, select_rows


def drop_dependent_rows(problem: Problem) -> Reduction | Certificate | None:
    """Drop empty and dependent constraints, or show that they contradict the others."""
    found = find_dependence(problem.A, problem.b, lambda: _coupled_rows(problem))
    if found is None:
        return None
    if found.conflict is not None:
        n = len(problem.c)
        ray = Solution(np.zeros(n), found.conflict, np.zeros(n))
        return Certificate(Status.primal_infeasible, ray)
    return select_rows(problem, np.delete(np.arange(len(problem.b)), found.redundant))


def drop_dependent_free(problem: Problem) -> Reduction | Certificate | None:
    """Fix dependent free variables at zero, or find a ray along which they lower the cost.

    If every variable goes, the reduced problem has no cones.
    """
    is_free = [isinstance(cone, Free) for cone in problem.cones]
    if not any(is_free):
        return None
    starts = offsets(problem.cones)
    free = np.flatnonzero(np.repeat(is_free, starts[1:] - starts[:-1]))
    if is_small(problem.A) and is_independent(problem.A.toarray().T[free]):
        return None
    columns = problem.A[:, free]
    if problem.Q is not None:
        columns = scipy.sparse.vstack([columns, problem.Q.matrix[:, free]], format="csr")
    found = find_dependence(columns.T.tocsr(), problem.c[free], lambda: _coupled_rows(problem))
    if found is None:
        return None
    m, n = problem.A.shape
    if found.conflict is not None:
        ray = Solution(scatter(-found.conflict, free, n), np.zeros(m), np.zeros(n))
        return Certificate(Status.dual_infeasible, ray)

    dropped = free[found.redundant]
    losses = np.bincount(np.searchsorted(starts, dropped, "right") - 1, minlength=len(starts) - 1)
    cones = tuple(
        Free(cone.n - loss) if loss else cone
        for cone, loss in zip(problem.cones, losses.tolist(), strict=True)
        if loss < cone.n
    )
    return select_columns(problem, np.delete(np.arange(n), dropped), cones)


def block_incidence(problem: Problem) -> tuple[Array, Array]:
    """For each block, how many constraints it is in, and how many nonzeros it has in them."""
    A, count = problem.A, len(problem.cones)
    blocks = np.searchsorted(offsets(problem.cones), A.indices, "right") - 1
    enters = np.diff(blocks, prepend=-1) != 0
    enters[A.indptr[:-1][np.diff(A.indptr) > 0]] = True
    rows, entries = (np.bincount(part, minlength=count) for part in (blocks[enters], blocks))
    return rows.astype(float), entries.astype(float)


def _coupled_rows(problem: Problem) -> int:
    """The most constraints that share a PSD block, which is a dense part of the Newton system."""
    is_matrix = np.array([isinstance(cone, PSD) for cone in problem.cones])
    return int(block_incidence(problem)[0][is_matrix].max()) if is_matrix.any() else 0
