"""How far triples are from their cones, along a line or by projection.

Triple k has the exponent alpha[k]. An exponent of 0 stands for the exponential cone.
"""

import numpy as np

from libc.math cimport asinh, exp, fabs, log, sinh, sqrt

ctypedef double (*Equation)(double, double, const double*) noexcept nogil

cdef double EPSILON = np.finfo(float).eps
# The bound on the parameter of a boundary. Within it, no product of two entries underflows.
cdef double FAR = 300


cdef inline bint is_inside_at(
    double alpha, const double* v, double t, const double* d, bint dual
) noexcept nogil:
    return is_inside(alpha, v[0] + t * d[0], v[1] + t * d[1], v[2] + t * d[2], dual)


def all_inside(const double[::1] alpha, const double[::1] v, bint dual):
    """Whether every triple is in the interior."""
    cdef Py_ssize_t k
    for k in range(alpha.shape[0]):
        if not is_inside(alpha[k], v[3 * k], v[3 * k + 1], v[3 * k + 2], dual):
            return False
    return True


def least_shift(const double[::1] alpha, const double[::1] v, const double[::1] e, bint dual):
    """The least t >= 0 that puts v + t e in the cones, to three digits and from above."""
    cdef double low, high, middle, shift = 0
    cdef Py_ssize_t k
    for k in range(alpha.shape[0]):
        high = 10 * largest(&v[3 * k])
        low = max(shift, 1e-3 * EPSILON * high)
        if high == 0 or is_inside_at(alpha[k], &v[3 * k], low, &e[3 * k], dual):
            continue
        while high > 1.001 * low > 0:
            middle = sqrt(low) * sqrt(high)
            if is_inside_at(alpha[k], &v[3 * k], middle, &e[3 * k], dual):
                high = middle
            else:
                low = middle
        shift = high
    return shift


cdef bint is_near(double alpha, const double* v, const double* sizes, double t, bint dual) noexcept nogil:
    """Whether changes of t times their sizes can bring the entries into the closed cone."""
    cdef double x = v[0], y = v[1], z = v[2], dx = t * sizes[0], dy = t * sizes[1], dz = t * sizes[2]
    if alpha:
        if fabs(z) <= dz:
            return x + dx >= 0 and y + dy >= 0
        return is_inside(alpha, x + dx, y + dy, fabs(z) - dz, dual)
    if dual:
        x, y, dx, dy = x - y, -x, dx + dy, dx
    if fabs(y) <= dy and x - dx <= 0 <= z + dz:
        return True
    return is_inside(0, x - dx, y + dy, z + dz, False) or is_inside(0, x - dx, y - dy, z + dz, False)


def least_change(const double[::1] alpha, const double[::1] v, const double[::1] sizes, bint dual):
    """About the least share of their sizes, up to 1, by which entries must change to be in the cones."""
    cdef double share = 0
    cdef Py_ssize_t k
    for k in range(alpha.shape[0]):
        while share < 1 and not is_near(alpha[k], &v[3 * k], &sizes[3 * k], share, dual):
            share = max(1.5 * share, EPSILON)
    return min(share, 1.0)


def step_limit(
    const double[::1] alpha, const double[::1] v, const double[::1] d, bint dual, double accuracy
):
    """The largest t <= 2 for which v + t d is in the cones, to this relative accuracy from below."""
    cdef double low, high, middle, limit = 2
    cdef Py_ssize_t k
    for k in range(alpha.shape[0]):
        if is_inside_at(alpha[k], &v[3 * k], limit, &d[3 * k], dual):
            continue
        low, high = 0, limit
        while high - low > accuracy * high and high > EPSILON:
            middle = (low + high) / 2
            if is_inside_at(alpha[k], &v[3 * k], middle, &d[3 * k], dual):
                low = middle
            else:
                high = middle
        limit = low
    return limit


cdef double root(Equation f, double alpha, const double* v, double low, double high) noexcept nogil:
    """Where f changes from negative to positive, or else the nearer end (the Illinois method)."""
    cdef double below = f(low, alpha, v), above = f(high, alpha, v), t, value, margin
    cdef double width = 2 * (high - low)
    cdef int step = 0, side = 0
    if not below < 0 < above:
        return high if below < 0 else low
    while high - low > 2 * (margin := 2 * EPSILON * max(1.0, fabs(low), fabs(high))):
        t = min(max((low * above - high * below) / (above - below), low + margin), high - margin)
        if step % 3 == 0:  # bisect unless the last three steps have done as much
            if 2 * (high - low) > width:
                t = (low + high) / 2
            width = high - low
        step, value = step + 1, f(t, alpha, v)
        if value < 0:
            low, below, above, side = t, value, above / (2 if side < 0 else 1), -1
        else:
            high, above, below, side = t, value, below / (2 if side > 0 else 1), 1
    return (low + high) / 2


cdef double exponential_equation(double t, double alpha, const double* v) noexcept nogil:
    """Friberg's equation for v = a (r, 1, e^r) - b (-1, r - 1, e^-r), with r = sinh t."""
    cdef double r = sinh(t), small = exp(-fabs(r)), divisor = r * (r - 1) + 1
    cdef double a = max((r - 1) * v[0] + v[1], 0.0) / divisor, b = max(v[0] - r * v[1], 0.0) / divisor
    cdef double value = (a - b * small * small if r > 0 else a * small * small - b) - v[2] * small
    return value if value != 0 else (-1e-300 if r > 0 else 1e-300)


