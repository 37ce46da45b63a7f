"""The first point: a multiple of the identity in each block, large beside the block's data."""

import numpy as np

from semidef._cones.protocols import Scaling
from semidef._ipm.program import Point, Program
from semidef._linalg.arrays import Array, Indices


def first_point(program: Program, scaling: Scaling) -> Point:
    """x = xi e and z = eta e, with the xi and eta of Toh, Todd and Tütüncü for each block."""
    cone = program.cone
    labels, count = [np.zeros(cone.free, dtype=np.intp)], 1
    for group in cone.groups:
        labels.append(count + group.blocks())
        count = labels[-1][-1] + 1
    block, e = np.concatenate(labels), cone.identity()
    order = np.bincount(block, e, count)
    owner, row, norms = _piece_norms(program, block)
    ratio, largest = np.zeros(count), np.sqrt(np.bincount(block, program.c**2, count))
    np.maximum.at(ratio, owner, (1 + np.abs(program.b[row])) / (1 + norms))
    np.maximum.at(largest, owner, norms)
    least = np.maximum(10, np.sqrt(order))
    xi, eta = np.maximum(least, order * ratio), np.maximum(least, largest)
    pair = cone.pair(xi[block] * e, eta[block] * e, scaling)
    assert pair is not None
    return Point(program, pair, np.zeros(program.m))


def _piece_norms(program: Program, block: Indices) -> tuple[Indices, Indices, Array]:
    """The block, the constraint and the norm of each run of A's entries within one block."""
    A = program.problem.A
    owner = block[program.columns]
    begins = np.ones(A.nnz + 1, dtype=bool)
    np.not_equal(owner[1:], owner[:-1], out=begins[1:-1])
    begins[A.indptr] = True
    first = np.flatnonzero(begins[:-1])
    norms = np.sqrt(np.add.reduceat(A.data**2, first))
    return owner[first], np.searchsorted(A.indptr, first, "right") - 1, norms
