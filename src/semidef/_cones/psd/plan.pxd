from libc.string cimport memset

from semidef._linalg.scalars cimport conj, scalar

cdef enum:
    THIN, WHOLE, PAIRWISE, KRONECKER
    BY_SPOTS = 4  # a flag on the first two

cdef enum:
    DENSE_BATCH = 64  # pieces that meet a dense block in one matrix product

cdef double FLOP_COST, STREAM_COST, PAIR_COST


cdef class Scratch:
    cdef object arrays
    cdef double *left
    cdef double *right
    cdef double *square
    cdef double *table
    cdef double *samples
    cdef double *sums
    cdef int *slot
    cdef int *rows


cdef class Plan:
    cdef const int[::1] order, lead, first, row, column
    cdef const double[::1] value
    cdef readonly int[::1] rows, way
    cdef int[::1] piece, spot, spot_row, spot_column, spots_from, sequence
    cdef long long[::1] dense_at
    cdef double[::1] dense
    cdef Py_ssize_t most_factors, most_table, most_samples, most_sums
    cdef int largest, width
    cdef readonly object costs

    cdef void number_spots(self)
    cdef double choose_ways(self, int k, int* taller)
    cdef double choose_kronecker(self, int k, double cost)
    cdef void store_dense(self)


cdef inline void set_entry(double value, bint imaginary, scalar* out) noexcept nogil:
    """The number that an entry puts at (row, column)."""
    if scalar is double:
        out[0] = value
    else:
        (<double*>out)[imaginary], (<double*>out)[not imaginary] = -value if imaginary else value, 0


cdef inline int find_rows(Plan plan, int p, Scratch work) noexcept nogil:
    """List the nonzero rows of a piece in work.rows, and number them in work.slot."""
    cdef int e, side, i, count = 0
    for e in range(plan.first[p], plan.first[p + 1]):
        for side in range(2):
            i = plan.column[e] if side else plan.row[e]
            if not (0 <= work.slot[i] < count and work.rows[work.slot[i]] == i):
                work.slot[i], work.rows[count] = count, i
                count += 1
    return count


cdef inline void spread(Plan plan, int p, int s, scalar* square, Scratch work) noexcept nogil:
    """Write the piece, on its s nonzero rows and columns."""
    cdef Py_ssize_t a, b, e
    cdef scalar value
    memset(square, 0, <Py_ssize_t>s * s * sizeof(scalar))
    for e in range(plan.first[p], plan.first[p + 1]):
        a, b = work.slot[plan.row[e]], work.slot[plan.column[e]]
        set_entry(plan.value[e], plan.row[e] > plan.column[e], &value)
        square[a * s + b] += value
        square[b * s + a] += conj(value)
