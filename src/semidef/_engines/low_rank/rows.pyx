"""Loops over the rows of a factor U. It is stored by rows, and its width is a multiple of LANES."""

import numpy as np

from libc.math cimport fabs, sqrt

from semidef._engines.low_rank.lanes cimport combine, combine_rows, dot, vectorised

cpdef enum:
    LANES = 8
    LARGEST_FRAME = 16

cpdef enum:  # the kinds of group
    FREE = 0
    SPHERE = 1
    FRAME = 2

cdef double ORTHOGONAL = 1e-15  # the cosine at which a Jacobi rotation changes nothing
cdef double PROXIMAL = 1e-3  # keeps the polar factor unique where the neighbours have low rank


cdef struct Matrix:
    const int* starts
    const int* index
    const double* value


cdef inline void product_row(
    Matrix M, int i, const double* U, Py_ssize_t r, double* out
) noexcept nogil:
    cdef int first = M.starts[i]
    combine_rows(M.starts[i + 1] - first, M.index + first, M.value + first, U, r, out)


cdef vectorised product_rows(
    Matrix M, int n, const double* U, Py_ssize_t r, double* out
) noexcept nogil:
    cdef int i
    for i in range(n):
        product_row(M, i, U, r, out + i * r)


def product(
    const int[::1] starts, const int[::1] index, const double[::1] value, const double[:, ::1] U
):
    """A square CSR matrix times U."""
    cdef double[:, ::1] out = np.empty((U.shape[0], U.shape[1]))
    cdef Matrix M = Matrix(&starts[0], &index[0], &value[0])
    with nogil:
        product_rows(M, U.shape[0], &U[0, 0], U.shape[1], &out[0, 0])
    return out.base


cdef vectorised sample_rows(
    const int* row, const int* column, Py_ssize_t count,
    const double* U, const double* V, Py_ssize_t r, double* out,
) noexcept nogil:
    cdef Py_ssize_t k, i, j
    for k in range(count):
        i, j = row[k] * r, column[k] * r
        out[k] = dot(U + i, V + j, r)
        if U != V and i != j:
            out[k] = (out[k] + dot(U + j, V + i, r)) / 2


def sample(
    const int[::1] row, const int[::1] column, const double[:, ::1] U, const double[:, ::1] V
):
    """These entries of (UV' + VU') / 2."""
    cdef double[::1] out = np.empty(len(row))
    with nogil:
        sample_rows(&row[0], &column[0], row.shape[0], &U[0, 0], &V[0, 0], U.shape[1], &out[0])
    return out.base


cdef inline void rotate(double* a, double* b, Py_ssize_t r, double c, double s) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(r):
        a[j], b[j] = c * a[j] - s * b[j], s * a[j] + c * b[j]


cdef inline void polar(double* M, int d, Py_ssize_t r, double* U, const int* rows) noexcept nogil:
    """These rows of U become the polar factor of M, which one-sided Jacobi rotations destroy."""
    cdef double Q[LARGEST_FRAME * LARGEST_FRAME]
    cdef double a, b, c, t
    cdef int i, j, _
    cdef bint rotated
    for i in range(d * d):
        Q[i] = i % (d + 1) == 0
    for _ in range(30):
        rotated = False
        for i in range(d):
            for j in range(i):
                a, b = dot(M + i * r, M + i * r, r), dot(M + j * r, M + j * r, r)
                c = dot(M + i * r, M + j * r, r)
                if c * c > ORTHOGONAL * ORTHOGONAL * a * b:
                    rotated = True
                    t = fabs(b - a) + sqrt((b - a) * (b - a) + 4 * c * c)
                    t = (2 * c if b >= a else -2 * c) / t
                    c = 1 / sqrt(1 + t * t)
                    rotate(M + i * r, M + j * r, r, c, c * t)
                    rotate(Q + i * d, Q + j * d, d, c, c * t)
        if not rotated:
            break
    for i in range(d):
        a = 1 / sqrt(dot(M + i * r, M + i * r, r))
        for j in range(d):
            combine(a * Q[i * d + j], M + i * r, i > 0, U + rows[j] * r, r)


cdef inline bint is_definite(const double* S, int d) noexcept nogil:
    cdef double L[LARGEST_FRAME * LARGEST_FRAME]
    cdef int i, j, k
    for i in range(d):
        for j in range(i + 1):
            L[i * d + j] = S[i * d + j]
            for k in range(j):
                L[i * d + j] -= L[i * d + k] * L[j * d + k] / L[k * d + k]
        if not L[i * d + i] > 0:
            return False
    return True


cdef inline void relax_sphere(
    double* G, int d, Py_ssize_t r, double* U, const int* rows, double omega
) noexcept nogil:
    """Turn towards G: the tangent of the angle is omega times that which reaches G."""
    cdef double along = 0, square = dot(G, G, d * r), back, scale
    cdef int i
    if square == 0:
        return
    for i in range(d):
        along += dot(G + i * r, U + rows[i] * r, r)
    back = (1 - omega) * along if along > 0 else 0
    for i in range(d):
        combine(back, U + rows[i] * r, omega, G + i * r, r)
    scale = 1 / sqrt(dot(G, G, d * r))
    for i in range(d):
        combine(scale, G + i * r, 0, U + rows[i] * r, r)


