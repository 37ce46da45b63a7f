"""Split PSD blocks into the connected components of the aggregate pattern of C and the A_i.

No entry of X between two components appears in the problem, and setting all of them to zero
keeps X positive semidefinite. The same entries of Z are zero.
"""

import numpy as np

from semidef._cones.kinds import PSD, Cone, Nonnegative
from semidef._core.problem import Problem, layout_of
from semidef._linalg.arrays import Indices, ranges
from semidef._linalg.svec import svec_position
from semidef._transforms.patterns import component_roots
from semidef._transforms.selection import ColumnSelection, select_columns


def split_components(problem: Problem) -> ColumnSelection | None:
    """Split the PSD blocks that Q does not touch. Components of order 1 form one orthant."""
    layout = layout_of(problem)
    orders = np.where(layout.orders == 1, 1, layout.real_orders)
    used = problem.c != 0
    if not orders.any() or (used.all() and not (orders == 1).any()):
        return None
    starts = layout.starts
    if problem.Q is not None:
        orders[np.logical_or.reduceat(problem.Q.touched, starts[:-1])] = 0
    if problem.logdet is not None:  # the orthant of the components could have only one weight
        orders[problem.logdet > 0] = 0
    used[problem.A.indices] = True
    roots, count = component_roots(used.view(np.uint8), starts, orders)
    if count == np.count_nonzero(orders > 1):
        return None

    others = np.flatnonzero(orders == 0)
    positions, cones = _components(roots, starts[:-1], orders)
    kept = np.concatenate([ranges(starts[others], np.diff(starts)[others]), positions])
    return select_columns(problem, kept, (*(problem.cones[k] for k in others), *cones))


def _components(roots: Indices, starts: Indices, orders: Indices) -> tuple[Indices, list[Cone]]:
    """The old flat positions of the entries of the components, and their cones."""
    sizes = np.bincount(roots)[roots]
    vertices = np.lexsort((roots, sizes == 1))
    roots, sizes = roots[vertices], sizes[vertices]
    start = np.repeat(starts, orders)[vertices]
    index = ranges(np.zeros_like(orders), orders)[vertices]

    # Each vertex gives one column of an upper triangle, from its component's first vertex down.
    leads = vertices == roots
    first = np.flatnonzero(leads)[np.cumsum(leads) - 1]
    heights = np.arange(len(vertices)) - first + 1
    tops = start + svec_position(np.zeros_like(index), index)
    positions = np.repeat(tops, heights) + index[ranges(first, heights)]

    matrix_orders = sizes[leads & (sizes > 1)].tolist()
    kinds = {order: PSD(order) for order in set(matrix_orders)}
    cones: list[Cone] = [kinds[order] for order in matrix_orders]
    if singletons := int(np.count_nonzero(sizes == 1)):
        cones.append(Nonnegative(singletons))
    return positions, cones
