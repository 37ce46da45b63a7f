"""K = L D L' for a sparse symmetric K, in a fixed order of pivots, by supernodes.

Each supernode is a dense panel, stored by columns. It receives the updates of the earlier panels
that have rows among its columns, and is then factored (Ng and Peyton's left-looking method).
Large updates are BLAS products, and small ones are plain loops that cost no more than those of a
method by single columns.
"""

import numpy as np

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dgemm, dtrsm

cdef enum:
    NONE = -1
    LOOP_WIDTH = 4  # columns that are factored without BLAS
    LOOP_PRODUCTS = 128  # multiplications below which an update is not worth a BLAS call
    BATCH = 32  # right-hand sides that go through the factor together

cdef struct Panel:
    double* values
    const int* rows
    int first, width, height


cdef inline void product(
    char* forms, int m, int n, int k, double alpha, double* A, int lda, double* B, int ldb,
    double beta, double* C, int ldc,
) noexcept nogil:
    dgemm(forms, forms + 1, &m, &n, &k, &alpha, A, &lda, B, &ldb, &beta, C, &ldc)


cdef inline void subtract(int n, double weight, const double* x, double* y) noexcept nogil:
    cdef int i
    for i in range(n):
        y[i] -= weight * x[i]


@cython.final
cdef class SupernodalLDL:
    """The storage for the factors of all matrices with one pattern."""

    cdef readonly double[::1] pivots  # D, with 0 for a row that is dropped
    cdef readonly unsigned char[::1] replaced
    cdef double[::1] values, inverses, scaled, update
    cdef const int[::1] order, first, rows
    cdef const Py_ssize_t[::1] starts, offsets, slots
    cdef int[::1] owner, position, waiting, following, used
    cdef const double[:, ::1] rule
    cdef int n, count, tallest
    cdef bint factored

    def __init__(self, tree, const int[::1] first):
        cdef int s, j, widest = 0
        self.order, self.first = tree.order, first
        self.n, self.count = self.order.shape[0], first.shape[0] - 1
        _, self.starts, self.rows, self.offsets, self.slots = tree.structure(first)
        self.owner, self.position = np.empty((2, self.n), np.intc)
        self.waiting, self.following, self.used = np.empty((3, self.count), np.intc)
        for s in range(self.count):
            widest = max(widest, first[s + 1] - first[s])
            self.tallest = max(self.tallest, <int>(self.starts[s + 1] - self.starts[s]))
            for j in range(first[s], first[s + 1]):
                self.owner[j] = s
        self.values = np.empty(self.offsets[self.count])
        self.pivots, self.inverses = np.zeros((2, self.n))
        self.replaced = np.zeros(self.n, np.uint8)
        self.scaled = np.empty(widest * widest)
        self.update = np.empty(<Py_ssize_t>widest * self.tallest)

    cdef inline Panel panel(self, int s) noexcept nogil:
        cdef Panel panel
        panel.values, panel.rows = &self.values[self.offsets[s]], &self.rows[self.starts[s]]
        panel.first, panel.width = self.first[s], self.first[s + 1] - self.first[s]
        panel.height = <int>(self.starts[s + 1] - self.starts[s])
        return panel

    def factor(self, const double[::1] values, const double[:, ::1] rule):
        """Whether it succeeded. The rows of `rule` are `Pattern.factor`'s last three arguments."""
        cdef Py_ssize_t k
        if values.shape[0] != self.slots.shape[0]:
            raise ValueError("the values do not match the pattern")
        self.rule = rule
        with nogil:
            memset(&self.values[0], 0, self.values.shape[0] * sizeof(double))
            memset(&self.replaced[0], 0, self.n)
            for k in range(values.shape[0]):
                self.values[self.slots[k]] = values[k]
            self.factored = self.factor_panels()
        return self.factored

    cdef bint factor_panels(self) noexcept nogil:
        cdef int s, t, i, following
        cdef Panel source, target
        for t in range(self.count):
            self.waiting[t] = NONE
        for t in range(self.count):
            target, s = self.panel(t), self.waiting[t]
            if s != NONE:
                for i in range(target.height):
                    self.position[target.rows[i]] = i
            while s != NONE:
                source, following = self.panel(s), self.following[s]
                self.schedule(s, &source, self.apply(source, self.used[s], target))
                s = following
            if not self.factor_panel(target):
                return False
            self.schedule(t, &target, target.width)
        return True

    cdef inline void schedule(self, int s, Panel* source, int used) noexcept nogil:
        """Let a panel wait for the supernode that owns its first unused row."""
        cdef int row, t
        cdef double entry
        cdef Panel target
        if used == source.height:
            return
        row = source.rows[used]
        t = self.owner[row]
        if source.width == 1 and used + 1 == source.height:  # one diagonal entry need not wait
            entry, target = source.values[used], self.panel(t)
            target.values[(row - target.first) * (<Py_ssize_t>target.height + 1)] -= (
                entry * self.pivots[source.first] * entry
            )
        else:
            self.used[s], self.following[s], self.waiting[t] = used, self.waiting[t], s

    cdef inline int apply(self, Panel source, int top, Panel target) noexcept nogil:
        """Subtract the source's L D L', from row `top` on. Returns the first row left unused."""
        cdef const int* rows = source.rows + top
        cdef const int* position = &self.position[0]
        cdef const double* pivots = &self.pivots[source.first]
        cdef double* L = source.values + top
        cdef double* column
        cdef double weight
        cdef int i, j, k, m = source.height - top, n = 1
        while n < m and rows[n] < target.first + target.width:
            n += 1
        if source.width > 1 and <Py_ssize_t>m * n * source.width > LOOP_PRODUCTS:
            self.apply_product(source, top, n, target)
            return top + n
        for k in range(source.width):
            for j in range(n):
                column = target.values + <Py_ssize_t>(rows[j] - target.first) * target.height
                weight = L[j] * pivots[k]
                for i in range(j, m):
                    column[position[rows[i]]] -= weight * L[i]
            L += source.height
        return top + n

    cdef void apply_product(self, Panel source, int top, int n, Panel target) noexcept nogil:
        cdef const int* rows = source.rows + top
        cdef const int* position = &self.position[0]
        cdef double* L = source.values + top
        cdef double* update = &self.update[0]
        cdef double* column
        cdef int i, j, m = source.height - top, corner = rows[0] - target.first
        cdef double* LD = self.scale(L, source.height, n, source.width, source.first)
        if position[rows[m - 1]] - corner == m - 1:  # no gaps, so that nothing need be scattered
            column = target.values + corner * (<Py_ssize_t>target.height + 1)
            product("NT", m, n, source.width, -1, L, source.height, LD, n, 1, column, target.height)
            return
        product("NT", m, n, source.width, 1, L, source.height, LD, n, 0, update, m)
        for j in range(n):
            column = target.values + <Py_ssize_t>(rows[j] - target.first) * target.height
            for i in range(j, m):
                column[position[rows[i]]] -= update[i]
            update += m

    cdef inline double* scale(self, double* L, int stride, int m, int n, int first) noexcept nogil:
        """L D, for m rows of the n columns from `first` on."""
        cdef double* out = &self.scaled[0]
        cdef double pivot
        cdef int i, j
        for j in range(n):
            pivot = self.pivots[first + j]
            for i in range(m):
                out[j * m + i] = L[i] * pivot
            L += stride
        return out

    cdef inline bint factor_panel(self, Panel panel) noexcept nogil:
        if panel.width == 1:
            return self.finish_column(panel.values, panel.height, panel.first)
        cdef int m = panel.height
        return self.factor_columns(panel.values, m, m, panel.width, panel.first)

    cdef bint factor_columns(self, double* A, int stride, int m, int n, int first) noexcept nogil:
        """Factor a dense m x n trapezium by halves."""
        cdef int j, k, half = (n // 2 + LOOP_WIDTH - 1) // LOOP_WIDTH * LOOP_WIDTH
        cdef double* column
        cdef double* other
        if n > LOOP_WIDTH and <Py_ssize_t>m * n * n > 4 * LOOP_PRODUCTS:
            if not self.factor_columns(A, stride, m, half, first):
                return False
            m, n, column = m - half, n - half, A + half * (<Py_ssize_t>stride + 1)
            other = self.scale(A + half, stride, n, half, first)
            product("NT", m, n, half, -1, A + half, stride, other, n, 1, column, stride)
            return self.factor_columns(column, stride, m, n, first + half)
        for j in range(n):
            column = A + j * (<Py_ssize_t>stride + 1)
            for k in range(j):
                other = A + k * <Py_ssize_t>stride + j
                subtract(m - j, other[0] * self.pivots[first + k], other, column)
            if not self.finish_column(column, m - j, first + j):
                return False
        return True

    cdef inline bint finish_column(self, double* column, int m, int j) noexcept nogil:
        """Accept or replace the pivot of column j, and divide the rest by it."""
        cdef int i, row
        cdef double pivot = column[0], inverse
        if not isfinite(pivot):
            return False
        if self.rule is not None:
            row = self.order[j]
            if self.rule[0, row] * pivot <= self.rule[1, row]:
                pivot, self.replaced[j] = self.rule[0, row] * self.rule[2, row], True
        inverse = 1 / pivot
        self.pivots[j], self.inverses[j] = (pivot if inverse else 0), inverse
        for i in range(1, m):
            column[i] *= inverse
        return isfinite(inverse)

    cdef check(self, Py_ssize_t rows):
        if not self.factored:
            raise RuntimeError("there is no factor to solve with")
        if rows != self.n:
            raise ValueError("the right-hand side does not match the pattern")

    def solve(self, const double[:] b):
        """K^-1 b."""
        cdef int j, s
        self.check(b.shape[0])
        solution = np.empty(self.n)
        cdef double[::1] out = solution, work = np.empty(self.n)
        cdef double* x = &work[0]
        with nogil:
            for j in range(self.n):
                x[j] = b[self.order[j]]
            for s in range(self.count):
                forward(self.panel(s), x, &out[0])
            for j in range(self.n):
                x[j] *= self.inverses[j]
            for s in range(self.count - 1, -1, -1):
                backward(self.panel(s), x)
            for j in range(self.n):
                out[self.order[j]] = x[j]
        return solution

    def solve_many(self, const double[:, :] B):
        """K^-1 B."""
        cdef int j, k, s, r, done = 0, total = B.shape[1]
        self.check(B.shape[0])
        solution = np.empty((self.n, total))
        cdef double[:, ::1] out = solution
        cdef double[::1] work = np.empty((<Py_ssize_t>self.n + self.tallest) * min(total, BATCH))
        cdef double* X = &work[0]
        cdef double* gathered = X + <Py_ssize_t>self.n * min(total, BATCH)
        with nogil:
            while done < total:
                r = min(total - done, BATCH)
                for j in range(self.n):
                    for k in range(r):
                        X[<Py_ssize_t>j * r + k] = B[self.order[j], done + k]
                for s in range(self.count):
                    forward_many(self.panel(s), r, X, gathered)
                for j in range(self.n):
                    for k in range(r):
                        X[<Py_ssize_t>j * r + k] *= self.inverses[j]
                for s in range(self.count - 1, -1, -1):
                    backward_many(self.panel(s), r, X, gathered)
                for j in range(self.n):
                    memcpy(&out[self.order[j], done], X + <Py_ssize_t>j * r, r * sizeof(double))
                done += r
        return solution

    def columns(self):
        """I - L in compressed columns, without zeros: the values, their rows and the starts."""
        cdef int s, i, j
        cdef Py_ssize_t count = 0
        cdef Panel panel
        cdef double[::1] values = np.empty(self.values.shape[0])
        cdef int[::1] rows = np.empty(self.values.shape[0], np.intc)
        cdef Py_ssize_t[::1] starts = np.zeros(self.n + 1, np.intp)
        for s in range(self.count):
            panel = self.panel(s)
            for j in range(panel.width):
                for i in range(j + 1, panel.height):
                    values[count], rows[count] = -panel.values[i], panel.rows[i]
                    count += panel.values[i] != 0
                starts[panel.first + j + 1] = count
                panel.values += panel.height
        return np.asarray(values)[:count], np.asarray(rows)[:count], np.asarray(starts)


cdef inline void forward(Panel panel, double* x, double* t) noexcept nogil:
    """The panel's share of x = L^-1 x. A wide one works on a copy t, by four columns at a time."""
    cdef Py_ssize_t i, j, k, h = panel.height, fours = panel.width & ~3
    cdef double a, b, c, d
    cdef double* L
    if fours:
        for i in range(h):
            t[i] = x[panel.rows[i]]
        for j in range(0, fours, 4):
            L = panel.values + j * h
            for k in range(3):
                for i in range(k + 1, 4):
                    t[j + i] -= L[k * h + j + i] * t[j + k]
            a, b, c, d = t[j], t[j + 1], t[j + 2], t[j + 3]
            for i in range(j + 4, h):
                t[i] -= a * L[i] + b * L[h + i] + c * L[2 * h + i] + d * L[3 * h + i]
        for i in range(h):
            x[panel.rows[i]] = t[i]
    for j in range(fours, panel.width):
        a, L = x[panel.first + j], panel.values + j * h
        for i in range(j + 1, h):
            x[panel.rows[i]] -= a * L[i]


cdef inline void backward(Panel panel, double* x) noexcept nogil:
    """The panel's share of x = L'^-1 x."""
    cdef Py_ssize_t i, j, h = panel.height, fours = panel.width & ~3
    cdef double a, b, c, d, entry
    cdef double* own = x + panel.first
    cdef double* L
    for j in range(panel.width - 1, fours - 1, -1):
        a, L = own[j], panel.values + j * h
        for i in range(h - 1, j, -1):
            a -= L[i] * x[panel.rows[i]]
        own[j] = a
    for j in range(fours - 4, -1, -4):
        a, b, c, d, L = own[j], own[j + 1], own[j + 2], own[j + 3], panel.values + j * h
        for i in range(j + 4, h):
            entry = x[panel.rows[i]]
            a, b = a - L[i] * entry, b - L[h + i] * entry
            c, d = c - L[2 * h + i] * entry, d - L[3 * h + i] * entry
        c -= L[2 * h + j + 3] * d
        b -= L[h + j + 3] * d + L[h + j + 2] * c
        a -= L[j + 3] * d + L[j + 2] * c + L[j + 1] * b
        own[j], own[j + 1], own[j + 2], own[j + 3] = a, b, c, d


cdef void forward_many(Panel panel, int r, double* X, double* gathered) noexcept nogil:
    """As `forward`, for X with r columns, stored by rows."""
    cdef int i, j, below = panel.height - panel.width
    cdef double plus = 1
    cdef double* L = panel.values
    cdef double* own = X + <Py_ssize_t>panel.first * r
    if panel.width <= 2:
        for j in range(panel.width):
            for i in range(j + 1, panel.height):
                subtract(r, L[j * panel.height + i], own + j * r, X + <Py_ssize_t>panel.rows[i] * r)
        return
    dtrsm("R", "L", "T", "U", &r, &panel.width, &plus, L, &panel.height, own, &r)
    product("NT", r, below, panel.width, 1, own, r, L + panel.width, panel.height, 0, gathered, r)
    for i in range(below):
        subtract(r, 1, gathered + i * r, X + <Py_ssize_t>panel.rows[panel.width + i] * r)


cdef void backward_many(Panel panel, int r, double* X, double* gathered) noexcept nogil:
    cdef int i, j, below = panel.height - panel.width
    cdef Py_ssize_t row
    cdef double plus = 1
    cdef double* L = panel.values
    cdef double* own = X + <Py_ssize_t>panel.first * r
    if panel.width <= 2:
        for j in range(panel.width - 1, -1, -1):
            for i in range(j + 1, panel.height):
                subtract(r, L[j * panel.height + i], X + <Py_ssize_t>panel.rows[i] * r, own + j * r)
        return
    for i in range(below):
        row = panel.rows[panel.width + i]
        memcpy(gathered + i * r, X + row * r, r * sizeof(double))
    product("NN", r, panel.width, below, -1, gathered, r, L + panel.width, panel.height, 1, own, r)
    dtrsm("R", "L", "N", "U", &r, &panel.width, &plus, L, &panel.height, own, &r)
