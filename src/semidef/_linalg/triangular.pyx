# distutils: define_macros=CYTHON_CCOMPLEX=0
"""Cholesky factors, their inverses and their products, with nearly all the work in matrix products.

OpenBLAS's own `potrf` and `potri` spend much of their time in triangular solves that run at a
third of the speed of a product. Here a large matrix is halved, and a small one goes by strips of
rows. A lower triangle stored by columns, as BLAS reads it, is the upper one of an array by rows.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrmm

from semidef._linalg.panel cimport SMALL, divide_strip
from semidef._linalg.scalars cimport multiply_within

cdef enum:
    LEAF = 32
    STRIP = 16
    ROWS = 8  # with COLUMNS, the tile that keeps `multiply_small` at its full speed
    COLUMNS = 48
    MOST_BY_STRIPS = 320  # beyond it, a strip's passes over the matrix leave the cache

LEAST_BLAS_ORDER = SMALL // COLUMNS + 1  # from here on, the products below are left to BLAS


cdef inline int half(int n) noexcept nogil:
    return (n // 2 + STRIP - 1) // STRIP * STRIP


cdef void divide(int m, int n, double* L, double* B, int stride) noexcept nogil:
    """B = B L'^-1, for an m x n matrix B."""
    cdef int top = half(n), rest = n - top
    cdef double one = 1, minus = -1
    cdef Py_ssize_t skip = <Py_ssize_t>top * stride
    if n <= LEAF:
        divide_strip(m, n, L, B, stride)
        return
    divide(m, top, L, B, stride)
    dgemm(b"N", b"T", &m, &rest, &top, &minus, B, &stride, L + top, &stride, &one, B + skip, &stride)
    divide(m, rest, L + top + skip, B + skip, stride)


cdef inline bint is_small(int n) noexcept nogil:
    return n <= LEAF or (n <= MOST_BY_STRIPS and n * COLUMNS <= SMALL)


cdef bint factor_strips(int n, double* U, Py_ssize_t stride) noexcept nogil:
    """Each strip of rows takes in those above it by one product, and is then eliminated."""
    cdef double above[ROWS * MOST_BY_STRIPS]
    cdef Py_ssize_t i, j, k, stop, top = 0
    cdef double* row
    cdef double weight
    while top < n:
        stop = top + ROWS if top + ROWS + 4 <= n else n
        if top:
            multiply_within(True, False, stop - top, n - top, top, U + top, stride, U + top, stride, &above[0], n - top)
        for i in range(top, stop):
            row = U + i * stride
            for j in range(i, n if top else 0):
                row[j] -= above[(i - top) * (n - top) + j - top]
            for k in range(top, i):
                weight = U[k * stride + i]
                for j in range(i, n):
                    row[j] -= weight * U[k * stride + j]
            if not row[i] > 0:
                return False
            row[i] = sqrt(row[i])
            weight = 1 / row[i]
            for j in range(i + 1, n):
                row[j] *= weight
        top = stop
    return True


cdef void invert_strips(int n, double* U, Py_ssize_t stride) noexcept nogil:
    """From the last strip upwards: one product with the inverse below it, and back substitution."""
    cdef double below[ROWS * MOST_BY_STRIPS]
    cdef Py_ssize_t i, j, k, left, right, top, stop = n
    cdef double* row
    cdef double* sums
    cdef double weight
    while stop:
        top = stop - ROWS if stop > ROWS else 0
        left = stop
        while left < n:
            right = left + COLUMNS // 2 if left + COLUMNS <= n else n
            multiply_within(False, False, stop - top, right - left, right - stop, U + top * stride + stop, stride,
                            U + stop * stride + left, stride, &below[left], n)
            left = right
        for i in range(stop - 1, top - 1, -1):
            row, sums = U + i * stride, &below[(i - top) * n]
            for j in range(i, stop):
                sums[j] = 0
            for k in range(i + 1, stop):
                weight = row[k]
                for j in range(k, n):
                    sums[j] += weight * U[k * stride + j]
            weight = row[i] = 1 / row[i]
            for j in range(i + 1, n):
                row[j] = -weight * sums[j]
        stop = top


cdef bint factor_lower(int n, double* A, int stride) noexcept nogil:
    """Overwrite A with L, where A = LL'. False unless A is positive definite."""
    cdef int top = half(n), rest = n - top
    cdef double one = 1, minus = -1
    cdef double* corner = A + top + <Py_ssize_t>top * stride
    if is_small(n):
        return factor_strips(n, A, stride)
    if not factor_lower(top, A, stride):
        return False
    divide(rest, top, A, A + top, stride)
    dsyrk(b"L", b"N", &rest, &top, &minus, A + top, &stride, &one, corner, &stride)
    return factor_lower(rest, corner, stride)


