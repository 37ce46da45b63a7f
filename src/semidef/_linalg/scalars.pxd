# Arithmetic that is compiled for real and for complex entries. For the latter, every transpose is
# the conjugate one. A module that uses it defines CYTHON_CCOMPLEX=0, which gives inline complex
# products, without the checks for infinities that C requires.

from scipy.linalg.cython_blas cimport daxpy, dgemm, zaxpy, zgemm

from semidef._linalg.panel cimport SMALL, multiply_small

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


cdef inline void add_multiple(int n, scalar weight, const scalar* x, scalar* y) noexcept nogil:
    cdef int i, one = 1
    if n < 32:  # the call to BLAS would take longer than the sum
        for i in range(n):
            y[i] += weight * x[i]
    elif scalar is double:
        daxpy(&n, &weight, <double*>x, &one, y, &one)
    else:
        zaxpy(&n, &weight, <Complex*>x, &one, y, &one)


cdef inline void multiply_within(
    bint flip_a, bint flip_b, int m, int n, int k, const scalar* A, int lda, const scalar* B, int ldb, scalar* C, int ldc
) noexcept nogil:
    """C = op(A) op(B), m x n with inner size k. The rows of each matrix lie its `ld` apart."""
    cdef scalar one = 1, zero = 0
    cdef char a = b"C" if flip_a else b"N", b = b"C" if flip_b else b"N"
    if scalar is Complex:
        zgemm(&b, &a, &n, &m, &k, &one, <Complex*>B, &ldb, <Complex*>A, &lda, &zero, C, &ldc)
    elif min(m, n) >= 4 and <Py_ssize_t>k * n <= SMALL and not flip_b:
        multiply_small(m, n, k, A, 1 if flip_a else lda, lda if flip_a else 1, B, ldb, C, ldc)
    else:
        dgemm(&b, &a, &n, &m, &k, &one, <double*>B, &ldb, <double*>A, &lda, &zero, C, &ldc)


cdef inline void multiply(
    bint flip_a, bint flip_b, int m, int n, int k, const scalar* A, const scalar* B, scalar* C
) noexcept nogil:
    """The same for whole matrices."""
    multiply_within(flip_a, flip_b, m, n, k, A, m if flip_a else k, B, k if flip_b else n, C, n)
