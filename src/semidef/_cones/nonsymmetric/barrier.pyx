"""The primal-dual scaling and the corrector of Dahl and Andersen, for many triples in one call.

Both cones bound an entry r by a concave function phi(p, q) of degree 1, and have the barrier

    F = -sum of log(psi) - c_p log p - c_q log q,     psi = phi - r, and for a power also phi + r.

Near the boundary its Hessian has a condition number of 1 / mu^2, so it is never formed. With
a = dpsi / psi, b = dp / p, c = dq / q and d = b - c it is a sum of squares of a, b, c and d, which
is well conditioned in (a, c, d). One Cholesky factor leads from there to the local frame, in which
the Hessian is I and -F'(x) is x itself. The scaling H = K'K takes x to z, and -F*'(z) to -F'(x).
"""

import numpy as np

from libc.math cimport expm1, fabs, isfinite, log, log1p, pow, sqrt
from libc.string cimport memcpy

from semidef._cones.nonsymmetric.membership cimport cross, dot, is_inside, set_length

# Closer than this to the central path, squared, the second secant equation is only rounding.
cdef double CENTRAL = 1e-8


cdef struct Local:
    double G[9]  # dx = Gu
    double to_u[9]  # the inverse of G
    double K[9]  # from the local frame to u
    double from_u[9]  # the inverse of K
    double shadow[3]  # G' times -F'(x)
    double a[6]  # the two a, and then b and c, as functions of the local coordinates
    double b[3]
    double c[3]
    double bend[2]  # psi'' / psi = -bend d^2
    double alpha, mu, distance


cdef inline void times(const double* M, const double* v, double* out) noexcept nogil:
    out[0], out[1], out[2] = dot(M, v), dot(M + 3, v), dot(M + 6, v)


cdef inline void transposed_times(const double* M, const double* v, double* out) noexcept nogil:
    cdef int i
    for i in range(3):
        out[i] = M[i] * v[0] + M[3 + i] * v[1] + M[6 + i] * v[2]


cdef inline void product(const double* A, const double* B, double* out) noexcept nogil:
    cdef int i
    for i in range(3):
        transposed_times(B, A + 3 * i, out + 3 * i)


cdef inline void invert(const double* M, double* out) noexcept nogil:
    cdef double column[3]
    cdef double determinant
    cdef int i, j
    for j in range(3):
        cross(M + 3 * ((j + 1) % 3), M + 3 * ((j + 2) % 3), column)
        determinant = dot(M + 3 * j, column)
        for i in range(3):
            out[3 * i + j] = column[i] / determinant


cdef void conjugate_exponential(const double* z, double* x) noexcept nogil:
    """The x with -F'(x) = z. With t = psi / p, it takes the root of t + log(1 + t) = margin."""
    cdef double margin = 1 - z[1] / z[0] + log(-z[2] / z[0]), t = margin / 2, change
    cdef int step
    for step in range(50):  # Newton's method rises to the root of a concave function
        change = (margin - t - log1p(t)) * (1 + t) / (2 + t)
        t += change
        if not change > 1e-8 * t:
            break
    x[1], x[2] = -1 / (t * z[0]), (1 + 1 / t) / z[2]
    x[0] = x[1] * log(x[2] / x[1]) + 1 / z[0]


cdef void conjugate_power(double alpha, const double* z, double* x) noexcept nogil:
    """The same, from an equation for s = log(phi^2 / r^2) whose slope is between 1/2 and 1."""
    cdef double beta = 1 - alpha, k = (1 + alpha) / (2 * alpha), l = (1 + beta) / (2 * beta)
    cdef double margin = alpha * log(z[0] / (alpha * fabs(z[2]))) + beta * log(z[1] / (beta * fabs(z[2])))
    cdef double s = margin, t, change, h = 0
    cdef int step
    if margin < 40:  # else r is zero, to rounding
        for step in range(50):
            t = expm1(s)
            change = margin + s / 2 - alpha * log1p(k * t) - beta * log1p(l * t)
            change /= (1 + t) * (alpha * k / (1 + k * t) + beta * l / (1 + l * t)) - 0.5
            s += change
            if not change > 1e-9 * s:
                break
        h = 1 / expm1(s)
    x[0], x[1] = (2 * alpha * h + 1 + alpha) / z[0], (2 * beta * h + 1 + beta) / z[1]
    t = x[1] * pow(x[0] / x[1], alpha)
    x[2] = -z[2] * t * t / (2 * (1 + h))


