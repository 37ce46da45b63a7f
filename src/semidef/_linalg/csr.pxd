cdef class Rows:
    cdef const int[::1] starts, index
    cdef const double[::1] value
    cdef readonly int height, width
    cdef void multiply(self, const double* x, double* y) noexcept nogil
    cdef void add_panel(self, const double* panel, double* out) noexcept nogil


cdef class SparseCholesky:
    cdef Rows lower, upper
    cdef const int[::1] order
    cdef const double[::1] scale
    cdef void forward(self, const double* x, double* y) noexcept nogil
    cdef void backward(self, double* x, double* y) noexcept nogil
    cdef void solve_panel(self, double* panel, double* work) noexcept nogil
