"""Between the entries of blocks as a caller writes them and the flat form, in double-double."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from semidef._cones.cone import Cone
from semidef._cones.layout import Layout
from semidef._linalg.arrays import Array, Indices, Sparse
from semidef._linalg.double_double.array import ROOT_TWO, DoubleDouble, DoubleDoubleRows
from semidef._linalg.svec import SQRT2

# A double that is the product of sqrt 2 and a number of this many digits is hardly so by chance.
_SHORT = 12


def flat_factors(layout: Layout) -> DoubleDouble:
    """For each entry of the flat form, sqrt 2 if it is off the diagonal of a matrix, or else 1."""
    left, right = layout.axes
    return DoubleDouble(np.where(left == right, 1, ROOT_TWO.pairs))


def numbered_entries(cone: Cone) -> list[Indices]:
    """The block whose entries are their places in the flat form, from 1 and with their signs.

    A complex block gives its real part and then its imaginary part.
    """
    block = cone._unpack(np.arange(1.0, cone.size + 1))
    if cone._is_matrix:
        block = block * np.where(np.eye(cone.n), 1, SQRT2)
    parts = (block.real, block.imag) if np.iscomplexobj(block) else (block,)
    return [np.rint(part).astype(np.int64) for part in parts]


def unrounded(flat: Array, factors: DoubleDouble) -> DoubleDouble:
    """Doubles of the flat form. A short number times sqrt 2 becomes that product unrounded."""
    with np.errstate(all="ignore"):
        unit = 10.0 ** (_SHORT - 1 - np.floor(np.log10(np.abs(flat))))
        short = np.rint(flat / SQRT2 * unit) / unit
        is_product = (short * SQRT2 == flat) & (factors.high != 1)
        return DoubleDouble(np.where(is_product, (ROOT_TWO * short).pairs, flat))


def fine_rows(pattern: Sparse, entries: Any, cones: Sequence[Cone]) -> DoubleDoubleRows:
    """The flat form of the rows that have these entries, as doubles or pairs, in this pattern."""
    values = DoubleDouble(entries) * flat_factors(Layout(cones))[pattern.indices]
    parts = values.pairs, pattern.indices.copy(), pattern.indptr.copy()
    return DoubleDoubleRows(scipy.sparse.csr_array(parts, pattern.shape))


def fine_cost(pattern: Sparse, entries: Any, cones: Sequence[Cone], maximize: bool) -> DoubleDouble:
    """The same for the one row of an objective, as that of a minimisation."""
    return DoubleDouble(
        fine_rows(pattern, -entries if maximize else entries, cones).matrix.toarray()[0]
    )


def all_digits(given: Any, *, is_complex: bool = False) -> DoubleDouble | None:
    """An array of finite numbers, if doubles may not hold them. Complex parts get a first axis."""
    if scipy.sparse.issparse(given):
        is_long = given.dtype.kind in "iu" and given.nnz and _is_long(given.tocoo().data)
        return all_digits(given.toarray(), is_complex=is_complex) if is_long else None
    array = np.asarray(given := without_mpmath(given))
    if array.dtype.char in "efdFD" and isinstance(given, np.ndarray):
        return None
    if array.dtype.char not in "OUgG":
        if array.dtype.kind not in "iufc" or not _is_long(array):
            return None
        array = np.asarray(given, object)  # NumPy rounds the integers of a list that has floats
    if is_complex:
        parts = [[v.real for v in array.flat], [v.imag for v in array.flat]]
        array = np.array(parts, object).reshape(2, *array.shape)
    return DoubleDouble.of(array)


def without_mpmath(given: Any) -> Any:
    """A matrix of mpmath as an array of its numbers, which NumPy would round."""
    if not type(given).__module__.startswith("mpmath.matrices"):
        return given
    array = np.array(given.tolist(), object)
    return array[:, 0] if array.shape[1] == 1 else array


def _is_long(numbers: Any) -> bool:
    return bool(np.abs(numbers).max(initial=0) >= 2.0**53)


def block_entries(block: DoubleDouble, cone: Cone, positions: Indices) -> Any:
    """The pairs at these positions of the flat form, from the symmetric part of a block."""
    if not cone._is_matrix:
        return block.pairs.ravel()[positions]
    numbers = np.ravel(numbered_entries(cone))
    places = np.flatnonzero(numbers)
    owners = np.abs(numbers[places]) - 1
    means = np.sign(numbers[places]) / np.bincount(owners)[owners], (owners, places)
    mean = DoubleDoubleRows(scipy.sparse.csr_array(means, (cone.size, len(numbers))))
    return mean(block.ravel()).pairs[positions]
