# distutils: define_macros=CYTHON_CCOMPLEX=0
"""Dense algebra on all the blocks of a block-diagonal matrix in one call.

Such a matrix is one flat array that holds its square blocks end to end, each by rows. LAPACK
reads by columns, so it sees every block transposed. An entry takes `width` doubles: 1 if it is
real, and 2 if it is complex. For complex blocks, every transpose is the conjugate one.
"""

import numpy as np

from semidef._linalg.arrays import ranges
from semidef._linalg.lanczos import limit_of_blocks

cimport numpy as cnp
from libc.math cimport INFINITY, isfinite, log, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dsyevd, zheevd, zpotrf, ztrtri

from semidef._linalg.buffers cimport as_ints, doubles, ints, new_doubles, zero_doubles
from semidef._linalg.entrywise cimport TILE
from semidef._linalg.panel cimport SMALL
from semidef._linalg.scalars cimport Complex, multiply
from semidef._linalg.triangular cimport factor_lower, invert_lower

cnp.import_array()


cdef inline void multiply_plainly(
    int n, const double* A, bint flip_a, const double* B, bint flip_b, double* C
) noexcept nogil:
    cdef int i, j, k, down_a = 1 if flip_a else n, down_b = 1 if flip_b else n
    cdef double total
    for i in range(n):
        for j in range(n):
            total = 0
            for k in range(n):
                total += A[i * down_a + k * (n + 1 - down_a)] * B[k * down_b + j * (n + 1 - down_b)]
            C[i * n + j] = total


cdef void multiply_block(
    int n, int width, const double* A, bint flip_a, const double* B, bint flip_b, double* C, double* work
) noexcept nogil:
    """A small product becomes a real one with B by rows. `work` holds the copies that this needs."""
    cdef int i, j, length = n * width, down = 1 if flip_b else n, across = n if flip_b else 1
    cdef double real, imaginary
    if width == 1 and n == 2:
        multiply_plainly(2, A, flip_a, B, flip_b, C)
    elif width == 1 and n == 3:
        multiply_plainly(3, A, flip_a, B, flip_b, C)
    elif width == 1 and flip_b and <Py_ssize_t>n * n <= SMALL:
        for i in range(n):
            for j in range(n):
                work[i * n + j] = B[j * n + i]
        multiply(flip_a, False, n, n, n, A, <const double*>work, C)
    elif width == 1:
        multiply(flip_a, flip_b, n, n, n, A, B, C)
    elif <Py_ssize_t>length * length > SMALL:
        multiply(flip_a, flip_b, n, n, n, <const Complex*>A, <const Complex*>B, <Complex*>C)
    else:
        for i in range(n):  # each row of B is followed by i times itself
            for j in range(n):
                real, imaginary = B[2 * (i * down + j * across)], B[2 * (i * down + j * across) + 1] * (1 - 2 * flip_b)
                work[2 * (i * length + j)], work[2 * (i * length + j) + 1] = real, imaginary
                work[2 * (i * length + n + j)], work[2 * (i * length + n + j) + 1] = -imaginary, real
        B, work = work, work + length * length
        for i in range(n if flip_a else 0):
            for j in range(n):
                work[2 * (i * n + j)], work[2 * (i * n + j) + 1] = A[2 * (j * n + i)], -A[2 * (j * n + i) + 1]
        multiply(False, False, n, length, length, <const double*>work if flip_a else A, B, C)


cdef void symmetrise_block(Py_ssize_t n, int width, double* A) noexcept nogil:
    if width == 1:
        average_with_transpose(n, 1, 1, A)
    else:
        average_with_transpose(n, 2, 1, A)
        average_with_transpose(n, 2, -1, A + 1)