cdef void invert_lower(int n, double* L, int stride) noexcept nogil:
    """Overwrite L, whose other triangle holds zeros, with its inverse."""
    cdef int top = half(n), rest = n - top
    cdef double one = 1, minus = -1
    cdef double* corner = L + top + <Py_ssize_t>top * stride
    if is_small(n):
        invert_strips(n, L, stride)
        return
    invert_lower(top, L, stride)
    invert_lower(rest, corner, stride)
    dtrmm(b"R", b"L", b"N", b"N", &rest, &top, &minus, L, &stride, L + top, &stride)
    dtrmm(b"L", b"L", b"N", b"N", &rest, &top, &one, corner, &stride, L + top, &stride)


def factor_upper(double[:, ::1] A):
    """Overwrite the upper triangle of A with U, where A = U'U. False unless A is positive definite."""
    cdef int n = A.shape[0]
    cdef bint done
    with nogil:
        done = n == 0 or (factor_lower(n, &A[0, 0], n) and A[n - 1, n - 1] > 0)
    return done


cdef inline int slice_width(int n, int parts) noexcept nogil:
    """The columns that a product takes at a time: few for `multiply_small`, and many for BLAS."""
    return COLUMNS if n * COLUMNS <= SMALL else (n + parts - 1) // parts


cdef void transpose(Py_ssize_t m, Py_ssize_t n, const double* A, Py_ssize_t lda, double* B, Py_ssize_t ldb) noexcept nogil:
    """B = A', for an m x n matrix A."""
    cdef Py_ssize_t i, j, top
    for top in range((m + ROWS - 1) // ROWS):
        for j in range(n):
            for i in range(top * ROWS, min(top * ROWS + ROWS, m)):
                B[j * ldb + i] = A[i * lda + j]


def invert_factor(const double[:, ::1] U):
    """For the upper triangle of U: its inverse V, and VV'."""
    cdef Py_ssize_t i, j, left, right, n = U.shape[0], width = min(slice_width(n, 12), n)
    results = np.empty((n, n)), np.empty((n, n))
    cdef double[:, ::1] V = results[0], S = results[1], turned = np.empty((n, width))
    with nogil:
        for i in range(n):
            memset(&V[i, 0], 0, i * sizeof(double))
            memcpy(&V[i, i], &U[i, i], (n - i) * sizeof(double))
        invert_lower(n, &V[0, 0], n)
        left = 0
        while left < n:
            right = min(left + width, n)
            transpose(right - left, n - left, &V[left, left], n, &turned[0, 0], width)
            multiply_within(False, False, right, right - left, n - left, &V[0, left], n, &turned[0, 0], width, &S[0, left], n)
            transpose(left, right - left, &S[0, left], n, &S[left, 0], n)
            for i in range(left, right):
                for j in range(left, i):
                    S[i, j] = S[j, i]
            left = right
    return results


def multiply_twice(const double[:, ::1] V, double[:, ::1] T, int part, int parts):
    """Overwrite a share of the columns of T with those of V (V'T), for an upper triangular V."""
    cdef int i, top, stop, count, n = V.shape[0], width = slice_width(n, parts), left = part * width
    cdef double one = 1
    cdef double[:, ::1] half = np.empty((n, COLUMNS))
    with nogil:
        while left < n:
            count = min(width, n - left)
            if n * COLUMNS > SMALL or count < 4:
                dtrmm(b"R", b"L", b"T", b"N", &count, &n, &one, <double*>&V[0, 0], &n, &T[0, left], &n)
                dtrmm(b"R", b"L", b"N", b"N", &count, &n, &one, <double*>&V[0, 0], &n, &T[0, left], &n)
            else:
                for i in range((n + ROWS - 1) // ROWS):
                    top, stop = max(min(i * ROWS, n - 4), 0), min(i * ROWS + ROWS, n)
                    multiply_within(True, False, stop - top, count, stop, &V[0, top], n, &T[0, left], n, &half[top, 0], COLUMNS)
                for i in range((n + ROWS - 1) // ROWS):
                    top, stop = max(min(i * ROWS, n - 4), 0), min(i * ROWS + ROWS, n)
                    multiply_within(False, False, stop - top, count, n - top, &V[top, top], n, &half[top, 0], COLUMNS, &T[top, left], n)
            left += parts * width


def multiply(const double[:, ::1] A, const double[:, ::1] B, double[:, ::1] C, int part, int parts):
    """Write a share of the columns of C = AB, for square matrices."""
    cdef int n = A.shape[0], width = slice_width(n, parts), left = part * width
    with nogil:
        while left < n:
            multiply_within(False, False, n, min(width, n - left), n, &A[0, 0], n, &B[0, left], n, &C[0, left], n)
            left += parts * width
