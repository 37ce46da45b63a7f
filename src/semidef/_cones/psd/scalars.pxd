# Arithmetic that is compiled for real and for complex entries. For the latter, every transpose is
# the conjugate one. A module that uses it defines CYTHON_CCOMPLEX=0, which gives inline complex
# products, without the checks for infinities that C requires.

from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport daxpy, dgemm, zaxpy, zgemm

ctypedef double complex Complex
ctypedef fused scalar:
    double
    Complex


cdef inline scalar conj(scalar a) noexcept nogil:
    if scalar is double:
        return a
    else:
        return a.conjugate()


cdef inline double part(scalar a, bint imaginary) noexcept nogil:
    if scalar is double:
        return a
    else:
        return a.imag if imaginary else a.real


cdef inline double magnitude(scalar a) noexcept nogil:
    if scalar is double:
        return fabs(a)
    else:
        return sqrt(a.real * a.real + a.imag * a.imag)


cdef inline void add_multiple(int n, scalar weight, const scalar* x, scalar* y) noexcept nogil:
    cdef int one = 1
    if scalar is double:
        daxpy(&n, &weight, <double*>x, &one, y, &one)
    else:
        zaxpy(&n, &weight, <Complex*>x, &one, y, &one)


cdef inline void multiply(
    bint flip_a, bint flip_b, int m, int n, int k, const scalar* A, const scalar* B, scalar* C
) noexcept nogil:
    """C = op(A) op(B), m x n with inner size k, all stored by rows."""
    cdef scalar one = 1, zero = 0
    cdef int lda = m if flip_a else k, ldb = k if flip_b else n
    cdef char a = b"C" if flip_a else b"N", b = b"C" if flip_b else b"N"
    if scalar is double:
        dgemm(&b, &a, &n, &m, &k, &one, <double*>B, &ldb, <double*>A, &lda, &zero, C, &n)
    else:
        zgemm(&b, &a, &n, &m, &k, &one, <Complex*>B, &ldb, <Complex*>A, &lda, &zero, C, &n)
