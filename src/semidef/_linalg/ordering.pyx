"""An order of pivots that keeps a sparse Cholesky factor sparse.

Eliminating a vertex makes a clique of its neighbours. As in Amestoy, Davis and Duff's approximate
minimum degree, the clique is kept as one list (an element), vertices with equal neighbours are
merged, and degrees are upper bounds. The next pivot is the one with the least new fill for each
vertex that it eliminates (Rothberg and Eisenstat).
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

cdef enum:
    NONE = -1
    LEAST_DENSE = 200  # shorter lists are scanned in no time

cdef struct Node:  # a variable until it is a pivot, and an element from then on
    long long mark  # of an element: the stamp plus its weight outside the pivot's; 0 if absorbed
    int* adjacent  # of a variable: elements, then variables; of an element: its variables
    int length, elements
    int weight  # vertices in a variable: negated while it is in the pivot's element, 0 once gone
    int degree
    int key, next, previous  # its place among the scores, or among the checksums
    unsigned int checksum  # of its list
    int follower, last  # the chain of vertices merged into it


@cython.final
cdef class QuotientGraph:
    cdef Node* nodes
    cdef int* by_score
    cdef int* by_checksum
    cdef int* clique  # the variables of the pivot's element
    cdef int* order
    cdef int n, size, done, left, least
    cdef long long stamp
    cdef int[::1] storage

    def __cinit__(self, const int[::1] starts, const int[::1] neighbours, int most):
        """The graph without its vertices of degree above `most`."""
        cdef int n = starts.shape[0] - 1, v, k, end = 3 * n + 2
        cdef Node* node
        cdef Py_ssize_t head = n * (sizeof(Node) // sizeof(int))
        self.storage = np.empty(head + end + starts[n], np.intc)
        self.nodes, self.by_score = <Node*>&self.storage[0], &self.storage[head]
        memset(self.nodes, 0, n * sizeof(Node))
        self.n, self.stamp = n, 2
        self.by_checksum, self.clique = self.by_score + n + 1, self.by_score + 2 * n + 1
        self.storage[head : head + end] = NONE
        for v in range(n):
            self.nodes[v].weight = starts[v + 1] - starts[v] <= most
            self.left += self.nodes[v].weight
        for v in range(n):
            node = self.nodes + v
            if node.weight:
                node.adjacent = self.by_score + end + starts[v]
                for k in range(starts[v], starts[v + 1]):
                    node.adjacent[node.length] = neighbours[k]
                    if most >= n or self.nodes[neighbours[k]].weight:
                        node.length, node.checksum = node.length + 1, node.checksum + neighbours[k]
                node.degree, node.checksum = node.length, node.checksum + v
                node.follower, node.last = NONE, v
        for v in range(n):
            node = self.nodes + v
            if node.weight:
                for k in range(node.length):
                    if node.adjacent[k] > v:
                        self.merge_if_equal(v, node.adjacent[k])
                node.degree -= node.weight - 1
                self.enqueue(v, 0)

    def __dealloc__(self):
        cdef int v
        for v in range(self.n):
            if self.nodes[v].elements == NONE:
                self.absorb(self.nodes + v)

    cdef inline void enqueue(self, int v, double joined) noexcept nogil:
        """File a variable by its score, given that `joined` neighbours are a clique already."""
        cdef Node* node = self.nodes + v
        cdef double fill = (node.degree - joined) * (node.degree + joined)
        cdef int score = <int>sqrt(fill / node.weight)
        node.key, node.next, node.previous = score, self.by_score[score], NONE
        if node.next != NONE:
            self.nodes[node.next].previous = v
        self.by_score[score] = v
        self.least = min(self.least, score)

    cdef inline void dequeue(self, Node* node) noexcept nogil:
        if node.next != NONE:
            self.nodes[node.next].previous = node.previous
        if node.previous != NONE:
            self.nodes[node.previous].next = node.next
        else:
            self.by_score[node.key] = node.next

    cdef inline void absorb(self, Node* element) noexcept nogil:
        free(element.adjacent)
        element.adjacent, element.length, element.mark = NULL, 0, 0

    cdef inline void number(self, int v) noexcept nogil:
        """Give the next places in the order to the vertices of a variable."""
        self.nodes[v].weight = 0
        while v != NONE:
            self.order[self.done] = v
            self.done, self.left, v = self.done + 1, self.left - 1, self.nodes[v].follower

    cdef inline void collect(self, const int* variables, int count) noexcept nogil:
        cdef int k
        cdef Node* node
        for k in range(count):
            node = self.nodes + variables[k]
            if node.weight > 0:
                node.weight = -node.weight
                self.dequeue(node)
                self.clique[self.size] = variables[k]
                self.size += 1

    cdef void weigh_elements(self) noexcept nogil:
        """Mark each element that meets the clique with its weight outside the clique."""
        cdef int i, k
        cdef long long stamp = self.stamp
        cdef Node* node
        cdef Node* element
        for i in range(self.size):
            node = self.nodes + self.clique[i]
            for k in range(node.elements):
                element = self.nodes + node.adjacent[k]
                if element.mark >= stamp:
                    element.mark += node.weight
                elif element.mark:
                    element.mark = stamp + element.degree + node.weight

    cdef void prune(self, int v, int pivot) noexcept nogil:
        """Drop what the pivot's element covers from v's list, and bound v's degree outside it."""
        cdef Node* node = self.nodes + v
        cdef int* adjacent = node.adjacent
        cdef int k, u, kept = 0, elements
        cdef long long outside = 0
        cdef unsigned int checksum = 0
        for k in range(node.elements):
            u = adjacent[k]
            if self.nodes[u].mark > self.stamp:
                outside += self.nodes[u].mark - self.stamp
                adjacent[kept], kept, checksum = u, kept + 1, checksum + u
            elif self.nodes[u].mark:
                self.absorb(self.nodes + u)
        elements = kept
        for k in range(node.elements, node.length):
            u = adjacent[k]
            if self.nodes[u].weight > 0:
                outside += self.nodes[u].weight
                adjacent[kept], kept, checksum = u, kept + 1, checksum + u
        if kept == 0:  # eliminating it now adds no fill
            self.number(v)
            return
        adjacent[kept] = adjacent[elements]  # there is room: the pivot or an element has left
        adjacent[elements] = pivot
        node.elements, node.length = elements + 1, kept + 1
        node.degree = <int>min(node.degree, outside)
        node.checksum = checksum
        node.key = checksum % <unsigned int>min(self.n, 4 * self.size)
        node.next = self.by_checksum[node.key]
        self.by_checksum[node.key] = v

    cdef void merge_chain(self, int v) noexcept nogil:
        """Merge the equal variables in the chain of checksums from v."""
        cdef int u
        while v != NONE:
            u = self.nodes[v].next if self.nodes[v].weight else NONE
            while u != NONE:
                self.merge_if_equal(v, u)
                u = self.nodes[u].next
            v = self.nodes[v].next

    cdef inline void merge_if_equal(self, int v, int u) noexcept nogil:
        """Merge u into v if they have the same neighbours, but for each other."""
        cdef Node* a = self.nodes + v
        cdef Node* b = self.nodes + u
        cdef int k
        if a.checksum != b.checksum or a.length != b.length or not b.weight:
            return
        self.stamp += 1
        a.mark = self.stamp
        for k in range(a.length):
            self.nodes[a.adjacent[k]].mark = self.stamp
        for k in range(b.length):
            if self.nodes[b.adjacent[k]].mark != self.stamp:
                return
        self.nodes[a.last].follower = u
        a.last, a.weight, b.weight = b.last, a.weight + b.weight, 0

    cdef int make_element(self, Node* pivot) except -1 nogil:
        """Keep the clique as the pivot's list, and give its variables their new scores."""
        cdef int i, v, count = 0, total = 0
        cdef Node* node
        for i in range(self.size):
            v = self.clique[i]
            if self.nodes[v].weight:
                self.clique[count], count, total = v, count + 1, total - self.nodes[v].weight
        for i in range(count):
            node = self.nodes + self.clique[i]
            node.weight = -node.weight
            node.degree = <int>min(<long long>node.degree + total, self.left) - node.weight
            self.enqueue(self.clique[i], total - node.weight)
        pivot.adjacent, pivot.elements = <int*>malloc((count + 1) * sizeof(int)), NONE
        if pivot.adjacent == NULL:
            raise MemoryError
        memcpy(pivot.adjacent, self.clique, count * sizeof(int))
        pivot.length, pivot.degree, pivot.mark = count, total, 1
        return 0

    cdef int eliminate_next(self) except -1 nogil:
        cdef int k
        cdef Node* node
        while self.by_score[self.least] == NONE:
            self.least += 1
        cdef int p = self.by_score[self.least]
        cdef Node* pivot = self.nodes + p
        self.dequeue(pivot)
        self.number(p)
        self.size = 0
        for k in range(pivot.elements):
            node = self.nodes + pivot.adjacent[k]
            self.collect(node.adjacent, node.length)
            self.absorb(node)
        self.collect(pivot.adjacent + pivot.elements, pivot.length - pivot.elements)
        self.stamp += 1
        self.weigh_elements()
        for k in range(self.size):
            self.prune(self.clique[k], p)
        self.stamp += self.n + 1
        for k in range(self.size):
            node = self.nodes + self.clique[k]
            if node.weight:
                self.merge_chain(self.by_checksum[node.key])
                self.by_checksum[node.key] = NONE
        return self.make_element(pivot)


def dense_degree(degrees):
    """The degree above which a vertex is put last, since every pivot near it would scan its list.

    It must stand out from the typical vertex, and either be very long or have few equals.
    """
    n = len(degrees)
    few = n - 1 - int(n**0.5)
    typical, high = np.partition(degrees, [n // 2, few])[[n // 2, few]]
    return int(max(LEAST_DENSE, 2 * typical, min(2 * high, 10 * n**0.5)))


def minimum_fill(const int[::1] starts, const int[::1] neighbours):
    """The vertices of a graph in the order of their elimination."""
    cdef int v, n = starts.shape[0] - 1, most = n
    for v in range(n):
        if starts[v + 1] - starts[v] > LEAST_DENSE:
            degrees = np.diff(starts)
            most = dense_degree(degrees)
            break
    cdef QuotientGraph graph = QuotientGraph(starts, neighbours, most)
    order = np.empty(n, dtype=np.intc)
    cdef int[::1] view = order
    graph.order = &view[0]
    with nogil:
        while graph.left:
            graph.eliminate_next()
    if graph.done < n:
        order[graph.done :] = np.argsort(degrees, kind="stable")[graph.done :]
    return order
