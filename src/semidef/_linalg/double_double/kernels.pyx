"""Double-double arrays, held as complex numbers whose real parts are the high ones."""

import numpy as np

from libc.math cimport fabs, frexp, ldexp
from libc.stdint cimport int64_t
from libc.string cimport memset

from semidef._linalg.double_double.numbers cimport (
    dd, dd_add, dd_axpy, dd_div, dd_dot, dd_gather, dd_map, dd_minus, dd_mul, dd_scatter, dd_sqrt,
    pair,
)

cdef dd ONE = dd(1.0, 0.0)
cdef enum:
    PANEL = 8  # the rows that are orthogonalised in one pass over the earlier ones

ADD, MULTIPLY, DIVIDE, ROOT = range(4)


def entrywise(int operation, const pair[::1] a, const pair[::1] b):
    """The operation on each entry of a, with that of b or with its only one."""
    result = np.empty(a.shape[0], complex)
    cdef pair[::1] out = result
    dd_map(operation, a.shape[0], <dd*>&a[0], <dd*>&b[0], b.shape[0] > 1, <dd*>&out[0])
    return result


def dot(const pair[::1] a, const pair[::1] b):
    """a'b."""
    cdef dd total = dd_dot(a.shape[0], <dd*>&a[0], <dd*>&b[0])
    return complex(total.hi, total.lo)


def sparse_products(
    const int64_t[::1] starts, const int64_t[::1] index, const pair[::1] values,
    const pair[:, ::1] vectors,
):
    """Ax for each row x of `vectors`, with A in compressed rows."""
    result = np.empty((vectors.shape[0], starts.shape[0] - 1), complex)
    cdef pair[:, ::1] out = result
    cdef Py_ssize_t v, i, k
    for v in range(out.shape[0]):
        for i in range(out.shape[1]):
            k = starts[i]
            (<dd*>&out[v, i])[0] = dd_gather(
                starts[i + 1] - k, <dd*>&values[k], &index[k], <dd*>&vectors[v, 0]
            )
    return result


def add_squares(
    const int64_t[::1] starts, const int64_t[::1] index, const pair[::1] values,
    const pair[::1] weights, pair[:, ::1] M,
):
    """Add weights[j] a_j a_j' to the upper triangle of M, for the sorted compressed rows a_j."""
    cdef const dd* a = <dd*>&values[0]
    cdef Py_ssize_t j, k, stop
    cdef dd factor
    for j in range(weights.shape[0]):
        stop = starts[j + 1]
        for k in range(starts[j], stop):
            factor = dd_mul(a[k], (<dd*>&weights[j])[0])
            if index[stop - 1] - index[k] == stop - 1 - k:
                dd_axpy(stop - k, factor, a + k, <dd*>&M[index[k], index[k]])
            else:
                dd_scatter(stop - k, factor, a + k, &index[k], <dd*>&M[index[k], 0])


def multiply_stacks(const pair[:, :, ::1] A, const pair[:, :, ::1] B):
    """A[s] @ B[s] for each s."""
    result = np.zeros((A.shape[0], A.shape[1], B.shape[2]), complex)
    cdef pair[:, :, ::1] C = result
    cdef Py_ssize_t s, i, k
    for s in range(A.shape[0]):
        for i in range(A.shape[1]):
            for k in range(A.shape[2]):
                dd_axpy(B.shape[2], (<dd*>&A[s, i, k])[0], <dd*>&B[s, k, 0], <dd*>&C[s, i, 0])
    return result


def split_rows(const pair[:, ::1] A, int bits):
    """Three slices of each row, each of `bits` bits on one grid, and what is left after each.

    The order is: the slices, and then the rests after three, two, one and no slices.
    """
    result = np.empty((7, A.shape[0], A.shape[1]))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t i, k, s
    cdef double largest, piece
    cdef double shifts[3]
    cdef int exponent
    cdef const dd* row
    cdef dd rest
    for i in range(A.shape[0]):
        row, largest = <dd*>&A[i, 0], 0
        for k in range(A.shape[1]):
            largest = max(largest, fabs(row[k].hi))
        frexp(largest, &exponent)
        for s in range(3):
            shifts[s] = ldexp(1.5, exponent + 52 - (s + 1) * bits)
        for k in range(A.shape[1]):
            rest = row[k]
            out[6, i, k] = rest.hi
            for s in range(3):
                piece = (rest.hi + shifts[s]) - shifts[s]
                rest = dd_add(dd(rest.hi - piece, 0.0), dd(rest.lo, 0.0))
                out[s, i, k], out[5 - s, i, k] = piece, rest.hi
    return result


def accumulate(pair[::1] total, const double[::1] term):
    """total += term."""
    cdef dd* out = <dd*>&total[0]
    cdef Py_ssize_t k
    for k in range(term.shape[0]):
        out[k] = dd_add(out[k], dd(term[k], 0.0))


def factor_rows(pair[:, :, ::1] M, Py_ssize_t first, Py_ssize_t stop):
    """Make these rows of each upper Cholesky factor in place. False at a pivot that fails.

    The rows before `first` must have been subtracted already.
    """
    cdef Py_ssize_t s, i, k, n = M.shape[2]
    cdef dd* row
    cdef dd* above
    cdef dd inverse
    for s in range(M.shape[0]):
        for i in range(first, stop):
            row = <dd*>&M[s, i, i]
            for k in range(first, i):
                above = <dd*>&M[s, k, i]
                dd_axpy(n - i, dd_minus(above[0]), above, row)
            if not 0 < row[0].hi < 1e300:
                return False
            inverse = dd_div(ONE, dd_sqrt(row[0]))
            dd_map(1, n - i, row, &inverse, 0, row)
            memset(&M[s, i, 0], 0, i * sizeof(dd))
    return True


