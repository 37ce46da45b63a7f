"""Between the lines `... block row column value` of a file and the flat form."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import IO, Literal

import numpy as np
import scipy.sparse

from semidef._cones.kinds import PSD, Cone, Hermitian, of_kind, offsets, orders
from semidef._core.problem import Problem, cost_row, revised
from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE
from semidef._io.scanner import SIZE_LIMIT, Rows, Scanner
from semidef._linalg.arrays import Array, Indices, Mask, Sparse
from semidef._linalg.memory import require_memory
from semidef._linalg.svec import SQRT2, hvec_entry, hvec_position, svec_entry, svec_position

# Lines are formatted in batches of this many, to bound the memory that their strings take.
_BATCH = 2**16
# The entries of a matrix of order 1.4 million.
_MOST_POSITIONS = 10**12
_LARGEST_ENTRY = np.finfo(float).max / 2


class BlockPositions:
    """Where the entries of each block stand in the flat form. Everything counts from 0.

    A complex entry stands at the position of its real part, until `parted` moves its imaginary
    part to the next. `orders` is the length of a block that is a vector.
    """

    def __init__(self, cones: Sequence[Cone]) -> None:
        require_blocks(cones)
        self.starts = offsets(cones)
        self.size = int(self.starts[-1])
        self.is_matrix, self.is_complex = of_kind(cones, PSD, Hermitian), of_kind(cones, Hermitian)
        self.orders = np.where(self.is_matrix, orders(cones), np.diff(self.starts))
        self.dtype: type = complex if self.is_complex.any() else float

    def position(self, block: Indices, i: Indices, j: Indices) -> Indices:
        """Where these entries stand. An entry of a vector has i = j."""
        inside = svec_position(i, j)
        if not self.is_matrix.all():
            inside = np.where(self.is_matrix[block], inside, i)
        if self.dtype is complex:
            inside = np.where(self.is_complex[block], hvec_position(i, j), inside)
        return self.starts[block] + inside

    def flatten(self, rows: Rows, fields: Sequence[int], base: int) -> tuple[Indices, Array]:
        """Positions and values for entries whose block, row and column are these `fields`."""
        block = rows.within(fields[0], base, len(self.orders) - 1 + base) - base
        last = self.orders[block] + (base - 1)
        i, j = (rows.within(field, base, last) - base for field in fields[1:])
        off_diagonal, values = i != j, rows.values
        if not self.is_matrix.all():
            vector = ~self.is_matrix[block]
            rows.refuse(vector & off_diagonal, "the entry is off the diagonal of a diagonal block")
        rows.refuse(np.abs(values) > _LARGEST_ENTRY, "the value is too large")
        if np.iscomplexobj(values):
            is_real = ~(off_diagonal & self.is_complex[block])
            rounding = SYMMETRY_TOLERANCE * np.abs(values).max(initial=0)
            cause = "the value is complex, but is on a diagonal or in a real block"
            rows.refuse(is_real & (np.abs(values.imag) > rounding), cause)
            values = np.where(is_real, values.real, np.where(i > j, values.conj(), values))
        return self.position(block, i, j), values * np.where(off_diagonal, SQRT2, 1.0)

    def unflatten(
        self, position: Indices, values: Array
    ) -> tuple[Indices, Indices, Indices, Array]:
        """The block, row, column (row <= column) and value of entries of the flat form."""
        block, i, j, _ = self.locate(position)
        entries = values.copy()
        entries[i != j] = _without_sqrt2(values[i != j].view(float)).view(values.dtype)
        return block, i, j, entries

    def joined(self, matrix: Sparse) -> Sparse:
        """The inverse of `parted`."""
        if self.dtype is float:
            return matrix
        is_imaginary = self.locate(matrix.indices.astype(np.int64))[3]
        parts = matrix.data * np.where(is_imaginary, 1j, 1), matrix.indices - is_imaginary
        whole = scipy.sparse.csr_array((*parts, matrix.indptr.copy()), matrix.shape)
        whole.sum_duplicates()
        return whole

    def locate(self, position: Indices) -> tuple[Indices, Indices, Indices, Mask]:
        """The block, row and column of each position, and whether it is an imaginary part."""
        block = np.searchsorted(self.starts, position, side="right") - 1
        inside, is_complex = position - self.starts[block], self.is_complex[block]
        i, j = (np.where(self.is_matrix[block], index, inside) for index in svec_entry(inside))
        i[is_complex], j[is_complex] = hvec_entry(inside[is_complex])
        return block, np.minimum(i, j), np.maximum(i, j), i > j


def parted(matrix: Sparse) -> Sparse:
    """The real matrix that has each imaginary part in the column after its real part."""
    if not np.iscomplexobj(matrix):
        return matrix
    values, columns = matrix.data.view(float), (matrix.indices[:, None] + [0, 1]).ravel()
    kept = values != 0
    kept[::2] |= ~kept[1::2]  # a stored zero shows that a file is not cut off
    indptr = np.append(0, np.cumsum(kept))[2 * matrix.indptr.astype(np.int64)]
    return _compressed(values[kept], columns[kept], indptr, matrix.shape)


def _without_sqrt2(scaled: Array) -> Array:
    """Division by sqrt 2 that gives back 0.3, and not its neighbour, for 0.3 sqrt 2."""
    quotient = scaled / SQRT2
    with np.errstate(all="ignore"):
        unit = 10.0 ** (14 - np.floor(np.log10(np.abs(quotient))))
        short = np.rint(quotient * unit) / unit
        return np.where(short * SQRT2 == scaled, short, quotient)


def require_flat_form(size: int, copies: int = 1) -> None:
    """Refuse a declared size of the variable that is beyond the limit, or the memory for copies."""
    if size > SIZE_LIMIT:
        raise InputError(
            f"the declared sizes are too large: the variable would have {size:.3g} entries "
            f"({size * 8e-9:.3g} GB of memory), and the limit is {SIZE_LIMIT}"
        )
    require_memory(8.0 * copies * size, "a variable of the declared sizes")


def require_blocks(cones: Sequence[Cone], copies: int = 1) -> None:
    """Refuse sizes that are too large even if the matrices are sparse."""
    if (size := sum(cone.size for cone in cones)) > _MOST_POSITIONS:
        raise InputError(
            f"the declared sizes are too large: the matrices would have {size:.3g} entries, "
            f"and the limit is {_MOST_POSITIONS:.3g}"
        )
    require_flat_form(sum(cone.n if cone._is_matrix else cone.size for cone in cones), copies)


class EntryLines:
    """The entries of a sparse matrix, gathered from consecutive lines of a file."""

    def __init__(self, scanner: Scanner, fields: Sequence[str], shape: tuple[int, int]) -> None:
        if shape[0] * shape[1] >= 2**63:
            raise scanner.error("the declared sizes are too large for so many constraints")
        self._start = copy(scanner)
        self._fields = fields
        self._shape = shape
        self._keys: list[Indices] = [np.zeros(0, np.int64)]
        self._values: list[Array] = [np.zeros(0)]

    def add(self, row: Indices | int, column: Indices | int, values: Array) -> None:
        """Take the next batch of lines."""
        self._keys.append(np.asarray(row * self._shape[1] + column))
        self._values.append(values)

    def matrix(self, repeats: Literal["refused", "equal", "summed"]) -> Sparse:
        """The matrix, with any zeros that the file stores. This uses up the entries.

        `repeats` tells what the values must be, or become, at a position that is given twice.
        """
        keys = np.concatenate(self._keys)
        self._keys.clear()
        order = _sort(keys, self._shape[0] * self._shape[1])
        values = np.concatenate(self._values)
        self._values.clear()
        values = values[order]
        twice = np.flatnonzero(keys[1:] == keys[:-1])
        wrong = twice[values[twice] != values[twice + 1]] if repeats == "equal" else twice
        if len(wrong) and repeats != "summed":
            row = int(np.maximum(order[wrong], order[wrong + 1]).min())
            cause = "this position is given twice" + " with different values" * (repeats == "equal")
            raise self._start.error_at_row(row, self._fields, cause)
        if len(twice):
            firsts = np.delete(np.arange(len(keys)), twice + 1)
            values = np.add.reduceat(values, firsts) if repeats == "summed" else values[firsts]
            keys = keys[firsts]
        height, width = self._shape
        require_memory(24.0 * height, "a matrix of the declared sizes")
        bounds = np.searchsorted(keys, np.arange(height + 1) * width)
        keys %= max(width, 1)
        return parted(_compressed(values, keys, bounds, self._shape))


def _compressed(values: Array, columns: Indices, bounds: Indices, shape: tuple[int, int]) -> Sparse:
    """A matrix by rows, with 32-bit indices where they reach."""
    kind = np.int32 if shape[1] <= SIZE_LIMIT else np.int64
    return scipy.sparse.csr_array((values, columns.astype(kind), bounds.astype(kind)), shape)


def _sort(keys: Indices, bound: int) -> Indices:
    """Sort keys below `bound` in place, and return where each came from."""
    bits = len(keys).bit_length()
    if bound.bit_length() + bits > 63:
        order = np.argsort(keys)
        keys[:] = keys[order]
        return order
    # With its place in the low bits of each key, a plain sort does it, which beats argsort.
    order = np.arange(len(keys))
    keys <<= bits
    keys |= order
    keys.sort()
    np.bitwise_and(keys, (1 << bits) - 1, out=order)
    keys >>= bits
    return order


def assemble(
    c: Array | Sparse,
    A: Sparse,
    b: Array,
    cones: Sequence[Cone],
    maximize: bool,
    offset: float = 0.0,
) -> Problem:
    """The problem with this data, which a reader has checked and owns."""
    for matrix in filter(scipy.sparse.issparse, (c, A)):
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    fields = {"cones": tuple(cones), "Q": None, "maximize": maximize, "offset": offset}
    return revised(object.__new__(Problem), c=c, A=A, b=b, **fields)


def signed_cost(problem: Problem, *, maximize: bool) -> Sparse:
    """The objective as a sparse row, negated if the problem has the other sense."""
    row = cost_row(problem)
    return row if problem.maximize == maximize else -row


def batches(matrix: Sparse) -> Iterator[tuple[Indices, Indices, Array]]:
    """The row, column and value of the stored entries, a batch at a time."""
    for start in range(0, matrix.nnz, _BATCH):
        part = slice(start, min(start + _BATCH, matrix.nnz))
        row = np.searchsorted(matrix.indptr, np.arange(part.start, part.stop), side="right") - 1
        yield row, matrix.indices[part].astype(np.int64), matrix.data[part]


def write_rows(stream: IO[bytes], *columns: Indices | Array) -> None:
    """One line for each entry of the columns, with every digit of the values."""
    for start in range(0, len(columns[0]), _BATCH):
        cells = (_texts(column[start : start + _BATCH]) for column in columns)
        stream.write("\n".join(map(" ".join, zip(*cells, strict=True))).encode() + b"\n")


def _texts(values: Indices | Array) -> Iterator[str]:
    if not np.iscomplexobj(values):
        return map(repr, values.tolist())
    return (f"{v.real}{v.imag:+}j" if v.imag else repr(v.real) for v in values.tolist())


def write_numbers(stream: IO[bytes], values: Array | Indices) -> None:
    """One line with all the values."""
    stream.write(" ".join(map(repr, values.tolist())).encode() + b"\n")


def write_blocks(stream: IO[bytes], matrices: Sparse, layout: BlockPositions, first: int) -> None:
    """The lines `matrix block row column value`, with the matrices numbered from `first`."""
    for matrix, position, values in batches(layout.joined(matrices)):
        block, i, j, entries = layout.unflatten(position, values)
        write_rows(stream, matrix + first, block + 1, i + 1, j + 1, entries)
