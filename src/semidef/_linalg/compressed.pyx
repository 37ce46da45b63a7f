"""Operations on SciPy's matrices in compressed rows, without its 30 microseconds of checks.

Matrices have sorted rows without duplicates, and fewer than 2^31 columns and entries.
"""

import numpy as np
import scipy.sparse

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport fabs
from libc.string cimport memcpy

from semidef._linalg.buffers cimport (
    as_doubles, as_ints, count, doubles, ints, new_doubles, new_ints, zero_doubles, zero_ints,
)

cnp.import_array()

# A new matrix takes its other attributes from one that SciPy has made.
cdef dict _BLANK = {
    name: value
    for name, value in vars(scipy.sparse.csr_array((1, 1))).items()
    if not name.startswith("_has_")
}
cdef object _CSR = scipy.sparse.csr_array


cdef class View:
    """The arrays of a matrix, for loops."""

    def __init__(self, A):
        self.height, self.width = A.shape
        self.arrays = starts, index, value = as_ints(A.indptr), as_ints(A.indices), as_doubles(A.data)
        self.starts, self.index, self.value = ints(starts), ints(index), doubles(value)
        self.size = self.starts[self.height]


cpdef csr(value, index, starts, int width):
    """The matrix with these arrays, which are not checked."""
    A = object.__new__(_CSR)
    cdef dict fields = A.__dict__
    fields.update(_BLANK)
    fields["data"], fields["indices"], fields["indptr"] = value, as_ints(index), as_ints(starts)
    fields["_shape"] = (len(starts) - 1, width)
    return A


cdef check_length(v, int length):
    if count(v) != length:
        raise ValueError(f"a vector of {count(v)} entries does not match a dimension of {length}")


def owners(A):
    """The row of each entry."""
    cdef View a = View(A)
    result = new_ints(a.size)
    cdef int* out = ints(result)
    cdef int i, k
    for i in range(a.height):
        for k in range(a.starts[i], a.starts[i + 1]):
            out[k] = i
    return result


def lengths(A):
    """The number of entries in each row."""
    return A.indptr[1:] - A.indptr[: len(A.indptr) - 1]


def times(A, x, bint absolute=False):
    """Ax, or |A||x|."""
    cdef View a = View(A)
    x, result = as_doubles(x), new_doubles(a.height)
    check_length(x, a.width)
    cdef const double* v = doubles(x)
    cdef double* out = doubles(result)
    cdef double total, term
    cdef int i, k
    for i in range(a.height):
        total = 0
        for k in range(a.starts[i], a.starts[i + 1]):
            term = a.value[k] * v[a.index[k]]
            total += fabs(term) if absolute else term
        out[i] = total
    return result


def adjoint_times(A, y, bint absolute=False):
    """A'y, or |A|'|y|."""
    cdef View a = View(A)
    y, result = as_doubles(y), zero_doubles(a.width)
    check_length(y, a.height)
    cdef const double* v = doubles(y)
    cdef double* out = doubles(result)
    cdef double term
    cdef int i, k
    for i in range(a.height):
        for k in range(a.starts[i], a.starts[i + 1]):
            term = a.value[k] * v[i]
            out[a.index[k]] += fabs(term) if absolute else term
    return result


def scaled(A, rows, columns):
    """diag(rows) A diag(columns), which shares the pattern of A."""
    cdef View a = View(A)
    rows, columns, values = as_doubles(rows), as_doubles(columns), new_doubles(a.size)
    check_length(rows, a.height), check_length(columns, a.width)
    cdef const double* left = doubles(rows)
    cdef const double* right = doubles(columns)
    cdef double* out = doubles(values)
    cdef int i, k
    for i in range(a.height):
        for k in range(a.starts[i], a.starts[i + 1]):
            out[k] = a.value[k] * right[a.index[k]] * left[i]
    return csr(values, a.arrays[1], a.arrays[0], a.width)


cpdef transposed(A):
    """A', whose rows are sorted even if those of A are not."""
    cdef View a = View(A)
    starts, index, values = zero_ints(a.width + 2), new_ints(a.size), new_doubles(a.size)
    cdef int* cursor = ints(starts) + 1
    cdef int* row = ints(index)
    cdef double* value = doubles(values)
    cdef int i, k
    for k in range(a.size):
        cursor[a.index[k] + 1] += 1
    for i in range(a.width):
        cursor[i + 1] += cursor[i]
    for i in range(a.height):
        for k in range(a.starts[i], a.starts[i + 1]):
            row[cursor[a.index[k]]], value[cursor[a.index[k]]] = i, a.value[k]
            cursor[a.index[k]] += 1
    return csr(values, index, starts[: a.width + 1], a.height)


def take_rows(A, rows):
    """A[rows]."""
    cdef View a = View(A)
    rows = as_ints(rows)
    starts = zero_ints(count(rows) + 1)
    cdef const int* row = ints(rows)
    cdef int* start = ints(starts)
    cdef Py_ssize_t i, length, height = count(rows)
    for i in range(height):
        if not 0 <= row[i] < a.height:
            raise IndexError(f"a matrix of {a.height} rows has no row {row[i]}")
        start[i + 1] = start[i] + a.starts[row[i] + 1] - a.starts[row[i]]
    indices, values = new_ints(start[height]), new_doubles(start[height])
    cdef int* index = ints(indices)
    cdef double* value = doubles(values)
    for i in range(height):
        length = start[i + 1] - start[i]
        memcpy(index + start[i], a.index + a.starts[row[i]], length * sizeof(int))
        memcpy(value + start[i], a.value + a.starts[row[i]], length * sizeof(double))
    return csr(values, indices, starts, a.width)


