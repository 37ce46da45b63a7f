"""Sums of products as if in twice the precision (Ogita, Rump and Oishi), rounded once.

A residual is a small difference of large terms, so a plain sum may be mostly its own rounding.
"""

import numpy as np

from libc.math cimport fabs, fma
from libc.stdint cimport int32_t, int64_t

ctypedef fused index:
    int32_t
    int64_t


cdef inline void add_product(double a, double b, double* high, double* low) noexcept nogil:
    cdef double product = fma(a, b, 0.0)  # so that no compiler fuses it with the sum
    cdef double total = high[0] + product
    cdef double part = total - high[0]
    low[0] += (high[0] - (total - part)) + (product - part) + fma(a, b, -product)
    high[0] = total


def exact_inner(const double[:] a, const double[:] b):
    """a'b."""
    cdef double high = 0, low = 0
    cdef Py_ssize_t k
    for k in range(a.shape[0]):
        if a[k] != 0:
            add_product(a[k], b[k], &high, &low)
    return high + low


def row_residuals(
    const index[::1] starts, const index[::1] columns, const double[::1] values,
    const double[:] x, const double[:] b,
):
    """b - Ax and |A||x|, for A in compressed rows."""
    residual, terms = np.empty(b.shape[0]), np.empty(b.shape[0])
    cdef double[::1] out = residual, sizes = terms
    cdef double high, low, size
    cdef Py_ssize_t i, k
    for i in range(b.shape[0]):
        high, low, size = b[i], 0, 0
        for k in range(starts[i], starts[i + 1]):
            add_product(-values[k], x[columns[k]], &high, &low)
            size += fabs(values[k] * x[columns[k]])
        out[i], sizes[i] = high + low, size
    return residual, terms


def column_residuals(
    const index[::1] starts, const index[::1] columns, const double[::1] values,
    const double[:] y, const double[:] c, const double[:] z,
):
    """c - A'y - z and |A|'|y|, for A in compressed rows."""
    residual, terms = np.array(c), np.zeros(c.shape[0])
    cdef double[::1] high = residual, sizes = terms, low = np.zeros(c.shape[0])
    cdef Py_ssize_t i, k
    for i in range(y.shape[0]):
        for k in range(starts[i], starts[i + 1]):
            add_product(-values[k], y[i], &high[columns[k]], &low[columns[k]])
            sizes[columns[k]] += fabs(values[k] * y[i])
    for k in range(c.shape[0]):
        if z[k] != 0:
            add_product(-1.0, z[k], &high[k], &low[k])
        high[k] += low[k]
    return residual, terms
