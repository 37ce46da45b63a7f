"""Dense and sparse arrays of double-double numbers."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.double_double import kernels

# The relative error of one operation, in the sense in which that of a double is 2^-52.
FINE_EPSILON = 2.0**-104


class DoubleDouble:
    """An array whose `pairs` are complex: the high parts are real, and the low ones imaginary.

    Arithmetic with it, indexing and `np.concatenate` keep all digits. To any other function of
    NumPy or BLAS it is the array of the nearest doubles.
    """

    __slots__ = ("pairs",)
    __array_ufunc__ = None  # so that an array on the left leaves the operation to this class

    def __init__(self, pairs: Any) -> None:
        self.pairs = _pairs(pairs)

    @classmethod
    def of(cls, numbers: Any) -> Self:
        """The nearest to finite real numbers of any type that `as_fraction` takes."""
        array = np.asarray(numbers)
        if array.dtype.kind == "f" and array.itemsize <= 8:
            return cls(array)
        return cls(np.array([_nearest(v) for v in array.flat], complex).reshape(array.shape))

    @classmethod
    def joined(cls, high: Array, low: Array) -> Self:
        """The array with these two parts."""
        return cls(high + 1j * low)

    @property
    def high(self) -> Array:
        """The nearest doubles, as a new array."""
        return self.pairs.real.copy()

    @property
    def low(self) -> Array:
        """What they leave out."""
        return self.pairs.imag.copy()

    def fractions(self) -> Any:
        """The exact values, as an array of `Fraction`."""
        exact = [Fraction(v.real) + Fraction(v.imag) for v in self.pairs.ravel().tolist()]
        return np.array(exact, object).reshape(self.pairs.shape)

    @property
    def size(self) -> int:
        return self.pairs.size

    @property
    def mT(self) -> "DoubleDouble":
        return DoubleDouble(self.pairs.mT)

    def ravel(self, order: Any = "C") -> "DoubleDouble":
        return DoubleDouble(self.pairs.ravel(order))

    def sqrt(self) -> "DoubleDouble":
        return self._entrywise(kernels.ROOT, 0.0)

    def dot(self, other: Any) -> "DoubleDouble":
        """The sum of the entrywise product with an array of the same shape."""
        return DoubleDouble(kernels.dot(self.pairs.ravel(), _pairs(other).ravel()))

    def _entrywise(self, operation: int, other: Any) -> "DoubleDouble":
        a, b = self.pairs, _pairs(other)
        if b.ndim and a.shape != b.shape:
            a, b = np.broadcast_arrays(a, b)
        return DoubleDouble(kernels.entrywise(operation, a.ravel(), b.ravel()).reshape(a.shape))

    def __add__(self, other: Any) -> "DoubleDouble":
        return self._entrywise(kernels.ADD, other)

    def __mul__(self, other: Any) -> "DoubleDouble":
        return self._entrywise(kernels.MULTIPLY, other)

    def __truediv__(self, other: Any) -> "DoubleDouble":
        return self._entrywise(kernels.DIVIDE, other)

    def __sub__(self, other: Any) -> "DoubleDouble":
        return self + -other

    def __rsub__(self, other: Any) -> "DoubleDouble":
        return -self + other

    def __neg__(self) -> "DoubleDouble":
        return DoubleDouble(-self.pairs)

    __radd__, __rmul__ = __add__, __mul__

    def __len__(self) -> int:
        return len(self.pairs)

    def __getitem__(self, index: Any) -> "DoubleDouble":
        return DoubleDouble(self.pairs[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.pairs[index] = _pairs(value)

    def __float__(self) -> float:
        return float(self.pairs.real)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.high

    def __array_function__(
        self, function: Callable[..., Any], types: Any, args: Any, kwargs: Any
    ) -> Any:
        if function is np.concatenate:
            return DoubleDouble(function([_pairs(part) for part in args[0]], *args[1:], **kwargs))
        return function(*(v.high if isinstance(v, DoubleDouble) else v for v in args), **kwargs)


def _pairs(value: Any) -> Any:
    return value.pairs if isinstance(value, DoubleDouble) else np.asarray(value, complex)


def as_fraction(number: Any) -> Fraction:
    """The exact value of an integer, a float, a `Fraction`, a `Decimal` or an mpmath number."""
    if hasattr(number, "_mpf_"):
        sign, mantissa, exponent, _ = number._mpf_
        return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    number = number.item() if isinstance(number, np.integer | np.bool_) else number
    if hasattr(number, "as_integer_ratio"):
        return Fraction(*map(int, number.as_integer_ratio()))
    try:
        return Fraction(number)
    except (TypeError, ValueError):
        return Fraction(float(number))


def _nearest(number: Any) -> complex:
    # The exact value of a number that underflows may have a billion digits.
    exact = as_fraction(number) if float(number) else 0
    return complex(high := float(exact), exact - Fraction(high))


ROOT_TWO = DoubleDouble(2.0).sqrt()


class DoubleDoubleRows:
    """A sparse matrix. SciPy holds its pairs, and may move them but not compute with them."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = scipy.sparse.csr_array(matrix, dtype=complex)
        self.matrix.sort_indices()
        self.starts: Indices = self.matrix.indptr.astype(np.int64)
        self.index: Indices = self.matrix.indices.astype(np.int64)
        self.values = DoubleDouble(self.matrix.data)

    @cached_property
    def T(self) -> "DoubleDoubleRows":
        return DoubleDoubleRows(self.matrix.T)

    @property
    def owners(self) -> Indices:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def with_values(self, values: DoubleDouble) -> "DoubleDoubleRows":
        """The matrix of the same pattern."""
        parts = values.pairs, self.index, self.starts
        return DoubleDoubleRows(scipy.sparse.csr_array(parts, self.matrix.shape))

    def __call__(self, x: Any) -> DoubleDouble:
        """Ax, for a vector or for each row of a matrix."""
        vectors = np.ascontiguousarray(np.atleast_2d(x := _pairs(x)))
        found = kernels.sparse_products(self.starts, self.index, self.values.pairs, vectors)
        return DoubleDouble(found if x.ndim == 2 else found[0])

    def adjoint(self, y: Any) -> DoubleDouble:
        """A'y."""
        return self.T(y)

    def add_squares(self, weights: DoubleDouble, M: DoubleDouble) -> None:
        """Add A' diag(weights) A to the upper triangle of M."""
        kernels.add_squares(self.starts, self.index, self.values.pairs, weights.pairs, M.pairs)