def take_columns(A, columns):
    """A[:, columns], for distinct columns."""
    cdef View a = View(A)
    columns, numbers, starts = as_ints(columns), zero_ints(a.width), zero_ints(a.height + 1)
    cdef const int* column = ints(columns)
    cdef int* number = ints(numbers)  # counted from 1
    cdef int* start = ints(starts)
    cdef int i, k, size = 0, width = count(columns)
    cdef bint ascending = True
    for i in range(width):
        if not 0 <= column[i] < a.width:
            raise IndexError(f"a matrix of {a.width} columns has no column {column[i]}")
        number[column[i]] = i + 1
        ascending &= i == 0 or column[i] > column[i - 1]
    if ascending and width == a.width:
        return A
    for k in range(a.size):
        size += number[a.index[k]] > 0
    indices, values = new_ints(size), new_doubles(size)
    cdef int* index = ints(indices)
    cdef double* value = doubles(values)
    size = 0
    for i in range(a.height):
        for k in range(a.starts[i], a.starts[i + 1]):
            if number[a.index[k]]:
                index[size], value[size] = number[a.index[k]] - 1, a.value[k]
                size += 1
        start[i + 1] = size
    taken = csr(values, indices, starts, width)
    return taken if ascending else transposed(transposed(taken))


def beside(A, B):
    """[A, B]."""
    cdef View a = View(A), b = View(B)
    if a.height != b.height:
        raise ValueError(f"the shapes {A.shape} and {B.shape} differ in height")
    indices, values = new_ints(a.size + b.size), new_doubles(a.size + b.size)
    cdef int* index = ints(indices)
    cdef double* value = doubles(values)
    cdef int i, k
    for i in range(a.height):
        for k in range(a.starts[i], a.starts[i + 1]):
            index[b.starts[i] + k], value[b.starts[i] + k] = a.index[k], a.value[k]
        for k in range(b.starts[i], b.starts[i + 1]):
            index[a.starts[i + 1] + k], value[a.starts[i + 1] + k] = a.width + b.index[k], b.value[k]
    return csr(values, indices, a.arrays[0] + b.arrays[0], a.width + b.width)


def above(A, B):
    """[A; B]."""
    starts = np.concatenate([A.indptr, B.indptr[1:] + len(A.data)])
    values, indices = np.concatenate([A.data, B.data]), np.concatenate([A.indices, B.indices])
    return csr(values, indices, starts, A.shape[1])


def identity(int size, int empty=0):
    """The identity matrix, below so many empty rows."""
    starts = np.arange(-empty, size + 1, dtype=np.intc)
    starts[:empty] = 0
    return csr(zero_doubles(size) + 1.0, starts[empty : empty + size].copy(), starts, size)


cdef int product_size(View a, View b) except -1:
    marks = zero_ints(b.width)
    cdef int* mark = ints(marks)
    cdef Py_ssize_t size = 0
    cdef int i, k, p
    for i in range(a.height):
        for k in range(a.starts[i], a.starts[i + 1]):
            for p in range(b.starts[a.index[k]], b.starts[a.index[k] + 1]):
                size += mark[b.index[p]] <= i
                mark[b.index[p]] = i + 1
    if size > INT_MAX:
        raise MemoryError(f"a sparse product has {size} entries")
    return size


def product(A, B, double cancelled=0.0):
    """AB, without the entries that are at most the share `cancelled` of their terms."""
    cdef View a = View(A), b = View(B)
    if a.width != b.height:
        raise ValueError(f"the shapes {A.shape} and {B.shape} have no product")
    cdef int i, j, k, p, end, size = product_size(a, b)
    starts, indices, values = zero_ints(a.height + 1), new_ints(size), new_doubles(size)
    marks, work = zero_ints(b.width), new_doubles(2 * <Py_ssize_t>b.width)
    cdef int* start = ints(starts)
    cdef int* index = ints(indices)
    cdef int* mark = ints(marks)
    cdef double* value = doubles(values)
    cdef double* total = doubles(work)
    cdef double* terms = total + b.width
    cdef bint ascending = True
    size = 0
    for i in range(a.height):
        end = size
        for k in range(a.starts[i], a.starts[i + 1]):
            for p in range(b.starts[a.index[k]], b.starts[a.index[k] + 1]):
                j = b.index[p]
                if mark[j] <= i:
                    ascending &= end == size or index[end - 1] < j
                    mark[j], index[end], total[j], terms[j] = i + 1, j, 0, 0
                    end += 1
                total[j] += a.value[k] * b.value[p]
                terms[j] += fabs(a.value[k] * b.value[p])
        for k in range(start[i], end):
            j = index[k]
            if not fabs(total[j]) <= cancelled * terms[j]:
                index[size], value[size] = j, total[j]
                size += 1
        start[i + 1] = size
    found = csr(values[:size], indices[:size], starts, b.width)
    return found if ascending else transposed(transposed(found))


def added(A, B, double weight=1.0):
    """weight (A + B), without the entries that cancel."""
    unit = identity(A.shape[0])
    both = product(beside(unit, unit), above(A, B))
    both.data *= weight
    return both


def symmetric_part(A):
    """(A + A') / 2."""
    return added(A, transposed(A), 0.5)


def canonical(A):
    """A copy of a matrix in compressed rows or columns, by sorted rows without repeats or zeros."""
    rows = A if A.format == "csr" else transposed(csr(A.data, A.indices, A.indptr, A.shape[0]))
    return product(rows, identity(A.shape[1]))
