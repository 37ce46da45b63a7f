"""The size of a sparse Cholesky factor, before any arithmetic is spent on it."""

import numpy as np

ctypedef unsigned long long word


cdef inline int count_bits(word bits) noexcept nogil:
    bits -= (bits >> 1) & 0x5555555555555555ULL
    bits = (bits & 0x3333333333333333ULL) + ((bits >> 2) & 0x3333333333333333ULL)
    return (((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef void eliminate(word[:, ::1] graph, int[::1] degree, int[::1] filled, int v) noexcept nogil:
    """Join the neighbours of v to each other, and take v out."""
    cdef int a, b, u, count = 0
    cdef word bits, added
    for a in range(graph.shape[1]):
        if graph[v, a]:
            filled[count] = a
            count += 1
    for a in range(count):
        bits = graph[v, filled[a]]
        while bits:
            u = 64 * filled[a] + count_bits((bits - 1) & ~bits)
            bits &= bits - 1
            if u == v:
                continue
            for b in range(count):
                added = graph[v, filled[b]] & ~graph[u, filled[b]]
                if added:
                    graph[u, filled[b]] |= added
                    degree[u] += count_bits(added)
            graph[u, v >> 6] &= ~(1ULL << (v & 63))
            degree[u] -= 1


def factor_size(const int[::1] starts, const int[::1] row, double most):
    """The entries and the multiplications of a factor in a minimum-degree order.

    The pattern is an upper triangle by columns, with its diagonal. Both counts are infinite once
    the entries pass `most`.
    """
    cdef int n = starts.shape[0] - 1, i, j, k, bound = 0, least, left = n
    cdef word[:, ::1] graph = np.zeros((n, (n + 63) // 64), dtype=np.ulonglong)
    cdef int[::1] degree = np.zeros(n, dtype=np.intc), filled = np.empty(n, dtype=np.intc)
    cdef double entries = 0, products = 0
    for j in range(n):
        for k in range(starts[j], starts[j + 1]):
            i = row[k]
            graph[i, j >> 6] |= 1ULL << (j & 63)
            graph[j, i >> 6] |= 1ULL << (i & 63)
            degree[i] += i != j
            degree[j] += i != j
    while left and bound < left - 1 and entries <= most:
        least = n
        for i in range(n):  # one sweep takes all that have about the least degree
            if 0 <= degree[i] <= bound + bound // 16:
                entries += degree[i]
                products += 0.5 * degree[i] * degree[i]
                eliminate(graph, degree, filled, i)
                degree[i], left = -1, left - 1
        for i in range(n):
            if degree[i] >= 0:
                least = min(least, degree[i])
        bound = least
    entries += 0.5 * left * (left - 1.0)  # what is left is dense
    return (entries, products + <double>left * left * left / 6) if entries <= most else (np.inf, np.inf)
