"""The pattern of a sparse Cholesky factor L, before any arithmetic is spent on it.

The parent of column j in the elimination tree is the first row below its diagonal. Row i of L is
the union of the paths up that tree from the entries of row i of the matrix. A supernode is a run
of columns that is stored as one dense panel.
"""

import numpy as np

cimport cython

from semidef._linalg.ordering import minimum_fill

cdef enum:
    NONE = -1


cdef inline int[::1] integers(Py_ssize_t count, int value):
    cdef int[::1] out = np.empty(count, dtype=np.intc)
    out[:] = value
    return out


cdef inline int find_root(int* link, int v) noexcept nogil:
    while link[v] != v:
        link[v] = link[link[v]]
        v = link[v]
    return v


@cython.final
cdef class EliminationTree:
    """Of a symmetric pattern, given by the columns of its upper triangle, in a good order.

    Column j of L is vertex `order[j]`, and has `counts[j]` entries below its diagonal. Each
    subtree is a run of columns, in which the child with the most entries is the last.
    """

    cdef readonly int[::1] order, place, parent, counts  # `place` is the inverse of `order`
    cdef readonly double entries, products
    cdef int n
    cdef int[::1] starts, neighbours, entry, diagonal  # the graph, and its edges in the triangle

    def __init__(self, const int[::1] starts, const int[::1] row):
        cdef int j, n = starts.shape[0] - 1
        self.n = n
        self.set_graph(starts, row)
        self.order = minimum_fill(self.starts, self.neighbours)
        self.place, self.parent, self.counts = integers(n, 0), integers(n, NONE), integers(n, 0)
        for j in range(n):
            self.place[self.order[j]] = j
        cdef int[::1] work = integers(4 * <Py_ssize_t>n + 4, 0)
        self.set_parents(&work[0])
        self.postorder(&work[0])
        self.set_counts(&work[0])
        self.postorder(&work[0])
        for j in range(n):
            self.entries += self.counts[j]
            self.products += 0.5 * self.counts[j] * (self.counts[j] + 1.0)

    cdef set_graph(self, const int[::1] starts, const int[::1] row):
        cdef int i, j, k, n = self.n
        cdef int[::1] ends = integers(n + 2, 0)
        for j in range(n):
            if starts[j + 1] <= starts[j] or row[starts[j + 1] - 1] != j:
                raise ValueError("a column of the upper triangle does not end on the diagonal")
            for k in range(starts[j], starts[j + 1] - 1):
                if not 0 <= row[k] < j:
                    raise ValueError("an entry lies outside the upper triangle")
                ends[row[k] + 2] += 1
            ends[j + 2] += starts[j + 1] - starts[j] - 1
        for j in range(n):
            ends[j + 2] += ends[j + 1]
        self.neighbours, self.entry = np.empty((2, ends[n + 1]), dtype=np.intc)
        self.starts, self.diagonal = ends[: n + 1], integers(n, 0)
        for j in range(n):
            self.diagonal[j] = starts[j + 1] - 1
            for k in range(starts[j], starts[j + 1] - 1):
                i = row[k]
                self.neighbours[ends[i + 1]], self.entry[ends[i + 1]] = j, k
                self.neighbours[ends[j + 1]], self.entry[ends[j + 1]] = i, k
                ends[i + 1] += 1
                ends[j + 1] += 1

    cdef void set_parents(self, int* link) noexcept nogil:
        """Liu's algorithm: row i adopts the roots of the subtrees in which it has entries."""
        cdef int i, j, k
        for i in range(self.n):
            link[i] = i
            for k in range(self.starts[self.order[i]], self.starts[self.order[i] + 1]):
                j = self.place[self.neighbours[k]]
                if j < i:
                    j = find_root(link, j)
                    if j != i:
                        self.parent[j] = link[j] = i

    cdef void postorder(self, int* work) noexcept nogil:
        """Renumber the columns so that subtrees are runs, and siblings ascend by their counts."""
        cdef int j, k, p, n = self.n
        cdef int* size = work
        cdef int* head = work + n + 1
        cdef int* following = head + n + 1
        cdef int* new = following + n + 1
        for j in range(n):
            size[j], head[j] = 1, NONE
        for j in range(n):
            following[j] = head[self.counts[j]]
            head[self.counts[j]] = j
            if self.parent[j] != NONE:
                size[self.parent[j]] += size[j]
        # First each column's distance from its parent, with `size` counting the later siblings.
        for j in range(n):
            new[j], size[j] = size[j], 1
        size[n] = 1
        for k in range(n - 1, -1, -1):
            j = head[k]
            while j != NONE:
                p = n if self.parent[j] == NONE else self.parent[j]
                new[j], size[p] = size[p], size[p] + new[j]
                j = following[j]
        for j in range(n - 1, -1, -1):
            new[j] = (n if self.parent[j] == NONE else new[self.parent[j]]) - new[j]
        for j in range(n):
            self.place[self.order[j]], size[new[j]] = new[j], self.counts[j]
            head[new[j]] = NONE if self.parent[j] == NONE else new[self.parent[j]]
        for j in range(n):
            self.order[self.place[j]], self.counts[j], self.parent[j] = j, size[j], head[j]

    cdef void set_counts(self, int* work) noexcept nogil:
        """Gilbert, Ng and Peyton's counts, in about the time of one pass through the matrix.

        Each row puts +1 on its entries, -1 where the paths from two successive ones meet, and -1
        on its own column. The sum over a subtree is then 1 if the row crosses its root.
        """
        cdef int i, j, k, n = self.n
        cdef int* link = work
        cdef int* previous = work + n
        for j in range(n):
            link[j], previous[j] = j, j
        for j in range(n):
            for k in range(self.starts[self.order[j]], self.starts[self.order[j] + 1]):
                i = self.place[self.neighbours[k]]
                if i > j:
                    self.counts[j] += 1
                    self.counts[find_root(link, previous[i])] -= 1
                    previous[i] = j
            if self.parent[j] != NONE:
                link[j] = self.parent[j]
                self.counts[self.parent[j]] += self.counts[j]

    def cliques(self):
        """The first columns of the supernodes whose rows are the maximal cliques, and then n."""
        cdef int j
        cdef unsigned char[::1] begins = np.ones(self.n + 1, np.uint8)
        for j in range(1, self.n):
            begins[j] = not self.continues(j)
        return np.flatnonzero(begins).astype(np.intc)

    def panels(self, int widest):
        """The first columns of supernodes that hold a few zeros to be wider, and then n."""
        cdef int[::1] first = integers(self.n + 1, 0)
        cdef int j = 0, end, count = 0, width = 0, below
        cdef double entries = 0, own, stored
        while j < self.n:
            end, own = j + 1, self.counts[j] + 1
            while end < self.n and end - j < widest and self.continues(end):
                end, own = end + 1, own + self.counts[end] + 1
            below = 0  # the rows under the last panel if it took these columns too, or 0
            if j and j <= self.parent[j - 1] < end:
                below = self.counts[end - 1]
            elif j and self.parent[j - 1] == self.parent[end - 1] != NONE:
                below = self.counts[self.parent[j - 1]] + 1  # siblings have at most these rows
            width, entries = width + end - j, entries + own
            stored = width * (below + 0.5 * (width + 1))
            if width > widest or not is_worth_merging(width, below, entries / stored):
                first[count], count, width, entries = j, count + 1, end - j, own
            j = end
        first[count] = self.n
        return np.asarray(first[: count + 1])

    cdef inline bint continues(self, int j) noexcept nogil:
        """Whether column j has the rows of the column before it."""
        return self.parent[j - 1] == j and self.counts[j - 1] == self.counts[j] + 1

    def structure(self, const int[::1] first):
        """Of these supernodes: their parents, the starts of their rows, and the rows.

        Last comes the place of each entry of the triangle, if the panels are stored end to end,
        each by columns.
        """
        cdef int s, j, count = first.shape[0] - 1
        cdef int[::1] owner = integers(self.n, 0), parent = integers(count, NONE)
        cdef Py_ssize_t[::1] starts = np.zeros(count + 1, np.intp)
        cdef Py_ssize_t[::1] offsets = np.zeros(count + 1, np.intp)
        for s in range(count):
            for j in range(first[s], first[s + 1]):
                owner[j] = s
        for s in range(count):
            if self.parent[first[s + 1] - 1] != NONE:
                parent[s] = owner[self.parent[first[s + 1] - 1]]
        cdef int[::1] height = self.climb(owner, parent, starts, None, None)
        for s in range(count):
            starts[s + 1] = starts[s] + height[s]
            offsets[s + 1] = offsets[s] + <Py_ssize_t>height[s] * (first[s + 1] - first[s])
        cdef int[::1] rows = np.empty(starts[count], np.intc)
        cdef Py_ssize_t[::1] slots = np.empty(self.n + self.entry.shape[0] // 2, np.intp)
        cdef Py_ssize_t[::1] tops = np.empty(self.n, np.intp)
        for j in range(self.n):
            s = owner[j]
            tops[j] = offsets[s] + <Py_ssize_t>height[s] * (j - first[s])
            slots[self.diagonal[self.order[j]]] = tops[j] + j - first[s]
        self.climb(owner, parent, starts, rows, slots, tops)
        return parent, starts, rows, offsets, slots

    cdef int[::1] climb(
        self, int[::1] owner, int[::1] parent, Py_ssize_t[::1] starts, int[::1] rows,
        Py_ssize_t[::1] slots, Py_ssize_t[::1] tops=None,
    ):
        """Count the rows of each supernode, and write `rows` and `slots` if they are given."""
        cdef int i, j, k, s
        cdef int[::1] height = integers(parent.shape[0], 0), last = integers(parent.shape[0], NONE)
        cdef bint writing = rows is not None
        for i in range(self.n):
            s = owner[i]
            if writing:
                rows[starts[s] + height[s]] = i
            last[s], height[s] = i, height[s] + 1
            for k in range(self.starts[self.order[i]], self.starts[self.order[i] + 1]):
                j = self.place[self.neighbours[k]]
                if j > i:
                    continue
                s = owner[j]
                while last[s] != i:
                    if writing:
                        rows[starts[s] + height[s]] = i
                    last[s], height[s], s = i, height[s] + 1, parent[s]
                if writing:
                    slots[self.entry[k]] = tops[j] + height[owner[j]] - 1
        return height


cdef inline bint is_worth_merging(int width, int below, double filled) noexcept nogil:
    """Zeros cost time in every solve, and only a tall panel gains from being wider."""
    return below >= 8 and filled >= (0.8 if width <= 16 else 0.93)
