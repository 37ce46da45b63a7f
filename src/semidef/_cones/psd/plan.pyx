# distutils: define_macros=CYTHON_CCOMPLEX=0
"""The cheapest way to each product tr(A_i X A_j Y), chosen once from the constraints alone.

A piece is the part of one constraint in one block, and it meets the pieces after it there.
X A Y = left' right has factors with a row for each nonzero row of A, and the ways are:

thin       left' right only where later pieces have entries, for a panel of pieces at a time;
whole      all of left' right, by one matrix product;
pairwise   entry by entry, with no product at all.

Where the later pieces overlap, the first two go by spots: each position is evaluated only once.
A tiny block may instead take all its pieces at once, through the Kronecker product of X and Y.
"""

import numpy as np

cimport numpy as cnp
from libc.string cimport memset

from semidef._linalg.buffers cimport doubles, ints, new_doubles, new_ints, zero_doubles, zero_ints
from semidef._linalg.panel cimport SMALL, WIDTH

cnp.import_array()

cdef enum:
    TALLEST_THIN = 48  # the rows of a piece up to which a panel's factors are worth their memory
    LINE = 8  # the doubles of a cache line

# Nanoseconds of the basic operations on one core. Only their ratios matter.
FLOP_COST, STREAM_COST, PAIR_COST = 0.025, 0.2, 2.0
cdef double SMALL_FLOP_COST = 0.012, GATHER_COST = 0.6, PANEL_COST = 0.1, CALL_COST = 100


