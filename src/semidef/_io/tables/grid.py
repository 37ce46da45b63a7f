"""The block of a sheet that is the table, without the titles, notes and margins around it."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from semidef._errors import InputError
from semidef._io.files import LineError
from semidef._io.tables.cells import SEPARATOR, Kind, Row
from semidef._io.tables.notes import is_footnote, set_aside, without_side_notes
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
    if not any(Kind.NUMBER in row.kinds for row in rows):
        shown = f": line {rows[-1].line} is {rows[-1].shown}" if rows else ""
        raise InputError(f"found no numbers{shown}")
    as_written = {row.line: row for row in rows}
    if spaced:
        rows = [row.with_one_label() if _is_data(row) else row for row in rows]
    else:
        rows = _without_margin(without_side_notes(rows, path))
    start = _first_data_row(rows)
    end = _end_of_data(rows, start)
    above, body, below = rows[:start], rows[start:end], rows[end:]
    if spaced:
        above = [as_written[row.line] for row in above]
    while above and _is_empty_record(above[-1], body[0]):
        body.insert(0, above.pop())
    while below and _is_empty_record(below[0], body[-1]):
        body.append(below.pop(0))
    if len(above) > 1 and _is_header(above[-2], body):
        if _is_bare_label(above[-1], above[-2]):
            body.insert(0, above.pop())
        elif _is_subheading(above[-1], above[-2]) or not _is_header(above[-1], body):
            above[-2:] = above[-1], above[-2]
    elif above and Kind.TEXT not in above[-1].kinds:  # a first row in which all is unknown
        body.insert(0, above.pop())
    header = above.pop() if above and _is_header(above[-1], body) else None
    if header and below and _is_bare_label(below[0], header):
        body.append(below.pop(0))
    set_aside([*above, *below], path)
    return without_empty_columns(Grid(header, body))


def _end_of_data(rows: list[Row], start: int) -> int:
    titles = rows[start - 1].text if start else ""
    width = max(row.filled for row in rows[start:])
    for k in range(len(rows) - 1, start, -1):
        row = rows[k]
        is_note = is_footnote(row, rows[start], width) and row.first not in titles
        if Kind.TEXT not in row.kinds or (_is_data(row) and not is_note):
            return k + 1
    return start + 1


def _is_empty_record(row: Row, neighbour: Row) -> bool:
    """A date without values, as the first day of a table of returns is."""
    if row.filled > 1 or not row.kinds[0] == neighbour.kinds[0] == Kind.TEXT:
        return False
    forms = {re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", line.first)) for line in (row, neighbour)}
    return len(forms) == 1 and forms.pop().count("0") > 0 and len(row.kinds) == len(neighbour.kinds)


def _is_data(row: Row) -> bool:
    """Whether the row starts or ends with a number, or has more of them than words."""
    filled = row.kinds.replace(b"\0", b"")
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
    full = next((k for k in range(first, len(rows)) if rows[k].kinds.count(Kind.NUMBER) > 1), first)
    headers = [
        k
        for k in range(first, full)
        if rows[k].kinds.count(Kind.TEXT) > 1 and not _is_data(rows[k])
    ]
    if headers:
        return next((k for k in data if k > headers[-1]), full)
    row, second = rows[first], next(data, first)
    is_short = row.filled < rows[second].kinds.count(Kind.NUMBER)
    is_phrase = row.kinds.count(Kind.NUMBER) == 1 and re.fullmatch(r"\D+ \D+", row.first)
    if (
        (is_short or is_phrase)
        and row.kinds[0] == Kind.TEXT
        and rows[second].kinds[0] == Kind.NUMBER
    ):
        return second
    return second if _is_mixed_header(row, rows[first + 1 :]) else first


def _is_mixed_header(row: Row, below: list[Row]) -> bool:
    """Labels among which some are whole numbers, as opposed to data with a mistyped cell."""
    numbers = row.values[~np.isnan(row.values)]
    if not row.kinds.count(Kind.TEXT, 1) or (numbers != np.rint(numbers)).any():
        return False
    if row.kinds[0] != Kind.NUMBER and row.kinds.count(Kind.TEXT) > len(numbers) + 1:
        return True
    return {*row.cells[1:]} - {""} <= {other.first for other in below}


def _is_bare_label(row: Row, header: Row) -> bool:
    """The first row of a lower triangle, or the last of an upper one, may be a label alone."""
    return bool(row.first) and row.first in header.cells and not row.kinds.count(Kind.TEXT, 1)


def _is_subheading(row: Row, header: Row) -> bool:
    """Under the labels there may be a row of units, which repeat, or a rule."""
    cells, labels = ([cell for cell in line.cells if cell] for line in (row, header))
    return len(set(cells)) < len(cells) <= len(labels) + 1 and len(set(labels)) == len(labels)


def _is_header(row: Row, body: list[Row]) -> bool:
    """A header has a cell for most columns, where a title has one in all."""
    columns = max(line.filled for line in body)
    cells = row.filled
    if cells == 1:
        return bool(columns == 1 or (columns == 2 and body[0].kinds[0] == Kind.TEXT))
    return bool(2 * cells >= columns)


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the columns to the left that are empty, but for a lone title or note."""
    starts = [len(row.kinds) - len(row.kinds.lstrip(b"\0")) for row in rows]
    margin = min(
        start
        for start, row in zip(starts, rows, strict=True)
        if row.kinds[start] == Kind.NUMBER or row.filled > 1
    )
    if not margin:
        return rows
    return [row.cut(slice(min(margin, k), None)) for k, row in zip(starts, rows, strict=True)]


def without_empty_columns(grid: Grid) -> Grid:
    """The grid without the blank columns at its right."""
    rows = [grid.header, *grid.rows] if grid.header else grid.rows
    width = max(len(row.kinds.rstrip(b"\0")) for row in rows)
    rows = [row.cut(slice(width)) if len(row.kinds) > width else row for row in rows]
    return Grid(rows[0], rows[1:]) if grid.header else Grid(None, rows)


def numbers_of(rows: list[Row], side: int, width: int, *, flush_right: bool = False) -> Array:
    """The cells after the first `side` of each row, with short rows padded by NaN."""
    require_memory(8.0 * len(rows) * width, "the table")
    values = np.full((len(rows), width), np.nan)
    for target, row in zip(values, rows, strict=True):
        if Kind.TEXT in (kinds := row.kinds[side:]) or Kind.FAULTY in kinds:
            raise not_a_number(row, side + [kind > Kind.NUMBER for kind in kinds].index(True))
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
    if (joined := "".join(cells)).isascii() and "'" not in joined:
        return cells
    cells = [unicodedata.normalize("NFC", cell) for cell in cells]  # macOS stores accents apart
    return [cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell for cell in cells]
