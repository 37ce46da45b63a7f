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
    DENSE_BATCH, FLOP_COST, KRONECKER, PAIRWISE, STREAM_COST, WHOLE, Plan, Scratch, find_rows,
    set_entry, spread,
)
from semidef._cones.psd.scalars cimport Complex, add_multiple, conj, multiply, part, scalar
from semidef._linalg.panel cimport WIDTH, add_panel_rows

cdef enum:
    SHARE = 4  # consecutive rows of the Schur matrix that go to one thread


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


@cython.final
cdef class Target:
    """Where the products go: pieces p and q of block k meet in a matrix that begins at
    out[base[k]] and has order stride[k], at row index[p] and column index[q].

    With `upper` they go to the upper triangle instead, and then threads that work on different
    blocks may collide.
    """

    cdef double[::1] out
    cdef const int[::1] index
    cdef const long long[::1] base, stride
    cdef bint upper

    def __init__(self, out, index, base, stride, upper):
        self.out, self.index, self.base, self.stride, self.upper = out, index, base, stride, upper

    cdef inline void add(
        self, int k, int p, int first, int stop, const double* values, Py_ssize_t step
    ) noexcept nogil:
        """Add the products of p with the pieces from `first` to `stop`, which lie `step` apart."""
        cdef const int* index = &self.index[0]
        cdef Py_ssize_t q, stride = self.stride[k], i = index[p], least = i if self.upper else 0
        cdef double* row = &self.out[self.base[k] + i * stride]
        cdef double* column = &self.out[self.base[k] + i]
        for q in range(first, stop):
            if index[q] >= least:
                row[index[q]] += values[0]
            else:
                column[index[q] * stride] += values[0]
            values += step


