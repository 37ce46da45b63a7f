"""Comments, footnotes and notes beside a table, as opposed to its labels and its data."""

import re
from bisect import bisect
from collections.abc import Collection
from pathlib import Path

import numpy as np

from semidef._io.files import warn
from semidef._io.tables.cells import Kind, Row, is_number

COMMENT = re.compile(r"\s*(#+|%+|//)(\s|\0|$)")
_FOOTNOTE = re.compile(r"(sources?|notes?)\b|[*\u2020]|.*(:(\s|$)|\b[np] ?[=<])", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(valid |no\.? of |number of |# ?(of )?)?(n|n?obs(ervations)?|count|cases|sample size|m|means?"
    r"|(grand )?totals?|sum|average"
    r"|median|s\.?d|(std|standard)\.? ?(dev(iation)?)?|variance|min|max)\.?",
    re.IGNORECASE,
)
_NOTE_AFTER_LABELS = re.compile(rb"%c\0+%c" % (Kind.TEXT, Kind.TEXT))
# More rows than this are not warned of one by one, nor taken for footnotes.
_FEW = 8


def set_aside(rows: list[Row], path: Path) -> None:
    """Tell the reader of the file that these rows are left out."""
    for row in rows[:_FEW]:
        warn(path, f"line {row.line} is taken for a title or a note: {row.shown}")


def without_comments(
    rows: list[Row], marked: Collection[int], path: Path, *, spaced: bool
) -> list[Row]:
    """Drop the comments among the `marked` lines. `% urban` and `# of cars` may be labels."""
    doubtful = {row.line for row in rows if row.line in marked and COMMENT.match(row.text)}
    if not doubtful:
        return rows
    rows = [row.with_one_label() if spaced and row.line in doubtful else row for row in rows]
    data = [row for row in rows if row.line not in doubtful and Kind.NUMBER in row.kinds]
    if not data:
        data = [row for row in rows if Kind.NUMBER in row.kinds] or rows
    lines = [row.line for row in data]
    above = [row for row in rows if row.line < lines[0] and len(row.kinds) > 1]
    titles = [row for row in above if len(row.kinds) - row.kinds.count(Kind.TEXT) <= 1]
    header = None if spaced else _marked_header(titles, doubtful, data)
    tops = [
        row for row in rows if row.line <= lines[0] and (row is header or row.line not in doubtful)
    ]
    labels = {cell for row in tops for cell in row.cells}
    is_labelled = any(row.kinds[0] == Kind.TEXT for row in data)

    def is_kept(row: Row) -> bool:
        if row.line not in doubtful or row is header or row.first in labels - {"#", "%"}:
            return True
        if not is_labelled or not {*row.kinds[1:]} & {Kind.NUMBER, Kind.UNKNOWN}:
            return False
        near = data[max(bisect(lines, row.line) - 1, 0)]
        is_row = _continues(row, near.with_one_label(), len(doubtful))
        is_row &= not (spaced and _FOOTNOTE.match(row.first))
        warn(path, f"line {row.line} is taken for a {'row' if is_row else 'comment'}: {row.shown}")
        return is_row

    return list(filter(is_kept, rows))


def _marked_header(titles: list[Row], doubtful: set[int], data: list[Row]) -> Row | None:
    """A line such as `% urban,income,age`, with a cell for each column and no other header."""
    width = max(len(row.kinds) for row in data)
    wide = [row for row in titles if len(row.kinds) >= width - 1 and Kind.NUMBER not in row.kinds]
    if not wide or any(row.line not in doubtful for row in wide):
        return None
    fits = len(wide[-1].kinds) == width or data[0].kinds[0] == Kind.TEXT
    return wide[-1] if fits else None


def _continues(row: Row, near: Row, distance: int) -> bool:
    """Whether a row has a label and numbers like the one near it, or as a triangle has."""
    label = COMMENT.sub("", row.first, 1)
    end = _end_of_numbers(row.kinds)
    if not label or is_number(label) or Kind.TEXT in row.kinds[1:end]:
        return False
    return len(row.kinds) == len(near.kinds) or abs(end - _end_of_numbers(near.kinds)) <= distance


def without_side_notes(rows: list[Row], path: Path) -> list[Row]:
    """Drop what stands to the right of the last column of numbers, and starts with text.

    Without an empty column between, text in most rows is rather a column that cannot be read.
    """
    ends = [_end_of_numbers(row.kinds) for row in rows]
    edge = max(ends)
    beyond = [(row, end) for row, end in zip(rows, ends, strict=True) if any(row.kinds[edge:])]
    if not edge or not beyond:
        return rows
    cut = edge
    while any(any(row.kinds[cut : cut + 1]) for row, _ in beyond):
        cut += 1
    touching = [len(row.kinds) - len(row.kinds[edge:].lstrip(b"\0")) for row, e in beyond if e]
    touching = [column for column in touching if column < cut]
    if touching and 2 * len(touching) <= sum(map(bool, ends)):
        cut = min(touching)
    notes = [row.cut(slice(cut, None)) for row, _ in beyond if any(row.kinds[cut:])]
    if not notes or any(note.kinds.lstrip(b"\0")[0] == Kind.FAULTY for note in notes):
        return rows
    for note in notes[:_FEW]:
        warn(path, f"line {note.line} has a note beside the table: {note.shown}")
    ragged = any(end and len(row.kinds) < edge for row, end in zip(rows, ends, strict=True))
    return [
        row.cut(slice(len(row.kinds[:cut].rstrip(b"\0")) if ragged else cut))
        for row in rows
        if any(row.kinds[:cut])
    ]


def _end_of_numbers(kinds: bytes) -> int:
    """The end of the first numbers of a row, before any text that follows them."""
    first = kinds.find(Kind.NUMBER)
    if first < 0 or _NOTE_AFTER_LABELS.search(kinds, 0, first):
        return 0
    text = kinds.find(Kind.TEXT, first)
    if text >= 0 and not kinds[text - 1]:
        kinds = kinds[:text]
    return len(kinds.rstrip(bytes([Kind.BLANK, Kind.TEXT])))


def is_footnote(row: Row, first: Row, width: int) -> bool:
    """Whether a last row such as `Source: survey, 2024` is no row of `width` cells."""
    if row.kinds[0] != Kind.TEXT or not _FOOTNOTE.match(row.first) or _FOOTNOTE.match(first.first):
        return False
    is_short = row.filled < width and Kind.BLANK not in row.kinds[: row.filled]
    return is_short or first.kinds[0] == Kind.NUMBER


def without_statistics(rows: list[Row], titles: list[str] | None, path: Path) -> list[Row]:
    """Drop rows such as `N,250,250,250` from under a square matrix with these column labels."""
    end = len(rows)
    while end > max(len(rows) - _FEW, 2):
        row = rows[end - 1]
        if row.kinds[0] != Kind.TEXT or row.first in (titles or ()):
            break
        side = rows[0].kinds[0] == Kind.TEXT
        width = max(len(other.kinds.rstrip(b"\0")) for other in rows[: end - 1]) - side
        numbers = row.values[~np.isnan(row.values)]
        whole = bool((numbers % 1 == 0).all())
        is_statistic = _STATISTIC.fullmatch(row.first) and (whole or row.first.lower() != "n")
        is_lone = whole and len(numbers) == 1 < width
        is_spare = end > width and (titles or len(row.kinds.rstrip(b"\0")) <= width + 1)
        if not is_spare or not (is_statistic or is_lone or _FOOTNOTE.match(row.first)):
            break
        end -= 1
    set_aside(rows[end:], path)
    return rows[:end]
