"""The passes over the magnitudes of a matrix by which presolve scales it."""

cimport numpy as cnp
from libc.math cimport fabs, hypot, ldexp, log2, rint, sqrt

from semidef._linalg.buffers cimport (
    as_doubles, as_ints, count, doubles, ints, new_doubles, new_ints, zero_doubles,
)
from semidef._linalg.compressed cimport View

cnp.import_array()


cpdef double power_of_two(double value) noexcept:
    """The nearest one, within a safe range."""
    return ldexp(1.0, <int>min(max(rint(log2(value)), -500.0), 500.0)) if value > 0 else 0.0


def log_deviation(values, Py_ssize_t most):
    """The standard deviation of log2 |v|, over the nonzeros of a sample of about `most` values."""
    values = as_doubles(values)
    cdef const double* v = doubles(values)
    cdef double bits, total = 0, squares = 0, number = 0
    cdef Py_ssize_t k, seen = 0, nonzeros = 0
    for k in range(count(values)):
        nonzeros += v[k] != 0
    cdef Py_ssize_t step = nonzeros // most + 1
    for k in range(count(values)):
        if v[k] != 0:
            if step == 1 or seen % step == 0:
                bits = log2(fabs(v[k]))
                total, squares, number = total + bits, squares + bits * bits, number + 1
            seen += 1
    return sqrt(max(squares / number - (total / number) ** 2, 0.0)) if number else 0.0


cdef class Pieces:
    """The norms of the parts of a matrix that lie in one row and in one run of columns."""

    cdef object arrays
    cdef int* row
    cdef int* run
    cdef double* norm
    cdef int size

    def __init__(self, View a, runs):
        self.arrays = rows, own, norms = new_ints(a.size), new_ints(a.size), new_doubles(a.size)
        self.row, self.run, self.norm = ints(rows), ints(own), doubles(norms)
        cdef const int* run = ints(runs)
        cdef int i, k, last = -1
        for i in range(a.height):
            for k in range(a.starts[i], a.starts[i + 1]):
                if k > a.starts[i] and run[a.index[k]] == self.run[last]:
                    self.norm[last] = hypot(self.norm[last], a.value[k])
                else:
                    last += 1
                    self.row[last], self.run[last] = i, run[a.index[k]]
                    self.norm[last] = fabs(a.value[k])
        self.size = last + 1

    cdef divide(self, rows, columns, bint by_row, tops, bint by_root):
        """Divide the factors of one side by its largest scaled norms, which are at least `tops`."""
        cdef double* left = doubles(rows)
        cdef double* right = doubles(columns)
        cdef double* top = doubles(tops)
        cdef double* factor = left if by_row else right
        cdef const int* own = self.row if by_row else self.run
        cdef Py_ssize_t k
        for k in range(self.size):
            top[own[k]] = max(top[own[k]], self.norm[k] * left[self.row[k]] * right[self.run[k]])
        for k in range(count(tops)):
            if top[k] > 0:
                factor[k] /= sqrt(top[k]) if by_root else top[k]


def balance(A, runs, curvatures, int passes):
    """Ruiz's factors, as powers of two, for the rows and for the `runs` of columns.

    The curvatures of the runs count as one more row, so that a tiny column does not blow Q up.
    """
    cdef Pieces pieces = Pieces(View(A), as_ints(runs))
    cdef Py_ssize_t k, m = A.shape[0], n = len(curvatures)
    cdef double* factor
    rows, columns = zero_doubles(m) + 1.0, zero_doubles(n) + 1.0
    # Rows go first and in full, so that the outcome does not depend on how they were scaled.
    pieces.divide(rows, columns, True, zero_doubles(m), False)
    for _ in range(passes if n > 1 else 0):
        pieces.divide(rows, columns, False, curvatures * columns, True)
        pieces.divide(rows, columns, True, zero_doubles(m), True)
    for factors in (rows, columns):
        factor = doubles(factors)
        for k in range(count(factors)):
            factor[k] = power_of_two(max(factor[k], 1e-300))
    return rows, columns
