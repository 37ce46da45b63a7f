"""The lowest eigenvalues that limit a step: X + t D is psd up to t = -1 / lowest(X^-1 D).

Only eigenvalues below FLOOR matter, since no step is longer than 1. A Lanczos value is an
estimate, which the Cholesky factorisation at the new point confirms.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport NAN, fabs, isfinite, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport daxpy, ddot, dsymv, dtrsv, zhemv, ztrsv

from semidef._linalg.buffers cimport count, doubles, ints
from semidef._linalg.csr cimport Rows, SparseCholesky

cnp.import_array()

ctypedef double complex Complex

cdef enum:
    MOST_STEPS = 60
    CHECK_EVERY = 3
    EXACT_ORDER = 24  # up to here a full reduction to tridiagonal form is as cheap as Lanczos

cdef double FLOOR = -0.5


cdef double lowest_tridiagonal(
    int n, const double* diagonal, const double* beside, double ceiling
) noexcept nogil:
    """min(ceiling, lowest eigenvalue), from below, by bisection on the Sturm sequence."""
    cdef double low = ceiling, high = ceiling, trial = ceiling, pivot
    cdef int i
    for i in range(n):
        pivot = diagonal[i] - (fabs(beside[i - 1]) if i else 0) - (fabs(beside[i]) if i < n - 1 else 0)
        if not isfinite(pivot):
            return NAN
        low = min(low, pivot)
    while high - low > -1e-6 * low:
        pivot = diagonal[0] - trial
        for i in range(1, n):
            if pivot <= 0:
                break
            pivot = diagonal[i] - trial - beside[i - 1] * beside[i - 1] / pivot
        if pivot > 0:
            low = trial
        else:
            high = trial
        trial = 0.5 * (low + high)
    return low


cdef double lowest_exact(int order, int width, const double* matrix, double ceiling) noexcept nogil:
    """Householder's reduction to tridiagonal form, on a real copy, and then bisection."""
    cdef double A[EXACT_ORDER * EXACT_ORDER]
    cdef double diagonal[EXACT_ORDER]
    cdef double beside[EXACT_ORDER]
    cdef double p[EXACT_ORDER]
    cdef double* v
    cdef double square, half, along
    cdef int i, j, k, n = order * width
    for i in range(order):
        memcpy(A + i * width * n, matrix + i * n, n * sizeof(double))
        for j in range(order if width == 2 else 0):  # a + ib becomes [[a, b], [-b, a]]
            A[(2 * i + 1) * n + 2 * j] = -matrix[i * n + 2 * j + 1]
            A[(2 * i + 1) * n + 2 * j + 1] = matrix[i * n + 2 * j]
    for k in range(n):
        v = A + k * n
        diagonal[k] = v[k]
        square = 0
        for i in range(k + 1, n):
            square += v[i] * v[i]
        beside[k] = sqrt(square)
        if k >= n - 2 or square < 1e-200:
            continue
        half = square + fabs(v[k + 1]) * beside[k]
        v[k + 1] += beside[k] if v[k + 1] >= 0 else -beside[k]
        for j in range(k + 1, n):
            p[j] = 0
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                p[j] += v[i] * A[i * n + j]
        along = 0
        for j in range(k + 1, n):
            along += p[j] * v[j]
        along /= 2 * half
        for j in range(k + 1, n):
            p[j] = (p[j] - along * v[j]) / half
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                A[i * n + j] -= v[i] * p[j] + p[i] * v[j]
    return lowest_tridiagonal(n, diagonal, beside, ceiling)


