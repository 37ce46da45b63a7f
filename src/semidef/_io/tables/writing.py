"""Write a table with its labels, which stay text in a spreadsheet."""

import csv
import re
from collections.abc import Iterator
from io import BytesIO, StringIO
from pathlib import Path
from typing import IO, Any

import numpy as np

from semidef._errors import InputError, import_extra
from semidef._io.files import about, extension, writing
from semidef._io.matlab import save_variables
from semidef._io.tables.table import Table

_DELIMITERS = {".tsv": "\t", ".tab": "\t", ".txt": "\t"}
_UNWRITABLE = (".xls", ".xlsm", ".ods", ".npz", ".json", ".parquet")
_LAST_EXCEL_CELL = (2**20, 2**14)
_NOT_IN_XML = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f]")


def check_name(path: Path) -> None:
    """Refuse a name whose format cannot be written, before any work is spent on the table."""
    if extension(path) in _UNWRITABLE:
        raise InputError(f"{path}: a table is written as .csv, .tsv, .xlsx, .npy or .mat")
    if extension(path) == ".xlsx":
        import_extra("openpyxl", "excel", "writing a workbook")


def write_table(table: Table, path: Path) -> None:
    """The extension tells the format. CSV keeps the semicolons and decimal commas of the input."""
    check_name(path)
    suffix = extension(path)
    with about(path), writing(path) as stream:
        if suffix == ".npy":
            np.lib.format.write_array(_Plain(stream), table.values)
        elif suffix == ".mat":
            save_variables({"X": table.values}, stream)
        elif suffix == ".xlsx":
            _write_workbook(table, stream)
        else:
            labels = "".join([table.corner, *(table.rows or []), *(table.columns or [])])
            if not labels.isascii():
                stream.write("\ufeff".encode())  # without the mark, Excel assumes a code page
            stream.writelines(line.encode() for line in text_lines(table, _DELIMITERS.get(suffix)))


class _Plain:
    """A stream without `fileno`, through which NumPy would write past a gzip wrapper."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.write = stream.write


def text_lines(table: Table, delimiter: str | None = None) -> Iterator[str]:
    """The lines of a CSV file, with every digit."""
    mark = table.dialect.decimal or "."
    delimiter = delimiter or (";" if table.dialect.delimiter == ";" or mark == "," else ",")

    def quoted(labels: list[str]) -> str:
        buffer = StringIO()
        safe = [f"'{text}" if text[:1] in tuple("=+-@") else text for text in labels]
        # In quotes, a label neither starts a comment nor splits where another delimiter is assumed.
        plain = all(re.fullmatch(r"[\w .]*", text) for text in labels)
        quoting: Any = csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
        csv.writer(buffer, delimiter=delimiter, quoting=quoting, lineterminator="").writerow(safe)
        return buffer.getvalue()

    if header := _header(table):
        yield quoted(header) + "\n"
    for k, values in enumerate(table.values):
        numbers = delimiter.join(map(repr, values.tolist())).replace(".", mark)
        yield (quoted([table.rows[k]]) + delimiter if table.rows else "") + numbers + "\n"


def _header(table: Table) -> list[str]:
    return [table.corner] * bool(table.rows) + table.columns if table.columns else []


def _write_workbook(table: Table, stream: IO[bytes]) -> None:
    openpyxl = import_extra("openpyxl", "excel", "writing a workbook")
    if np.greater_equal(table.values.shape, _LAST_EXCEL_CELL).any():
        raise InputError("the table is too large for a workbook: write .csv or .npy")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def text(label: str) -> Any:
        cell = openpyxl.cell.WriteOnlyCell(sheet, _NOT_IN_XML.sub("", label))
        cell.data_type = "s"
        return cell

    if header := _header(table):
        sheet.append(list(map(text, header)))
    for k, values in enumerate(table.values):
        sheet.append(([text(table.rows[k])] if table.rows else []) + values.tolist())
    buffer = BytesIO()
    book.save(buffer)
    stream.write(buffer.getvalue())
