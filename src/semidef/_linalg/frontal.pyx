"""The triangle R of B = QR for a sparse B, by the multifrontal method, without keeping Q.

R'R = B'B, but R is as accurate as B allows, where a Cholesky factor is only as accurate as B'B.
Each clique of B'B has a dense front: the rows of B that begin in its own columns, and what its
children left over. Its QR factorisation gives rows of R, and a triangle for its parent.
"""

import numpy as np

from scipy.linalg.cython_lapack cimport dgeqrf


cdef class FrontalQR:
    """For matrices by rows with one pattern, and the `Cliques` of B'B. No row may be empty."""

    cdef const int[::1] order, first, parent, rows, labels
    cdef const Py_ssize_t[::1] starts, bounds, by_front, front_starts, offsets
    cdef double[::1] R
    cdef int[::1] position

    def __init__(self, cliques, bounds, columns):
        self.order, self.first, self.parent, self.rows = (
            np.asarray(part, np.intc)
            for part in (cliques.order, cliques.first, cliques.parent, cliques.rows)
        )
        self.starts, self.bounds = np.asarray(cliques.starts, np.intp), np.asarray(bounds, np.intp)
        self.labels = labels = np.argsort(cliques.order).astype(np.intc)[columns]
        leads = np.minimum.reduceat(labels, bounds[: len(bounds) - 1])
        fronts = np.searchsorted(cliques.first, leads, "right")
        self.by_front = np.argsort(fronts, kind="stable")
        self.front_starts = np.cumsum(np.bincount(fronts, minlength=len(cliques.first)))
        self.offsets = np.append(0, np.cumsum(np.diff(self.first) * np.diff(self.starts)))
        self.R = np.empty(self.offsets[self.parent.shape[0]])
        self.position = np.empty(self.order.shape[0], np.intc)

    def factor(self, const double[::1] values):
        """Whether the matrix with these values has independent columns."""
        cdef int s, i, j, own, width
        cdef double[::1, :] front
        cdef double* row
        waiting = {}
        for s in range(self.parent.shape[0]):
            own, width = self.first[s + 1] - self.first[s], self.starts[s + 1] - self.starts[s]
            front = self.assembled(s, values, waiting.pop(s, ()))
            if front.shape[0] < own:
                return False
            triangulate(front)
            for i in range(own):
                if not abs(front[i, i]) > 0:
                    return False
                row = &self.R[self.offsets[s] + <Py_ssize_t>i * width]
                for j in range(i, width):
                    row[j] = front[i, j]
            if own < min(width, front.shape[0]):
                rest = front[own : min(width, front.shape[0]), own:].copy_fortran()
                waiting.setdefault(self.parent[s], []).append((self.starts[s] + own, rest))
        return True

    cdef double[::1, :] assembled(self, int s, const double[::1] values, children):
        cdef Py_ssize_t i, j, k, start, top = self.front_starts[s + 1] - self.front_starts[s]
        cdef int width = self.starts[s + 1] - self.starts[s]
        cdef double[::1, :] front, rest
        height = top
        for _, rest in children:
            height += rest.shape[0]
        front = np.zeros((height, width), order="F")
        for j in range(width):
            self.position[self.rows[self.starts[s] + j]] = j
        for i in range(top):
            k = self.by_front[self.front_starts[s] + i]
            for j in range(self.bounds[k], self.bounds[k + 1]):
                front[i, self.position[self.labels[j]]] = values[j]
        for start, rest in children:
            for j in range(rest.shape[1]):
                k = self.position[self.rows[start + j]]
                for i in range(min(j + 1, rest.shape[0])):
                    front[top + i, k] = rest[i, j]
            top += rest.shape[0]
        return front

    def solve(self, b):
        """(R'R)^-1 b."""
        cdef double[::1] x = np.asarray(b, float)[self.order]
        cdef const int* columns
        cdef double* row
        cdef double value
        cdef int s, i, j, width
        for s in range(self.parent.shape[0]):
            columns, width = &self.rows[self.starts[s]], self.starts[s + 1] - self.starts[s]
            for i in range(self.first[s + 1] - self.first[s]):
                row = &self.R[self.offsets[s] + <Py_ssize_t>i * width]
                x[columns[i]] = value = x[columns[i]] / row[i]
                for j in range(i + 1, width):
                    x[columns[j]] -= value * row[j]
        for s in reversed(range(self.parent.shape[0])):
            columns, width = &self.rows[self.starts[s]], self.starts[s + 1] - self.starts[s]
            for i in reversed(range(self.first[s + 1] - self.first[s])):
                row, value = &self.R[self.offsets[s] + <Py_ssize_t>i * width], x[columns[i]]
                for j in range(i + 1, width):
                    value -= row[j] * x[columns[j]]
                x[columns[i]] = value / row[i]
        solution = np.empty(x.shape[0])
        solution[self.order] = x
        return solution


cdef void triangulate(double[::1, :] front):
    cdef int m = front.shape[0], n = front.shape[1], size = 64 * n, info
    cdef double[::1] work = np.empty(size + n)
    dgeqrf(&m, &n, &front[0, 0], &m, &work[size], &work[0], &size, &info)
