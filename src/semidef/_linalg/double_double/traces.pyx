"""The traces tr(A_p X A_q Y) of sparse symmetric matrices, summed in double-double.

For eight matrices A_p at a time, one in each lane of a vector, X A_p Y is sampled wherever some
A_q has an entry. A sparse sum over those samples then gives the eight traces with each A_q.
"""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memset

from semidef._linalg.double_double.numbers cimport (
    LANES, dd, dd_add, dd_axpy, dd_lanes, dd_sample, dd_weigh, pair,
)

cdef enum:
    TERMS = 16  # the outer products that one pass over the samples takes


cdef class Traces:
    """Matrix p has the `values` at (`row`, `column`) from `starts[p]` on, in both triangles and
    sorted by rows. It lies in a `block` of a matrix with these `orders`, and the blocks ascend.
    Its traces belong to the row and the column `index[p]` of the result.
    """

    cdef const int64_t[::1] orders, lead, first, stop, row, column, index
    cdef const int64_t[::1] lower_first, lower_stop, spot, spot_lead, spot_row, spot_column
    cdef const pair[::1] values, weights
    cdef double[:, ::1] left, right, samples
    cdef pair[::1] line
    cdef readonly double terms, sums  # the multiplications of the two steps, for X = Y

    def __init__(self, orders, block, index, starts, row, column, values):
        orders, block, row, column = (np.asarray(v, np.int64) for v in (orders, block, row, column))
        starts, count, n = np.asarray(starts, np.int64), len(block), max(orders)
        begins = np.diff(row, prepend=-1) != 0
        begins[starts[:count]] = True
        rows = np.diff(np.append(0, begins.cumsum())[starts])
        order = np.lexsort((rows, block))  # so that the lanes have about equal work
        self.orders, self.row, self.column, self.values = orders, row, column, values
        self.lead = lead = block.searchsorted(np.arange(len(orders) + 1))
        self.index = np.asarray(index, np.int64)[order]
        self.first, self.stop = starts[order], starts[order + 1]

        lower = row >= column
        bounds = np.append(0, lower.cumsum())[starts]
        self.lower_first, self.lower_stop = bounds[order], bounds[order + 1]
        self.weights = (values * (2 - (row == column)))[lower]
        keys = (np.repeat(block, np.diff(starts)) * n + row) * n + column
        spots, self.spot = np.unique(keys[lower], return_inverse=True)
        self.spot_lead = spot_lead = spots.searchsorted(np.arange(len(orders) + 1) * n * n)
        self.spot_row, self.spot_column = spots // n % n, spots % n

        self.terms = np.diff(spot_lead)[block] @ rows + 4 * orders[block] @ np.diff(starts)
        self.sums = np.diff(bounds[lead]) @ np.diff(lead) / 2
        self.left, self.right = np.empty((2, n * TERMS, 2 * LANES))
        self.samples, self.line = np.empty((len(spots), 2 * LANES)), np.empty(n, complex)

    def add(self, const pair[::1] X, const pair[::1] Y, double share, double[:, :, ::1] M):
        """Add a share of the traces, a power of two, to the upper triangle of M.

        Its entries are one double or two. X and Y are symmetric, with their blocks end to end.
        """
        cdef Py_ssize_t k, batch, at = 0
        for k in range(self.orders.shape[0]):
            for batch in range(self.lead[k], self.lead[k + 1], LANES):
                memset(&self.samples[self.spot_lead[k], 0], 0,
                       (self.spot_lead[k + 1] - self.spot_lead[k]) * sizeof(dd_lanes))
                self.sample(k, batch, <dd*>&X[at], <dd*>&Y[at])
                if &X[0] != &Y[0]:
                    self.sample(k, batch, <dd*>&Y[at], <dd*>&X[at])
                self.collect(k, batch, share if &X[0] == &Y[0] else share / 2, M)
            at += self.orders[k] * self.orders[k]

    cdef void sample(self, Py_ssize_t k, Py_ssize_t batch, const dd* X, const dd* Y) noexcept:
        """Add X A_p Y to the samples: a sum of a column of X times a row of A_p Y."""
        cdef Py_ssize_t lane, terms, n = self.orders[k], low = self.spot_lead[k]
        cdef Py_ssize_t count = min(LANES, self.lead[k + 1] - batch)
        cdef int64_t entry[LANES]
        for lane in range(LANES):
            entry[lane] = self.first[batch + lane] if lane < count else -1
        while True:
            terms = 0
            while terms < TERMS and self.write_term(batch, entry, n, X, Y, terms):
                terms += 1
            if not terms:
                return
            dd_sample(
                self.spot_lead[k + 1] - low, terms, n, &self.spot_row[low],
                &self.spot_column[low], <dd_lanes*>&self.left[0, 0], <dd_lanes*>&self.right[0, 0],
                <dd_lanes*>&self.samples[low, 0],
            )

    cdef bint write_term(
        self, Py_ssize_t batch, int64_t* entry, Py_ssize_t n, const dd* X, const dd* Y, Py_ssize_t term
    ) noexcept:
        """Write the term of each lane's next row, which begins at `entry`. False if none is left."""
        cdef dd_lanes* left = <dd_lanes*>&self.left[term * n, 0]
        cdef dd_lanes* right = <dd_lanes*>&self.right[term * n, 0]
        cdef dd* line = <dd*>&self.line[0]
        cdef Py_ssize_t lane, i, e, row, most = -1
        for lane in range(LANES):
            most = max(most, entry[lane])
        for lane in range(LANES if most >= 0 else 0):
            memset(line, 0, n * sizeof(dd))
            e = entry[lane]
            row = self.row[e] if e >= 0 else 0
            while e >= 0 and self.row[e] == row:
                dd_axpy(n, (<dd*>&self.values[e])[0], Y + n * self.column[e], line)
                e = e + 1 if e + 1 < self.stop[batch + lane] else -1
            entry[lane] = e
            for i in range(n):
                left[i].hi[lane], left[i].lo[lane] = X[n * row + i].hi, X[n * row + i].lo
                right[i].hi[lane], right[i].lo[lane] = line[i].hi, line[i].lo
        return most >= 0

    cdef void collect(self, Py_ssize_t k, Py_ssize_t batch, double share, double[:, :, ::1] M) noexcept:
        cdef Py_ssize_t q, lane, e, i, j
        cdef dd_lanes sums
        cdef dd* out
        for q in range(batch, self.lead[k + 1]):
            e = self.lower_first[q]
            dd_weigh(self.lower_stop[q] - e, <dd*>&self.weights[e], &self.spot[e],
                     <dd_lanes*>&self.samples[0, 0], &sums)
            for lane in range(min(LANES, q - batch + 1)):
                i, j = self.index[batch + lane], self.index[q]
                out = <dd*>&M[min(i, j), max(i, j), 0]
                if M.shape[2] == 1:
                    out.hi += share * sums.hi[lane]
                else:
                    out[0] = dd_add(out[0], dd(share * sums.hi[lane], share * sums.lo[lane]))
