cdef bint factor_lower(int n, double* A, int stride) noexcept nogil
cdef void invert_lower(int n, double* L, int stride) noexcept nogil
