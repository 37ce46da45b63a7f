"""Long tables of records, whose middle is read by NumPy once the two ends have shown the layout."""

from bisect import bisect
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from semidef._io.tables.grid import labels_of
from semidef._io.tables.table import Table

# The lines at each end that are read cell by cell: more than any title or footnote has.
END_LINES = 200

_SWAP_MARKS = str.maketrans(".,", ",.")


def read_long(lines: list[str], read: Callable[[list[str], int], Table]) -> Table:
    """What `read` gives for the lines. It gets them all only if the middle is not plain.

    Its second argument is the number of lines left out after the first `END_LINES`.
    """
    middle = lines[END_LINES:-END_LINES]
    ends = lines[:END_LINES] + lines[-END_LINES:]
    odd_quotes = any(line.count('"') % 2 for line in ends)
    # The ends must also show the decimal mark, if there is one.
    new_mark = "." not in "".join(ends[END_LINES // 2 :]) and any("." in line for line in middle)
    if odd_quotes or new_mark or all(map(str.isspace, middle)):
        return read(lines, 0)
    return _with_middle(read(ends, len(middle)), middle) or read(lines, 0)


def _with_middle(table: Table, middle: list[str]) -> Table | None:
    place, dialect = bisect(table.lines, END_LINES), table.dialect
    swap = _SWAP_MARKS if dialect.decimal == "," else {}
    if not 0 < place < len(table.lines) or (swap and dialect.delimiter == ","):
        return None
    fields = [("label", object)] * bool(table.rows) + [("values", float, table.values.shape[1:])]
    try:
        found = np.loadtxt(
            (line.translate(swap) for line in middle) if swap else middle,
            dtype=fields,
            delimiter=None if dialect.delimiter == " " else dialect.delimiter,
            comments=None,
            quotechar='"',
            ndmin=1,
        )
    except ValueError:
        return None
    if not np.isfinite(found["values"]).all():
        return None
    rows = table.rows
    if rows:
        written = [label.translate(swap) for label in found["label"]] if swap else found["label"]
        labels = labels_of(list(map(str.strip, written)))
        if {label[:1] for label in labels} & set("#%/"):  # perhaps a comment
            return None
        rows = [*rows[:place], *labels, *rows[place:]]
    values = np.concatenate([table.values[:place], found["values"], table.values[place:]])
    return replace(table, values=values, rows=rows, lines=())
