"""The work of an iteration on the nonnegative orthant, each part in one pass."""

cimport numpy as cnp
from libc.math cimport sqrt

from semidef._linalg.buffers cimport as_doubles, count, doubles, new_doubles

cnp.import_array()


def scaled_pair(x, z):
    """g = sqrt(x / z) and lam = g z, or None unless x and z are positive."""
    x, z = as_doubles(x), as_doubles(z)
    factors, values = new_doubles(count(x)), new_doubles(count(x))
    cdef const double* a = doubles(x)
    cdef const double* b = doubles(z)
    cdef double* g = doubles(factors)
    cdef double* lam = doubles(values)
    cdef Py_ssize_t k, n = count(x)
    for k in range(n):
        if not (a[k] > 0 and b[k] > 0):
            return None
    for k in range(n):
        g[k] = sqrt(a[k] / b[k])
        lam[k] = g[k] * b[k]
    return factors, values


def step_limit(x, dx):
    """The largest t <= 2 with x + t dx >= 0."""
    x, dx = as_doubles(x), as_doubles(dx)
    cdef const double* start = doubles(x)
    cdef const double* step = doubles(dx)
    cdef double limit = 2
    cdef Py_ssize_t k
    for k in range(count(x)):
        if not start[k] + limit * step[k] >= 0:
            limit = -start[k] / step[k]
            if limit != limit:
                break
    return limit
