"""Sums over the edges (i, j) of a graph whose vertices are the rows of a matrix.

NumPy would form the difference of the two rows for every edge. These loops form none.
"""

import numpy as np


cdef inline double _dot(
    const double* a, const double* b, const double* c, const double* d, Py_ssize_t size
) noexcept nogil:
    """(a - b) . (c - d), in four sums so that the compiler may vectorise it."""
    cdef double sums[4]
    cdef Py_ssize_t block, k, lane
    for lane in range(4):
        sums[lane] = 0.0
    for block in range(size // 4):
        for lane in range(4):
            k = 4 * block + lane
            sums[lane] += (a[k] - b[k]) * (c[k] - d[k])
    for k in range(size - size % 4, size):
        sums[0] += (a[k] - b[k]) * (c[k] - d[k])
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


def products(
    const Py_ssize_t[::1] tails,
    const Py_ssize_t[::1] heads,
    const double[:, ::1] P,
    const double[:, ::1] V,
):
    result = np.zeros(tails.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t e, i, j, size = P.shape[1]
    with nogil:
        for e in range(tails.shape[0] if size else 0):
            i, j = tails[e], heads[e]
            out[e] = _dot(&P[i, 0], &P[j, 0], &V[i, 0], &V[j, 0], size)
    return result


def hessian_product(
    const Py_ssize_t[::1] tails,
    const Py_ssize_t[::1] heads,
    const double[::1] weights,
    const double[::1] stresses,
    const double[:, ::1] P,
    const double[:, ::1] V,
):
    result = np.zeros((P.shape[0], P.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t e, i, j, k, size = P.shape[1]
    cdef double along, across, force
    cdef const double *pi
    cdef const double *pj
    cdef const double *vi
    cdef const double *vj
    cdef double *oi
    cdef double *oj
    with nogil:
        for e in range(tails.shape[0] if size else 0):
            i, j = tails[e], heads[e]
            pi, pj, vi, vj = &P[i, 0], &P[j, 0], &V[i, 0], &V[j, 0]
            oi, oj = &out[i, 0], &out[j, 0]
            along, across = 4 * weights[e] * _dot(pi, pj, vi, vj, size), 2 * stresses[e]
            for k in range(size):
                force = along * (pi[k] - pj[k]) + across * (vi[k] - vj[k])
                oi[k] += force
                oj[k] -= force
    return result


def forces(
    const Py_ssize_t[::1] tails,
    const Py_ssize_t[::1] heads,
    const double[::1] stresses,
    const double[:, ::1] P,
):
    result = np.zeros((P.shape[0], P.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t e, i, j, k
    cdef double stress, force
    with nogil:
        for e in range(tails.shape[0]):
            i, j, stress = tails[e], heads[e], stresses[e]
            for k in range(P.shape[1]):
                force = stress * (P[i, k] - P[j, k])
                out[i, k] += force
                out[j, k] -= force
    return result
