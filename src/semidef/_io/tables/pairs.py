"""Long tables, with one entry a line: row label, column label, value."""

from pathlib import Path

import numpy as np

from semidef._io.files import LineError
from semidef._io.tables.cells import Kind, Row
from semidef._io.tables.grid import labels_of, not_a_number
from semidef._io.tables.notes import set_aside
from semidef._io.tables.table import Table
from semidef._linalg.memory import require_memory

_TWO_LABELS = bytes([Kind.TEXT, Kind.TEXT])


def as_pairs(rows: list[Row], path: Path) -> Table | None:
    """The matrix that a long table lists, with NaN for the rest. None if it is no long table."""
    data = []
    for k, row in enumerate(rows):
        if Kind.NUMBER in row.kinds:
            if row.kinds.rstrip(b"\0")[:-1] != _TWO_LABELS:
                return None
            data.append(k)
    if len(data) < 2:
        return None
    start = data[0]
    while start and rows[start - 1].kinds[:2] == _TWO_LABELS and _is_unknown(rows[start - 1]):
        start -= 1
    body = [row for row in rows[start:] if row.kinds[:2] == _TWO_LABELS]
    keys = [labels_of(row.cells[:2]) for row in body]
    down, across = (list(dict.fromkeys(labels)) for labels in zip(*keys, strict=True))
    if len(down) == len(across) == len(body) and not {*down} & {*across}:
        return None  # labels of two words
    set_aside([row for row in rows if row.kinds[:2] != _TWO_LABELS], path)
    require_memory(8.0 * len(down) * len(across), "the matrix that the table lists")
    values = np.full((len(down), len(across)), np.nan)
    i, j = ({label: k for k, label in enumerate(labels)} for labels in (down, across))
    for row, (first, second) in zip(body, keys, strict=True):
        if _is_unknown(row):
            continue
        if row.kinds[2] != Kind.NUMBER:
            raise not_a_number(row, 2)
        entry = i[first], j[second]
        if not np.isnan(values[entry]) and values[entry] != row.values[2]:
            raise LineError(row.line, f"({first}, {second}) is given twice with different values")
        values[entry] = row.values[2]
    return Table(values, down, across)


def _is_unknown(row: Row) -> bool:
    return max(row.kinds[2:], default=Kind.BLANK) < Kind.NUMBER
