"""The block of a sheet that is the table, without the titles, notes and margins around it."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from semidef._errors import InputError
from semidef._io.files import LineError, warn
from semidef._io.tables.cells import SEPARATOR, Kind, Row
from semidef._linalg.arrays import Array
from semidef._linalg.memory import require_memory


@dataclass(frozen=True)
class Grid:
    """`rows` starts with the first row of data, which may yet prove to be labels that are numbers.

    `header` is the line of text above it, if there is one.
    """

    header: Row | None
    rows: list[Row]

    @property
    def width(self) -> int:
        """The length of the longest row."""
        return max(len(row.kinds) for row in self.rows)


def find_grid(rows: list[Row], path: Path, *, spaced: bool) -> Grid:
    """Set aside what surrounds the table, with a warning. `spaced` is for blanks as delimiters."""
    rows = [row for row in rows if row.kinds.any()]
    if not any(row.count(Kind.NUMBER) for row in rows):
        shown = f": line {rows[-1].line} is {_shown(rows[-1])}" if rows else ""
        raise InputError(f"found no numbers{shown}")
    as_written = rows
    if spaced:
        rows = [_with_one_label(row) if _is_data(row) else row for row in rows]
    rows = _without_margin(rows)
    start = _first_data_row(rows)
    end = 1 + max(
        k for k, row in enumerate(rows) if k == start or _is_data(row) or not row.count(Kind.TEXT)
    )
    above, body, below = (as_written if spaced else rows)[:start], rows[start:end], rows[end:]
    if len(above) > 1 and _is_header(above[-2], body):
        if _is_bare_label(above[-1], above[-2]):
            body.insert(0, above.pop())
        elif _is_subheading(above[-1], above[-2]):
            above[-2:] = above[-1], above[-2]
    elif above and not above[-1].count(Kind.TEXT):  # a first row in which all is unknown
        body.insert(0, above.pop())
    header = above.pop() if above and _is_header(above[-1], body) else None
    if header and below and _is_bare_label(below[0], header):
        body.append(below.pop(0))
    for row in [*above, *below][:5]:
        warn(path, f"line {row.line} is taken for a title or a note: {_shown(row)}")
    return _without_empty_columns(Grid(header, body))


def _shown(row: Row) -> str:
    return repr(" ".join(filter(None, row.cells))[:60])


def _is_data(row: Row) -> bool:
    """Whether the row starts or ends with a number, or has more of them than words."""
    filled = row.kinds.tobytes().replace(b"\0", b"")
    numbers = filled.count(Kind.NUMBER) + filled.count(Kind.FAULTY)
    words = filled.count(Kind.TEXT, 1)
    if not numbers:
        return not words and len(filled) > 1 and row.kinds[0] != Kind.BLANK and not _is_rule(row)
    return numbers > words or not {filled[0], filled[-1]}.isdisjoint((Kind.NUMBER, Kind.FAULTY))


def _is_rule(row: Row) -> bool:
    return not row.text.strip(SEPARATOR + "- ")


def _first_data_row(rows: list[Row]) -> int:
    """Lines such as `Exported,2024` may stand above a table, and a header may hold a number."""
    data = (k for k, row in enumerate(rows) if _is_data(row))
    first = next(data, len(rows) - 1)
    full = next((k for k in range(first, len(rows)) if rows[k].count(Kind.NUMBER) > 1), first)
    headers = [
        k for k in range(first, full) if rows[k].count(Kind.TEXT) > 1 and not _is_data(rows[k])
    ]
    if headers:
        return next((k for k in data if k > headers[-1]), full)
    row, second = rows[first], next(data, first)
    is_short = np.count_nonzero(row.kinds) < rows[second].count(Kind.NUMBER)
    is_phrase = row.count(Kind.NUMBER) == 1 and re.fullmatch(r"\D+ \D+", row.first)
    if (
        (is_short or is_phrase)
        and row.kinds[0] == Kind.TEXT
        and rows[second].kinds[0] == Kind.NUMBER
    ):
        return second
    return second if _is_mixed_header(row, rows[first + 1 :]) else first


def _is_mixed_header(row: Row, below: list[Row]) -> bool:
    """Labels among which some are whole numbers, as opposed to data with a mistyped cell."""
    numbers = row.values[row.kinds == Kind.NUMBER]
    if not row.count(Kind.TEXT, 1) or (numbers != np.rint(numbers)).any():
        return False
    if row.kinds[0] != Kind.NUMBER and row.count(Kind.TEXT) > len(numbers) + 1:
        return True
    return {*row.cells[1:]} - {""} <= {other.first for other in below}


def _is_bare_label(row: Row, header: Row) -> bool:
    """The first row of a lower triangle, or the last of an upper one, may be a label alone."""
    return bool(row.first) and row.first in header.cells and not row.count(Kind.TEXT, 1)


def _is_subheading(row: Row, header: Row) -> bool:
    """Under the labels there may be a row of units, which repeat, or a rule."""
    cells, labels = ([cell for cell in line.cells if cell] for line in (row, header))
    return len(set(cells)) < len(cells) <= len(labels) + 1 and len(set(labels)) == len(labels)


def _is_header(row: Row, body: list[Row]) -> bool:
    """A header has a cell for most columns, where a title has one in all."""
    columns = max(np.count_nonzero(line.kinds) for line in body)
    cells = np.count_nonzero(row.kinds)
    if cells == 1:
        return bool(columns == 1 or (columns == 2 and body[0].kinds[0] == Kind.TEXT))
    return bool(2 * cells >= columns)


def _with_one_label(row: Row) -> Row:
    """Join the words of a label such as `New York`, which blanks have parted."""
    words = int(np.argmax(row.kinds != Kind.TEXT))
    if words < 2:
        return row
    text = row.text.replace(SEPARATOR, " ", words - 1)
    return Row(row.line, text, row.values[words - 1 :], row.kinds[words - 1 :])


def _cut(row: Row, columns: slice) -> Row:
    text = SEPARATOR.join(row.text.split(SEPARATOR)[columns])
    return Row(row.line, text, row.values[columns], row.kinds[columns])


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the columns to the left that are empty, but for a lone title or note."""
    starts = [int(np.argmax(row.kinds != Kind.BLANK)) for row in rows]
    margin = min(
        start
        for start, row in zip(starts, rows, strict=True)
        if row.kinds[start] == Kind.NUMBER or row.kinds[start + 1 :].any()
    )
    if not margin:
        return rows
    return [_cut(row, slice(min(margin, k), None)) for k, row in zip(starts, rows, strict=True)]


