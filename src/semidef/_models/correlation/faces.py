"""The null vectors that fixed entries and bounds force on every feasible matrix.

A correlation is the cosine of the angle between two unit vectors. Along a path of limited entries
the angles add up to at least that between its ends. Where they add up to it exactly, all the
vectors of the path lie in a plane, and their whole block is fixed (Barrett, Johnson and Tarazaga).
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from semidef._engines.spectral.nearness import Nearness
from semidef._linalg.arrays import Array, Indices
from semidef._models.cliques import cliques, null_vectors

# The rounding of a correlation. That of its angle is this over the sine.
_ROUNDING = 4 * np.finfo(float).eps
# A cycle that misses by this many times its rounding is a contradiction.
_CERTAIN = 1e3
# Taken off each angle, so that a flat cycle is shorter than the way to one neighbour and back.
_BONUS = 1e-11
# Shortest paths are sought while rows times limited entries stay below this: about 0.1 s.
_MOST_PATH_WORK = 2e7


class _OpenCycleError(Exception):
    """The angles of a cycle cannot close."""


def forced_null_vectors(problem: Nearness) -> Array | None:
    """Unit null vectors of every feasible X, as columns, or None if there is no such X."""
    if problem.limits_diagonal_only and problem.values.all():
        return np.zeros((len(problem.G), 0))
    try:
        return null_vectors([*_fixed_blocks(problem), *_flat_cycles(problem)], len(problem.G))
    except _OpenCycleError:
        return None


def _fixed_blocks(problem: Nearness) -> Iterator[tuple[Indices, Array]]:
    """Principal submatrices that are fixed throughout."""
    pinned, rows = problem.clip(np.zeros_like(problem.G)), np.flatnonzero(problem.fixed.diagonal())
    fixed, block = problem.fixed[np.ix_(rows, rows)], pinned[np.ix_(rows, rows)]
    extreme = np.triu(fixed & (block**2 >= np.outer(block.diagonal(), block.diagonal())), 1)
    for clique in (*cliques(fixed), *np.argwhere(extreme)[: len(rows)]):
        yield rows[clique], block[np.ix_(clique, clique)]


def _flat_cycles(problem: Nearness) -> Iterator[tuple[Indices, Array]]:
    """Blocks of rank two. Vertex k is a unit vector and vertex n + k its opposite, at angle pi."""
    from scipy.sparse.csgraph import dijkstra

    rows = np.flatnonzero(problem.fixed.diagonal())[problem.diagonal > 0]
    roots, n = problem.row_sizes[rows], len(rows)
    lower, upper = (M[np.ix_(rows, rows)] / np.outer(roots, roots) for M in problem.limits())
    least = np.block([[lower, -upper], [-upper, lower]])
    i, j = np.nonzero((least > -1) & ~np.tile(np.eye(n, dtype=bool), (2, 2)))
    if not 0 < n * len(i) <= _MOST_PATH_WORK:
        return
    edges = (np.arccos(least[i, j].clip(max=1)) - _BONUS).clip(min=_ROUNDING)
    graph = scipy.sparse.csr_array((edges, (i, j)), shape=least.shape)
    lengths, previous = dijkstra(graph, indices=np.arange(n), return_predecessors=True, limit=np.pi)
    for start in np.flatnonzero(lengths[:, n:].diagonal() < np.pi):
        path = [start + n]
        while path[-1] != start:
            path.append(previous[start, path[-1]])
        angles, vertices = np.arccos(least[path[:-1], path[1:]].clip(max=1)), np.array(path[1:])
        allowed = (_ROUNDING / np.sin(angles).clip(min=_ROUNDING**0.5)).sum()
        if angles.sum() < np.pi - _CERTAIN * allowed:
            raise _OpenCycleError
        if angles.sum() <= np.pi + allowed and len(set(vertices % n)) == len(vertices) > 2:
            turns, sizes = np.cumsum(angles) + np.pi * (vertices >= n), roots[vertices % n]
            yield rows[vertices % n], np.cos(turns[:, None] - turns) * np.outer(sizes, sizes)
