# distutils: define_macros=CYTHON_CCOMPLEX=0
"""The Schur matrix M_ij = tr(A_i X A_j Y) of semidefinite blocks, in the ways that `plan` chose.

The methods that take a `scalar` are compiled for real and for complex blocks. For the latter,
every transpose is the conjugate one and a trace is its real part. Arrays are of doubles throughout.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from semidef._cones.psd.plan cimport (
    BY_SPOTS, DENSE_BATCH, FLOP_COST, KRONECKER, PAIR_COST, PAIRWISE, STREAM_COST, THIN, WHOLE,
    Plan, Scratch, find_rows, set_entry, spread,
)
from semidef._linalg.panel cimport SMALL, WIDTH, add_cross_products, add_panel_rows
from semidef._linalg.scalars cimport Complex, add_multiple, conj, multiply, multiply_within, part, scalar

cdef enum:
    CHUNK = 96  # the later pieces whose sums with a panel stay in the nearest cache
    STRIP = 8  # the rows of a triangle that `multiply_small` takes at a time


cdef inline double meet_entries(
    scalar weight, const scalar* Xa, const scalar* Xb, const scalar* Ya, const scalar* Yb, int c, int d
) noexcept nogil:
    """tr(A X B Y), where A has `weight` at (a, b) and B is an entry of value 1 at (c, d)."""
    if scalar is double:
        return weight * (Xa[c] * Yb[d] + Xa[d] * Yb[c] + Xb[c] * Ya[d] + Xb[d] * Ya[c])
    else:
        return part(
            weight * (Xb[c] * conj(Ya[d]) + conj(Xa[d]) * Yb[c])
            + conj(weight) * (Xa[c] * conj(Yb[d]) + conj(Xb[d]) * Ya[c]),
            c > d,
        )


cdef inline double meet_product(const scalar* H, Py_ssize_t n, int a, int b) noexcept nogil:
    """tr(BU), given the lower triangle of H = U + U', where B is an entry of value 1 at (a, b)."""
    if scalar is double:
        return H[b * n + a]
    else:
        return (<double*>H)[2 * (max(a, b) * n + min(a, b)) + (a > b)] * (1 - 2 * (a > b))


cdef void multiply_lower(int n, int depth, const scalar* A, const scalar* B, scalar* C) noexcept nogil:
    """The lower triangle of C = A'B, by strips of rows, which is quicker than BLAS's `syr2k`."""
    cdef int top = 0, stop, strip = STRIP if <Py_ssize_t>n * depth <= SMALL and scalar is double else 4 * STRIP + n // 16
    while top < n:
        stop = top + strip if top + strip + 4 <= n else n
        multiply_within(True, False, stop - top, stop, depth, A + top, n, B, n, C + <Py_ssize_t>top * n, n)
        top = stop