cdef class Scratch:
    """The work space of one thread, for a plan whose pieces have been counted."""

    def __init__(self, Plan plan):
        cdef Py_ssize_t k, n = plan.largest, square = n * n * plan.width
        cdef Py_ssize_t[6] sizes = [
            max(3 * square, plan.most_factors), plan.most_factors, 2 * square, plan.most_table,
            plan.most_samples, plan.most_sums,
        ]
        cdef double** parts[6]
        parts[:] = [&self.left, &self.right, &self.square, &self.table, &self.samples, &self.sums]
        self.arrays = new_doubles(sum([sizes[k] + LINE for k in range(6)])), zero_ints(2 * n)
        cdef double* at = doubles(self.arrays[0])
        for k in range(6):
            parts[k][0] = at + -(<size_t>at // sizeof(double)) % LINE
            at += sizes[k] + LINE
        memset(self.samples, 0, plan.most_samples * sizeof(double))
        self.slot = ints(self.arrays[1])
        self.rows = self.slot + n


cdef class Plan:
    """The constraints on some blocks, as pieces sorted by block. `costs` has each block's seconds.

    Piece p holds the entries first[p] to first[p + 1] of (row, column, value), with row <= column
    and diagonal values halved, so that the matrix is the sum of value (E_rc + E_cr). In complex
    blocks, whose `width` is 2, an entry with row > column stands for i value (E_cr - E_rc).
    """

    def __init__(self, orders, lead, first, row, column, value, int width):
        """Block k has the pieces lead[k] to lead[k + 1]."""
        self.order, self.lead, self.first = orders, lead, first
        self.row, self.column, self.value = row, column, value
        self.largest, self.width = orders.max(), width
        self.way, self.rows = way, rows = zero_ints(len(first) - 1), new_ints(len(first) - 1)
        self.number_spots()
        self.dense_at = np.full(len(orders), -1, np.longlong)
        self.costs, taller = new_doubles(len(orders)), new_ints(self.largest + 2)
        cdef double* costs = doubles(self.costs)
        for k in range(self.order.shape[0]):
            costs[k] = 1e-9 * self.choose_kronecker(k, self.choose_ways(k, ints(taller)))
        self.store_dense()
        # Pieces share a panel with others of their height, since all are padded to the tallest.
        height = np.where(way % BY_SPOTS == THIN, (rows + 1) // 2, 0)
        blocks = np.arange(len(orders)).repeat(lead[1:] - lead[:len(orders)])
        self.sequence = np.lexsort((height, way, blocks)).astype(np.intc)

    cdef void number_spots(self):
        """Number the positions that have entries, so that those of the later pieces come first."""
        cdef int k, p, e, count
        cdef Py_ssize_t at, base, entries = self.row.shape[0] + 1
        cdef Scratch work = Scratch(self)
        self.piece, self.spot = new_ints(entries), new_ints(entries)
        self.spot_row, self.spot_column = new_ints(entries), new_ints(entries)
        self.spots_from = zero_ints(self.first.shape[0])
        cdef int[::1] number = zero_ints(<Py_ssize_t>self.largest * self.largest)
        for k in range(self.order.shape[0]):
            count, base = 0, self.first[self.lead[k]]
            for p in range(self.lead[k + 1] - 1, self.lead[k] - 1, -1):
                for e in range(self.first[p], self.first[p + 1]):
                    at = <Py_ssize_t>self.row[e] * self.order[k] + self.column[e]
                    if number[at] == 0:
                        self.spot_row[base + count] = self.row[e]
                        self.spot_column[base + count] = self.column[e]
                        count += 1
                        number[at] = count
                    self.piece[e], self.spot[e] = p, number[at] - 1
                self.spots_from[p], self.rows[p] = count, find_rows(self, p, work)
            for e in range(base, base + count):
                number[<Py_ssize_t>self.spot_row[e] * self.order[k] + self.spot_column[e]] = 0

    cdef double choose_ways(self, int k, int* taller):
        """Give each piece of a block its cheapest way, and return their nanoseconds."""
        cdef int p, way, low = self.lead[k], stop = self.lead[k + 1], count = stop - low
        cdef Py_ssize_t n = self.order[k], s, spots = self.spots_from[low], lanes = WIDTH
        cdef double own, later, factors, product, sample, spread, total = 0, w = self.width
        cdef double costs[BY_SPOTS + WHOLE + 1]
        if count > WIDTH and self.first[stop] - self.first[low] > 0.2 * count * spots:
            lanes = DENSE_BATCH
        memset(taller, 0, (n + 2) * sizeof(int))  # the pieces of at least so many rows
        for p in range(low, stop):
            taller[self.rows[p]] += 1
        for s in range(n, 0, -1):
            taller[s - 1] += taller[s]
        for p in range(low, stop):
            s, own, later = self.rows[p], self.first[p + 1] - self.first[p], self.first[stop] - self.first[p]
            spots = self.spots_from[p]
            factors = w * n * (STREAM_COST * 2 * s + w * min(STREAM_COST * own, 2 * FLOP_COST * s * s))
            product = factors + 2 * (SMALL_FLOP_COST if w == 1 and 2 * s * n <= SMALL else FLOP_COST) * w * w * (s + 2) * n * (n + 16)
            spread = WIDTH / <double>min(<int>WIDTH, taller[(s + 1) // 2])
            factors += spread * GATHER_COST * w * w * s * n
            sample = spread * PANEL_COST * (2 * w * s + 1)
            costs[PAIRWISE] = costs[KRONECKER] = PAIR_COST * w * w * own * later
            costs[THIN] = factors + sample * later
            costs[WHOLE] = product + GATHER_COST * (later + stop - p) + CALL_COST
            costs[BY_SPOTS + THIN] = factors + (sample + STREAM_COST) * spots + spread * STREAM_COST * later
            later = STREAM_COST * later if lanes == WIDTH else 2 * FLOP_COST * (stop - p) * self.spots_from[low]
            costs[BY_SPOTS + WHOLE] = product + (2 if lanes == WIDTH else 1) * GATHER_COST * spots + later
            self.way[p] = WHOLE
            for way in (PAIRWISE, BY_SPOTS + WHOLE, THIN, BY_SPOTS + THIN):
                if costs[way] < costs[self.way[p]] and (way % BY_SPOTS != THIN or s <= TALLEST_THIN):
                    self.way[p] = way
            total += costs[self.way[p]] + GATHER_COST * (stop - p) + CALL_COST / 2
            if self.way[p] % BY_SPOTS == THIN:
                self.most_factors = max(self.most_factors, WIDTH * s * n * self.width)
                self.most_table = 2 * self.width * self.most_factors
            if self.way[p] >= BY_SPOTS:
                self.most_samples = max(self.most_samples, lanes * self.spots_from[low])
            if self.way[p] == BY_SPOTS + WHOLE and lanes == DENSE_BATCH:
                self.dense_at[k] = 0
        self.most_sums = max(self.most_sums, lanes * count)
        return total

    cdef double choose_kronecker(self, int k, double rival):
        """Take that way if the block is tiny and it costs less than the `rival`. Returns the lesser."""
        cdef int count = self.lead[k + 1] - self.lead[k], spots = self.spots_from[self.lead[k]]
        cdef double cost = 0.5 * self.width * self.width * PAIR_COST * spots * spots + CALL_COST
        cost += count * (2 * SMALL_FLOP_COST * spots * (count + spots) + GATHER_COST * count)
        if count > DENSE_BATCH or spots > DENSE_BATCH or cost >= rival:
            return rival
        self.way[self.lead[k] : self.lead[k + 1]] = KRONECKER
        self.dense_at[k] = 0
        self.most_samples = max(self.most_samples, spots * (spots + count))
        self.most_sums = max(self.most_sums, count * count)
        return cost

    cdef void store_dense(self):
        """Give the blocks that asked for it a matrix, with a row of spots for each piece, or for Kronecker a column."""
        cdef Py_ssize_t k, e, low, down, across, size = 0
        for k in range(self.order.shape[0]):
            if self.dense_at[k] >= 0:
                self.dense_at[k] = size
                size += <Py_ssize_t>(self.lead[k + 1] - self.lead[k]) * self.spots_from[self.lead[k]]
        self.dense = zero_doubles(size + 1)
        for k in range(self.order.shape[0]):
            if self.dense_at[k] >= 0:
                low = self.lead[k]
                down = 1 if self.way[low] == KRONECKER else self.spots_from[low]
                across = self.lead[k + 1] - low if self.way[low] == KRONECKER else 1
                for e in range(self.first[low], self.first[self.lead[k + 1]]):
                    self.dense[self.dense_at[k] + (self.piece[e] - low) * down + self.spot[e] * across] = self.value[e]