cdef void local_frame(double alpha, const double* x, Local* frame, double* to_local, double* to_x) noexcept nogil:
    """Write the maps between dx and the local frame, and the frame's a, b, c and bend."""
    cdef int i, j, ip = 0 if alpha else 1, iq = ip + 1, ir = 2 if alpha else 0
    cdef double p = x[ip], q = x[iq], sign = -1 if alpha and x[ir] < 0 else 1
    cdef double phi = q * pow(p / q, alpha) if alpha else p * log(q / p)
    cdef double slope = alpha * phi if alpha else phi - p  # dphi = phi c + slope d
    cdef double curve = alpha * (1 - alpha) * phi if alpha else p  # phi'' = -curve d^2
    cdef double near = phi - sign * x[ir], far = 1 / (phi + sign * x[ir]) if alpha else 0
    cdef double weight_p = 1 - alpha, weight_q = alpha if alpha else 1
    cdef double T[9]
    cdef double inverse[9]
    cdef double R[9]
    cdef double back[9]
    cdef double other[3]
    for i in range(9):
        T[i] = inverse[i] = R[i] = 0
    T[3 * ip + 1], T[3 * ip + 2], T[3 * iq + 1] = p, p, q  # from (a, c, d) to dx
    T[3 * ir], T[3 * ir + 1], T[3 * ir + 2] = -sign * near, sign * phi, sign * slope
    inverse[ip], inverse[iq], inverse[ir] = slope / p / near, (phi - slope) / q / near, -sign / near
    inverse[3 + iq], inverse[6 + ip], inverse[6 + iq] = 1 / q, 1 / p, -1 / q

    other[0], other[1], other[2] = -near * far, 2 * phi * far, 2 * slope * far
    frame.bend[0], frame.bend[1] = curve / near, curve * far
    R[0] = sqrt(1 + other[0] * other[0])  # the Hessian in (a, c, d) is R'R
    R[1], R[2] = other[0] * other[1] / R[0], other[0] * other[2] / R[0]
    R[4] = sqrt(other[1] * other[1] + weight_p + weight_q - R[1] * R[1])
    R[5] = (other[1] * other[2] + weight_p - R[1] * R[2]) / R[4]
    R[8] = sqrt(other[2] * other[2] + weight_p + frame.bend[0] + frame.bend[1] - R[2] * R[2] - R[5] * R[5])
    invert(R, back)
    product(R, inverse, to_local)
    product(T, back, to_x)
    transposed_times(back, other, frame.a + 3)
    for j in range(3):
        frame.a[j], frame.c[j], frame.b[j] = back[j], back[3 + j], back[3 + j] + back[6 + j]
    # x has a = c = 1 and d = 0. It waits in `shadow` for the scaling.
    frame.shadow[0], frame.shadow[1], frame.shadow[2] = R[0] + R[1], R[4], 0


cdef bint scale_triple(double alpha, const double* x, const double* z, Local* frame) noexcept nogil:
    """Fill the frame. False unless the pair is interior, as far as rounding can tell."""
    cdef double to_local[9]
    cdef double to_x[9]
    cdef double own_x[3]
    cdef double own_z[3]
    cdef double conjugate[3]
    cdef double off_x[3]
    cdef double* K = frame.K
    cdef int i
    if not (is_inside(alpha, x[0], x[1], x[2], False) and is_inside(alpha, z[0], z[1], z[2], True)):
        return False
    local_frame(alpha, x, frame, to_local, to_x)
    memcpy(own_x, frame.shadow, sizeof(own_x))
    transposed_times(to_x, z, own_z)
    if alpha:
        conjugate_power(alpha, z, conjugate)
    else:
        conjugate_exponential(z, conjugate)
    times(to_local, conjugate, off_x)
    cdef double mu = dot(own_x, own_z) / 3, root = sqrt(mu)
    for i in range(3):
        off_x[i] = own_x[i] - mu * off_x[i]
        K[i], K[3 + i] = own_z[i] / (sqrt(3.0) * root), own_z[i] - mu * own_x[i]
    cdef double off = dot(off_x, K + 3) / mu
    if off > CENTRAL:
        for i in range(3):
            K[3 + i] /= root * sqrt(off)
    else:
        off_x[0], off_x[1], off_x[2] = 0, 0, 1
        K[3], K[4], K[5] = 0, 0, root
    cross(own_x, off_x, K + 6)
    set_length(K + 6, root)
    invert(K, frame.from_u)
    product(to_x, frame.from_u, frame.G)
    product(K, to_local, frame.to_u)
    transposed_times(frame.from_u, own_x, frame.shadow)
    frame.alpha, frame.mu, frame.distance = alpha, mu, max(off, 0.0) / 3
    return mu > 0 and isfinite(dot(frame.G, frame.to_u) + dot(frame.shadow, frame.shadow))


