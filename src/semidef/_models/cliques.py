"""What completely fixed blocks say about a psd matrix.

A block with a negative eigenvalue has no psd completion. A null vector of a block, padded with
zeros, is a null vector of every completion: the feasible set then has no interior, and multipliers
need not exist until the problem is restricted to the face that these vectors leave.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.linalg

from semidef._linalg.arrays import Array, Indices, Mask
from semidef._linalg.dense import eigh

# Shares of a block's largest eigenvalue: below the first is zero, below minus the second negative.
_NULL, _NEGATIVE = 1e-14, 1e-12
# Null vectors of overlapping blocks repeat each other up to this error.
_DEPENDENT = 1e-7


def cliques(adjacent: Mask) -> Iterator[Indices]:
    """At most one clique for each vertex: all the maximal ones, if the graph is chordal.

    Maximum cardinality search visits the vertices so that, in a chordal graph, the visited
    neighbours of each form a clique. In another graph some of them are dropped until they do.
    """
    visited, counts = np.zeros(len(adjacent), dtype=bool), np.zeros(len(adjacent))
    clique = np.zeros(0, dtype=int)
    for _ in range(len(adjacent)):
        vertex = int(np.where(visited, -1, counts).argmax())
        if not adjacent[vertex, clique].all():
            yield clique
            clique = _clique_among(np.flatnonzero(adjacent[vertex] & visited), adjacent)
        clique = np.append(clique, vertex)
        visited[vertex] = True
        counts += adjacent[vertex]
    if len(clique):
        yield clique


def _clique_among(candidates: Indices, adjacent: Mask) -> Indices:
    links = adjacent[np.ix_(candidates, candidates)] | np.eye(len(candidates), dtype=bool)
    if links.all():
        return candidates
    kept = np.ones(len(candidates), dtype=bool)
    for k in np.argsort(-links.sum(axis=1), kind="stable"):
        if kept[k]:
            kept &= links[k]
    return candidates[kept]


def null_vectors(blocks: Iterable[tuple[Indices, Array]], order: int) -> Array | None:
    """The padded null vectors of these blocks, as columns, or None if one is indefinite."""
    found = [np.zeros((order, 0))]
    for index, block in blocks:
        units = np.sqrt(
            np.where(block.diagonal() > 0, block.diagonal(), np.abs(block).max() or 1.0)
        )
        values, vectors = eigh(block / np.outer(units, units))  # a small variance is not a zero
        if values[0] < -_NEGATIVE * values[-1]:
            return None
        null = values <= _NULL * values[-1]
        found.append(np.zeros((order, null.sum())))
        found[-1][index] = np.linalg.qr(vectors[:, null] / units[:, None])[0]
    return np.hstack(found)


def split_space(vectors: Array) -> tuple[Array, Array]:
    """Orthonormal bases of the span of these unit columns, and of its complement."""
    U, values, _ = scipy.linalg.svd(vectors, full_matrices=vectors.shape[1] < len(vectors))
    rank = int((values > _DEPENDENT).sum())
    return U[:, :rank], U[:, rank:]
