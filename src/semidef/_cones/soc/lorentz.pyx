"""The Jordan algebra of many second-order cones in one call.

With x = (t, u): x o y = (x'y, x_0 y_1 + y_0 x_1), the identity is (1, 0), and det x = t^2 - u'u.
"""

import numpy as np

from libc.math cimport sqrt


cdef inline double tail_dot(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(1, n):
        total += a[i] * b[i]
    return total


cdef inline double determinant(const double* x, Py_ssize_t n) noexcept nogil:
    cdef double radius = sqrt(tail_dot(x, x, n))
    return (x[0] - radius) * (x[0] + radius)


cdef inline void rotate(
    const double* w, double sign, double scale, const double* v, double* out, Py_ssize_t n
) noexcept nogil:
    """out = scale H v, where the hyperbolic rotation H takes the identity to w; or its inverse."""
    cdef double along = sign * tail_dot(w, v, n)
    cdef double weight = sign * (v[0] + along / (1 + w[0]))
    cdef Py_ssize_t i
    for i in range(1, n):
        out[i] = scale * (v[i] + weight * w[i])
    out[0] = scale * (w[0] * v[0] + along)


cdef class Lorentz:
    """The product of the cones whose entries run from bounds[k] to bounds[k + 1]."""

    cdef const long long[::1] bounds
    cdef Py_ssize_t count, size

    def __init__(self, bounds):
        self.bounds = np.asarray(bounds, dtype=np.longlong)
        self.count = len(bounds) - 1
        self.size = self.bounds[self.count]

    def is_interior(self, const double[::1] x):
        """Whether x is strictly inside every cone."""
        cdef Py_ssize_t k, at
        for k in range(self.count):
            at = self.bounds[k]
            if not (x[at] > 0 and determinant(&x[at], self.bounds[k + 1] - at) > 0):
                return False
        return True

    def product(self, const double[::1] a, const double[::1] b):
        """a o b."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef Py_ssize_t i, k, at, stop
        for k in range(self.count):
            at, stop = self.bounds[k], self.bounds[k + 1]
            out[at] = a[at] * b[at] + tail_dot(&a[at], &b[at], stop - at)
            for i in range(at + 1, stop):
                out[i] = a[at] * b[i] + b[at] * a[i]
        return result

    def divide(self, const double[::1] a, const double[::1] b):
        """The v with a o v = b."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef Py_ssize_t i, k, at, n
        for k in range(self.count):
            at = self.bounds[k]
            n = self.bounds[k + 1] - at
            out[at] = (a[at] * b[at] - tail_dot(&a[at], &b[at], n)) / determinant(&a[at], n)
            for i in range(at + 1, at + n):
                out[i] = (b[i] - out[at] * a[i]) / a[at]
        return result

    def nesterov_todd(self, const double[::1] x, const double[::1] z):
        """w, eta and lam such that G = eta H(w) has Gz = G^-1 x = lam."""
        results = np.empty(self.size), np.empty(self.count), np.empty(self.size)
        cdef double[::1] w = results[0], eta = results[1], lam = results[2]
        cdef Py_ssize_t i, k, at, n
        cdef double a, b, x0, z0, gamma, root
        for k in range(self.count):
            at = self.bounds[k]
            n = self.bounds[k + 1] - at
            a, b = sqrt(determinant(&x[at], n)), sqrt(determinant(&z[at], n))
            x0, z0 = x[at] / a, z[at] / b
            gamma = sqrt(max(0.5 * (1 + x0 * z0 + tail_dot(&x[at], &z[at], n) / (a * b)), 1.0))
            eta[k], root = sqrt(a / b), sqrt(a * b)
            for i in range(at + 1, at + n):
                w[i] = (x[i] / a - z[i] / b) / (2 * gamma)
                lam[i] = root * ((gamma + z0) * x[i] / a + (gamma + x0) * z[i] / b) / (x0 + z0 + 2 * gamma)
            w[at] = sqrt(1 + tail_dot(&w[at], &w[at], n))
            lam[at] = sqrt(a * b + tail_dot(&lam[at], &lam[at], n))
        return results

    def scale(self, const double[::1] w, const double[::1] eta, const double[::1] v):
        """Gv."""
        result = np.empty(self.size)
        cdef double[::1] out = result
        cdef Py_ssize_t k, at
        for k in range(self.count):
            at = self.bounds[k]
            rotate(&w[at], 1, eta[k], &v[at], &out[at], self.bounds[k + 1] - at)
        return result

    def scale_rows(
        self, const double[::1] w, const double[::1] eta, const double[:, ::1] A, double[:, :] out
    ):
        """Write AG to `out`, whose rows are contiguous."""
        cdef Py_ssize_t i, k, at
        for i in range(A.shape[0]):
            for k in range(self.count):
                at = self.bounds[k]
                rotate(&w[at], 1, eta[k], &A[i, at], &out[i, at], self.bounds[k + 1] - at)

    def step_limit(self, const double[::1] x, const double[::1] d):
        """The largest t <= 2 for which x + t d is in the cones."""
        cdef double[::1] unit = np.empty(self.size), seen = np.empty(self.size)
        cdef Py_ssize_t i, k, at, n
        cdef double root, value, worst = 0.5
        for k in range(self.count):
            at = self.bounds[k]
            n = self.bounds[k + 1] - at
            root = sqrt(determinant(&x[at], n))
            for i in range(n):
                unit[i] = x[at + i] / root
            rotate(&unit[0], -1, 1 / root, &d[at], &seen[0], n)  # d, as seen from the identity
            value = sqrt(tail_dot(&seen[0], &seen[0], n)) - seen[0]
            if value != value:
                return 0.0
            worst = max(worst, value)
        return 1 / worst