cdef void third_derivative(const Local* f, const double* u, const double* v, double* out) noexcept nogil:
    """F'''[u, v, .] in the local frame."""
    cdef double bu = dot(f.b, u), bv = dot(f.b, v), cu = dot(f.c, u), cv = dot(f.c, v)
    cdef double du = bu - cu, dv = bv - cv, bend = f.bend[0] + f.bend[1], au, av
    cdef double share = f.alpha if f.alpha else 1  # dcurve / curve = share b + (1 - share) c
    cdef double on_b = bend * (share * du * dv - bu * dv - bv * du) - 2 * (1 - f.alpha) * bu * bv
    cdef double on_c = bend * ((1 - share) * du * dv + cu * dv + cv * du) - 2 * share * cu * cv
    cdef double on_a[2]
    cdef int i, j
    for j in range(2):
        au, av = dot(f.a + 3 * j, u), dot(f.a + 3 * j, v)
        on_a[j] = -f.bend[j] * du * dv - 2 * au * av
        on_b -= f.bend[j] * (du * av + dv * au)
        on_c += f.bend[j] * (du * av + dv * au)
    for i in range(3):
        out[i] = on_a[0] * f.a[i] + on_a[1] * f.a[3 + i] + on_b * f.b[i] + on_c * f.c[i]


cdef class TripleScaling:
    """The scalings at a pair of points, if that `is_interior`. In u, both are (sqrt(3 mu), 0, 0).

    `distance` is the largest of mu <F'(x), F*'(z)> / 3 - 1, which is 0 on the central path.
    """

    cdef object memory
    cdef Local* frames
    cdef Py_ssize_t count
    cdef readonly bint is_interior
    cdef readonly double gap, distance

    def __init__(self, const double[::1] alpha, const double[::1] x, const double[::1] z):
        self.count = alpha.shape[0]
        self.memory = np.empty(self.count * sizeof(Local) // sizeof(double))
        cdef double[::1] memory = self.memory
        cdef Py_ssize_t k
        self.frames = <Local*>&memory[0]
        for k in range(self.count):
            if not scale_triple(alpha[k], &x[3 * k], &z[3 * k], self.frames + k):
                return
            self.gap += 3 * self.frames[k].mu
            self.distance = max(self.distance, self.frames[k].distance)
        self.is_interior = True

    def rhs(self, double mu, const double[::1] u=None, const double[::1] v=None):
        """G'(-mu F'(x) - z + F'''[dx, F''^-1 dz] / 2), for a predictor with these u and v."""
        result = np.empty(3 * self.count)
        cdef double[::1] out = result
        cdef double dx[3]
        cdef double dz[3]
        cdef double third[3]
        cdef Local* f
        cdef Py_ssize_t i, k
        for k in range(self.count):
            f = self.frames + k
            dx[0] = dx[1] = dx[2] = 0
            if u is not None:
                times(f.from_u, &u[3 * k], dx)
                transposed_times(f.K, &v[3 * k], dz)
                third_derivative(f, dx, dz, third)
                transposed_times(f.from_u, third, dx)
            for i in range(3):
                out[3 * k + i] = mu * f.shadow[i] + dx[i] / 2
            out[3 * k] -= sqrt(3 * f.mu)
        return result

    def scale(self, const double[::1] dz):
        """G'dz."""
        result = np.empty(3 * self.count)
        cdef double[::1] out = result
        cdef Py_ssize_t k
        for k in range(self.count):
            transposed_times(self.frames[k].G, &dz[3 * k], &out[3 * k])
        return result

    def unscale(self, const double[::1] u, bint inverse=False):
        """Gu, or G^-1 u."""
        result = np.empty(3 * self.count)
        cdef double[::1] out = result
        cdef Py_ssize_t k
        for k in range(self.count):
            times(&self.frames[k].to_u[0] if inverse else &self.frames[k].G[0], &u[3 * k], &out[3 * k])
        return result

    def scale_parts(self, const int[::1] starts, const double[:, ::1] parts):
        """AG by columns, where triple k has the rows of A from starts[k] to starts[k + 1]."""
        result = np.empty(3 * parts.shape[0])
        cdef double[::1] out = result
        cdef double row[3]
        cdef Py_ssize_t i, j, k, height
        for k in range(self.count):
            height = starts[k + 1] - starts[k]
            for i in range(height):
                transposed_times(self.frames[k].G, &parts[starts[k] + i, 0], row)
                for j in range(3):
                    out[3 * starts[k] + j * height + i] = row[j]
        return result