cdef void split_exponential(const double* v, double* x, double* z, double* dx, double* dz) noexcept nogil:
    """v = x - z on the curved boundaries, and the derivatives of x and z along them."""
    cdef double low = max(asinh(1 - v[1] / v[0]), -FAR) if v[0] > 0 else -FAR
    cdef double high = min(asinh(v[0] / v[1]), FAR) if v[1] > 0 else FAR
    cdef double r = sinh(root(exponential_equation, 0, v, min(low, FAR), max(high, -FAR)))
    cdef double up = exp(min(r, 0.0)), down = exp(-max(r, 0.0))
    x[0], x[1], x[2] = r * down, down, up
    z[0], z[1], z[2] = -up, (r - 1) * up, down
    set_length(x, max(dot(v, x), 0.0) / sqrt(dot(x, x)))
    set_length(z, max(-dot(v, z), 0.0) / sqrt(dot(z, z)))
    dx[0], dx[1], dx[2] = x[1], 0, x[2]
    dz[0], dz[1], dz[2] = 0, -z[0], -z[2]


cdef inline double positive_root(double b, double c) noexcept nogil:
    """The root of x (x - b) = c."""
    cdef double width = sqrt(b * b + 4 * c)
    return (b + width) / 2 if b >= 0 else 2 * c / (width - b)


cdef double power_equation(double t, double alpha, const double* v) noexcept nogil:
    """Hien's equation for the third entry of the projection, which is v[2] / (1 + e^-t)."""
    cdef double kept = fabs(v[2]) / (1 + exp(-t)), product = kept * fabs(v[2]) / (1 + exp(t))
    cdef double x = positive_root(v[0], alpha * product), y = positive_root(v[1], (1 - alpha) * product)
    return log(kept) - alpha * log(x) - (1 - alpha) * log(y)


cdef void split_power(
    double alpha, const double* v, double* x, double* z, double* dx, double* dz
) noexcept nogil:
    cdef double t = root(power_equation, alpha, v, -FAR, FAR), beta = 1 - alpha
    x[2], z[2] = v[2] / (1 + exp(-t)), -v[2] / (1 + exp(t))
    cdef double product = -x[2] * z[2]
    x[0], x[1] = positive_root(v[0], alpha * product), positive_root(v[1], beta * product)
    z[0], z[1] = positive_root(-v[0], alpha * product), positive_root(-v[1], beta * product)
    dx[0], dx[1], dx[2] = beta * x[0], -alpha * x[1], 0
    dz[0], dz[1], dz[2] = -beta * z[0], alpha * z[1], 0


cdef void project_triple(double alpha, const double* v, double* x, double* J) noexcept nogil:
    """For a v of size 1, and a J that holds zeros."""
    cdef double z[3]
    cdef double dx[3]
    cdef double dz[3]
    cdef double along[3]
    cdef double across[3]
    cdef int i, j
    cdef double share
    cdef bint inside = is_inside(alpha, v[0], v[1], v[2], False)
    cdef bint flat = fabs(v[2]) < EPSILON * EPSILON if alpha else v[0] <= 0 and v[1] <= 0
    if inside or is_inside(alpha, -v[0], -v[1], -v[2], True):
        J[0] = J[4] = J[8] = inside
    elif flat and alpha:  # the third entry is kept if the cone is steeper than a parabola there
        J[0], J[4] = v[0] > 0, v[1] > 0
        J[8] = alpha * J[0] + (1 - alpha) * J[4] > 0.5
    elif flat:
        J[0], J[8] = 1, v[2] > 0
    else:
        if alpha:
            split_power(alpha, v, x, z, dx, dz)
        else:
            split_exponential(v, x, z, dx, dz)
        # J is 1 along x and 0 along z. Across both, x and z share a change as they turn.
        along[0], along[1], along[2] = x[0], x[1], x[2]
        set_length(along, 1)
        set_length(z, 1)
        cross(along, z, across)
        share = fabs(dot(dx, across)) / (fabs(dot(dx, across)) + fabs(dot(dz, across)) + 1e-300)
        for i in range(3):
            for j in range(3):
                J[3 * i + j] = along[i] * along[j] + share * across[i] * across[j]
        return
    x[0], x[1], x[2] = J[0] * v[0], J[4] * v[1], J[8] * v[2]


def project(const double[::1] alpha, const double[::1] v):
    """The nearest point of the cones, and a generalised Jacobian of that map for each triple."""
    results = np.zeros(v.shape[0]), np.zeros((alpha.shape[0], 3, 3))
    cdef double[::1] x = results[0]
    cdef double[:, :, ::1] J = results[1]
    cdef double unit[3]
    cdef double size
    cdef Py_ssize_t i, k
    for k in range(alpha.shape[0]):
        size = largest(&v[3 * k])
        if size > 0:
            for i in range(3):
                unit[i] = v[3 * k + i] / size
            project_triple(alpha[k], unit, &x[3 * k], &J[k, 0, 0])
            for i in range(3):
                x[3 * k + i] *= size
    return results
