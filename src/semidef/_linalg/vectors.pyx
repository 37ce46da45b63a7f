"""Operations on vectors, at a tenth of the fixed cost of NumPy's and SciPy's."""

cimport numpy as cnp
from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport ddot, dnrm2, dtrsv

from semidef._linalg.buffers cimport as_doubles, converted, count, doubles, new_doubles

cnp.import_array()


cdef Py_ssize_t common_count(a, b) except -1:
    if count(a) != count(b):
        raise ValueError(f"arrays of {count(a)} and of {count(b)} entries do not match")
    return count(a)


def inner(a, b):
    """The sum of the entrywise product of two arrays of one shape."""
    a, b = as_doubles(a), as_doubles(b)
    cdef int n = common_count(a, b), step = 1
    return ddot(&n, doubles(a), &step, doubles(b), &step)


def norm(a):
    """The Euclidean or Frobenius norm, safe from overflow and underflow."""
    a = as_doubles(a)
    cdef int n = count(a), step = 1
    cdef double* v = doubles(a)
    cdef double square = ddot(&n, v, &step, v, &step)
    return sqrt(square) if 1e-280 < square < 1e280 else dnrm2(&n, v, &step)


def largest(a):
    """The largest magnitude of an entry: 0 if there is none, and NaN if one is NaN."""
    a = as_doubles(a)
    cdef const double* v = doubles(a)
    cdef double top = 0
    cdef Py_ssize_t k
    for k in range(count(a)):
        if not fabs(v[k]) <= top:
            top = fabs(v[k])
            if top != top:
                break
    return top


def moved(x, double t, d):
    """x + t d, for vectors."""
    x, d = as_doubles(x), as_doubles(d)
    cdef Py_ssize_t k, n = common_count(x, d)
    result = new_doubles(n)
    cdef const double* start = doubles(x)
    cdef const double* step = doubles(d)
    cdef double* out = doubles(result)
    for k in range(n):
        out[k] = start[k] + t * step[k]
    return result


def ranges(starts, lengths):
    """The ranges start, ..., start + length - 1, end to end."""
    starts, lengths = converted(starts, cnp.NPY_INT64), converted(lengths, cnp.NPY_INT64)
    cdef const cnp.int64_t* first = <cnp.int64_t*>cnp.PyArray_DATA(starts)
    cdef const cnp.int64_t* length = <cnp.int64_t*>cnp.PyArray_DATA(lengths)
    cdef cnp.npy_intp i, k, total = 0, n = common_count(starts, lengths)
    for i in range(n):
        total += max(length[i], 0)
    result = cnp.PyArray_EMPTY(1, &total, cnp.NPY_INT64, 0)
    cdef cnp.int64_t* out = <cnp.int64_t*>cnp.PyArray_DATA(result)
    for i in range(n):
        for k in range(length[i]):
            out[0] = first[i] + k
            out += 1
    return result


def solve_triangles(L, h):
    """(LL')^-1 h, for a lower triangular L that is stored by columns."""
    rows, result = as_doubles(L.T), as_doubles(h).copy()
    cdef int n = count(result), step = 1
    if count(rows) != <Py_ssize_t>n * n:
        raise ValueError(f"a vector of {n} entries does not match the shape {L.shape}")
    if n:
        dtrsv(b"L", b"N", b"N", &n, doubles(rows), &n, doubles(result), &step)
        dtrsv(b"L", b"T", b"N", &n, doubles(rows), &n, doubles(result), &step)
    return result
