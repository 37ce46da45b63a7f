cdef class View:
    cdef object arrays
    cdef const int* starts
    cdef const int* index
    cdef const double* value
    cdef int height, width, size
