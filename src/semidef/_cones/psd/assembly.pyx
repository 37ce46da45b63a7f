# distutils: define_macros=CYTHON_CCOMPLEX=0
# That gives inline complex products, without the checks for infinities that C requires.
"""The Schur matrix M_ij = tr(A_i X A_j Y) of semidefinite blocks, by class of constraint.

A piece is the part of one constraint in one block. The pieces of a block are taken from the
heaviest to the lightest, and each meets those after it in the way that costs least:

pairwise   entry by entry, with no product at all (sparse and diagonal pieces);
sampled    X A Y = left' right has thin factors, evaluated only where later pieces have entries;
whole      the same product by one matrix multiplication.

The thin factors have a row for each nonzero row of A, or for each term of a low-rank A.
A tiny block may instead take all its pieces at once, through the Kronecker product of X and Y.

The methods that take a `scalar` are compiled for real and for complex blocks. For the latter,
every transpose is the conjugate one and a trace is its real part. Arrays are of doubles throughout.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport daxpy, dgemm, zaxpy, zgemm

from semidef._linalg.panel cimport WIDTH, add_panel_rows

ctypedef double complex Complex
ctypedef fused scalar:
    double
    Complex

cdef enum:
    PAIRWISE, SAMPLED, WHOLE, KRONECKER

cdef enum:
    MOST_RANK = 4  # each trial of a rank costs a pass over the piece
    LEAST_FACTORED = 16  # the rows that a piece needs before its factors pay
    SHARE = 4  # consecutive rows of the Schur matrix that go to one thread
    DENSE_BATCH = 64  # pieces that meet a dense block in one matrix product

# Nanoseconds of the basic operations on one core. Only their ratios matter.
cdef double PAIR_COST = 2.0, FLOP_COST = 0.03, STREAM_COST = 0.25, GATHER_COST = 1.5, CALL_COST = 150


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


cdef inline void set_entry(double value, bint imaginary, scalar* out) noexcept nogil:
    """The number that an entry puts at (row, column)."""
    if scalar is double:
        out[0] = value
    else:
        (<double*>out)[imaginary], (<double*>out)[not imaginary] = -value if imaginary else value, 0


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


cdef int peel_rank(int s, scalar* A, scalar* vectors, double* weights) noexcept nogil:
    """Write A = sum weight v'v by Wedderburn's rank reduction. Returns the rank, or 0 if high."""
    cdef int rank, i, j, a = 0, b = 0, d
    cdef double top, scale = 0, pivot
    cdef scalar phase
    cdef scalar* v
    for rank in range(MOST_RANK + 1):
        top, d = 0, 0
        for i in range(s):
            if magnitude(A[i * s + i]) > magnitude(A[d * s + d]):
                d = i
            for j in range(i, s):
                if magnitude(A[i * s + j]) > top:
                    top, a, b = magnitude(A[i * s + j]), i, j
        scale = max(scale, top)
        if top <= 8e-15 * scale:
            return rank
        if rank == MOST_RANK:
            break
        v = vectors + rank * s
        if magnitude(A[d * s + d]) >= 0.5 * top:  # the pivot vector is e_d
            pivot = part(A[d * s + d], False)
            memcpy(v, A + d * s, s * sizeof(scalar))
        else:  # e_a + phase e_b, whose pivot is then at least `top`
            phase = A[a * s + b] * (1 / top)
            pivot = part(A[a * s + a] + A[b * s + b], False) + 2 * top
            for j in range(s):
                v[j] = A[a * s + j] + phase * A[b * s + j]
        weights[rank] = 1 / pivot
        for i in range(s):
            add_multiple(s, <scalar>(conj(v[i]) * -weights[rank]), v, A + i * s)
    return 0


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


cdef class Scratch:
    """The work space of one thread."""

    cdef double[::1] left, right, square, thin, samples, sums
    cdef int[::1] slot, rows

    def __init__(self, Py_ssize_t n, int width, Py_ssize_t samples, Py_ssize_t sums):
        size = max(n, MOST_RANK) * n * width
        self.left, self.right, self.square = np.empty(size), np.empty(size), np.empty(size)
        self.thin = np.empty(2 * size)
        self.samples, self.sums = np.zeros(samples + 1), np.empty(sums + 1)
        self.slot, self.rows = np.full(n, -1, dtype=np.intc), np.empty(n, dtype=np.intc)


@cython.final
cdef class Pieces:
    """The constraints on some blocks, as pieces sorted by block and then by falling weight.

    Piece p holds the entries first[p] to first[p + 1] of (row, column, value), with row <= column
    and diagonal values halved, so that the matrix is the sum of value (E_rc + E_cr). In complex
    blocks, whose `width` is 2, an entry with row > column stands for i value (E_cr - E_rc).
    """

    cdef const int[::1] order, lead, first, row, column
    cdef const double[::1] value
    cdef int[::1] ranks, term, spot, spot_row, spot_column, spots_from, way, factored, singles
    cdef long long[::1] vector_at, dense_at
    cdef double[::1] vectors, weights, dense
    cdef Py_ssize_t most_samples, most_sums
    cdef int largest, width
    cdef readonly double cost
    cdef list spare

    def __init__(self, orders, lead, first, row, column, value, int width):
        """Block k has the pieces lead[k] to lead[k + 1]."""
        self.order, self.lead, self.first = orders, lead, first
        self.row, self.column, self.value = row, column, value
        self.largest, self.width = orders.max(), width
        self.spare = []
        cdef Scratch work = Scratch(self.largest, width, 0, 0)
        self.find_factors(work)
        self.number_spots()
        self.choose_ways(work)

    cdef int find_rows(self, int p, Scratch work) noexcept nogil:
        """List the nonzero rows of a piece in work.rows, and number them in work.slot."""
        cdef int e, side, i, count = 0
        for e in range(self.first[p], self.first[p + 1]):
            for side in range(2):
                i = self.column[e] if side else self.row[e]
                if not (0 <= work.slot[i] < count and work.rows[work.slot[i]] == i):
                    work.slot[i], work.rows[count] = count, i
                    count += 1
        return count

    cdef void spread(self, int p, int s, scalar* square, Scratch work) noexcept nogil:
        """Write the piece, on its s nonzero rows and columns."""
        cdef Py_ssize_t a, b, e
        cdef scalar value
        memset(square, 0, <Py_ssize_t>s * s * sizeof(scalar))
        for e in range(self.first[p], self.first[p + 1]):
            a, b = work.slot[self.row[e]], work.slot[self.column[e]]
            set_entry(self.value[e], self.row[e] > self.column[e], &value)
            square[a * s + b] += value
            square[b * s + a] += conj(value)

    cdef int peel(self, int p, int s, scalar* square, double* weights, Scratch work) noexcept nogil:
        """The rank of a piece if it is low. Its vectors go to work.left."""
        self.spread(p, s, square, work)
        return peel_rank(s, square, <scalar*>&work.left[0], weights)

    cdef void find_factors(self, Scratch work):
        """Factor the leading pieces of each block, for as long as they are dense and of low rank."""
        cdef int k, p, s, n, r, i, rank, total = 0, width = self.width, count = self.first.shape[0] - 1
        cdef Py_ssize_t at = 0
        cdef double[::1] full
        cdef double weights[MOST_RANK]
        self.ranks = np.zeros(count, dtype=np.intc)
        self.term = np.zeros(count + 1, dtype=np.intc)
        self.factored = np.zeros(self.order.shape[0], dtype=np.intc)
        self.vector_at = np.zeros(count + 1, dtype=np.longlong)
        vectors, all_weights = [np.zeros(1)], []
        for k in range(self.order.shape[0]):
            n = self.order[k]
            for p in range(self.lead[k], self.lead[k + 1]):
                s = self.find_rows(p, work)
                if s < LEAST_FACTORED or 8.0 * (self.first[p + 1] - self.first[p]) < <double>s * s:
                    break
                if width == 1:
                    rank = self.peel(p, s, &work.square[0], &weights[0], work)
                else:
                    rank = self.peel(p, s, <Complex*>&work.square[0], &weights[0], work)
                if rank == 0:
                    break
                vectors.insert(len(vectors) - 1, np.zeros(rank * n * width))
                full = vectors[len(vectors) - 2]
                for r in range(rank):
                    all_weights.append(weights[r])
                    for i in range(s * width):
                        full[(r * n + work.rows[i // width]) * width + i % width] = work.left[r * s * width + i]
                self.ranks[p], self.term[p], self.vector_at[p] = rank, total, at
                total += rank
                at += rank * n * width
                self.factored[k] += 1
        self.vectors, self.weights = np.concatenate(vectors), np.array([*all_weights, 0.0])

    cdef void number_spots(self):
        """Number the positions that have entries, so that those of the later pieces come first."""
        cdef int k, p, e, count
        cdef Py_ssize_t at, base, entries = self.row.shape[0] + 1
        self.spot = np.zeros(entries, dtype=np.intc)
        self.spot_row, self.spot_column = np.empty((2, entries), dtype=np.intc)
        self.spots_from = np.zeros(self.first.shape[0], dtype=np.intc)
        cdef int[::1] number = np.zeros(<Py_ssize_t>self.largest * self.largest, dtype=np.intc)
        for k in range(self.order.shape[0]):
            count, base = 0, self.first[self.lead[k]]
            for p in range(self.lead[k + 1] - 1, self.lead[k] - 1, -1):
                if self.ranks[p] == 0:
                    for e in range(self.first[p], self.first[p + 1]):
                        at = <Py_ssize_t>self.row[e] * self.order[k] + self.column[e]
                        if number[at] == 0:
                            self.spot_row[base + count] = self.row[e]
                            self.spot_column[base + count] = self.column[e]
                            count += 1
                            number[at] = count
                        self.spot[e] = number[at] - 1
                self.spots_from[p] = count
            for e in range(base, base + count):
                number[<Py_ssize_t>self.spot_row[e] * self.order[k] + self.spot_column[e]] = 0

    cdef void choose_ways(self, Scratch work):
        """Give each piece its cheapest way, and store the blocks that are dense as matrices."""
        cdef int k, p, e, low, stop
        cdef double n, s, own, later, spots, shared, pairwise, sampled, whole, before
        cdef double extra = 2 * self.width - 1  # complex takes twice the memory, and four products
        cdef Py_ssize_t size = 0, count, lanes
        self.way = np.zeros(self.first.shape[0], dtype=np.intc)
        self.singles = np.array(self.lead[1:])  # where the pieces of one entry begin
        self.dense_at = np.full(self.order.shape[0], -1, dtype=np.longlong)
        for k in range(self.order.shape[0]):
            n, low, stop = self.order[k], self.lead[k] + self.factored[k], self.lead[k + 1]
            count, lanes, before = stop - low, WIDTH, self.cost
            spots = self.spots_from[low] if count else 0
            if count > WIDTH and spots > WIDTH and self.first[stop] - self.first[low] > 0.3 * count * spots:
                self.dense_at[k], lanes = size, DENSE_BATCH
                size += count * self.spots_from[low]
            self.most_samples = max(self.most_samples, lanes * <Py_ssize_t>spots)
            self.most_sums = max(self.most_sums, lanes * (stop - self.lead[k]))
            for p in range(self.lead[k], stop):
                s = self.ranks[p] if p < low else self.find_rows(p, work)
                own, spots = self.first[p + 1] - self.first[p], self.spots_from[p]
                if own == 1:
                    self.singles[k] = min(self.singles[k], p)
                later = self.first[stop] - self.first[max(p, low)]
                shared = STREAM_COST * (n * (2 * s + min(2 * own, s * s / 4)) + later) + CALL_COST
                pairwise = PAIR_COST * (own + 1) * later
                sampled = shared + GATHER_COST * s * n + spots * (GATHER_COST + 4 * STREAM_COST * s)
                whole = shared + FLOP_COST * 2 * (s + 6) * n * n + 2 * GATHER_COST * spots + CALL_COST
                pairwise, sampled, whole = extra * pairwise, extra * sampled, extra * whole
                if p < low or pairwise > min(sampled, whole):
                    self.way[p] = SAMPLED if sampled < whole else WHOLE
                self.cost += 1e-9 * (pairwise if self.way[p] == PAIRWISE else min(sampled, whole))
            if self.choose_kronecker(k, before) and self.dense_at[k] < 0:
                self.dense_at[k] = size
                size += count * self.spots_from[low]
        self.dense = np.zeros(size + 1)
        for k in range(self.order.shape[0]):
            low = self.lead[k] + self.factored[k]
            if self.dense_at[k] >= 0:
                for p in range(low, self.lead[k + 1]):
                    size = self.dense_at[k] + <Py_ssize_t>(p - low) * self.spots_from[low]
                    for e in range(self.first[p], self.first[p + 1]):
                        self.dense[size + self.spot[e]] = self.value[e]

    cdef bint choose_kronecker(self, int k, double before):
        """Take that way if the block is tiny and it costs less. `before` is the cost without k."""
        cdef int count = self.lead[k + 1] - self.lead[k], spots = self.spots_from[self.lead[k]]
        if self.factored[k] or not 0 < count <= DENSE_BATCH or spots > DENSE_BATCH:
            return False
        cdef double cost = 0.5 * self.width * self.width * PAIR_COST * spots * spots + 2 * CALL_COST
        cost = before + 1e-9 * (cost + 2 * FLOP_COST * count * spots * (count + spots))
        if cost >= self.cost:
            return False
        self.way[self.lead[k]], self.cost = KRONECKER, cost
        self.most_samples = max(self.most_samples, spots * (spots + count))
        self.most_sums = max(self.most_sums, count * count)
        return True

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
        s = self.find_rows(p, work)
        for i in range(s):
            memcpy(left + i * stride, X + work.rows[i] * stride, n * sizeof(scalar))
        if 2 * STREAM_COST * (self.first[p + 1] - self.first[p]) > FLOP_COST * 2 * s * s and s > 4:
            self.spread(p, s, square, work)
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
