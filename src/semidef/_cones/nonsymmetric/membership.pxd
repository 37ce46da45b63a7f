from libc.math cimport fabs, log, pow, sqrt


cdef inline double dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


cdef inline void cross(const double* a, const double* b, double* out) noexcept nogil:
    out[0] = a[1] * b[2] - a[2] * b[1]
    out[1] = a[2] * b[0] - a[0] * b[2]
    out[2] = a[0] * b[1] - a[1] * b[0]


cdef inline double largest(const double* a) noexcept nogil:
    return max(fabs(a[0]), fabs(a[1]), fabs(a[2]))


cdef inline void set_length(double* a, double length) noexcept nogil:
    """Scale a to this length, without overflow. Zero stays zero."""
    cdef double size = largest(a)
    if size > 0:
        a[0], a[1], a[2] = a[0] / size, a[1] / size, a[2] / size
        length /= sqrt(dot(a, a))
        a[0], a[1], a[2] = a[0] * length, a[1] * length, a[2] * length


cdef inline bint is_inside(double alpha, double x, double y, double z, bint dual) noexcept nogil:
    """Whether (x, y, z) is in the interior. An alpha of 0 stands for the exponential cone."""
    if alpha == 0:
        if dual:
            x, y = x - y, -x
        return y > 0 and z > 0 and y * log(z / y) > x
    if dual:
        x, y = x / alpha, y / (1 - alpha)
    return x > 0 and y > 0 and y * pow(x / y, alpha) > fabs(z)
