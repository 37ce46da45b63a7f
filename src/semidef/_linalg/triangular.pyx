"""Cholesky factors and inverses by recursion, which leaves nearly all the work to matrix products.

OpenBLAS's own `potrf` and `potri` spend much of their time in triangular solves that run at a
third of the speed of a product. Matrices are stored by columns here, in their lower triangle,
which is the upper triangle of an array stored by rows.
"""

import numpy as np

from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrmm
from scipy.linalg.cython_lapack cimport dlauum, dpotrf, dtrtri

from semidef._linalg.panel cimport divide_strip

cdef enum:
    LEAF = 32
    STRIP = 16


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


cdef bint factor_lower(int n, double* A, int stride) noexcept nogil:
    """Overwrite A with L, where A = LL'. False unless A is positive definite."""
    cdef int info, top = half(n), rest = n - top
    cdef double one = 1, minus = -1
    cdef double* corner = A + top + <Py_ssize_t>top * stride
    if n <= LEAF:
        dpotrf(b"L", &n, A, &stride, &info)
        return info == 0
    if not factor_lower(top, A, stride):
        return False
    divide(rest, top, A, A + top, stride)
    dsyrk(b"L", b"N", &rest, &top, &minus, A + top, &stride, &one, corner, &stride)
    return factor_lower(rest, corner, stride)


cdef void invert_lower(int n, double* L, int stride) noexcept nogil:
    """Overwrite L with its inverse."""
    cdef int info, top = half(n), rest = n - top
    cdef double one = 1, minus = -1
    cdef double* corner = L + top + <Py_ssize_t>top * stride
    if n <= LEAF:
        dtrtri(b"L", b"N", &n, L, &stride, &info)
        return
    invert_lower(top, L, stride)
    invert_lower(rest, corner, stride)
    dtrmm(b"R", b"L", b"N", b"N", &rest, &top, &minus, L, &stride, L + top, &stride)
    dtrmm(b"L", b"L", b"N", b"N", &rest, &top, &one, corner, &stride, L + top, &stride)


cdef void square_lower(int n, double* L, int stride) noexcept nogil:
    """Overwrite L with the lower triangle of L'L."""
    cdef int info, top = half(n), rest = n - top
    cdef double one = 1
    cdef double* corner = L + top + <Py_ssize_t>top * stride
    if n <= LEAF:
        dlauum(b"L", &n, L, &stride, &info)
        return
    square_lower(top, L, stride)
    dsyrk(b"L", b"T", &top, &rest, &one, L + top, &stride, &one, L, &stride)
    dtrmm(b"L", b"L", b"T", b"N", &rest, &top, &one, corner, &stride, L + top, &stride)
    square_lower(rest, corner, stride)


def factor_upper(double[:, ::1] A):
    """Overwrite the upper triangle of A with U, where A = U'U. False unless A is positive definite."""
    cdef int n = A.shape[0]
    cdef bint done
    with nogil:
        done = n == 0 or (factor_lower(n, &A[0, 0], n) and A[n - 1, n - 1] > 0)
    return done


def invert_factor(const double[:, ::1] U):
    """For an upper triangle U: its inverse, in the upper triangle only, and the whole of (U'U)^-1."""
    cdef Py_ssize_t i, j, top, n = U.shape[0]
    results = np.empty((n, n)), np.empty((n, n))
    cdef double[:, ::1] V = results[0], S = results[1]
    with nogil:
        for i in range(n):
            memcpy(&V[i, i], &U[i, i], (n - i) * sizeof(double))
        invert_lower(n, &V[0, 0], n)
        for i in range(n):
            memcpy(&S[i, i], &V[i, i], (n - i) * sizeof(double))
        square_lower(n, &S[0, 0], n)
        for top in range((n + STRIP - 1) // STRIP):
            for j in range(top * STRIP + 1, n):
                for i in range(top * STRIP, min(top * STRIP + STRIP, j)):
                    S[j, i] = S[i, j]
    return results


def multiply_twice(const double[:, ::1] V, double[:, ::1] T, int part, int parts):
    """Overwrite a share of the columns of T with those of V (V'T), for an upper triangle V."""
    cdef int n = V.shape[0], first = n * part // parts, count = n * (part + 1) // parts - first
    cdef double one = 1
    with nogil:
        dtrmm(b"R", b"L", b"T", b"N", &count, &n, &one, <double*>&V[0, 0], &n, &T[0, first], &n)
        dtrmm(b"R", b"L", b"N", b"N", &count, &n, &one, <double*>&V[0, 0], &n, &T[0, first], &n)


def multiply(const double[:, ::1] A, const double[:, ::1] B, double[:, ::1] C, int part, int parts):
    """Write a share of the rows of C = AB, for square matrices."""
    cdef int n = A.shape[0], first = n * part // parts, count = n * (part + 1) // parts - first
    cdef double one = 1, zero = 0
    with nogil:
        dgemm(b"N", b"N", &n, &count, &n, &one, <double*>&B[0, 0], &n, <double*>&A[first, 0], &n,
              &zero, &C[first, 0], &n)
