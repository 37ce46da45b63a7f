"""The pass over a matrix that finds the entries which elimination may take as pivots."""

cimport numpy as cnp
from libc.math cimport fabs

from semidef._linalg.buffers cimport doubles, ints, new_ints, zero_doubles, zero_ints
from semidef._linalg.compressed cimport View

cnp.import_array()


def usable_pivots(A, int rows, int columns, double share):
    """The stable and sparse pivots in the first rows and columns: their places, rows and fill.

    With three entries in its row or column, a pivot at most doubles the others that it meets. It is
    stable if it has this `share` of the largest of its row, or is alone in its column.
    """
    cdef View a = View(A)
    heights, places, owners = zero_ints(a.width), new_ints(a.size), new_ints(a.size)
    fills = zero_doubles(a.size)
    cdef int* height = ints(heights)
    cdef int* place = ints(places)
    cdef int* owner = ints(owners)
    cdef double* fill = doubles(fills)
    cdef int i, k, length, others, found = 0
    cdef double top
    for k in range(a.size):
        height[a.index[k]] += 1
    for i in range(rows):
        top, length = 0, a.starts[i + 1] - a.starts[i]
        for k in range(a.starts[i], a.starts[i + 1]):
            if a.index[k] < columns:
                top = max(top, fabs(a.value[k]))
        for k in range(a.starts[i], a.starts[i + 1]):
            others = height[a.index[k]] - 1
            if a.index[k] < columns and min(length - 1, others) < 3:
                if fabs(a.value[k]) >= share * top or not others:
                    place[found], owner[found], fill[found] = k, i, (length - 1.0) * others
                    found += 1
    return places[:found], owners[:found], fills[:found]
