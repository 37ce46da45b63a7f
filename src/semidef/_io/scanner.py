"""A cursor over a text file of numbers, whose errors name the line."""

import re
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from semidef._io._tokens import next_token, scan_numbers, scan_rows
from semidef._io.files import LineError, as_narrow_text
from semidef._linalg.arrays import Array, Indices, Mask

# The largest count or size that a file may declare: what a 32-bit index holds.
SIZE_LIMIT = 2**31 - 1
# Lines are checked in batches of this many, which stay in the processor's cache.
_BATCH = 2**14
_NUMBER_FOLLOWS = re.compile(rb"[ \t,(){}]*[-+]?\.?\d")
COMPLEX_ENTRY = re.compile(rb"(?m)^[ \t]*\d[-+ \t,.()\deE]*[\d.][ij]\b")
_WORD = re.compile(rb"[^\s,(){}]*")
# What a word processor or a web page makes of a blank and a minus: in UTF-8, and in a code page.
_LOOK_ALIKES = {
    "\xa0".encode(): b" ",
    "\u2212".encode(): b"-",
    "\u2013".encode(): b"-",
    b"\xa0": b" ",
}


def as_number_text(data: bytes) -> bytes:
    """The content of a file, as a `Scanner` takes it."""
    text = as_narrow_text(data)
    for odd, plain in () if text.isascii() else _LOOK_ALIKES.items():
        text = text.replace(odd, plain)
    return text


class Scanner:
    """Reads numbers, words and lines of entries from text whose lines end in LF."""

    def __init__(self, text: bytes, position: int = 0, dtype: type = float) -> None:
        self.text = text
        self.position = position
        self.dtype = dtype  # of the values on lines of entries

    def at_end(self) -> bool:
        """Whether only space and comments are left."""
        return next_token(self.text, self.position) == len(self.text)

    def error(self, cause: str) -> LineError:
        """An error at the line of what was read last."""
        return LineError(self.text.count(b"\n", 0, self.position) + 1, cause)

    def word(self) -> str:
        """The next word, which is empty at the end of the text."""
        if self.at_end():
            return ""
        match = _WORD.match(self.text, next_token(self.text, self.position))
        assert match is not None
        self.position = match.end()
        return match[0][:40].decode(errors="replace")

    def numbers(self, count: int, what: str) -> Array:
        """The next `count` numbers, on any number of lines."""
        values = np.empty(min(count, self._room(1)))
        found, self.position = scan_numbers(self.text, self.position, values)
        if found == count:
            return values
        progress = f" (found {found} of {count} numbers)" if count > 1 else ""
        if word := self.word():
            raise self.error(f"expected a finite number for {what}, not {word!r}{progress}")
        raise self.error(f"the file is cut off: it ends before {what}{progress}")

    def integers(self, count: int, what: str, minimum: int = 0) -> list[int]:
        """The next `count` counts or sizes."""
        values = self.numbers(count, what).tolist()
        for value in values:
            if abs(value) > SIZE_LIMIT:
                raise self.error(f"{what} is {value:.15g}, above the limit of {SIZE_LIMIT}")
            if not value.is_integer() or value < minimum:
                least = f" of at least {minimum}" if minimum >= 0 else ""
                raise self.error(f"{what} must be a whole number{least}, not {value:.15g}")
        return [int(value) for value in values]

    def end_line(self, what: str) -> None:
        """Pass any remark that follows `what` on its line. A further number is an error."""
        if _NUMBER_FOLLOWS.match(self.text, self.position):
            raise self.error(f"found more numbers than expected for {what}")
        self.position = self._line_end()

    def rows(self, fields: Sequence[str], count: int | None = None) -> Iterator["Rows"]:
        """Batches of lines of whole numbers and a last value: `count` lines, or all that remain."""
        left = self._room(len(fields)) if count is None else count
        while left:
            start = self.position
            indices, values = self._scan(len(fields), min(left, _BATCH))
            yield Rows(indices, values, fields, Scanner(self.text, start, self.dtype))
            if len(values) < min(left, _BATCH):
                break
            left -= len(values)
        if (count is None and not self.at_end()) or (count is not None and left):
            raise self._not_a_row(fields)

    def error_at_row(self, row: int, fields: Sequence[str], cause: str) -> LineError:
        """An error at the entry that is `row` entries ahead."""
        ahead = copy(self)
        ahead._scan(len(fields), row + 1)
        return ahead.error(cause)

    def _scan(self, width: int, count: int) -> tuple[Indices, Array]:
        indices = np.empty((width - 1, count), np.int64)
        values: Array = np.empty(count, self.dtype)
        parts = values[:, None].view(float)
        found, self.position = scan_rows(self.text, self.position, indices, parts)
        return indices[:, :found], values[:found]

    def _not_a_row(self, fields: Sequence[str]) -> LineError:
        form = f"`{' '.join(fields)}`"
        if self.at_end():
            return self.error(f"the file is cut off: more lines of {form} were declared")
        self.position = next_token(self.text, self.position)
        line = self.text[self.position : self._line_end()]
        shown = line[:60].decode(errors="replace").strip()
        if self._line_end() == len(self.text) and len(line.split()) < len(fields):
            return self.error(f"the file is cut off: expected {form}, not {shown!r}")
        if self.dtype is float and COMPLEX_ENTRY.match(line):
            return self.error(f"{shown!r} has a complex value, which only a .dat-c file holds")
        return self.error(f"expected {form}, with whole indices and a finite value, not {shown!r}")

    def _line_end(self) -> int:
        end = self.text.find(b"\n", self.position)
        return len(self.text) if end < 0 else end

    def _room(self, width: int) -> int:
        """A bound on how many groups of `width` numbers the rest of the text can hold."""
        return (len(self.text) - self.position) // (2 * width) + 1


@dataclass(frozen=True)
class Rows:
    """A batch of entries. `indices` has one row for each field but the last."""

    indices: Indices
    values: Array
    fields: Sequence[str]
    start: Scanner

    def within(self, field: int, first: int, last: int | Indices) -> Indices:
        """The indices of one field, checked to lie in first, ..., last."""
        index = self.indices[field]
        outside = (index < first) | (index > last)
        if outside.any():
            k = int(outside.argmax())
            top = last if isinstance(last, int) else last[k]
            allowed = f"outside {first} to {top}" if top >= first else "but none is declared"
            self.refuse(outside, f"{self.fields[field]} is {index[k]}, {allowed}")
        return index

    def refuse(self, wrong: Mask, cause: str) -> None:
        """Raise an error at the first entry that is `wrong`, if there is one."""
        if wrong.any():
            raise self.start.error_at_row(int(wrong.argmax()), self.fields, cause)