cdef inline void average_with_transpose(Py_ssize_t n, int step, double sign, double* A) noexcept nogil:
    cdef Py_ssize_t i, j, top, left
    cdef double mean
    for top in range((n + TILE - 1) // TILE):
        for left in range(top, (n + TILE - 1) // TILE):
            for i in range(top * TILE, min(top * TILE + TILE, n)):
                for j in range(max(left * TILE, i + (sign > 0)), min(left * TILE + TILE, n)):
                    mean = 0.5 * (A[(i * n + j) * step] + sign * A[(j * n + i) * step])
                    A[(i * n + j) * step] = mean
                    A[(j * n + i) * step] = sign * mean


cdef bint factor_block(int n, int width, double* U) noexcept nogil:
    cdef Py_ssize_t i
    cdef int info
    if width == 2:
        zpotrf(b"L", &n, <Complex*>U, &n, &info)
    else:
        info = not factor_lower(n, U, n)
    if info:
        return False
    for i in range(1, n):
        memset(U + i * n * width, 0, i * width * sizeof(double))
    return isfinite(U[(<Py_ssize_t>n * n - 1) * width])


cdef void invert_block(int n, int width, double* U) noexcept nogil:
    cdef int info
    if width == 2:
        ztrtri(b"L", b"N", &n, <Complex*>U, &n, &info)
    else:
        invert_lower(n, U, n)


cdef class Eigensolver:
    """LAPACK's work space for matrices up to order n, with or without their `vectors`."""

    cdef double[::1] work, real_work
    cdef int[::1] integers
    cdef int width
    cdef char job

    def __init__(self, Py_ssize_t n, int width, bint vectors):
        size = 1 + 70 * n + 2 * n * n * vectors
        self.work, self.real_work = np.empty(size * width), np.empty(size if width == 2 else 1)
        self.integers = np.empty(3 + 5 * n, dtype=np.intc)
        self.width, self.job = width, b"V" if vectors else b"N"

    cdef int run(self, int n, double* A, double* values) except -1:
        cdef int info, size = self.work.shape[0] // self.width, integers = self.integers.shape[0]
        if self.width == 1:
            dsyevd(&self.job, b"L", &n, A, &n, values, &self.work[0], &size,
                   &self.integers[0], &integers, &info)
        else:
            zheevd(&self.job, b"L", &n, <Complex*>A, &n, values, <Complex*>&self.work[0], &size,
                   &self.real_work[0], &size, &self.integers[0], &integers, &info)
        if info:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return 0


cdef Py_ssize_t largest_order(const long long[::1] orders) noexcept:
    cdef Py_ssize_t k, n = 1
    for k in range(orders.shape[0]):
        n = max(n, orders[k])
    return n


def least_eigenvalue(
    const double[::1] v, const long long[::1] starts, const long long[::1] orders, int width=1
):
    """The least eigenvalue, or 0 if that is less, of the packed matrices that begin at `starts`.

    A Cholesky factorisation clears a block at a tenth of the cost of its eigenvalues.
    """
    cdef Py_ssize_t k, n = largest_order(orders)
    cdef double[::1] A = new_doubles(n * n * width), values = None
    cdef Eigensolver solver = None
    cdef double least = 0
    for k in range(orders.shape[0]):
        unpack_block(orders[k], width, &v[starts[k]], &A[0])
        if not factor_block(orders[k], width, &A[0]):
            unpack_block(orders[k], width, &v[starts[k]], &A[0])
            if solver is None:
                solver, values = Eigensolver(n, width, False), new_doubles(n)
            solver.run(orders[k], &A[0], &values[0])
            least = min(least, values[0])
    return least


def log_determinant(
    const double[::1] v, const long long[::1] starts, const long long[::1] orders,
    const double[::1] weights, int width=1,
):
    """The sum of weight log det of these packed matrices; minus infinity unless all are definite."""
    cdef double[::1] A = new_doubles(largest_order(orders) * largest_order(orders) * width)
    cdef Py_ssize_t i, k
    cdef double total = 0
    for k in range(orders.shape[0]):
        unpack_block(orders[k], width, &v[starts[k]], &A[0])
        if not factor_block(orders[k], width, &A[0]):
            return -INFINITY
        for i in range(orders[k]):
            total += 2 * weights[k] * log(A[i * (orders[k] + 1) * width])
    return total


cdef void unpack_block(Py_ssize_t n, int width, const double* v, double* A) noexcept nogil:
    """Write the upper triangle of smat(v) or hmat(v)."""
    cdef Py_ssize_t i, j, part
    cdef double root = sqrt(2.0)
    for j in range(n):
        for part in range(width):
            for i in range(j):
                A[(i * n + j) * width + part] = v[i * width + part] / root
            A[(j * n + j) * width + part] = 0 if part else v[j * width]
        v += j * width + 1


cdef class Blocks:
    """The block-diagonal matrices with blocks of the given orders."""

    cdef readonly object orders, starts
    cdef readonly Py_ssize_t size
    cdef readonly int width
    cdef const int[::1] order
    cdef long long[::1] start
    cdef double[::1] work, copies
    cdef Py_ssize_t count

    def __init__(self, orders, int width=1):
        self.width = width
        self.order = self.orders = as_ints(orders)
        self.start = self.starts = np.empty(len(orders), np.longlong)
        self.count = len(orders)
        cdef Py_ssize_t k, square, most = 0
        for k in range(self.count):
            square = <Py_ssize_t>self.order[k] * self.order[k] * width
            self.start[k], most = self.size, max(most, square)
            self.size += square
        self.work, self.copies = new_doubles(most), new_doubles(3 * min(most, <Py_ssize_t>SMALL))

    cdef inline void multiply(
        self, Py_ssize_t k, const double* A, bint flip_a, const double* B, bint flip_b, double* C
    ) noexcept:
        multiply_block(self.order[k], self.width, A, flip_a, B, flip_b, C, &self.copies[0])

    def grid(self):
        """For each double of a block-diagonal matrix, its row and its column in the whole."""
        lengths = np.repeat(self.orders, self.orders)
        firsts = np.repeat(np.cumsum(self.orders) - self.orders, self.orders)
        rows, columns = np.repeat(np.arange(len(lengths)), lengths), ranges(firsts, lengths)
        return (rows, columns) if self.width == 1 else (rows.repeat(2), columns.repeat(2))

    def product(self, A, B, bint flip_a=False, bint flip_b=False):
        """AB, with either factor transposed on request."""
        result = new_doubles(self.size)
        cdef const double* a = doubles(A)
        cdef const double* b = doubles(B)
        cdef double* c = doubles(result)
        cdef Py_ssize_t k, at
        for k in range(self.count):
            at = self.start[k]
            self.multiply(k, a + at, flip_a, b + at, flip_b, c + at)
        return result

    def sandwich(self, A, V, B, bint flip_a=False, bint flip_b=False):
        """The symmetric part of AVB, with either outer factor transposed on request."""
        result = new_doubles(self.size)
        cdef const double* a = doubles(A)
        cdef const double* v = doubles(V)
        cdef const double* b = doubles(B)
        cdef double* c = doubles(result)
        cdef Py_ssize_t k, at
        for k in range(self.count):
            at = self.start[k]
            self.multiply(k, a + at, flip_a, v + at, False, &self.work[0])
            self.multiply(k, &self.work[0], False, b + at, flip_b, c + at)
            symmetrise_block(self.order[k], self.width, c + at)
        return result

    def divided(self, V, A, B):
        """The symmetric part of V (V' (AB))."""
        result = new_doubles(self.size)
        cdef const double* a = doubles(A)
        cdef const double* v = doubles(V)
        cdef const double* b = doubles(B)
        cdef double* c = doubles(result)
        cdef Py_ssize_t k, at
        for k in range(self.count):
            at = self.start[k]
            self.multiply(k, a + at, False, b + at, False, c + at)
            self.multiply(k, v + at, True, c + at, False, &self.work[0])
            self.multiply(k, v + at, False, &self.work[0], False, c + at)
            symmetrise_block(self.order[k], self.width, c + at)
        return result

    def step_limit(self, X, D, U, double accuracy):
        """The largest t <= 2 for which X + t D is psd, where X^-1 = UU', or X = I without U.

        A Cholesky factorisation clears most blocks of the limit so far, at a tenth of the cost.
        """
        scaled = new_doubles(self.work.shape[0])
        cdef const double* x = doubles(X)
        cdef const double* d = doubles(D)
        cdef const double* u = NULL if U is None else doubles(U)
        cdef double* S = doubles(scaled)
        cdef double limit = 2
        cdef Py_ssize_t i, k, n, at
        for k in range(self.count):
            n, at = self.order[k], self.start[k]
            if k:
                for i in range(n * n * self.width):
                    S[i] = x[at + i] + limit * d[at + i]
                if factor_block(n, self.width, S):
                    continue
            if u:
                self.multiply(k, u + at, True, d + at, False, &self.work[0])
                self.multiply(k, &self.work[0], False, u + at, False, S)
                symmetrise_block(n, self.width, S)
            else:
                memcpy(S, d + at, n * n * self.width * sizeof(double))
            limit = min(limit, limit_of_blocks(self.orders[k : k + 1], scaled, accuracy, self.width))
        return limit

    def symmetrise(self, A):
        """Overwrite A with its symmetric part."""
        cdef double* a = doubles(A)
        cdef Py_ssize_t k
        for k in range(self.count):
            symmetrise_block(self.order[k], self.width, a + self.start[k])

    def cholesky(self, A):
        """The upper triangular U with U'U = A, or None if A is not positive definite."""
        result = A.copy()
        cdef double* U = doubles(result)
        cdef Py_ssize_t k
        for k in range(self.count):
            if not factor_block(self.order[k], self.width, U + self.start[k]):
                return None
        return result

    def invert_triangular(self, U):
        """Overwrite a Cholesky factor with its inverse."""
        cdef double* u = doubles(U)
        cdef Py_ssize_t k
        for k in range(self.count):
            invert_block(self.order[k], self.width, u + self.start[k])

    def eigh(self, A):
        """The eigenvalues d, ascending in each block, and V with A = V' diag(d) V."""
        cdef Eigensolver solver = Eigensolver(self.orders.max(), self.width, True)
        values, vectors = np.empty(self.orders.sum()), A.copy()
        cdef double[::1] d = values, V = vectors
        cdef Py_ssize_t k, at = 0
        for k in range(self.count):
            solver.run(self.order[k], &V[self.start[k]], &d[at])
            at += self.order[k]
        return values, vectors


cdef class Packing:
    """Between block-diagonal matrices and the vector of some of their entries, scaled as in svec.

    Entry k stands at (row[k], column[k]) of block[k], with row <= column. One with row > column is
    the imaginary part of the entry above the diagonal.
    """

    cdef long long[::1] upper, lower
    cdef Py_ssize_t size
    cdef int odd  # the bit that marks the place of an imaginary part

    def __init__(self, Blocks blocks, block, row, column):
        self.size, self.odd = blocks.size, blocks.width - 1
        block, row, column = as_ints(block), as_ints(row), as_ints(column)
        self.upper, self.lower = np.empty((2, len(row)), np.longlong)
        cdef const int* own = ints(block)
        cdef const int* i = ints(row)
        cdef const int* j = ints(column)
        cdef Py_ssize_t k, start, order, low, high
        for k in range(self.upper.shape[0]):
            start, order = blocks.start[own[k]] + (i[k] > j[k]), blocks.order[own[k]]
            low, high = min(i[k], j[k]), max(i[k], j[k])
            self.upper[k] = start + (low * order + high) * blocks.width
            self.lower[k] = start + (high * order + low) * blocks.width

    def unpack(self, packed):
        """The symmetric matrix with these entries, and zeros elsewhere."""
        result = zero_doubles(self.size)
        cdef const double* v = doubles(packed)
        cdef double* A = doubles(result)
        cdef Py_ssize_t k
        cdef double value, root = sqrt(2.0)
        for k in range(self.upper.shape[0]):
            value = v[k] if self.upper[k] == self.lower[k] else v[k] / root
            A[self.upper[k]] = value
            A[self.lower[k]] = -value if self.lower[k] & self.odd else value
        return result

    def pack(self, matrix):
        """The entries of a symmetric matrix."""
        result = new_doubles(self.upper.shape[0])
        cdef const double* A = doubles(matrix)
        cdef double* v = doubles(result)
        cdef Py_ssize_t k
        cdef double root = sqrt(2.0)
        for k in range(self.upper.shape[0]):
            v[k] = A[self.lower[k]] * (1.0 if self.upper[k] == self.lower[k] else root)
            if self.lower[k] & self.odd:
                v[k] = -v[k]
        return result
