# distutils: define_macros=CYTHON_CCOMPLEX=0
"""The cheapest way to each product tr(A_i X A_j Y), chosen once from the constraints alone.

A piece is the part of one constraint in one block. The pieces of a block are taken from the
heaviest to the lightest, and each meets those after it in the way that costs least:

pairwise   entry by entry, with no product at all (sparse and diagonal pieces);
sampled    X A Y = left' right has thin factors, evaluated only where later pieces have entries;
whole      the same product by one matrix multiplication.

The thin factors have a row for each nonzero row of A, or for each term of a low-rank A.
A tiny block may instead take all its pieces at once, through the Kronecker product of X and Y.
"""

import numpy as np

from libc.string cimport memcpy

from semidef._cones.psd.scalars cimport Complex, add_multiple, conj, magnitude, part, scalar
from semidef._linalg.panel cimport WIDTH

cdef enum:
    MOST_RANK = 4  # each trial of a rank costs a pass over the piece
    LEAST_FACTORED = 16  # the rows that a piece needs before its factors pay

# Nanoseconds of the basic operations on one core. Only their ratios matter.
FLOP_COST, STREAM_COST = 0.03, 0.25
cdef double PAIR_COST = 2.0, GATHER_COST = 1.5, CALL_COST = 150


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


cdef int peel(Plan plan, int p, int s, scalar* square, double* weights, Scratch work) noexcept nogil:
    """The rank of a piece if it is low. Its vectors go to work.left."""
    spread(plan, p, s, square, work)
    return peel_rank(s, square, <scalar*>&work.left[0], weights)


cdef class Scratch:
    """The work space of one thread."""

    def __init__(self, Py_ssize_t n, int width, Py_ssize_t samples, Py_ssize_t sums):
        size = max(n, MOST_RANK) * n * width
        self.left, self.right, self.square = np.empty(size), np.empty(size), np.empty(size)
        self.thin = np.empty(2 * size)
        self.samples, self.sums = np.zeros(samples + 1), np.empty(sums + 1)
        self.slot, self.rows = np.full(n, -1, dtype=np.intc), np.empty(n, dtype=np.intc)


cdef class Plan:
    """The constraints on some blocks, as pieces sorted by block and then by falling weight.

    Piece p holds the entries first[p] to first[p + 1] of (row, column, value), with row <= column
    and diagonal values halved, so that the matrix is the sum of value (E_rc + E_cr). In complex
    blocks, whose `width` is 2, an entry with row > column stands for i value (E_cr - E_rc).
    """

    def __init__(self, orders, lead, first, row, column, value, int width):
        """Block k has the pieces lead[k] to lead[k + 1]."""
        self.order, self.lead, self.first = orders, lead, first
        self.row, self.column, self.value = row, column, value
        self.largest, self.width = orders.max(), width
        cdef Scratch work = Scratch(self.largest, width, 0, 0)
        self.find_factors(work)
        self.number_spots()
        self.choose_ways(work)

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
                s = find_rows(self, p, work)
                if s < LEAST_FACTORED or 8.0 * (self.first[p + 1] - self.first[p]) < <double>s * s:
                    break
                if width == 1:
                    rank = peel(self, p, s, &work.square[0], &weights[0], work)
                else:
                    rank = peel(self, p, s, <Complex*>&work.square[0], &weights[0], work)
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
                s = self.ranks[p] if p < low else find_rows(self, p, work)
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
