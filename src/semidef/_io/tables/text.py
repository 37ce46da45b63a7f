"""From the bytes of a text file to a sheet of cells."""

import codecs
import csv
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from semidef._errors import InputError
from semidef._io._tokens import count_lines, split_cells
from semidef._io.files import LineError, as_narrow_text, warn
from semidef._io.tables.cells import is_number
from semidef._io.tables.notes import COMMENT
from semidef._io.tables.sheet import Sheet
from semidef._io.tables.table import Dialect
from semidef._linalg.memory import require_memory

_DELIMITERS = "\t;|,"
# The delimiter is judged on the first and last 12 filled lines, cut to 80 characters at each end.
_SAMPLE_LINES, _SAMPLE_WIDTH = 12, 80
# The count of cells is judged on this many bytes in the middle.
_SAMPLE_BYTES = 2**17
_DECLARED_DELIMITER = re.compile(rb'"?sep=(.)"?[^\S\n]*(?=\n)', re.IGNORECASE)
_SPACED_NUMBERS = re.compile(r"[-+\d.eE%]+(\s+[-+\u2212\d.eE%]+)+")
# At the peak of reading, a cell is held as a value, a kind and a value in the matrix.
_BYTES_PER_CELL, _BYTES_PER_LINE = 18, 130


def text_sheet(data: bytes, dialect: Dialect, path: Path) -> Sheet:
    """The cells of a text file. One whose table would not fit the memory is refused here."""
    data, delimiter = _as_utf8(data, dialect.encoding, path), dialect.delimiter
    if declared := _DECLARED_DELIMITER.match(data):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or _find_delimiter(data)
    code = ord(delimiter)
    if not delimiter.isascii():
        data, code = data.replace(delimiter.encode(), b"\x1f"), 0x1F
    height = count_lines(data)
    middle = data[len(data) // 2 : len(data) // 2 + _SAMPLE_BYTES]
    density = (len(middle.split()) if code == ord(" ") else middle.count(code)) / (len(middle) + 1)
    size = len(data) * (1 + _BYTES_PER_CELL * density) + _BYTES_PER_LINE * height
    require_memory(size, "reading the table")
    rows, marked = np.zeros((3, height + 1), np.int64), np.zeros(height + 1, np.uint8)
    cells, count, open_line = split_cells(data, code, rows, marked)
    if open_line:
        raise LineError(open_line, "a quotation mark is never closed")
    lines, starts, widths = rows
    return Sheet(
        cells, lines[:count], starts[: count + 1], widths[:count], marked[:count] > 0, delimiter
    )


def _as_utf8(data: bytes, encoding: str | None, path: Path) -> bytes:
    if encoding is not None:
        try:
            data = codecs.decode(data, encoding).encode()
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"cannot read the text as {encoding} ({error})") from None
    data = as_narrow_text(data)
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(0)) + 1
        raise LineError(line, "a zero byte is not text: save the table as CSV, .xlsx, .npy or .mat")
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError:
        encoding = _code_page(data)
        warn(path, f"read as {encoding}; if the labels look wrong, give --encoding")
        return data.decode(encoding, "replace").encode()
    return data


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


def _sample(data: bytes) -> list[str]:
    """The ends of the first and last lines that are neither empty nor comments."""
    lines: list[str] = []
    comments: list[str] = []
    start, end = 0, len(data)
    while start < end and len(lines) < 2 * _SAMPLE_LINES:
        if len(lines) < _SAMPLE_LINES:
            first, last = start, data.find(b"\n", start) % (len(data) + 1)
            start = last + 1
        else:
            first, last = data.rfind(b"\n", 0, end) + 1, end
            end = first - 1
        line = data[first:last].decode()
        if line.strip():
            ends = line[:_SAMPLE_WIDTH] + line[_SAMPLE_WIDTH:][-_SAMPLE_WIDTH:]
            (comments if COMMENT.match(line) else lines).append(ends)
    return lines if any(map(str.isdigit, "".join(lines[1:]))) else lines + comments


def _find_delimiter(data: bytes) -> str:
    """The delimiter that puts the most digits into numbers of their own."""
    sample = _sample(data)

    @cache
    def tails(delimiter: str) -> list[list[str]]:
        lines = [line.replace("\t", " ").strip() for line in sample] if delimiter == " " else sample
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            for line in lines
            if delimiter in line
        ]
        return [[cell.strip() for cell in row[1:]] for row in rows if len(row) > 1]

    @cache
    def digits(delimiter: str) -> int:
        numbers = (cell for row in tails(delimiter) for cell in row if is_number(cell))
        return sum(map(str.isdigit, "".join(numbers)))

    best = max(_DELIMITERS, key=digits)
    # Blanks also stand in labels and titles, so they must win by a wide margin.
    only_in_a_title = digits(best) and sum(any(map(is_number, row)) for row in tails(" ")) == 1
    if 4 * digits(best) <= digits(" ") and not (only_in_a_title and len(sample) > 1):
        best = max(_DELIMITERS[::-1], key=lambda delimiter: len(tails(delimiter)))
        return " " if digits(" ") or not tails(best) else best
    # In `1 0,5 0,25` the commas are decimal marks.
    spaced = [any(map(_SPACED_NUMBERS.fullmatch, row)) for row in tails(",")]
    return " " if best == "," and 3 * sum(spaced) > len(spaced) else best