def _without_empty_columns(grid: Grid) -> Grid:
    rows = [grid.header, *grid.rows] if grid.header else grid.rows
    width = max(len(row.kinds.tobytes().rstrip(b"\0")) for row in rows)
    rows = [_cut(row, slice(width)) if len(row.kinds) > width else row for row in rows]
    return Grid(rows[0], rows[1:]) if grid.header else Grid(None, rows)


def numbers_of(rows: list[Row], side: int, width: int, *, flush_right: bool = False) -> Array:
    """The cells after the first `side` of each row, with short rows padded by NaN."""
    require_memory(8.0 * len(rows) * width, "the table")
    values = np.full((len(rows), width), np.nan)
    for target, row in zip(values, rows, strict=True):
        wrong = row.kinds[side:] > Kind.NUMBER
        if wrong.any():
            raise not_a_number(row, side + int(wrong.argmax()))
        own = row.values[side:]
        start = width - len(own) if flush_right else 0
        target[start : start + len(own)] = own
    return values


def not_a_number(row: Row, column: int) -> LineError:
    """The error for a cell that should be a number."""
    cell = row.cells[column]
    mixed = row.kinds[column] == Kind.FAULTY and ("," in cell or "." in cell)
    advice = " (do all cells use the same decimal mark, and no currency sign?)" if mixed else ""
    return LineError(
        row.line, f"{cell[:40]!r} in column {column + 1} is not a finite number{advice}"
    )


def labels_of(cells: list[str]) -> list[str]:
    """Labels, without the apostrophe that keeps a spreadsheet from taking one for a formula."""
    cells = [unicodedata.normalize("NFC", cell) for cell in cells]  # macOS stores accents apart
    return [cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell for cell in cells]
