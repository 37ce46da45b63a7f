"""Entrywise work on one large square matrix, in a single pass and without temporaries."""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcpy


def symmetric_difference(double[:, ::1] A, const double[:, ::1] X, double weight, int part, int parts):
    """Overwrite a share of A with (A + A') / 2 - weight X, for a symmetric X."""
    cdef Py_ssize_t i, j, left, n = A.shape[0], top = part * TILE
    cdef double mean
    with nogil:
        while top < n:
            left = top
            while left < n:
                for i in range(top, min(top + TILE, n)):
                    for j in range(max(left, i), min(left + TILE, n)):
                        mean = 0.5 * (A[i, j] + A[j, i]) - weight * X[i, j]
                        A[i, j] = mean
                        A[j, i] = mean
                left += TILE
            top += parts * TILE


def step_twice(const double[:, ::1] X, const double[:, ::1] D, double step):
    """X + step D, and a second array with its upper triangle."""
    cdef Py_ssize_t i, j, n = X.shape[0]
    results = np.empty((n, n)), np.empty((n, n))
    cdef double[:, ::1] whole = results[0], upper = results[1]
    with nogil:
        for i in range(n):
            for j in range(n):
                whole[i, j] = X[i, j] + step * D[i, j]
            memcpy(&upper[i, i], &whole[i, i], (n - i) * sizeof(double))
    return results


def fold_lower(double[:, ::1] M):
    """Move the lower triangle onto the upper one."""
    cdef Py_ssize_t i, j, top, n = M.shape[0]
    for top in range((n + TILE - 1) // TILE):
        for j in range(top * TILE + 1, n):
            for i in range(top * TILE, min(top * TILE + TILE, j)):
                M[i, j] += M[j, i]
                M[j, i] = 0


def narrow_upper(const double[:, ::1] M, const double[::1] scale, double diagonal, float[:, ::1] out):
    """Write the upper triangle of diag(scale) M diag(scale) in single precision.

    Entries far below its rounding become zero, since subnormal numbers slow a factorisation.
    """
    cdef Py_ssize_t i, j
    cdef double entry
    for i in range(M.shape[0]):
        out[i, i] = diagonal
        for j in range(i + 1, M.shape[0]):
            entry = scale[i] * M[i, j] * scale[j]
            out[i, j] = entry if fabs(entry) > 1e-12 else 0
