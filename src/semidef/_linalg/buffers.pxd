# The entries of arrays, and new arrays, through NumPy's C interface. A typed memoryview takes
# a microsecond to make, which is more than a kernel's work on a small problem.
# A module that uses these calls `import_array()` first.

cimport numpy as cnp


cdef inline bint is_plain(a, int kind) noexcept:
    if not (cnp.PyArray_Check(a) and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>a)):
        return False
    cdef int own = cnp.PyArray_TYPE(<cnp.ndarray>a)
    return own == kind or cnp.PyArray_EquivTypenums(own, kind)


cdef inline object converted(a, int kind):
    """`a` itself if it is a contiguous array of this kind, and else a copy that is."""
    if is_plain(a, kind):
        return a
    return cnp.PyArray_FROM_OTF(a, kind, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)


cdef inline object as_doubles(a):
    return converted(a, cnp.NPY_DOUBLE)


cdef inline object as_ints(a):
    return converted(a, cnp.NPY_INT)


cdef inline void* entries(a, int kind) except NULL:
    if is_plain(a, kind):
        return cnp.PyArray_DATA(<cnp.ndarray>a)
    raise TypeError("a kernel got an array of the wrong type or layout")


cdef inline double* doubles(a) except NULL:
    return <double*>entries(a, cnp.NPY_DOUBLE)


cdef inline int* ints(a) except NULL:
    return <int*>entries(a, cnp.NPY_INT)


cdef inline unsigned char* flags(a) except NULL:
    return <unsigned char*>entries(a, cnp.NPY_BOOL)


cdef inline Py_ssize_t count(a) noexcept:
    """The entries of what is known to be an array."""
    return cnp.PyArray_SIZE(<cnp.ndarray>a)


cdef inline object new_doubles(cnp.npy_intp n):
    return cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, 0)


cdef inline object new_ints(cnp.npy_intp n):
    return cnp.PyArray_EMPTY(1, &n, cnp.NPY_INT, 0)


cdef inline object zero_doubles(cnp.npy_intp n):
    return cnp.PyArray_ZEROS(1, &n, cnp.NPY_DOUBLE, 0)


cdef inline object zero_ints(cnp.npy_intp n):
    return cnp.PyArray_ZEROS(1, &n, cnp.NPY_INT, 0)