cdef inline void relax_frame(
    double* G, int d, Py_ssize_t r, double* U, const int* rows, double omega
) noexcept nogil:
    """The same for orthonormal rows, where `along` is a symmetric matrix."""
    cdef double along[LARGEST_FRAME * LARGEST_FRAME]
    cdef double size = sqrt(dot(G, G, d * r))
    cdef int i, j
    if size == 0:
        return
    for i in range(d):
        combine(PROXIMAL * size / d, U + rows[i] * r, 1, G + i * r, r)
    for i in range(d):
        for j in range(i + 1):
            along[i * d + j] = along[j * d + i] = (
                dot(G + i * r, U + rows[j] * r, r) + dot(G + j * r, U + rows[i] * r, r)
            ) / 2
    if is_definite(along, d):
        for i in range(d):
            for j in range(d):
                combine((1 / omega - 1) * along[i * d + j], U + rows[j] * r, 1, G + i * r, r)
    polar(G, d, r, U, rows)


cdef vectorised relax_groups(
    Matrix M, const int* members, const int* bounds, const signed char* kinds,
    const int* order, int count, double* U, Py_ssize_t r, double omega, double* G,
) noexcept nogil:
    cdef const int* rows
    cdef int g, d, i, k
    for k in range(count):
        g = order[k]
        rows, d = members + bounds[g], bounds[g + 1] - bounds[g]
        for i in range(d):
            product_row(M, rows[i], U, r, G + i * r)
        if kinds[g] == FREE:
            combine(omega, G, 1 - omega, U + rows[0] * r, r)
        elif kinds[g] == FRAME:
            relax_frame(G, d, r, U, rows, omega)
        elif d == 1:  # the usual case, with its loops unrolled
            relax_sphere(G, 1, r, U, rows, omega)
        else:
            relax_sphere(G, d, r, U, rows, omega)


cdef class Groups:
    """A partition of the rows: group g has `members[bounds[g]:bounds[g + 1]]`.

    The rows of a SPHERE have norm 1 together, those of a FRAME are orthonormal, and a FREE group is
    one row without a constraint.
    """

    cdef const int[::1] members, bounds
    cdef const signed char[::1] kinds

    def __init__(self, members, bounds, kinds):
        self.members, self.bounds = members.astype(np.intc), bounds.astype(np.intc)
        self.kinds = kinds.astype(np.int8)

    def retract(self, double[:, ::1] U):
        """Move U to the nearest point of the manifold."""
        cdef Py_ssize_t r = U.shape[1]
        cdef double[:, ::1] M = np.zeros((LARGEST_FRAME, r))
        cdef const int* rows
        cdef double square
        cdef int g, d, i
        for g in range(len(self.kinds)):
            rows, d = &self.members[self.bounds[g]], self.bounds[g + 1] - self.bounds[g]
            if self.kinds[g] == FRAME:
                for i in range(d):
                    combine(1, &U[rows[i], 0], 0, &M[i, 0], r)
                polar(&M[0, 0], d, r, &U[0, 0], rows)
            elif self.kinds[g] == SPHERE:
                square = 0
                for i in range(d):
                    square += dot(&U[rows[i], 0], &U[rows[i], 0], r)
                for i in range(d):
                    combine(0, &U[rows[i], 0], 1 / sqrt(square), &U[rows[i], 0], r)

    def project(self, const double[:, ::1] U, double[:, ::1] V):
        """Move V to the tangent space at U."""
        cdef Py_ssize_t r = U.shape[1]
        cdef const int* rows
        cdef double along
        cdef int g, d, i, j
        for g in range(len(self.kinds)):
            rows, d = &self.members[self.bounds[g]], self.bounds[g + 1] - self.bounds[g]
            if self.kinds[g] == FRAME:
                for i in range(d):
                    for j in range(i + 1):
                        along = dot(&V[rows[i], 0], &U[rows[j], 0], r)
                        along = (along + dot(&V[rows[j], 0], &U[rows[i], 0], r)) / 2
                        combine(-along, &U[rows[j], 0], 1, &V[rows[i], 0], r)
                        if j < i:
                            combine(-along, &U[rows[i], 0], 1, &V[rows[j], 0], r)
            elif self.kinds[g] == SPHERE:
                along = 0
                for i in range(d):
                    along += dot(&V[rows[i], 0], &U[rows[i], 0], r)
                for i in range(d):
                    combine(-along, &U[rows[i], 0], 1, &V[rows[i], 0], r)

    def relax(
        self, const int[::1] starts, const int[::1] index, const double[::1] value,
        const int[::1] order, double[:, ::1] U, double omega, int sweeps,
    ):
        """Move each group in `order` past its rows of MU, for the CSR matrix M, `sweeps` times."""
        cdef double[:, ::1] G = np.zeros((np.diff(self.bounds).max(), U.shape[1]))
        cdef Matrix M = Matrix(&starts[0], &index[0], &value[0])
        cdef int _
        with nogil:
            for _ in range(sweeps):
                relax_groups(
                    M, &self.members[0], &self.bounds[0], &self.kinds[0], &order[0],
                    order.shape[0], &U[0, 0], U.shape[1], omega, &G[0, 0],
                )


def colours(const int[::1] starts, const int[::1] index):
    """A greedy colouring of the graph of a symmetric CSR matrix."""
    cdef int n = len(starts) - 1, i, k
    cdef int[::1] colour = np.zeros(n, np.intc), seen_by = np.full(n + 1, -1, np.intc)
    for i in range(n):
        for k in range(starts[i], starts[i + 1]):
            if index[k] < i:
                seen_by[colour[index[k]]] = i
        while seen_by[colour[i]] == i:
            colour[i] += 1
    return colour.base
