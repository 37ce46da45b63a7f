"""Walks over sparsity patterns, in time linear in the pattern."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint8_t

ctypedef fused index:
    int32_t
    int64_t


def unpeeled_rows(
    const index[::1] indptr,
    const index[::1] indices,
    const double[::1] data,
    Py_ssize_t width,
    double negligible,
):
    """The rows of a CSR matrix that are left when rows that own a column are removed in turn.

    A row owns a column if no other remaining row has an entry there, and its own entry is more
    than `negligible` times its largest. Such a row is in no linear dependency.
    """
    cdef Py_ssize_t m = indptr.shape[0] - 1, row, k, column, owner, top = 0
    # Of each column: its number of entries, and the XOR of 1 + row over those that count.
    # Zeroed pages are not allocated until they are touched.
    cdef int32_t[:, ::1] columns = np.zeros((width, 2), np.int32)
    cdef double[::1] floor = np.zeros(m)
    cdef int64_t[::1] stack = np.empty(m, np.int64)
    remaining = np.ones(m, np.uint8)
    cdef uint8_t[::1] left = remaining

    for row in range(m):
        for k in range(indptr[row], indptr[row + 1]):
            floor[row] = max(floor[row], negligible * fabs(data[k]))
        for k in range(indptr[row], indptr[row + 1]):
            columns[indices[k], 0] += 1
            if fabs(data[k]) > floor[row]:
                columns[indices[k], 1] ^= row + 1
    for row in range(m):
        for k in range(indptr[row], indptr[row + 1]):
            if columns[indices[k], 0] == 1 and columns[indices[k], 1]:
                left[row], stack[top] = 0, row
                top += 1
                break
    while 0 < top < m:
        top -= 1
        row = stack[top]
        for k in range(indptr[row], indptr[row + 1]):
            column = indices[k]
            columns[column, 0] -= 1
            if fabs(data[k]) > floor[row]:
                columns[column, 1] ^= row + 1
            owner = columns[column, 1] - 1
            if columns[column, 0] == 1 and owner >= 0 and left[owner]:
                left[owner], stack[top] = 0, owner
                top += 1
    return np.flatnonzero(remaining)


cdef inline int64_t _root(int64_t[::1] parent, int64_t vertex) noexcept:
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex


def component_roots(const uint8_t[::1] used, const int64_t[::1] starts, const int64_t[::1] orders):
    """The connected components of symmetric patterns, and their number.

    Pattern k has order `orders[k]`, and stands in `used` from `starts[k]` on, packed as by svec.
    The vertices of all patterns are numbered in turn. Each gets the least vertex of its component.
    """
    roots = np.arange(np.sum(orders), dtype=np.int64)
    cdef int64_t[::1] parent = roots
    cdef int64_t block, first = 0, position, i, j, a, b, pieces, count = 0

    for block in range(orders.shape[0]):
        position, pieces = starts[block], 0
        for j in range(orders[block]):
            pieces += 1
            for i in range(j):
                if used[position + i]:
                    a, b = _root(parent, first + i), _root(parent, first + j)
                    if a != b:
                        parent[max(a, b)] = min(a, b)
                        pieces -= 1
                        if pieces == 1:
                            break
            position += j + 1
        first += orders[block]
        count += pieces
    for i in range(first):
        parent[i] = _root(parent, i)
    return roots, count


def independent_entries(
    const index[::1] indptr,
    const index[::1] indices,
    Py_ssize_t width,
    const int64_t[::1] rows,
    const int64_t[::1] columns,
):
    """Which of these entries of a CSR matrix, taken greedily in turn, form a diagonal submatrix."""
    cdef uint8_t[::1] met = np.zeros(width, np.uint8), taken = np.zeros(width, np.uint8)
    cdef uint8_t[::1] closed = np.zeros(indptr.shape[0] - 1, np.uint8)
    chosen = np.zeros(rows.shape[0], np.uint8)
    cdef uint8_t[::1] accepted = chosen
    cdef Py_ssize_t entry, row, k

    for entry in range(rows.shape[0]):
        row = rows[entry]
        if closed[row] or met[columns[entry]]:
            continue
        closed[row] = True
        for k in range(indptr[row], indptr[row + 1]):
            if taken[indices[k]]:
                break
        else:
            accepted[entry] = taken[columns[entry]] = True
            for k in range(indptr[row], indptr[row + 1]):
                met[indices[k]] = True
    return np.flatnonzero(chosen)