cdef class Pencil:
    """The symmetric map F^-1 D F'^-1, with X = FF'. Each of F and D is dense or sparse.

    With a `width` of 2 both are dense and complex, and the map works on n / 2 pairs of doubles.
    """

    cdef int n, width
    cdef const double* matrix
    cdef const double* triangle
    cdef Rows rows
    cdef SparseCholesky factor
    cdef double[:, ::1] work

    def __init__(self, int order, int width):
        self.n, self.width = order * width, width
        self.work = np.zeros((5, self.n))

    cdef void apply_complex(self, double* x, Complex* y) noexcept nogil:
        cdef int n = self.n // 2, step = 1
        cdef Complex one = 1, zero = 0
        cdef Complex* a = <Complex*>&self.work[3, 0]
        memcpy(a, x, n * sizeof(Complex))
        if self.triangle:
            ztrsv(b"L", b"C", b"N", &n, <Complex*>self.triangle, &n, a, &step)
        zhemv(b"L", &n, &one, <Complex*>self.matrix, &n, a, &step, &zero, y, &step)
        if self.triangle:
            ztrsv(b"L", b"N", b"N", &n, <Complex*>self.triangle, &n, y, &step)

    cdef void apply(self, double* x, double* y) noexcept nogil:
        cdef int n = self.n, step = 1
        cdef double one = 1, zero = 0
        cdef double* a = &self.work[3, 0]
        cdef double* b = &self.work[4, 0]
        if self.factor is None:
            memcpy(a, x, n * sizeof(double))
            b = y
        else:
            memcpy(b, x, n * sizeof(double))
            self.factor.backward(b, a)
        if self.triangle:
            dtrsv(b"L", b"T", b"N", &n, <double*>self.triangle, &n, a, &step)
        if self.matrix:
            dsymv(b"L", &n, &one, <double*>self.matrix, &n, a, &step, &zero, b, &step)
        else:
            self.rows.multiply(a, b)
        if self.triangle:
            dtrsv(b"L", b"N", b"N", &n, <double*>self.triangle, &n, y, &step)
        if self.factor is not None:
            self.factor.forward(b, y)

    cdef double lowest(self, double accuracy) noexcept nogil:
        """Lanczos steps until the lowest Ritz value settles; its last change is the margin."""
        cdef double diagonal[MOST_STEPS]
        cdef double beside[MOST_STEPS]
        cdef double* before = &self.work[0, 0]
        cdef double* v = &self.work[1, 0]
        cdef double* w = &self.work[2, 0]
        cdef int i, k, n = self.n, step = 1
        cdef unsigned int state = 1
        cdef double weight, length, value = 0, change = 0
        for i in range(n):  # a fixed pseudo-random start
            state = state * 1664525u + 1013904223u
            v[i] = (state >> 8) / 16777216.0 - 0.5
        length = sqrt(ddot(&n, v, &step, v, &step))
        for k in range(MOST_STEPS):
            weight = 1 / length
            for i in range(n):
                v[i] *= weight
            if self.width == 1:
                self.apply(v, w)
            else:
                self.apply_complex(v, <Complex*>w)
            if k:
                weight = -length
                daxpy(&n, &weight, before, &step, w, &step)
            diagonal[k] = ddot(&n, v, &step, w, &step)
            weight = -diagonal[k]
            daxpy(&n, &weight, v, &step, w, &step)
            length = beside[k] = sqrt(ddot(&n, w, &step, w, &step))
            if not length > 1e-12 * (1 + fabs(diagonal[k])):
                return lowest_tridiagonal(k + 1, diagonal, beside, FLOOR)
            if (k + 1) % CHECK_EVERY == 0:
                # The shift lets the search follow a value that is still above zero.
                weight = lowest_shifted(k + 1, diagonal, beside)
                change, value = value - weight, weight
                if k >= CHECK_EVERY and change <= accuracy * max(-value, value + 1, 1.0):
                    break
            before, v, w = v, w, before
        return value - change if value - change < FLOOR or value != value else FLOOR


cdef double lowest_shifted(int n, const double* diagonal, const double* beside) noexcept nogil:
    cdef double shifted[MOST_STEPS]
    cdef double shift = max(diagonal[0], 0.0) + 1
    cdef int i
    for i in range(n):
        shifted[i] = diagonal[i] - shift
    return lowest_tridiagonal(n, shifted, beside, -1) + shift


def limit_of_blocks(orders, blocks, double accuracy, int width=1):
    """The largest t <= 2 for which I + t D is psd, for a block-diagonal D."""
    cdef const int* order = ints(orders)
    cdef const double* D = doubles(blocks)
    cdef Pencil pencil = None
    cdef double value, lowest = FLOOR
    cdef Py_ssize_t k, n, at = 0
    for k in range(count(orders)):
        n = order[k]
        if n * width <= EXACT_ORDER:
            value = lowest_exact(n, width, &D[at], lowest)
        else:
            if pencil is None or pencil.n != n * width:
                pencil = Pencil(n, width)
            pencil.matrix = &D[at]
            value = pencil.lowest(accuracy)
        if value != value:
            return 0.0
        lowest = min(lowest, value)
        at += n * n * width
    return -1 / lowest


def limit_of_pencil(int n, factor, D, double accuracy, int width=1):
    """The largest t <= 2 for which X + t D is psd, given a dense or sparse Cholesky factor of X."""
    cdef Pencil pencil = Pencil(n, width)
    cdef const double[::1] triangle, matrix
    cdef double value
    if isinstance(factor, SparseCholesky):
        pencil.factor = factor
    else:
        triangle = factor
        pencil.triangle = &triangle[0]
    if isinstance(D, Rows):
        pencil.rows = D
    else:
        matrix = D
        pencil.matrix = &matrix[0]
    with nogil:
        value = pencil.lowest(accuracy)
    return -1 / value if value == value else 0.0