@cython.final
cdef class Pieces(Plan):
    """The products of the pieces with matrices X and Y, and with each other."""

    cdef list spare

    def __cinit__(self):
        self.spare = []

    cdef void meet_all(self, int k, const scalar* X, const scalar* Y, Scratch work) noexcept nogil:
        """work.sums = A K A', where the rows of A are the pieces and K holds the products of spots."""
        cdef int i, j, n = self.order[k], low = self.lead[k], count = self.lead[k + 1] - low
        cdef int spots = self.spots_from[low]
        cdef const int* row = &self.spot_row[self.first[low]]
        cdef const int* column = &self.spot_column[self.first[low]]
        cdef const double* A = &self.dense[self.dense_at[k]]
        cdef double* K = &work.samples[0]
        cdef Py_ssize_t a, b
        cdef scalar unit
        for i in range(spots):
            a, b = <Py_ssize_t>row[i] * n, <Py_ssize_t>column[i] * n
            set_entry(1, a > b, &unit)
            for j in range(i + 1):
                K[i * spots + j] = meet_entries(unit, X + a, X + b, Y + a, Y + b, row[j], column[j])
                K[j * spots + i] = K[i * spots + j]
        multiply(False, False, count, spots, spots, A, K, K + spots * spots)
        multiply(False, True, count, count, spots, K + spots * spots, A, &work.sums[0])

    cdef int thin_factors(self, int p, int n, const scalar* X, const scalar* Y, Scratch work) noexcept nogil:
        """Write left and right with X A Y = left' right. Returns their number of rows."""
        cdef int i, j, e, s = self.ranks[p]
        cdef Py_ssize_t stride = n
        cdef scalar* left = <scalar*>&work.left[0]
        cdef scalar* right = <scalar*>&work.right[0]
        cdef scalar* thin = <scalar*>&work.thin[0]
        cdef scalar* square = <scalar*>&work.square[0]
        cdef scalar value
        if s:
            square = <scalar*>&self.vectors[self.vector_at[p]]
            multiply(False, False, s, n, n, square, X, left)
            multiply(False, False, s, n, n, square, Y, right)
            for i in range(s):
                for j in range(n * self.width):
                    work.right[i * n * self.width + j] *= self.weights[self.term[p] + i]
            return s
        s = find_rows(self, p, work)
        for i in range(s):
            memcpy(left + i * stride, X + work.rows[i] * stride, n * sizeof(scalar))
        if 2 * STREAM_COST * (self.first[p + 1] - self.first[p]) > FLOP_COST * 2 * s * s and s > 4:
            spread(self, p, s, square, work)
            for i in range(s):
                memcpy(thin + i * stride, Y + work.rows[i] * stride, n * sizeof(scalar))
            multiply(False, False, s, n, s, square, thin, right)
            return s
        memset(right, 0, s * stride * sizeof(scalar))
        for e in range(self.first[p], self.first[p + 1]):
            i, j = self.row[e], self.column[e]
            set_entry(self.value[e], self.row[e] > self.column[e], &value)
            add_multiple(n, value, Y + j * stride, right + work.slot[i] * stride)
            add_multiple(n, conj(value), Y + i * stride, right + work.slot[j] * stride)
        return s

    cdef void sample(
        self, int k, int p, int s, int spots, const scalar* left, double* out, Py_ssize_t step, Scratch work
    ) noexcept nogil:
        """Write U + U' at the first spots of block k, where U = left' right."""
        cdef Py_ssize_t i, j, n = self.order[k], base = self.first[self.lead[k]]
        cdef const int* a = &self.spot_row[base]
        cdef const int* b = &self.spot_column[base]
        cdef scalar* right = <scalar*>&work.right[0]
        cdef scalar* U = <scalar*>&work.square[0]
        cdef scalar* first
        cdef scalar* second
        cdef scalar total
        if self.way[p] == WHOLE:
            multiply(True, False, n, n, s, left, right, U)
            for i in range(spots):
                out[i * step] = part(conj(U[a[i] * n + b[i]]) + U[b[i] * n + a[i]], a[i] > b[i])
            return
        U = <scalar*>&work.thin[0]
        for j in range(s):
            for i in range(n):
                U[2 * (i * s + j)] = left[j * n + i]
                U[2 * (i * s + j) + 1] = right[j * n + i]
        for i in range(spots):
            first, second, total = U + 2 * s * a[i], U + 2 * s * b[i], 0
            for j in range(s):
                total += first[2 * j] * conj(second[2 * j + 1]) + first[2 * j + 1] * conj(second[2 * j])
            out[i * step] = part(total, a[i] > b[i])

    cdef void meet_factored(
        self, int k, int p, int s, const scalar* left, Target target, Scratch work
    ) noexcept nogil:
        """tr(A_q left' right) for the low-rank pieces q from p on."""
        cdef int q, i, j, r, n = self.order[k]
        cdef const scalar* right = <scalar*>&work.right[0]
        cdef const scalar* v
        cdef scalar a, b
        cdef double total
        for q in range(p, self.lead[k] + self.factored[k]):
            total = 0
            for r in range(self.ranks[q]):
                v = <scalar*>&self.vectors[self.vector_at[q]] + r * n
                for i in range(s):
                    a = b = 0
                    for j in range(n):
                        a += v[j] * conj(left[i * n + j])
                        b += conj(v[j]) * right[i * n + j]
                    total += self.weights[self.term[q] + r] * part(a * b, False)
            target.add(k, p, q, q + 1, &total, 0)

    cdef void meet_batch(
        self, int k, const int* batch, int count, const scalar* X, const scalar* Y, Target target,
        Scratch work,
    ) noexcept nogil:
        """Form the products of several pieces, and take all their inner products in one pass."""
        cdef int j, p, q, s, low = self.lead[k] + self.factored[k], stop = self.lead[k + 1]
        cdef int begin = max(batch[0], low)
        cdef bint dense = self.dense_at[k] >= 0
        cdef Py_ssize_t lanes = count if dense else WIDTH, spots = 0
        cdef scalar* left = <scalar*>&work.left[0]
        cdef double* samples = &work.samples[0]
        if begin < stop:
            spots = self.spots_from[low if dense else begin]
        for j in range(count):
            p = batch[j]
            s = self.thin_factors(p, self.order[k], X, Y, work)
            self.meet_factored(k, p, s, left, target, work)
            if spots:
                self.sample(k, p, s, spots, left, samples + j * (spots if dense else 1), 1 if dense else WIDTH, work)
        if begin == stop:
            return
        if dense:
            multiply(False, True, stop - begin, count, spots,
                     &self.dense[self.dense_at[k] + (begin - low) * spots], samples, &work.sums[0])
        else:
            memset(&work.sums[0], 0, (stop - begin) * lanes * sizeof(double))
            add_panel_rows(begin, stop, 1, &self.first[0], &self.spot[0], &self.value[0], samples, &work.sums[0])
        for j in range(count):
            q = max(batch[j], begin)
            target.add(k, batch[j], q, stop, &work.sums[(q - begin) * lanes + j], lanes)

    cdef void meet_pairwise(
        self, int k, int p, int stop, const scalar* X, const scalar* Y, double* sums
    ) noexcept nogil:
        """sums[q - p] = tr(A_p X A_q Y), for the pieces q from p to stop."""
        cdef Py_ssize_t n = self.order[k]
        cdef const int* first = &self.first[0]
        cdef const int* row = &self.row[0]
        cdef const int* column = &self.column[0]
        cdef const double* value = &self.value[0]
        cdef const scalar* Xa
        cdef const scalar* Xb
        cdef const scalar* Ya
        cdef const scalar* Yb
        cdef int e, f, q, c, d, singles = min(max(p, self.singles[k]), stop)
        cdef double* tail = sums + singles - p - first[singles]
        cdef double total
        cdef scalar weight
        memset(sums, 0, (stop - p) * sizeof(double))
        for e in range(first[p], first[p + 1]):
            Xa, Xb, Ya, Yb = X + row[e] * n, X + column[e] * n, Y + row[e] * n, Y + column[e] * n
            set_entry(self.value[e], self.row[e] > self.column[e], &weight)
            if row[e] == column[e]:
                total = 2 * value[e]
                for f in range(first[singles], first[stop]):
                    c, d = row[f], column[f]
                    tail[f] += total * value[f] * part(Xa[c] * conj(Ya[d]) + conj(Xa[d]) * Ya[c], c > d)
            else:
                for f in range(first[singles], first[stop]):
                    tail[f] += value[f] * meet_entries(weight, Xa, Xb, Ya, Yb, row[f], column[f])
            for q in range(p, singles):
                total = 0
                for f in range(first[q], first[q + 1]):
                    total += value[f] * meet_entries(weight, Xa, Xb, Ya, Yb, row[f], column[f])
                sums[q - p] += total

    cdef void assemble(
        self, int k, const scalar* X, const scalar* Y, Target target, int share, int parts, Scratch work
    ) noexcept nogil:
        cdef int batch[DENSE_BATCH]
        cdef int p, count = 0, stop = self.lead[k + 1]
        cdef int lanes = DENSE_BATCH if self.dense_at[k] >= 0 else WIDTH
        cdef int low = self.lead[k]
        cdef bint at_once = low < stop and self.way[low] == KRONECKER
        if at_once:
            self.meet_all(k, X, Y, work)
        for p in range(low, stop):
            if (target.index[p] // SHARE) % parts != share:
                continue
            if at_once:
                target.add(k, p, p, stop, &work.sums[(p - low) * (stop - low + 1)], 1)
                continue
            if self.way[p] == PAIRWISE:
                self.meet_pairwise(k, p, stop, X, Y, &work.sums[0])
                target.add(k, p, p, stop, &work.sums[0], 1)
                continue
            batch[count] = p
            count += 1
            if count == lanes:
                self.meet_batch(k, batch, count, X, Y, target, work)
                count = 0
        if count:
            self.meet_batch(k, batch, count, X, Y, target, work)

    cdef Scratch borrow(self):
        if self.spare:
            return self.spare.pop()
        return Scratch(self.largest, self.width, self.most_samples, self.most_sums)

    def add_schur(self, const double[::1] X, const double[::1] Y, Target target, int share, int parts):
        """Add one of `parts` shares of the Schur matrix. Shares of one block never collide."""
        cdef Scratch work = self.borrow()
        cdef Py_ssize_t k, at = 0
        with nogil:
            for k in range(self.order.shape[0]):
                if self.width == 1:
                    self.assemble(k, <double*>&X[at], <double*>&Y[at], target, share, parts, work)
                else:
                    self.assemble(k, <Complex*>&X[at], <Complex*>&Y[at], target, share, parts, work)
                at += <Py_ssize_t>self.order[k] * self.order[k] * self.width
        self.spare.append(work)

    def diagonal(self, const double[::1] X, const double[::1] Y):
        """tr(A_p X A_p Y) for each piece, at a cost of the square of its entries."""
        result = np.empty(self.first.shape[0] - 1)
        cdef double[::1] out = result
        cdef Py_ssize_t k, p, at = 0
        for k in range(self.order.shape[0]):
            for p in range(self.lead[k], self.lead[k + 1]):
                if self.width == 1:
                    self.meet_pairwise(k, p, p + 1, <double*>&X[at], <double*>&Y[at], &out[p])
                else:
                    self.meet_pairwise(k, p, p + 1, <Complex*>&X[at], <Complex*>&Y[at], &out[p])
            at += <Py_ssize_t>self.order[k] * self.order[k] * self.width
        return result

    cdef void write_congruence(self, int p, int n, const scalar* R, double* packed, Scratch work) noexcept nogil:
        cdef Py_ssize_t i, j, s = self.thin_factors(p, n, R, R, work)
        cdef scalar* U = <scalar*>&work.square[0]
        cdef double root = sqrt(2.0)
        multiply(True, False, n, n, s, <scalar*>&work.left[0], <scalar*>&work.right[0], U)
        for i in range(n):
            for j in range(i):
                (<scalar*>packed)[j] = conj(U[i * n + j]) * root
            packed[i * self.width] = part(U[i * n + i], False)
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
