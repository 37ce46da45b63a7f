"""Distances from one point to many, in one pass and without temporaries."""

from libc.math cimport fabs, sqrt


def distances(const double[:, ::1] points, const double[::1] x, double[::1] out):
    """Write norm(points[i] - x) to out[i], safe from overflow and underflow."""
    cdef Py_ssize_t i, n = points.shape[1]
    cdef double square
    with nogil:
        for i in range(points.shape[0]):
            # With a constant length the compiler drops the loops, which dominate in a short row.
            if n == 2:
                square = _squared_distance(&points[i, 0], &x[0], 2)
            elif n == 3:
                square = _squared_distance(&points[i, 0], &x[0], 3)
            else:
                square = _squared_distance(&points[i, 0], &x[0], n)
            if 1e-280 < square < 1e280 or square != square:
                out[i] = sqrt(square)
            else:
                out[i] = _scaled_distance(&points[i, 0], &x[0], n)


cdef inline double _squared_distance(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    # Four running sums let the compiler use vector instructions, and cut the rounding error.
    cdef Py_ssize_t j = 0
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    while j + 4 <= n:
        s0 += (a[j] - b[j]) * (a[j] - b[j])
        s1 += (a[j + 1] - b[j + 1]) * (a[j + 1] - b[j + 1])
        s2 += (a[j + 2] - b[j + 2]) * (a[j + 2] - b[j + 2])
        s3 += (a[j + 3] - b[j + 3]) * (a[j + 3] - b[j + 3])
        j += 4
    while j < n:
        s0 += (a[j] - b[j]) * (a[j] - b[j])
        j += 1
    return (s0 + s1) + (s2 + s3)


cdef double _scaled_distance(const double* a, const double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    cdef double largest = 0, total = 0
    for j in range(n):
        largest = max(largest, fabs(a[j] - b[j]))
    if largest == 0:
        return 0
    for j in range(n):
        total += ((a[j] - b[j]) / largest) * ((a[j] - b[j]) / largest)
    return largest * sqrt(total)
