"""From the bytes of a text file or a workbook to lines of cells."""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

from semidef._errors import InputError, import_extra
from semidef._io.files import LineError, as_narrow_text, library_errors, warn
from semidef._io.tables.cells import is_number

# The number of a line, and its cells.
Line: TypeAlias = tuple[int, list[str]]

_DELIMITERS = "\t;|,"
# The delimiter is judged on 20 filled lines among the 1000 at each end, cut to 400 characters.
_SAMPLE_LINES, _OUTER_LINES, _SAMPLE_WIDTH = 20, 1000, 400
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_COMMENT = re.compile(r"\s*(#+|%+|//)(\s|$)")
_NO_CELLS = re.compile(rf"{_COMMENT.pattern}|{_DECLARED_DELIMITER.pattern}$", re.IGNORECASE)
_SPACED_NUMBERS = re.compile(r"[-+\d.eE%]+(\s+[-+\u2212\d.eE%]+)+")
_LAST_EXCEL_ROW = 2**20


def decode(data: bytes, encoding: str | None, path: Path) -> list[str]:
    """The lines of a text file, each with its end."""
    if encoding is not None:
        try:
            data = codecs.decode(data, encoding).encode()
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"cannot read the text as {encoding} ({error})") from None
    data = as_narrow_text(data).removesuffix(b"\x1a")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise LineError(line, "a zero byte is not text: save the table as CSV, .xlsx, .npy or .mat")
    try:
        text = data.decode()
    except UnicodeDecodeError:
        encoding = _code_page(data)
        warn(path, f"read as {encoding}; if the labels look wrong, give --encoding")
        text = data.decode(encoding, "replace")
    return [line + "\n" for line in text.split("\n")]


def _code_page(data: bytes) -> str:
    """Detection on a few labels is a guess, so the commonest code page wins if it is plausible."""
    import charset_normalizer

    words = b" ".join(re.findall(rb"[A-Za-z\x80-\xff]+", data[: 2**16]))
    with suppress(UnicodeDecodeError):
        # Western words have an accent here and there. Other scripts come out as runs of them.
        if not re.search(r"[^\0-\x7f]{3}", words.decode("cp1252")):
            return "cp1252"
    best = charset_normalizer.from_bytes(words, cp_exclusion=["utf_16_le", "utf_16_be"]).best()
    return best.encoding if best else "latin-1"


def find_delimiter(lines: list[str]) -> str:
    """The declared delimiter, or the one that puts the most digits into numbers of their own."""
    if declared := _DECLARED_DELIMITER.fullmatch(lines[0]):
        return declared[1]
    outer = lines[:_OUTER_LINES] + lines[_OUTER_LINES:][-_OUTER_LINES:]
    filled = [line for line in outer if not line.isspace() and not _COMMENT.match(line)]
    ends = filled[:_SAMPLE_LINES] + filled[_SAMPLE_LINES:][-_SAMPLE_LINES:]
    sample = [line[:_SAMPLE_WIDTH].replace("\n", " ") for line in ends]

    def tails(delimiter: str) -> list[list[str]]:
        rows: list[list[str]] = [next(_reader([line], delimiter), []) for line in sample]
        return [[cell.strip() for cell in row[1:]] for row in rows if len(row) > 1]

    @cache
    def digits(delimiter: str) -> int:
        numbers = (cell for row in tails(delimiter) for cell in row if is_number(cell))
        return sum(map(str.isdigit, "".join(numbers)))

    best = max(_DELIMITERS, key=digits)
    # Blanks also stand in labels and titles, so they must win by a wide margin.
    if 4 * digits(best) <= digits(" "):
        return " " if digits(" ") or not tails(",") else ","
    # In `1 0,5 0,25` the commas are decimal marks.
    spaced = [any(map(_SPACED_NUMBERS.fullmatch, row)) for row in tails(",")]
    return " " if best == "," and 3 * sum(spaced) > len(spaced) else best


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def text_lines(lines: list[str], delimiter: str) -> Iterator[Line]:
    """The cells of each line, apart from comments. This uses up `lines`, to save memory."""

    def uncommented() -> Iterator[str]:
        for k, line in enumerate(lines):
            lines[k] = ""
            yield "\n" if _NO_CELLS.match(line) else line

    reader, start = _reader(uncommented(), delimiter), 1
    last = len(lines)
    try:
        for cells in reader:
            if reader.line_num == last > start and cells[-1].endswith("\n"):
                raise LineError(start, "a quotation mark is never closed")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise LineError(start, f"{error}; is a quotation mark left open?") from None


def workbook_lines(data: bytes, sheet: str | None) -> list[Line]:
    """The cells of the named sheet, or of the only one that holds numbers."""
    openpyxl = import_extra("openpyxl", "excel", "reading a workbook")
    with library_errors("workbook"):
        with closing(openpyxl.load_workbook(BytesIO(data), True, data_only=True)) as book:
            if sheet is not None and sheet not in book.sheetnames:
                raise InputError(f"there is no sheet {sheet!r}, only {', '.join(book.sheetnames)}")
            shown = [page for page in book.worksheets if page.sheet_state == "visible"]
            pages = {
                page.title: _rows(page) for page in (shown if sheet is None else [book[sheet]])
            }
        title = _only_sheet(pages)
        rows = pages[title]
        width = max(map(len, rows))
        if any(None in row for row in rows):
            with closing(openpyxl.load_workbook(BytesIO(data), True)) as book:
                _refuse_uncomputed(rows, _rows(book[title]))
    return [
        (k, ["" if cell is None else str(cell) for cell in row] + [""] * (width - len(row)))
        for k, row in enumerate(rows, 1)
        if row
    ]


def _rows(page: Any) -> list[tuple[Any, ...]]:
    page.reset_dimensions()  # the declared ones are often wrong
    cells = page.iter_rows(max_row=_LAST_EXCEL_ROW)
    # A formula that gave the empty text has no value either, but its type tells it apart.
    return [
        tuple("" if cell.value is None and cell.data_type == "str" else cell.value for cell in row)
        for row in cells
    ]


def _only_sheet(pages: dict[str, list[tuple[Any, ...]]]) -> str:
    def has_numbers(rows: list[tuple[Any, ...]]) -> bool:
        return sum(is_number(str(cell)) for row in rows[: 2**10] for cell in row[: 2**6]) > 1

    titles = list(pages) if len(pages) == 1 else [k for k in pages if has_numbers(pages[k])]
    if len(titles) > 1:
        raise InputError(
            f"several sheets hold numbers ({', '.join(titles)}): name one, as in FILE:{titles[0]}"
        )
    if not titles or not pages[titles[0]]:
        raise InputError("no sheet holds a table of numbers")
    return titles[0]


def _refuse_uncomputed(values: list[tuple[Any, ...]], formulas: list[tuple[Any, ...]]) -> None:
    for line, pairs in enumerate(map(zip, values, formulas), 1):
        for column, (value, formula) in enumerate(pairs, 1):
            if value is None and formula:
                raise LineError(
                    line,
                    f"the formula in column {column} has no saved value: "
                    "open the workbook in a spreadsheet program and save it again",
                )
