"""Which cells are numbers, and with which decimal mark."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import islice

from semidef._io.files import LineError
from semidef._linalg.arrays import Array


class Kind(IntEnum):
    """What a cell holds. `FAULTY` is meant as a number, and is none that can be used."""

    BLANK = 0
    UNKNOWN = 1
    NUMBER = 2
    FAULTY = 3
    TEXT = 4


# A line is kept as one string, its cells parted by this: a list of them takes five times the room.
SEPARATOR = "\0"
_CELL_END = re.compile(SEPARATOR.encode())

_UNKNOWN = {"na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "null", "none", "missing"}
_UNKNOWN |= {"?", "-", "--", "."}
_TRUTH = {"true": 1.0, "false": 0.0}
# The dashes of word processors, unusual spaces, marks without width, and wide signs.
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\uff0d", "-")
    | dict.fromkeys("\xa0\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {"\u2019": "'", "\uff05": "%", "\uff0b": "+", "\uff0e": "."}
)
_NUMBER = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)(?=[{mark}]?\d)"
        rf"(?P<whole>[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*|\d*)"
        rf"(?:[{mark}](?P<part>\d*))?(?:[eEdD](?P<power>[-+]?\d{{1,4}}))? ?(?P<percent>%?)"
    )
    for mark, other in (".,", ",.")
}
# Accounts show a negative number as (1.5) or 1.5-.
_ACCOUNTING = re.compile(r"\(([\d.,][^()]*)\)|([\d.,][^-]*)-")
_STARRED = re.compile(r"(.*[\d%)]) ?[*\u2020\u2021]+")
_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d(\d\d)?|\d{4}\.\d\d?\.\d\d?")
_LOOKS_NUMERIC = re.compile(
    r"[-+($\u20ac\xa3]*(inf(inity)?|[.,]?\d[\d.,]*([eE][-+]?\d+)?)[-)%$\u20ac\xa3 ]*|#[A-Z/0]+[!?]",
    re.I,
)
# This many cells that fit only one decimal mark settle it, among so many that fit any.
_ENOUGH, _SAMPLE = 20, 2000


@dataclass(frozen=True, eq=False)
class Row:
    """One line of a table. `values` is NaN where the kind is not `NUMBER`."""

    line: int
    encoded: bytes | memoryview
    values: Array
    kinds: bytes

    @property
    def text(self) -> str:
        """The cells, parted by `SEPARATOR`."""
        return str(self.encoded, "utf-8")

    @property
    def cells(self) -> list[str]:
        """The cells as they were written."""
        return [cell.strip() for cell in self.text.split(SEPARATOR)]

    @property
    def first(self) -> str:
        """The first cell."""
        end = _CELL_END.search(self.encoded)
        return str(self.encoded[: end.start() if end else None], "utf-8").strip()

    @property
    def filled(self) -> int:
        """The number of cells that are not blank."""
        return len(self.kinds) - self.kinds.count(Kind.BLANK)

    @property
    def shown(self) -> str:
        """The start of the row, for a message."""
        return repr(" ".join(filter(None, self.cells))[:60])

    def cut(self, columns: slice) -> "Row":
        """The row with only these columns."""
        text = SEPARATOR.join(self.text.split(SEPARATOR)[columns])
        return Row(self.line, text.encode(), self.values[columns], self.kinds[columns])

    def with_one_label(self) -> "Row":
        """The row with the words of a label such as `New York`, which blanks parted, joined."""
        joints = len(self.kinds) - len(self.kinds.lstrip(bytes([Kind.TEXT]))) - 1
        if joints < 1:
            return self
        text = self.text.replace(SEPARATOR, " ", joints)
        return Row(self.line, text.encode(), self.values[joints:], self.kinds[joints:])


def _plain(cell: str) -> str:
    cell = (cell if cell.isascii() else cell.translate(_PLAIN)).strip()
    if cell[-1:] in "*\u2020\u2021" and (starred := _STARRED.fullmatch(cell)):
        cell = starred[1]
    if cell[-1:] in (")", "-") and (negative := _ACCOUNTING.fullmatch(cell)):
        return f"-{negative[1] or negative[2]}"
    return cell


def _number(cell: str, mark: str) -> float | None:
    match = _NUMBER[mark].fullmatch(cell)
    if match is None or (match["gap"] and match["power"]):
        return None
    whole = match["whole"].replace(match["gap"] or " ", "")
    power = int(match["power"] or 0) - 2 * len(match["percent"])
    return float(f"{match['sign']}0{whole}.{match['part'] or 0}e{power}")


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    cell = _plain(cell)
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def parse_cell(cell: str, mark: str) -> tuple[float, Kind]:
    """The value of a cell, or NaN, and its kind."""
    cell = _plain(cell)
    value = _number(cell, mark)
    if value is None:
        value = _TRUTH.get(cell.lower())
    if value is not None:
        return (value, Kind.NUMBER) if math.isfinite(value) else (math.nan, Kind.FAULTY)
    if not cell or cell.lower() in _UNKNOWN:
        return math.nan, Kind.UNKNOWN if cell else Kind.BLANK
    is_faulty = _LOOKS_NUMERIC.fullmatch(cell) and not _DATE.fullmatch(cell)
    return math.nan, Kind.FAULTY if is_faulty else Kind.TEXT


def find_decimal_mark(lines: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The mark that most cells call for. `1,234` and `1.234` fit both, with different values."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cell in islice(_marked_numbers(lines), _SAMPLE):
        fitting = [mark for mark in votes if _number(cell, mark) is not None]
        if len(fitting) == 2:
            doubtful.setdefault("," if "," in cell else ".", (line, cell))
        elif fitting:
            votes[fitting[0]] += 1
            if votes[fitting[0]] == _ENOUGH:
                break
    if any(votes.values()) or not doubtful:
        return max(votes, key=votes.__getitem__)
    # A point is taken as decimal unless the file has the look of a locale that groups with it.
    short_integers = re.compile(r"(^|\0) *[1-9]\d\d? *(\0|$)")
    grouped = delimiter != "," and any(
        short_integers.search(text) for _, text in islice(lines, _SAMPLE)
    )
    if "," not in doubtful and delimiter != ";" and not grouped:
        return "."
    line, cell = doubtful.get(",") or doubtful["."]
    raise LineError(
        line,
        f"{cell!r} may be {_number(cell, '.'):g} or {_number(cell, ','):g}, and no other cell "
        "tells which: give --decimal point or --decimal comma",
    )


def _marked_numbers(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for line, text in lines:
        if "." in text or "," in text:
            cells = (cell for cell in text.split(SEPARATOR) if "." in cell or "," in cell)
            yield from ((line, _plain(cell)) for cell in cells if is_number(cell))
