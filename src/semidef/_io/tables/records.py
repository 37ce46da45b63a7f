"""Tables with one record a row."""

import re
from pathlib import Path

import numpy as np

from semidef._errors import InputError
from semidef._io.files import LineError, warn
from semidef._io.tables.cells import Kind, Row
from semidef._io.tables.grid import Grid, labels_of, numbers_of
from semidef._io.tables.table import Table
from semidef._linalg.arrays import Array

_NAME_OF_LABELS = re.compile(r"|#|id|index|label|name|no\.?|nr\.?|row|unnamed: 0", re.IGNORECASE)
_NAME_OF_TIMES = re.compile(
    r"(trad\w+.?)?(dat(e|um|etime)|day|week|month|year|period|time(stamp)?|t)s?", re.I
)
# This many rows show whether numbers are labels.
_SAMPLE = 100
_YEARS = range(1900, 2100)
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")
_QUANTITY = re.compile(r"[-+]?\d+([.,]\d+\s*|\s+)[^\d\s]{1,4}|[-+]?\d+([cmk]?m|k?g|k?N)")
_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


def as_records(grid: Grid, labels: str | None, path: Path, *, gaps: bool) -> Table:
    """The table, with labels where `labels` says or else where they show.

    With `gaps`, the rows are observations: entries may be unknown, and times are labels.
    """
    header, rows = grid.header, grid.rows
    top = labels in ("top", "both") if labels else _has_numeric_header(grid)
    if header is None and top:
        header, *rows = rows
    if not rows:
        raise InputError("the table has labels, but no rows of numbers")
    width = len(rows[0].kinds)
    for row in rows:
        if len(row.kinds) != width:
            cause = f"this row has {len(row.kinds)} cells, but line {rows[0].line} has {width}"
            raise LineError(row.line, cause)
    side = int(labels in ("side", "both"))
    if labels is None:
        side = (gaps and _has_times(header, rows)) or _has_side_labels(header, rows, path)
    values = numbers_of(rows, side, width - side)
    if not values.size:
        raise InputError("the table has labels, but no columns of numbers")
    if not gaps and np.isnan(values).any():
        i, j = np.argwhere(np.isnan(values))[0]
        raise LineError(rows[i].line, f"column {side + j + 1} has no value, and this job needs one")
    names = labels_of([row.first for row in rows]) if side else None
    if names and len(names) > 2 and _SUMMARY.fullmatch(names[-1]):
        raise LineError(
            rows[-1].line, f"{names[-1]!r} looks like a summary row: remove or rename it"
        )
    titles = [] if header is None else labels_of(header.cells)
    if header is not None and len(titles) not in (width - side, width):
        warn(
            path, f"line {header.line} has {len(titles)} labels for {width} columns, and is ignored"
        )
        titles = []
    corner = titles.pop(0) if side and len(titles) == width else ""
    return Table(values, names, titles or None, corner, lines=[row.line for row in rows])


def _has_times(header: Row | None, rows: list[Row]) -> bool:
    """Whether the first column is headed as times are, or holds dates such as 20240131."""
    if (
        header
        and len(header.kinds) == len(rows[0].kinds)
        and _NAME_OF_TIMES.fullmatch(header.first)
    ):
        return True
    dates = [row.first for row in rows[:_SAMPLE]]
    return all(map(_COMPACT_DATE.fullmatch, dates)) and dates in (
        sorted(dates),
        sorted(dates)[::-1],
    )


def _counts(values: Array) -> bool:
    return bool(
        len(values) > 1 and values[0] == np.rint(values[0]) and (np.diff(values) == 1).all()
    )


def _has_numeric_header(grid: Grid) -> bool:
    """pandas writes 0, 1, 2 above columns that have no names, and years head columns too."""
    if grid.header is not None or len(grid.rows) < 2:
        return False
    first, *rest = grid.rows
    if first.kinds[0] == Kind.BLANK and (first.cells[1:] == ["0"] or _counts(first.values[1:])):
        return True
    side = int(first.kinds[0] == Kind.TEXT)
    head, below = first.values[side:], np.concatenate([row.values[side:] for row in rest[:_SAMPLE]])
    stands_out = (len(head) > 2 or 0 in head[:1]) and (below != np.rint(below)).mean() > 0.9
    if side and stands_out and _NAME_OF_TIMES.fullmatch(first.first):  # numbers name the series
        return True
    if _counts(head) and (stands_out or head[0] in _YEARS):
        raise LineError(
            first.line,
            "this row counts upwards, so it may be labels or data: "
            f"give --labels {'both' if side else 'top'} or --labels {'side' if side else 'none'}",
        )
    return False


def _check_labels(rows: list[Row], path: Path) -> None:
    """Text in the first column may be data with a unit, or the start of a label that was split."""
    if all(_QUANTITY.fullmatch(row.first) for row in rows):
        cause = f"{rows[0].first!r} may be a label or a number with a unit"
        raise LineError(rows[0].line, f"{cause}: remove the units, or give --labels")
    if len(rows) > 1 and len({row.first for row in rows}) == 1:
        warn(path, f"every row has the label {rows[0].first!r}, and all that follows it is data")


def _has_side_labels(header: Row | None, rows: list[Row], path: Path) -> bool:
    width = len(rows[0].kinds)
    if width == 1:
        return False
    if 2 * sum(row.kinds[0] == Kind.TEXT for row in rows) > len(rows):
        _check_labels(rows[:_SAMPLE], path)
        return True
    first = np.array([row.values[0] for row in rows[:_SAMPLE]])
    if header is not None and len(header.kinds) == width:
        if _NAME_OF_LABELS.fullmatch(header.first):
            return True
    elif header is not None and len(header.kinds) == width - 1:  # as R writes it
        if _counts(first):
            return True
        raise LineError(
            header.line,
            f"there are {width - 1} labels for {width} columns of numbers: "
            "add one, or give --labels both if the first column holds labels",
        )
    if len(rows) > 3 and first[0] in (0, 1) and _counts(first):
        option = "side" if header is None else "both"
        warn(path, f"column 1 counts the rows and is used as data; if not, give --labels {option}")
    return False
