"""Read a table from any kind of file."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import as_array
from semidef._io.files import about, extension, library_errors, read_bytes
from semidef._io.matlab import OTHER, is_matlab, load_variables
from semidef._io.tables.bulk import END_LINES, read_long
from semidef._io.tables.cells import SEPARATOR, find_decimal_mark, parse_row
from semidef._io.tables.grid import Grid, find_grid
from semidef._io.tables.records import as_records
from semidef._io.tables.sources import Line, decode, find_delimiter, text_lines, workbook_lines
from semidef._io.tables.square import as_square, completed
from semidef._io.tables.table import Dialect, Table
from semidef._linalg.arrays import Array
from semidef._linalg.memory import require_memory

_Shaper: TypeAlias = Callable[[Grid, str | None, Path], Table]

_ZIP_MAGIC, _XLS_MAGIC, _NPY_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY"
# About what the objects of a row take beside its cells.
_BYTES_PER_LINE = 700


def read_records(name: str, dialect: Dialect) -> Table:
    """A table with one record a row, and no unknown entries."""
    with about(name):
        table = _read(name, dialect, as_records)
        as_array(table.values, "the table", 2)
        return table


def read_square(name: str, dialect: Dialect) -> Table:
    """A square matrix, with NaN where it is unknown."""
    with about(name):
        table = _read(name, dialect, as_square)
        if table.values.shape[0] != table.values.shape[1]:
            raise InputError(f"the matrix must be square, but has shape {table.values.shape}")
        return table


def read_symmetric(
    name: str, dialect: Dialect, *, diagonal: float | None = None, average: bool = False
) -> Table:
    """A symmetric matrix, with NaN where it is unknown.

    `diagonal` fills the blanks of the diagonal. With `average`, asymmetry is no error.
    """
    table = read_square(name, dialect)
    with about(name):
        return completed(table, diagonal, average=average)


def split_name(name: str) -> tuple[Path, str | None]:
    """The file, and the sheet or variable, of a name such as `book.xlsx:Sheet2`."""
    file, _, part = name.rpartition(":")
    if extension(Path(file)) in (".xlsx", ".xlsm", ".mat") and not Path(name).exists():
        return Path(file), part
    return Path(name), None


def _read(name: str, dialect: Dialect, shape: _Shaper) -> Table:
    path, part = split_name(name)
    data = read_bytes(path)
    if data.startswith(_NPY_MAGIC) or extension(path) == ".npy":
        with library_errors("NumPy file"):
            array = np.load(BytesIO(data), allow_pickle=False)
        return Table(_as_matrix(array, "the array"))
    if is_matlab(data) or extension(path) == ".mat":
        return Table(_matlab_matrix(data, part))
    if data.startswith(_XLS_MAGIC) or extension(path) in (".ods", ".numbers", ".zip", ".npz"):
        raise InputError("this format cannot be read: save the table as CSV, .xlsx, .npy or .mat")
    if data.startswith(_ZIP_MAGIC):
        return _interpret(workbook_lines(data, part), replace(dialect, delimiter=","), shape, path)
    require_memory(5.0 * len(data), "reading the table")
    text = decode(data, dialect.encoding, path)
    del data
    delimiter = dialect.delimiter or find_delimiter(text)

    def read(lines: list[str], gap: int = 0) -> Table:
        cells = ((k + gap * (k > END_LINES), row) for k, row in text_lines(lines, delimiter))
        return _interpret(cells, replace(dialect, delimiter=delimiter), shape, path)

    is_long = shape is as_records and len(text) > 3 * END_LINES
    return read_long(text, read) if is_long else read(text)


def _interpret(cells: Iterable[Line], dialect: Dialect, shape: _Shaper, path: Path) -> Table:
    lines = [(line, SEPARATOR.join(row)) for line, row in cells if row]
    require_memory(_BYTES_PER_LINE * len(lines), "reading the table")
    mark = dialect.decimal or find_decimal_mark(lines, dialect.delimiter)
    rows = [parse_row(*line, mark) for line in lines]
    table = shape(find_grid(rows, path, spaced=dialect.delimiter == " "), dialect.labels, path)
    return replace(table, dialect=Dialect(dialect.delimiter, mark))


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
