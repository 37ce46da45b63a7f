"""The sizes that the data gives to each row of A with b, or to each column with c."""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from semidef._linalg.buffers cimport (
    as_doubles, as_ints, count, doubles, flags, ints, new_doubles, zero_doubles,
)

cnp.import_array()

# The error of a number, relative to the terms that a short computation made it from.
NOISE = 16 * DBL_EPSILON
# A constant that stands clear of the noise around it is taken to have this relative error at most.
cdef double LEAST_ACCURACY = 1e-6
# A constant above this was meant, however large the others are.
cdef double LOUDEST = 1e-3


cdef inline double nearest_to_one(double low, double high) noexcept:
    return min(max(1.0, low), high)


cdef inline double counted(double value, bint tight) noexcept:
    return value if tight else min(value, 1.0)


cdef class Lines:
    """Entry k of the `magnitudes` is in line `index[k]`.

    `tight` marks the lines whose constants tell how large the unknowns are. A bound does not.
    """

    cdef readonly object constants, sizes  # of each line: its constant, and its largest entry
    cdef readonly object coefficients  # the magnitude nearest to 1 that its entries span
    cdef readonly object noise  # what rounding leaves in a constant computed along with the others
    cdef readonly object uncertainty  # how far its constant may be from the one that was meant
    cdef readonly double unit  # the size of an unknown that has none; 0 if no constant tells
    cdef readonly double level  # the magnitude nearest to 1 that the clear constants span, or 0

    def __init__(self, index, magnitudes, constants, tight):
        self.constants = abs(as_doubles(constants))
        self.measure(as_ints(index), as_doubles(magnitudes))
        self.weigh(flags(tight))

    cdef measure(self, index, magnitudes):
        cdef Py_ssize_t k, n = count(self.constants)
        self.sizes, self.coefficients = zero_doubles(n), zero_doubles(n)
        cdef const int* line = ints(index)
        cdef const double* entry = doubles(magnitudes)
        cdef double* size = doubles(self.sizes)
        cdef double* least = doubles(self.coefficients)
        for k in range(n):
            least[k] = INFINITY
        for k in range(count(index)):
            size[line[k]] = max(size[line[k]], entry[k])
            least[line[k]] = min(least[line[k]], entry[k])
        for k in range(n):
            least[k] = nearest_to_one(least[k], size[k])

    cdef weigh(self, const unsigned char* tight):
        cdef Py_ssize_t k, n = count(self.constants)
        self.noise, self.uncertainty = new_doubles(n), new_doubles(n)
        cdef const double* constant = doubles(self.constants)
        cdef const double* size = doubles(self.sizes)
        cdef double* noise = doubles(self.noise)
        cdef double* doubt = doubles(self.uncertainty)
        cdef double share = NOISE, top = 0, unknown = 0
        cdef double low = INFINITY, high = 0, least = INFINITY, most = 0
        for k in range(n):
            top = max(top, counted(constant[k], tight[k]))
            if size[k] > 0:
                unknown = max(unknown, counted(constant[k] / size[k], tight[k]))
        for k in range(n):
            noise[k] = share * (min(size[k] * unknown, top) if size[k] > 0 else top)
            noise[k] = min(noise[k], LOUDEST if tight[k] or size[k] == 0 else share)
            doubt[k] = noise[k] if constant[k] > 0 else 0.0
            if constant[k] > noise[k]:
                doubt[k] = min(noise[k], LEAST_ACCURACY * constant[k])
                least, most = min(least, constant[k]), max(most, constant[k])
                if size[k] > 0:
                    low, high = min(low, constant[k] / size[k]), max(high, constant[k] / size[k])
        self.unit, self.level = nearest_to_one(low, high), nearest_to_one(least, most)

    def worst(self, residuals, sizes, floors, double excused):
        """The largest residual over its size, less the share `excused` of the data's rounding."""
        residuals, sizes, floors = as_doubles(residuals), as_doubles(sizes), as_doubles(floors)
        cdef const double* residual = doubles(residuals)
        cdef const double* size = doubles(sizes)
        cdef const double* floor = doubles(floors)
        cdef const double* doubt = doubles(self.uncertainty)
        cdef double excess, share = NOISE, found = 0
        cdef Py_ssize_t k
        for k in range(count(self.constants)):
            excess = fabs(residual[k]) - excused * (doubt[k] + share * floor[k])
            if not excess <= 0:
                excess /= size[k]
                found = max(found, excess) if excess == excess else INFINITY
        return found
