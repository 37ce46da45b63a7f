"""Local search for a cut, by moving one node at a time."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs


def improve(
    const int[::1] starts, const int[::1] index, const double[::1] weight, double[::1] side,
    int level_passes,
):
    """Flip signs in `side` until no flip makes the cut of this CSR matrix heavier.

    The first `level_passes` over the nodes also take the flips that change nothing, which lead
    across the plateaus that equal weights make.
    """
    cdef Py_ssize_t i, k
    cdef double gain, noise
    cdef bint moved = True
    with nogil:
        while moved:
            moved = False
            for i in range(side.shape[0]):
                gain = noise = 0
                for k in range(starts[i], starts[i + 1]):
                    gain += weight[k] * side[index[k]]
                    noise += fabs(weight[k])
                noise *= DBL_EPSILON * (starts[i + 1] - starts[i])
                if gain * side[i] > (-noise if level_passes > 0 else noise):
                    side[i], moved = -side[i], True
            level_passes -= level_passes > 0
