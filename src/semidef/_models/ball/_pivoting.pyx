"""An active-set method for  maximise d'w - w'Gw  over the simplex, where G is a Gram matrix.

The points of the support stay affinely independent. The first of them is the base b, and the
Cholesky factor of D_ij = <c_i - c_b, c_j - c_b> over the others is updated as points come and go.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport hypot, sqrt
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport daxpy, ddot, drot, dtrsv

cdef int ONE = 1
# A violation below this many roundings of the terms that make it up is noise.
cdef double NOISE = 2 * DBL_EPSILON
# A point this much nearer the origin than the base (in squares) replaces it, so that small
# differences among such points are not lost in D.
cdef double REBASE = 1e-4


cdef class SimplexProgram:
    """The state of the method, which carries over from one linear term d to the next."""

    cdef double[:, ::1] G
    cdef double[:, ::1] L  # row i belongs to support[i + 1]
    cdef double[::1] w, power, step
    cdef Py_ssize_t[::1] support
    cdef int size, count, stride

    def __init__(self, G, weights):
        """`weights` is a point of the simplex, which `maximise` updates in place."""
        self.G, self.w = G, weights
        self.count = self.stride = len(G)
        self.L = np.empty_like(G)
        self.power, self.step = np.empty(self.count), np.empty(self.count)
        start = np.flatnonzero(weights)
        self.size = len(start)
        self.support = np.resize(start, self.count)
        self.factor()

    def maximise(self, const double[::1] d, int max_pivots):
        """Pivot until no point is violated, and return the objective."""
        cdef Py_ssize_t i, entering
        cdef double value = 0
        with nogil:
            self.update_powers(d)
            self.settle(d)
            for _ in range(max_pivots):
                entering = self.most_violated(d)
                if entering < 0:
                    break
                self.enter(entering)
                self.settle(d)
                if self.w[entering] == 0:  # only rounding can send it straight back out
                    break
            self.settle(d)  # a step of iterative refinement
            for i in range(self.count):
                value += self.w[i] * (d[i] + self.power[i]) / 2
        return value

    cdef void update_powers(self, const double[::1] d) noexcept nogil:
        """The gradient d - 2Gw: up to a constant, the power of the centre for each ball."""
        cdef int i
        cdef double factor
        for i in range(self.count):
            self.power[i] = 0
        for i in range(self.size):
            factor = -2 * self.w[self.support[i]]
            daxpy(&self.count, &factor, &self.G[self.support[i], 0], &ONE, &self.power[0], &ONE)
        for i in range(self.count):
            self.power[i] += d[i]

    cdef Py_ssize_t most_violated(self, const double[::1] d) noexcept nogil:
        cdef Py_ssize_t j, best = -1, base = self.support[0]
        cdef double excess, largest = 0
        for j in range(self.count):
            excess = self.power[j] - self.power[base]
            excess -= NOISE * (self.G[j, j] + self.G[base, base] + abs(d[j]) + abs(d[base]))
            if excess > largest and self.w[j] == 0:
                best, largest = j, excess
        return best

    cdef void settle(self, const double[::1] d) noexcept nogil:
        """Maximise over the support by Newton steps, dropping each weight that reaches zero."""
        cdef int i, blocking = 0
        cdef double length
        while blocking >= 0:
            self.newton_step()
            length, blocking = 1, -1
            for i in range(self.size):
                if self.step[i] <= 0 and self.w[self.support[i]] + length * self.step[i] <= 0:
                    blocking = i
                    length = -self.w[self.support[i]] / self.step[i] if self.step[i] else 0
            for i in range(self.size):
                self.w[self.support[i]] = max(0, self.w[self.support[i]] + length * self.step[i])
            if blocking >= 0:
                for i in range(self.size):  # on the support, the gradient shrinks by 1 - length
                    self.power[self.support[i]] *= 1 - length
                self.leave(blocking)
        self.update_powers(d)

    cdef void newton_step(self) noexcept nogil:
        cdef int i, order = self.size - 1
        self.step[0] = 0
        if order == 0:
            return
        for i in range(1, self.size):
            self.step[i] = (self.power[self.support[i]] - self.power[self.support[0]]) / 2
        dtrsv("U", "T", "N", &order, &self.L[0, 0], &self.stride, &self.step[1], &ONE)
        dtrsv("U", "N", "N", &order, &self.L[0, 0], &self.stride, &self.step[1], &ONE)
        for i in range(1, self.size):
            self.step[0] -= self.step[i]

    cdef void enter(self, Py_ssize_t j) noexcept nogil:
        self.support[self.size] = j
        self.size += 1
        if self.G[j, j] < REBASE * self.G[self.support[0], self.support[0]]:
            self.factor()
        else:
            self.factor_row(self.size - 2)

    cdef void leave(self, int position) noexcept nogil:
        """Delete a row of L, and restore the triangle by plane rotations."""
        cdef int i, below
        cdef double cosine, sine, length
        self.w[self.support[position]] = 0
        self.size -= 1
        for i in range(position, self.size):
            self.support[i] = self.support[i + 1]
        if position == 0:
            self.factor()
            return
        for i in range(position - 1, self.size - 1):
            memcpy(&self.L[i, 0], &self.L[i + 1, 0], (i + 2) * sizeof(double))
        for i in range(position - 1, self.size - 1):
            length = hypot(self.L[i, i], self.L[i, i + 1])
            cosine, sine = self.L[i, i] / length, self.L[i, i + 1] / length
            below = self.size - 1 - i
            drot(&below, &self.L[i, i], &self.stride, &self.L[i, i + 1], &self.stride,
                 &cosine, &sine)

    cdef void factor(self) noexcept nogil:
        """Factor afresh, with the point nearest the origin as the base."""
        cdef int i
        for i in range(1, self.size):
            if self.G[self.support[i], self.support[i]] < self.G[self.support[0], self.support[0]]:
                self.support[0], self.support[i] = self.support[i], self.support[0]
        for i in range(self.size - 1):
            self.factor_row(i)

    cdef void factor_row(self, int order) noexcept nogil:
        cdef Py_ssize_t i, k, j = self.support[order + 1], base = self.support[0]
        cdef double* row = &self.L[order, 0]
        cdef double pivot
        for i in range(order + 1):
            k = self.support[i + 1]
            row[i] = (self.G[j, k] - self.G[base, k]) - (self.G[j, base] - self.G[base, base])
        dtrsv("U", "T", "N", &order, &self.L[0, 0], &self.stride, row, &ONE)
        pivot = row[order] - ddot(&order, row, &ONE, row, &ONE)
        # A dependent point gets a tiny pivot. Its Newton step is then long, along the
        # dependency, and ends where another point leaves: an exchange.
        row[order] = sqrt(max(pivot, DBL_EPSILON / 4 * (self.G[j, j] + self.G[base, base]), 1e-200))
