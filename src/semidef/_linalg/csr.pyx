"""Sparse matrices inside the iteration: products with vectors and with dense matrices."""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport ddot

from semidef._linalg.buffers cimport as_ints, doubles, ints, new_doubles, zero_doubles
from semidef._linalg.panel cimport WIDTH, add_panel_rows

cnp.import_array()


cdef class Rows:
    """A matrix in compressed rows, without the checks that SciPy makes at each call."""

    def __init__(self, starts, index, value, int width):
        self.starts = as_ints(starts)
        self.index = as_ints(index)
        self.value = value
        self.height, self.width = len(starts) - 1, width

    cdef void multiply(self, const double* x, double* y) noexcept nogil:
        cdef const int* index = &self.index[0]
        cdef const double* value = &self.value[0]
        cdef int i, k, stop
        cdef double even, odd
        for i in range(self.height):
            even = odd = 0  # two sums, so that one addition need not wait for the other
            k, stop = self.starts[i], self.starts[i + 1]
            while k + 1 < stop:
                even += value[k] * x[index[k]]
                odd += value[k + 1] * x[index[k + 1]]
                k += 2
            if k < stop:
                even += value[k] * x[index[k]]
            y[i] = even + odd

    cdef void add_panel(self, const double* panel, double* out) noexcept nogil:
        add_panel_rows(0, self.height, 1, &self.starts[0], &self.index[0], &self.value[0], panel, out)

    def __call__(self, x):
        """Ax."""
        result = new_doubles(self.height)
        self.multiply(doubles(x), doubles(result))
        return result

    def adjoint(self, y):
        """A'y."""
        result = zero_doubles(self.width)
        cdef const double* weights = doubles(y)
        cdef double* x = doubles(result)
        cdef int i, k
        cdef double weight
        for i in range(self.height):
            weight = weights[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                x[self.index[k]] += weight * self.value[k]
        return result


def symmetric_rows(int n, const int[::1] row, const int[::1] column, const double[::1] v):
    """The symmetric matrix whose upper triangle has these entries, scaled as in svec."""
    counts = np.zeros(n + 2, dtype=np.intc)
    cdef int[::1] cursor = counts
    cdef Py_ssize_t k
    cdef int i, j
    for k in range(v.shape[0]):
        if v[k] != 0:
            cursor[row[k] + 2] += 1
            cursor[column[k] + 2] += row[k] != column[k]
    for i in range(n):
        cursor[i + 2] += cursor[i + 1]
    indices, values = np.empty(cursor[n + 1], dtype=np.intc), np.empty(cursor[n + 1])
    cdef int[::1] index = indices
    cdef double[::1] value = values
    cdef double entry, root = sqrt(2.0)
    for k in range(v.shape[0]):
        if v[k] != 0:
            i, j = row[k], column[k]
            entry = v[k] if i == j else v[k] / root
            index[cursor[i + 1]], value[cursor[i + 1]] = j, entry
            cursor[i + 1] += 1
            if i != j:
                index[cursor[j + 1]], value[cursor[j + 1]] = i, entry
                cursor[j + 1] += 1
    return Rows(counts[: n + 1], indices, values, n)


cdef class SparseCholesky:
    """Z[order][:, order] = (I - L) D (I - L)', given L, its transpose and the pivots D."""

    def __init__(self, Rows lower, Rows upper, pivots, order):
        self.lower, self.upper, self.order = lower, upper, order
        self.scale = 1 / np.sqrt(pivots)

    cdef void forward(self, const double* x, double* y) noexcept nogil:
        """y = F^-1 x, where Z = FF'."""
        cdef int i, k
        cdef double total
        for i in range(self.lower.height):
            total = x[self.order[i]]
            for k in range(self.lower.starts[i], self.lower.starts[i + 1]):
                total += self.lower.value[k] * y[self.lower.index[k]]
            y[i] = total
        for i in range(self.lower.height):
            y[i] *= self.scale[i]

    cdef void backward(self, double* x, double* y) noexcept nogil:
        """y = F'^-1 x, overwriting x."""
        cdef int i, k
        cdef double total
        for i in range(self.upper.height - 1, -1, -1):
            total = x[i] * self.scale[i]
            for k in range(self.upper.starts[i], self.upper.starts[i + 1]):
                total += self.upper.value[k] * x[self.upper.index[k]]
            x[i] = total
            y[self.order[i]] = total

    cdef void solve_panel(self, double* panel, double* work) noexcept nogil:
        """Overwrite a panel P with Z^-1 P."""
        cdef int i, j, n = self.lower.height
        cdef double weight
        for i in range(n):
            memcpy(work + i * WIDTH, panel + self.order[i] * WIDTH, WIDTH * sizeof(double))
        self.lower.add_panel(work, work)
        for i in range(n):
            weight = self.scale[i] * self.scale[i]
            for j in range(WIDTH):
                work[i * WIDTH + j] *= weight
        add_panel_rows(n - 1, -1, -1, &self.upper.starts[0], &self.upper.index[0],
                       &self.upper.value[0], work, work + (n - 1) * WIDTH)
        for i in range(n):
            memcpy(panel + self.order[i] * WIDTH, work + i * WIDTH, WIDTH * sizeof(double))


cdef inline void copy_columns(
    Py_ssize_t n, int width, const double* source, Py_ssize_t stride, double* out, Py_ssize_t step
) noexcept nogil:
    cdef Py_ssize_t i
    if width == WIDTH:  # a constant size lets the compiler inline the copy
        for i in range(n):
            memcpy(out + i * step, source + i * stride, WIDTH * sizeof(double))
    else:
        for i in range(n):
            memcpy(out + i * step, source + i * stride, width * sizeof(double))


cdef class SparseProducts:
    """T = shift I + sum of S D, for one or two pairs of a sparse S and a dense D, all n x n.

    The methods work through T by panels that stay in the cache. Each call takes the panels
    `part`, `part + parts`, ..., and releases the interpreter, so that threads can share the work.
    """

    cdef int n, count
    cdef double shift
    cdef Rows S1, S2
    cdef const double[::1] D1, D2

    def __init__(self, int n, double shift, terms):
        self.n, self.shift, self.count = n, shift, len(terms)
        if self.count > 0:
            self.S1, self.D1 = terms[0]
        if self.count > 1:
            self.S2, self.D2 = terms[1]

    cdef int fill_panel(self, int left, double* panel, double* work) noexcept nogil:
        cdef int j, n = self.n, width = min(<int>WIDTH, n - left)
        memset(panel, 0, n * WIDTH * sizeof(double))
        for j in range(width):
            panel[(left + j) * WIDTH + j] = self.shift
        if self.count > 0:
            copy_columns(n, width, &self.D1[left], n, work, WIDTH)
            self.S1.add_panel(work, panel)
        if self.count > 1:
            copy_columns(n, width, &self.D2[left], n, work, WIDTH)
            self.S2.add_panel(work, panel)
        return width

    def write(self, SparseCholesky Z, double[::1] out, int part, int parts):
        """Write T, or Z^-1 T if a factor of Z is given."""
        cdef double[:, ::1] space = np.zeros((2, self.n * WIDTH))
        cdef int width, left = part * WIDTH
        cdef bint divide = Z is not None
        with nogil:
            while left < self.n:
                width = self.fill_panel(left, &space[0, 0], &space[1, 0])
                if divide:
                    Z.solve_panel(&space[0, 0], &space[1, 0])
                copy_columns(self.n, width, &space[0, 0], WIDTH, &out[left], self.n)
                left += parts * WIDTH

    def sample(
        self, const double[::1] Y, const int[::1] starts, const int[::1] row, double[::1] out,
        int part, int parts,
    ):
        """Write the entries of YT that a pattern in compressed columns names."""
        cdef double[:, ::1] space = np.zeros((2, self.n * WIDTH))
        cdef double* panel = &space[0, 0]
        cdef double* columns = &space[1, 0]
        cdef int i, j, k, width, n = self.n, one = 1, left = part * WIDTH
        with nogil:
            while left < n:
                width = self.fill_panel(left, panel, columns)
                for i in range(n):
                    for j in range(WIDTH):
                        columns[j * n + i] = panel[i * WIDTH + j]
                for j in range(width):
                    for k in range(starts[left + j], starts[left + j + 1]):
                        out[k] = ddot(&n, <double*>&Y[<Py_ssize_t>row[k] * n], &one, columns + j * n, &one)
                left += parts * WIDTH


def add_column_squares(starts, rows, values, weights, chosen, positions, out, Py_ssize_t order):
    """Add the upper triangle of weights[j] v_j v_j' for the chosen columns v_j, or for all.

    Without `positions`, `out` is a dense matrix of this order. With them, `out` holds the entries
    of a sparse one, and the products go, as they are made, to the positions listed.
    """
    chosen = None if chosen is None else as_ints(chosen)
    cdef const int* start = ints(starts)
    cdef const int* row = ints(rows)
    cdef const double* value = doubles(values)
    cdef const double* weight = doubles(weights)
    cdef const int* column = NULL if chosen is None else ints(chosen)
    cdef const int* position = NULL if positions is None else ints(positions)
    cdef double* entry = doubles(out)
    cdef double* target
    cdef int a, b, j, k, stop
    cdef double left
    for k in range(len(weights if chosen is None else chosen)):
        j = column[k] if column else k
        stop = start[j + 1]
        for a in range(start[j], stop):
            left = weight[j] * value[a]
            if position:
                for b in range(a, stop):
                    entry[position[0]] += left * value[b]
                    position += 1
            else:
                target = entry + row[a] * order
                for b in range(a, stop):
                    target[row[b]] += left * value[b]


def least_norm_multiplier(Rows A, h, double accuracy, int most):
    """Roughly (AA')^-1 h, by at most so many steps of conjugate gradients."""
    result, residual, direction = zero_doubles(A.height), h.copy(), h.copy()
    cdef double* y = doubles(result)
    cdef double* r = doubles(residual)
    cdef double* d = doubles(direction)
    cdef const double* image
    cdef int i, m = A.height, one = 1
    cdef double curvature, previous, energy = ddot(&m, r, &one, r, &one)
    cdef double goal = accuracy * accuracy * energy
    for _ in range(most if energy > goal else 0):
        product = A(A.adjoint(direction))
        image = doubles(product)
        curvature = ddot(&m, d, &one, <double*>image, &one)
        if not curvature > 0:
            break
        for i in range(m):
            y[i] += energy / curvature * d[i]
            r[i] -= energy / curvature * image[i]
        previous, energy = energy, ddot(&m, r, &one, r, &one)
        if not energy > goal:
            break
        for i in range(m):
            d[i] = r[i] + energy / previous * d[i]
    return result