@cython.final
cdef class Target:
    """Where the products go: pieces p and q meet in out[start[p] + index[q]].

    With `upper` they change places if index[q] < index[p], and then threads that work on different
    blocks may collide. The pieces of one `owner` go to one thread.
    """

    cdef const int[::1] index, owner
    cdef const long long[::1] start
    cdef bint upper

    def __init__(self, start, index, owner, upper):
        self.start, self.index, self.owner, self.upper = start, index, owner, upper

    cdef inline void add(
        self, double* out, int p, int first, int stop, const double* values, Py_ssize_t step
    ) noexcept nogil:
        """Add the products of p with the pieces from `first` to `stop`, which lie `step` apart."""
        cdef const int* index = &self.index[0]
        cdef Py_ssize_t q, i = index[p], least = i if self.upper else 0
        cdef double* row = out + self.start[p]
        for q in range(first, stop):
            if index[q] >= least:
                row[index[q]] += values[0]
            else:
                out[self.start[q] + i] += values[0]
            values += step

    cdef inline void add_panel(
        self, double* out, const int* batch, int count, int first, int stop, const double* sums, int lanes
    ) noexcept nogil:
        """The same for several pieces, each with those from itself on. Row 0 of `sums` is `first`."""
        cdef const int* index = &self.index[0]
        cdef int j, q, top = first, last = 0, done = count // 4 * 4
        cdef double* rows[4]
        cdef const double* values
        for j in range(count):
            top, last = min(max(top, batch[j]), stop), max(last, index[batch[j]])
        for q in range(top, stop if self.upper else top):
            if index[q] < last:
                done = 0
        for j in range(count):
            q = max(batch[j], first)
            self.add(out, batch[j], q, top if j < done else stop, sums + (q - first) * lanes + j, lanes)
        for j in range(done // 4):  # the rest needs no tests, and goes four rows at a time
            for q in range(4):
                rows[q] = out + self.start[batch[4 * j + q]]
            for q in range(top, stop):
                values = sums + (q - first) * lanes + 4 * j
                rows[0][index[q]] += values[0]
                rows[1][index[q]] += values[1]
                rows[2][index[q]] += values[2]
                rows[3][index[q]] += values[3]


@cython.final
cdef class Pieces(Plan):
    """The products of the pieces with matrices X and Y, and with each other."""

    cdef list spare

    def __cinit__(self):
        self.spare = []

    cdef void meet_all(self, int k, const scalar* X, const scalar* Y, Scratch work) noexcept nogil:
        """work.sums = A'KA, where the columns of A are the pieces and K holds the products of spots."""
        cdef int i, j, n = self.order[k], low = self.lead[k], count = self.lead[k + 1] - low
        cdef int spots = self.spots_from[low]
        cdef const int* row = &self.spot_row[self.first[low]]
        cdef const int* column = &self.spot_column[self.first[low]]
        cdef const double* A = &self.dense[self.dense_at[k]]
        cdef double* K = work.samples
        cdef Py_ssize_t a, b
        cdef scalar unit
        for i in range(spots):
            a, b = <Py_ssize_t>row[i] * n, <Py_ssize_t>column[i] * n
            set_entry(1, a > b, &unit)
            for j in range(i + 1):
                K[i * spots + j] = meet_entries(unit, X + a, X + b, Y + a, Y + b, row[j], column[j])
                K[j * spots + i] = K[i * spots + j]
        multiply(False, False, spots, count, spots, K, A, K + spots * spots)
        multiply(True, False, count, count, spots, A, K + spots * spots, work.sums)

    cdef int write_factors(
        self, int p, int n, const scalar* X, const scalar* Y, scalar* left, scalar* right, Scratch work
    ) noexcept nogil:
        """Write left and right with X A Y = left' right. Returns their number of rows."""
        cdef Py_ssize_t i, j, e, s = find_rows(self, p, work)
        cdef scalar* square = <scalar*>work.square
        cdef scalar value
        for i in range(s):
            memcpy(left + i * n, X + <Py_ssize_t>work.rows[i] * n, n * sizeof(scalar))
        if STREAM_COST * (self.first[p + 1] - self.first[p]) > FLOP_COST * 2 * s * s and s > 4:
            spread(self, p, s, square, work)
            for i in range(s):
                memcpy(square + s * s + i * n, Y + <Py_ssize_t>work.rows[i] * n, n * sizeof(scalar))
            multiply(False, False, s, n, s, square, square + s * s, right)
            return s
        memset(right, 0, s * n * sizeof(scalar))
        for e in range(self.first[p], self.first[p + 1]):
            i, j = self.row[e], self.column[e]
            set_entry(self.value[e], i > j, &value)
            add_multiple(n, value, Y + j * n, right + <Py_ssize_t>work.slot[i] * n)
            add_multiple(n, conj(value), Y + i * n, right + <Py_ssize_t>work.slot[j] * n)
        return s

    cdef scalar* product(self, int p, int n, const scalar* X, const scalar* Y, Scratch work) noexcept nogil:
        """The lower triangle of X A Y + Y A X, which is [left; right]' [right; left]."""
        cdef Py_ssize_t i, size = <Py_ssize_t>self.rows[p] * n
        cdef scalar* left = <scalar*>work.left
        self.write_factors(p, n, X, Y, left, left + size, work)
        if X == Y:  # the two terms are equal
            for i in range(size * self.width):
                work.left[i] *= 2
        else:
            memcpy(left + 2 * size, left, size * sizeof(scalar))
        multiply_lower(n, self.rows[p] * (1 if X == Y else 2), left, left + size, <scalar*>work.square)
        return <scalar*>work.square

    cdef int write_table(
        self, int n, const int* batch, int count, const scalar* X, const scalar* Y, Scratch work
    ) noexcept nogil:
        """Lay the factors of some pieces side by side, for `add_cross_products`. Returns their depth.

        A complex factor has a row for each of its parts, and row n + c is -i times row c.
        """
        cdef Py_ssize_t c, j, lane, s = 0, width = sizeof(scalar) // sizeof(double)
        for lane in range(count):
            s = max(s, self.rows[batch[lane]])
        cdef Py_ssize_t size = s * n * width, length = 2 * s * width * WIDTH, at
        for lane in range(WIDTH):
            at = lane * size
            if lane < count:
                at += n * width * self.write_factors(
                    batch[lane], n, X, Y, <scalar*>(work.left + at), <scalar*>(work.right + at), work
                )
            memset(work.left + at, 0, ((lane + 1) * size - at) * sizeof(double))
            memset(work.right + at, 0, ((lane + 1) * size - at) * sizeof(double))
        cdef double* out
        for j in range(s):
            for c in range(n * width):
                out, at = work.table + c // width * length + (j * width + c % width) * 2 * WIDTH, j * n * width + c
                for lane in range(WIDTH):
                    out[lane], out[WIDTH + lane] = work.left[lane * size + at], work.right[lane * size + at]
        for j in range(n * s * (width - 1)):
            out = work.table + j * 4 * WIDTH
            for lane in range(2 * WIDTH):
                out[n * length + lane], out[n * length + 2 * WIDTH + lane] = out[2 * WIDTH + lane], -out[lane]
        return s * width

    cdef void meet_batch(
        self, int k, const int* batch, int count, const scalar* X, const scalar* Y, Target target,
        double* out, Scratch work,
    ) noexcept nogil:
        """Take the inner products of several pieces with all the later ones in one pass."""
        cdef int i, j, top, depth = 0, n = self.order[k], low = self.lead[k], stop = self.lead[k + 1]
        cdef int way = self.way[batch[0]], begin = stop
        cdef bint dense = way == BY_SPOTS + WHOLE and self.dense_at[k] >= 0
        for j in range(count):
            begin = min(begin, batch[j])
        cdef Py_ssize_t spots = self.spots_from[low if dense else begin], lanes = count if dense else WIDTH
        cdef Py_ssize_t step = 1 if dense else WIDTH, skip = spots if dense else 1
        cdef const int* a = &self.spot_row[self.first[low]]
        cdef const int* b = &self.spot_column[self.first[low]]
        cdef const scalar* U
        if way == BY_SPOTS + WHOLE:
            for j in range(count):
                U = self.product(batch[j], n, X, Y, work)
                for i in range(spots):
                    work.samples[j * skip + i * step] = meet_product(U, n, a[i], b[i])
        else:
            depth = self.write_table(n, batch, count, X, Y, work)
        if way == BY_SPOTS + THIN:
            memset(work.samples, 0, spots * WIDTH * sizeof(double))
            add_cross_products(0, spots, a, b, NULL, NULL, n, depth, work.table, work.samples)
        while begin < stop:
            top = stop if dense else min(begin + CHUNK, stop)
            memset(work.sums, 0, (top - begin) * lanes * sizeof(double))
            if dense:
                multiply(False, True, top - begin, count, spots,
                         &self.dense[self.dense_at[k] + (begin - low) * spots], work.samples, work.sums)
            elif way == THIN:
                add_cross_products(self.first[begin], self.first[top], &self.row[0], &self.column[0],
                                   &self.value[0], &self.piece[0], n, depth, work.table, work.sums)
            else:
                add_panel_rows(begin, top, 1, &self.first[0], &self.spot[0], &self.value[0], work.samples, work.sums)
            target.add_panel(out, batch, count, begin, top, work.sums, lanes)
            begin = top

    cdef void meet_alone(
        self, int k, int p, int stop, int way, const scalar* X, const scalar* Y, Scratch work
    ) noexcept nogil:
        """work.sums[q - p] = tr(A_p X A_q Y), for the pieces q from p to stop."""
        cdef Py_ssize_t e, f, a, b, run, n = self.order[k]
        cdef const int* row = &self.row[0]
        cdef const int* column = &self.column[0]
        cdef const int* piece = &self.piece[0]
        cdef const double* value = &self.value[0]
        cdef const scalar* U
        cdef double* sums = work.sums - p
        cdef scalar weight
        memset(work.sums, 0, (stop - p) * sizeof(double))
        if way == WHOLE:
            U = self.product(p, n, X, Y, work)
            a, b = self.first[p], (self.first[stop] - self.first[p]) // 4
            for e in range(a, a + b):  # four runs at once, so that no sum waits for the last
                for run in range(4):
                    f = e + run * b
                    sums[piece[f]] += value[f] * meet_product(U, n, row[f], column[f])
            for f in range(a + 4 * b, self.first[stop]):
                sums[piece[f]] += value[f] * meet_product(U, n, row[f], column[f])
            return
        for e in range(self.first[p], self.first[p + 1]):
            a, b = row[e] * n, column[e] * n
            set_entry(value[e], a > b, &weight)
            for f in range(self.first[p], self.first[stop]):
                sums[piece[f]] += value[f] * meet_entries(weight, X + a, X + b, Y + a, Y + b, row[f], column[f])

    cdef void assemble(
        self, int k, const scalar* X, const scalar* Y, Target target, double* out, int share, int parts,
        Scratch work,
    ) noexcept nogil:
        cdef int batch[DENSE_BATCH]
        cdef int i, p, way, lanes = 0, count = 0, low = self.lead[k], stop = self.lead[k + 1]
        cdef bint has_all = False
        for i in range(low, stop):
            p = self.sequence[i]
            if parts > 1 and target.owner[p] % parts != share:
                continue
            way = self.way[p]
            if count and (count == lanes or way != self.way[batch[0]]):
                self.meet_batch(k, batch, count, X, Y, target, out, work)
                count = 0
            if way == KRONECKER:
                if not has_all:
                    self.meet_all(k, X, Y, work)
                has_all = True
                target.add(out, p, p, stop, work.sums + (p - low) * (stop - low + 1), 1)
            elif way == WHOLE or way == PAIRWISE:
                self.meet_alone(k, p, stop, way, X, Y, work)
                target.add(out, p, p, stop, work.sums, 1)
            else:
                lanes = DENSE_BATCH if way == BY_SPOTS + WHOLE and self.dense_at[k] >= 0 else WIDTH
                batch[count] = p
                count += 1
        if count:
            self.meet_batch(k, batch, count, X, Y, target, out, work)

    cdef Scratch borrow(self):
        return self.spare.pop() if self.spare else Scratch(self)

    def add_schur(self, const double[::1] X, const double[::1] Y, Target target, double[::1] out, int share, int parts):
        """Add one of `parts` shares of the Schur matrix. Shares of one block never collide."""
        cdef Scratch work = self.borrow()
        cdef Py_ssize_t k, at = 0
        with nogil:
            for k in range(self.order.shape[0]):
                if self.width == 1:
                    self.assemble(k, <double*>&X[at], <double*>&Y[at], target, &out[0], share, parts, work)
                else:
                    self.assemble(k, <Complex*>&X[at], <Complex*>&Y[at], target, &out[0], share, parts, work)
                at += <Py_ssize_t>self.order[k] * self.order[k] * self.width
        self.spare.append(work)

    def diagonal(self, const double[::1] X, const double[::1] Y):
        """tr(A_p X A_p Y) for each piece."""
        result = np.empty(self.first.shape[0] - 1)
        cdef double[::1] out = result
        cdef Scratch work = self.borrow()
        cdef Py_ssize_t k, p, n, own, way, at = 0
        for k in range(self.order.shape[0]):
            n = self.order[k]
            for p in range(self.lead[k], self.lead[k + 1]):
                own = self.first[p + 1] - self.first[p]
                way = WHOLE if PAIR_COST * own * own > 4 * FLOP_COST * (self.rows[p] + 4) * n * n else PAIRWISE
                if self.width == 1:
                    self.meet_alone(k, p, p + 1, way, <double*>&X[at], <double*>&Y[at], work)
                else:
                    self.meet_alone(k, p, p + 1, way, <Complex*>&X[at], <Complex*>&Y[at], work)
                out[p] = work.sums[0]
            at += n * n * self.width
        self.spare.append(work)
        return result

    def images(self, const Py_ssize_t[::1] chosen, const scalar[:, :, :] V):
        """A_p v, for each chosen piece p and each row v of its own matrix in V."""
        result = np.zeros((V.shape[0], V.shape[1], V.shape[2]), complex if self.width == 2 else float)
        cdef scalar[:, :, ::1] out = result
        cdef Py_ssize_t i, j, e, a, b
        cdef scalar value
        for i in range(chosen.shape[0]):
            for e in range(self.first[chosen[i]], self.first[chosen[i] + 1]):
                a, b = self.row[e], self.column[e]
                set_entry(self.value[e], a > b, &value)
                for j in range(V.shape[1]):
                    out[i, j, a] = out[i, j, a] + value * V[i, j, b]
                    out[i, j, b] = out[i, j, b] + conj(value) * V[i, j, a]
        return result

    cdef void write_congruence(self, int p, int n, const scalar* R, double* packed, Scratch work) noexcept nogil:
        cdef const scalar* U = self.product(p, n, R, R, work)
        cdef Py_ssize_t i, j
        cdef double root = sqrt(0.5)
        for i in range(n):
            for j in range(i):
                (<scalar*>packed)[j] = conj(U[i * n + j]) * root
            packed[i * self.width] = part(U[i * n + i], False) / 2
            packed += i * self.width + 1

    def write_congruences(self, const double[::1] R, const int[::1] constraint, double[:, :] out):
        """Write R' A_p R, packed, to row constraint[p] of `out`, whose rows are contiguous."""
        cdef Scratch work = self.borrow()
        cdef Py_ssize_t k, p, n, at = 0, column = 0
        for k in range(self.order.shape[0]):
            n = self.order[k]
            for p in range(self.lead[k], self.lead[k + 1]):
                if self.width == 1:
                    self.write_congruence(p, n, <double*>&R[at], &out[constraint[p], column], work)
                else:
                    self.write_congruence(p, n, <Complex*>&R[at], &out[constraint[p], column], work)
            at += n * n * self.width
            column += n * (n - 1) // 2 * self.width + n
        self.spare.append(work)
