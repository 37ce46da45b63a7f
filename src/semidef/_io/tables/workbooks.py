"""From the bytes of an Excel workbook to a sheet of cells."""

import re
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from io import BytesIO
from typing import Any, TypeAlias
from zipfile import ZipFile

import numpy as np

from semidef._errors import InputError, import_extra
from semidef._io.files import LineError, library_errors
from semidef._io.tables.cells import SEPARATOR, find_decimal_mark, is_number
from semidef._io.tables.sheet import Sheet
from semidef._linalg.memory import require_memory

_Page: TypeAlias = list[tuple[Any, ...]]

_LAST_EXCEL_ROW = 2**20
# The objects of a cell take about this many times the bytes of its XML.
_COPIES = 3
# A program that cannot compute formulas stores 0 for each, and asks the next one to compute them.
_NEVER_COMPUTED = re.compile(rb"fullCalcOnLoad=.(1|true)|calcOnSave=.(0|false)")
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_FORMULA_WITHOUT_VALUE = re.compile(rb"(</(\w+:)?f>|<(\w+:)?f\b[^>]*/>)(?!<(\w+:)?v>[^<])")


def workbook_sheet(data: bytes, title: str | None, mark: str | None) -> tuple[Sheet, str]:
    """The named sheet, or the only one that holds numbers, and the decimal mark of its cells."""
    page = _read_page(data, title)
    words = ((k, cell) for k, row in enumerate(page, 1) for cell in row if isinstance(cell, str))
    mark = mark or find_decimal_mark(list(words), ",")
    width = max(map(len, page))
    texts = {
        k: SEPARATOR.join([*(_text(cell, mark) for cell in row), *[""] * (width - len(row) + 1)])
        for k, row in enumerate(page, 1)
        if row
    }
    rows = [text.encode() for text in texts.values()]
    starts, widths = np.cumsum([0, *map(len, rows)]), np.full(len(rows), width)
    cells, lines = bytearray().join(rows), np.array(list(texts), np.int64)
    return Sheet(cells, lines, starts, widths, np.zeros(len(rows), bool), ","), mark


def _text(cell: Any, mark: str) -> str:
    if isinstance(cell, float):
        return repr(cell).replace(".", mark)
    if isinstance(cell, datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def _read_page(data: bytes, title: str | None) -> _Page:
    openpyxl = import_extra("openpyxl", "excel", "reading a workbook")
    with library_errors("workbook"):
        never_computed = any(map(_NEVER_COMPUTED.search, _parts(data, "workbook.xml")))
        with closing(openpyxl.load_workbook(BytesIO(data), True, data_only=True)) as book:
            if title is not None and title not in book.sheetnames:
                raise InputError(f"there is no sheet {title!r}, only {', '.join(book.sheetnames)}")
            shown = [page for page in book.worksheets if page.sheet_state == "visible"]
            pages = {
                page.title: _values(page) for page in (shown if title is None else [book[title]])
            }
        title = _only_title(pages)
        # openpyxl gives values or formulas, so a look at the XML saves most second readings.
        doubtful = _FORMULA if never_computed else _FORMULA_WITHOUT_VALUE
        if any(_FORMULA.search(xml) and doubtful.search(xml) for xml in _parts(data, "worksheets")):
            with closing(openpyxl.load_workbook(BytesIO(data), True)) as book:
                _refuse_uncomputed(pages[title], book[title], never_computed)
    return pages[title]


def _parts(data: bytes, name: str) -> Iterator[bytes]:
    with ZipFile(BytesIO(data)) as archive:
        parts = archive.infolist()
        require_memory(_COPIES * sum(part.file_size for part in parts), "reading the workbook")
        yield from (archive.read(part) for part in parts if name in part.filename)


def _cells(page: Any) -> Any:
    page.reset_dimensions()  # the declared ones are often wrong
    return page.iter_rows(max_row=_LAST_EXCEL_ROW)


def _values(page: Any) -> _Page:
    # A formula that gave the empty text has no value either, but its type tells it apart.
    return [
        tuple("" if cell.value is None and cell.data_type == "str" else cell.value for cell in row)
        for row in _cells(page)
    ]


def _only_title(pages: dict[str, _Page]) -> str:
    def has_numbers(page: _Page) -> bool:
        return sum(is_number(str(cell)) for row in page[: 2**10] for cell in row[: 2**6]) > 1

    titles = list(pages) if len(pages) == 1 else [k for k in pages if has_numbers(pages[k])]
    if len(titles) > 1:
        raise InputError(
            f"several sheets hold numbers ({', '.join(titles)}): name one, as in FILE:{titles[0]}"
        )
    if not titles or not any(pages[titles[0]]):
        raise InputError("no sheet holds a table of numbers")
    return titles[0]


def _refuse_uncomputed(values: _Page, formulas: Any, never_computed: bool) -> None:
    for line, pairs in enumerate(map(zip, values, _cells(formulas)), 1):
        for column, (value, cell) in enumerate(pairs, 1):
            if cell.data_type == "f" and (value is None or (never_computed and value == 0)):
                raise LineError(
                    line,
                    f"the formula in column {column} has no saved value: open the workbook "
                    "in a spreadsheet program, recalculate it and save it again",
                )