def solve_upper(const pair[:, ::1] R, pair[::1] h, bint transposed):
    """Overwrite h with R^-1 h, or with R'^-1 h."""
    cdef Py_ssize_t i, n = h.shape[0]
    cdef dd* x = <dd*>&h[0]
    cdef const dd* row
    if transposed:
        for i in range(n):
            row = <dd*>&R[i, i]
            x[i] = dd_div(x[i], row[0])
            dd_axpy(n - i - 1, dd_minus(x[i]), row + 1, x + i + 1)
    else:
        for i in reversed(range(n)):
            row = <dd*>&R[i, i]
            x[i] = dd_div(dd_add(x[i], dd_minus(dd_dot(n - i - 1, row + 1, x + i + 1))), row[0])


cdef inline dd remove_component(Py_ssize_t n, const dd* q, dd* v) noexcept nogil:
    cdef dd along = dd_dot(n, q, v)
    dd_axpy(n, dd_minus(along), q, v)
    return along


def orthonormalise(pair[:, ::1] B):
    """Overwrite B = R'Q with Q, by modified Gram-Schmidt on its rows. Returns R."""
    result = np.zeros((B.shape[0], B.shape[0]), complex)
    cdef pair[:, ::1] R = result
    cdef Py_ssize_t first, stop, i, j, n = B.shape[1]
    cdef dd* q
    cdef dd inverse
    for first in range(0, B.shape[0], PANEL):
        stop = min(first + PANEL, B.shape[0])
        for i in range(stop):
            q = <dd*>&B[i, 0]
            if i >= first:
                (<dd*>&R[i, i])[0] = dd_sqrt(dd_dot(n, q, q))
                inverse = dd_div(ONE, (<dd*>&R[i, i])[0])
                dd_map(1, n, q, &inverse, 0, q)
            for j in range(max(first, i + 1), stop):
                (<dd*>&R[i, j])[0] = remove_component(n, q, <dd*>&B[j, 0])
    return result


def replace_components(const pair[:, ::1] Q, pair[::1] u, pair[::1] g):
    """Give u the components g along the rows of Q, and overwrite g with their changes.

    The two sweeps are those of the equivalent reflections (Bjorck and Paige), so Q need not be
    orthogonal to working precision.
    """
    cdef Py_ssize_t i, n = u.shape[0]
    cdef dd* v = <dd*>&u[0]
    cdef dd* wanted = <dd*>&g[0]
    cdef pair[::1] had = np.empty(Q.shape[0], complex)
    for i in range(Q.shape[0]):
        (<dd*>&had[i])[0] = remove_component(n, <dd*>&Q[i, 0], v)
    for i in reversed(range(Q.shape[0])):
        dd_axpy(n, dd_add(wanted[i], dd_minus(dd_dot(n, <dd*>&Q[i, 0], v))), <dd*>&Q[i, 0], v)
        wanted[i] = dd_add(wanted[i], dd_minus((<dd*>&had[i])[0]))


cdef class Congruences:
    """The products G'AG of sparse symmetric matrices A of order n, which are sorted by `block`.

    Matrix s belongs to `constraint[s]`. Its entries, at `place` = n row + column, ascend from
    `starts[s]`.
    """

    cdef const int64_t[::1] starts, place, block, constraint
    cdef const pair[::1] values
    cdef pair[:, ::1] half, whole
    cdef int64_t[::1] touched
    cdef Py_ssize_t n, count

    def __init__(self, n, starts, place, values, block, constraint):
        self.n, self.starts, self.place, self.values = n, starts, place, values
        self.block, self.constraint = block, constraint
        self.half, self.whole = np.empty((2, n, n), complex)
        self.touched = np.empty(n, np.int64)

    cdef void form_half(self, Py_ssize_t s, const dd* G) noexcept:
        """The `count` rows of AG that are `touched`."""
        cdef Py_ssize_t k, row, n = self.n
        self.count = 0
        for k in range(self.starts[s], self.starts[s + 1]):
            row = self.place[k] // n
            if not self.count or self.touched[self.count - 1] != row:
                self.touched[self.count] = row
                memset(&self.half[self.count, 0], 0, n * sizeof(dd))
                self.count += 1
            dd_axpy(
                n, (<dd*>&self.values[k])[0], G + n * (self.place[k] % n),
                <dd*>&self.half[self.count - 1, 0],
            )

    cdef void form_lower(self, const dd* G) noexcept:
        cdef Py_ssize_t p, r
        cdef dd* row
        for p in range(self.n):
            row = <dd*>&self.whole[p, 0]
            memset(row, 0, (p + 1) * sizeof(dd))
            for r in range(self.count):
                dd_axpy(p + 1, G[self.touched[r] * self.n + p], <dd*>&self.half[r, 0], row)

    def write_rows(
        self, const pair[:, :, ::1] G, const int64_t[::1] lower, const pair[::1] factors,
        const int64_t[::1] firsts, pair[:, :] out,
    ):
        """Write the entries `lower` of each G'AG, times `factors`, from its block's first column."""
        cdef Py_ssize_t s, k
        cdef dd* row
        cdef dd* whole = <dd*>&self.whole[0, 0]
        for s in range(self.block.shape[0]):
            self.form_half(s, <dd*>&G[self.block[s], 0, 0])
            self.form_lower(<dd*>&G[self.block[s], 0, 0])
            row = <dd*>&out[self.constraint[s], firsts[self.block[s]]]
            for k in range(lower.shape[0]):
                row[k] = whole[lower[k]]
            dd_map(1, lower.shape[0], row, <dd*>&factors[0], 1, row)
