"""Recognise the PSD blocks that stand for complex matrices, and make them `Hermitian`.

R + iI is positive semidefinite if and only if [[R, -I], [I, R]] is, and modelling tools write the
second. It has each number of the first twice, so the square of its determinant.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from semidef._cones.kinds import Hermitian
from semidef._core.problem import Solution
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.svec import hvec_entry, svec_position
from semidef._transforms.slack.form import Rewriting, SlackForm

# The two copies of an entry come from the same sums, perhaps in another order.
_SAME = 1e-14


@dataclass(frozen=True, eq=False)
class ComplexBlocks(Rewriting):
    """The slack of `original` is `embedding` times that of `form`."""

    embedding: Sparse

    def undo(self, point: Solution, *, ray: bool) -> Solution:
        E = self.embedding
        return Solution(point.x, E @ (point.y / np.bincount(E.indices)), E @ point.z)

    def apply(self, point: Solution) -> Solution:
        E = self.embedding
        return Solution(point.x, point.y @ E, point.z @ E / np.bincount(E.indices))

    def renewed(self, original: SlackForm) -> "ComplexBlocks | None":
        again = complex_blocks(original)
        return again if again and again.form.cones == self.form.cones else None


def complex_rows(n: int) -> tuple[Indices, Indices, Array]:
    """Where the entries of `Hermitian(n)` stand in `PSD(2 n)`: once, and again with these signs."""
    row, column = hvec_entry(np.arange(n * n))
    i, j, shift = np.minimum(row, column), np.maximum(row, column), n * (row > column)
    return svec_position(i + shift, j), svec_position(i + n - shift, j + n), 1.0 - 2 * (shift > 0)


def complex_blocks(form: SlackForm) -> ComplexBlocks | None:
    """The form with Hermitian blocks, if it has any."""
    found = _embeddings(form)
    if not found:
        return None
    cones, sizes, m = list(form.cones), form.layout.sizes.copy(), len(form.b)
    for n, blocks in found.items():
        sizes[blocks] = n * n
        for k in blocks:
            cones[k] = Hermitian(n)
    old, new = form.equalities + form.layout.starts, form.equalities + np.cumsum(sizes) - sizes
    shifts = np.repeat(np.append(0, old[:-1] - new), np.append(form.equalities, sizes))
    rows = np.arange(len(shifts)) + shifts
    parts = []
    logdet = None if form.logdet is None else form.logdet.copy()
    for n, blocks in found.items():
        first, second, signs = complex_rows(n)
        own = (new[blocks, None] + np.arange(n * n)).ravel()
        rows[own] = (old[blocks, None] + first).ravel()
        parts.append((np.tile(signs, len(blocks)), (old[blocks, None] + second).ravel(), own))
        if logdet is not None:
            logdet[blocks] *= 2
    parts.append((np.ones(len(rows)), rows, np.arange(len(rows))))
    values, *where = map(np.concatenate, zip(*parts, strict=True))
    native = replace(form, A=form.A[rows], b=form.b[rows], cones=tuple(cones), logdet=logdet)
    return ComplexBlocks(form, native, scipy.sparse.csr_array((values, where), (m, len(rows))))


def _embeddings(form: SlackForm) -> dict[int, Indices]:
    """For each n, the blocks of order 2 n that have the shape of a complex matrix."""
    A, orders = form.A, form.layout.real_orders
    if not len(blocks := ((orders > 0) & (orders % 2 == 0)).nonzero()[0]):
        return {}
    starts = form.equalities + form.layout.starts
    halves = orders[blocks] // 2
    corners = starts[blocks], starts[blocks] + svec_position(halves, halves)
    if A.nnz:  # a first look: the two diagonals begin with the same variable
        firsts = [A.indices.take(A.indptr[rows], mode="clip") for rows in corners]
        blocks = blocks[
            (firsts[0] == firsts[1]) | (A.indptr[corners[0] + 1] == A.indptr[corners[0]])
        ]
    if not len(blocks):
        return {}
    # A random combination of b and the columns of A has the shape only if they all have it.
    weights = np.random.default_rng(len(form.b)).uniform(1, 2, len(form.c))
    sample, size = form.b + A @ weights, np.abs(form.b) + abs(A) @ weights
    found = {}
    for n in np.unique(orders[blocks] // 2).tolist():
        own = blocks[orders[blocks] == 2 * n]
        first, second, signs = complex_rows(n)
        rows, twins = starts[own, None] + first, starts[own, None] + second
        zeros = starts[own, None] + svec_position(np.arange(n), n + np.arange(n))
        same = (np.abs(sample[rows] - signs * sample[twins]) <= _SAME * size[rows]).all(axis=1)
        if (same := same & ~size[zeros].any(axis=1)).any():
            found[n] = own[same]
    return found
