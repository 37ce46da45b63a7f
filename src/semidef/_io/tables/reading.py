"""Read a table from any kind of file."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import as_array
from semidef._io.files import about, extension, library_errors, read_bytes
from semidef._io.matlab import OTHER, is_matlab, load_variables
from semidef._io.tables.cells import Kind, Row, find_decimal_mark
from semidef._io.tables.grid import find_grid, labels_of
from semidef._io.tables.notes import without_comments
from semidef._io.tables.pairs import as_pairs
from semidef._io.tables.records import as_records
from semidef._io.tables.sheet import Sheet
from semidef._io.tables.square import as_square, symmetrised
from semidef._io.tables.table import Dialect, Table
from semidef._io.tables.text import text_sheet
from semidef._io.tables.workbooks import workbook_sheet
from semidef._linalg.arrays import Array, Indices

_ZIP_MAGIC, _XLS_MAGIC, _NPY_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY"
# The rows at each end that show the layout of a long table: more than any title or footnote has.
_FIRST_ROWS, _LAST_ROWS = 120, 30


def read_records(name: str, dialect: Dialect, *, gaps: bool = False) -> Table:
    """A table with one record a row. With `gaps`, an unknown entry is NaN and not an error."""
    path, part = split_name(name)

    def read(chosen: Indices) -> Table:
        rows = rows_of(sheet, chosen, mark, path)
        table = as_pairs(rows, path) if dialect.labels is None else None
        if table and not gaps and np.isnan(table.values).any():
            raise InputError("this long table of (row label, column label, value) lacks entries")
        if table is None:
            grid = find_grid(rows, path, spaced=sheet.delimiter == " ")
            table = as_records(grid, dialect.labels, path, gaps=gaps)
        return replace(table, dialect=Dialect(sheet.delimiter, mark))

    with about(name):
        content = parse_content(read_bytes(path), path, part, dialect)
        if isinstance(content, np.ndarray):
            return Table(as_array(content, "the table", 2, allow_nan=gaps))
        sheet, mark = content
        return _from_its_ends(sheet, mark, read, gaps) or read(np.arange(len(sheet.lines)))


def _from_its_ends(
    sheet: Sheet, mark: str, read: Callable[[Indices], Table], gaps: bool
) -> Table | None:
    """A long table, if the rest follows the layout that its ends and irregular rows show."""
    if len(sheet.lines) < 2 * (_FIRST_ROWS + _LAST_ROWS):
        return None
    width = sheet.widths[_FIRST_ROWS]
    regular = (sheet.widths == width) & ~sheet.marked
    regular[:_FIRST_ROWS] = regular[-_LAST_ROWS:] = False
    middle, ends = np.flatnonzero(regular), np.flatnonzero(~regular)
    table = read(ends)
    if not len(middle) or not 0 < bisect(table.lines, sheet.lines[middle[0]]) < len(table.lines):
        return None
    values, kinds, labels = sheet.parse(middle, mark, labelled=bool(table.rows))
    count, kinds = table.values.shape[1], kinds.reshape(len(middle), -1)
    wrong = kinds != Kind.NUMBER
    if gaps:
        wrong &= kinds > Kind.NUMBER
    wrong[:, count:] = kinds[:, count:] != Kind.BLANK
    if count > kinds.shape[1] or wrong.any():
        read(np.union1d(ends, middle[[wrong.any(axis=1).argmax()]]))  # mostly, this raises
        return None
    places = np.searchsorted(sheet.lines[middle], table.lines) + np.arange(len(table.lines))
    filled = np.ones(len(middle) + len(places), bool)
    filled[places] = False
    merged = np.empty((len(filled), count))
    merged[places], merged[filled] = table.values, values.reshape(kinds.shape)[:, :count]
    names = np.empty(len(filled) if table.rows else 0, object)
    if table.rows:
        names[places], names[filled] = table.rows, np.array(labels_of(labels), object)
    return replace(table, values=merged, rows=names.tolist() or None, lines=())


def read_square(name: str, dialect: Dialect) -> Table:
    """A square matrix, with NaN where it is unknown."""
    path, part = split_name(name)
    with about(name):
        content = parse_content(read_bytes(path), path, part, dialect)
        if isinstance(content, np.ndarray):
            if content.shape[0] != content.shape[1]:
                raise InputError(f"the matrix must be square, but has shape {content.shape}")
            return Table(content)
        sheet, mark = content
        rows = rows_of(sheet, np.arange(len(sheet.lines)), mark, path)
        table = as_square(rows, dialect.labels, path, spaced=sheet.delimiter == " ")
        return replace(table, dialect=Dialect(sheet.delimiter, mark))


def read_symmetric(
    name: str, dialect: Dialect, *, diagonal: float | None = None, average: bool = False
) -> Table:
    """A symmetric matrix, with NaN where it is unknown.

    `diagonal` fills the blanks of the diagonal. With `average`, asymmetry is no error.
    """
    table = read_square(name, dialect)
    with about(name):
        return symmetrised(table, diagonal, average=average)


def split_name(name: str) -> tuple[Path, str | None]:
    """The file, and the sheet or variable, of a name such as `book.xlsx:Sheet2`."""
    file, _, part = name.rpartition(":")
    if extension(Path(file)) in (".xlsx", ".xlsm", ".mat") and not Path(name).exists():
        return Path(file), part
    return Path(name), None


def is_binary(data: bytes, path: Path) -> bool:
    """Whether the file is a workbook or holds arrays."""
    magic = _ZIP_MAGIC, _XLS_MAGIC, _NPY_MAGIC
    return data.startswith(magic) or is_matlab(data) or extension(path) == ".mat"


def parse_content(
    data: bytes, path: Path, part: str | None, dialect: Dialect
) -> Array | tuple[Sheet, str]:
    """The array in a binary file, or else the cells and their decimal mark."""
    if data.startswith(_NPY_MAGIC) or extension(path) == ".npy":
        with library_errors("NumPy file"):
            array = np.load(BytesIO(data), allow_pickle=False)
        return _as_matrix(array, "the array")
    if is_matlab(data) or extension(path) == ".mat":
        return _matlab_matrix(data, part)
    if data.startswith(_XLS_MAGIC) or extension(path) in (".ods", ".numbers", ".zip", ".npz"):
        raise InputError("this format cannot be read: save the table as CSV, .xlsx, .npy or .mat")
    if data.startswith(_ZIP_MAGIC):
        return workbook_sheet(data, part, dialect.decimal)
    sheet = text_sheet(data, dialect, path)
    has_marks = b"." in sheet.cells or b"," in sheet.cells
    return sheet, dialect.decimal or find_decimal_mark(sheet if has_marks else [], sheet.delimiter)


def rows_of(sheet: Sheet, chosen: Indices, mark: str, path: Path) -> list[Row]:
    """These rows, but for blank ones and comments."""
    rows = [row for row in sheet.rows(chosen, mark) if row.filled]
    marked = set(sheet.lines[sheet.marked].tolist())
    return without_comments(rows, marked, path, spaced=sheet.delimiter == " ")


def _as_matrix(value: Any, name: str) -> Array:
    if not hasattr(value, "dtype") or value.dtype.kind not in "biufc":
        raise InputError(f"{name} is not a matrix of numbers")
    array = as_array(value, name, (1, 2), allow_nan=True)
    if not array.size:
        raise InputError(f"{name} is empty")
    return array.reshape(len(array), -1)


def _matlab_matrix(data: bytes, name: str | None) -> Array:
    variables = load_variables(data)
    if name is None:
        matrices = [
            key
            for key, value in variables.items()
            if value is not OTHER and (scipy.sparse.issparse(value) or np.size(value) > 1)
        ]
        name = matrices[0] if len(matrices) == 1 else None
    if name not in variables:
        raise InputError(f"name one of its variables ({', '.join(variables)}), as in FILE:NAME")
    return _as_matrix(variables[name], f"the variable {name}")
