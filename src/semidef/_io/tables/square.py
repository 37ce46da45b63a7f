"""Symmetric tables: labels on either side or both, one triangle or two, and unknown entries."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE
from semidef._io.files import LineError, warn
from semidef._io.tables.cells import Kind, Row
from semidef._io.tables.grid import Grid, labels_of, numbers_of
from semidef._io.tables.table import Table
from semidef._linalg.arrays import Array

# Labels are told from data by the symmetry of the rest, of which a table's rounding leaves this.
_NEARLY_SYMMETRIC = 1e-2


def as_square(grid: Grid, labels: str | None, path: Path) -> Table:
    """The table, with its columns in the order of its rows."""
    header, rows = grid.header, grid.rows
    top, side = labels in ("top", "both"), labels in ("side", "both")
    if labels is None:
        top, side = _find_labels(grid, path)
    if header is None and top:
        header, *rows = rows
    if not rows:
        raise InputError("the table has labels, but no rows of numbers")
    start = int(side)
    values = _numbers(rows, start)
    names = _distinct(labels_of([row.first for row in rows]), "row") if side else None
    corner, titles = "", None
    if header is not None:
        corner, titles = _titles(header, values.shape[1], names, path)
    table = Table(values, names, titles, corner)
    if names and titles and len(titles) >= values.shape[1]:
        return _aligned(table, names, titles)
    if values.shape[0] != values.shape[1]:
        raise InputError(
            f"the matrix must be square, but lines {rows[0].line} to {rows[-1].line} hold "
            f"{len(rows)} rows of {values.shape[1]} numbers"
        )
    return table


def _find_labels(grid: Grid, path: Path) -> tuple[bool, bool]:
    """Whether the first row and the first column are labels. Numbers show it only by the shape."""
    rows, width, first = grid.rows, grid.width, grid.rows[0]
    words = sum(row.kinds[0] >= Kind.FAULTY for row in rows)
    if grid.header is not None:
        repeated = {row.first for row in rows} <= {*grid.header.cells}
        spare_column = width == len(rows) + 1 and (repeated or _is_symmetric(rows, 1))
        return True, 2 * words > len(rows) or spare_column
    if width > 2 and len(rows) > 2 and first.kinds[0] != Kind.NUMBER:
        repeated = sorted(first.cells[1:]) == sorted(row.first for row in rows[1:])
        if repeated and len(set(first.cells[1:])) == width - 1 and _is_frame(rows, path):
            return True, True
    if 2 * words > len(rows):
        return len(rows) == width > 2 and _is_symmetric(rows[1:], 1), True
    if len(rows) == width + 1 and _are_whole(first.values) and _is_symmetric(rows[1:], 0):
        warn(path, f"line {first.line} is used as labels, since the matrix is square without it")
        return True, False
    column = np.array([row.values[0] for row in rows])
    if width == len(rows) + 1 and _are_whole(column) and _is_symmetric(rows, 1):
        warn(path, "column 1 is used as labels, since the matrix is square without it")
        return False, True
    return False, False


def _are_whole(values: Array) -> bool:
    return bool((values == np.rint(values)).all())


def _is_frame(rows: list[Row], path: Path) -> bool:
    """Whether a first row and column that agree are labels. Data with no first entry does too."""
    first = rows[0]
    numbers = first.values[1:]
    counts = (np.diff(numbers) == 1).all()
    diagonal = any(Kind.NUMBER in row.kinds[k : k + 1] for k, row in enumerate(rows))
    if first.kinds[0] in (Kind.UNKNOWN, Kind.FAULTY) or np.isnan(numbers).any():
        return False
    if first.kinds[0] == Kind.BLANK and not diagonal and not counts:
        warn(path, f"line {first.line} is used as data; if it holds labels, give --labels both")
        return False
    if not _are_whole(numbers) or (first.kinds[0] == Kind.BLANK and not diagonal):
        cause = f"the first cell is {first.first!r}, so this row may be labels or data"
        raise LineError(first.line, f"{cause}: give --labels both or --labels none")
    if not counts:
        warn(path, f"line {first.line} is used as labels; if it holds data, give --labels none")
    return True


def _is_symmetric(rows: list[Row], side: int) -> bool:
    values = numbers_of(rows, side, len(rows)) if len(rows) > 1 else np.array([[0.0, 1.0]])
    half = values / 2
    return not (np.abs(half - half.T) > _NEARLY_SYMMETRIC * np.abs(half + half.T)).any()


def _numbers(rows: list[Row], side: int) -> Array:
    """Rows may be short only as those of a triangle are."""
    lengths = np.array([len(row.kinds) - side for row in rows])
    steps = np.diff(lengths)
    if steps.any() and not ((steps == 1).all() or (steps == -1).all()):
        usual = Counter(lengths.tolist()).most_common(1)[0][0]
        k = int(np.argmax(lengths != usual))
        numbers_of(rows[k : k + 1], side, lengths[k])  # text is the likelier cause
        raise LineError(rows[k].line, f"this row has {lengths[k]} entries, and most have {usual}")
    return numbers_of(rows, side, lengths.max(), flush_right=lengths[0] > lengths[-1])


def _distinct(labels: list[str], what: str) -> list[str]:
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"the {what} label {label!r} is used {count} times")
    return labels


def _titles(
    header: Row, width: int, names: list[str] | None, path: Path
) -> tuple[str, list[str] | None]:
    """The corner and the column labels."""
    cells = labels_of(header.cells)
    if names and len(cells) == width + 1 and (cells != names or not cells[0]):
        return cells[0], _distinct(cells[1:], "column")
    if len(cells) == width or cells == names:
        return "", _distinct(cells, "column")
    if names and cells[1:] == names:
        return cells[0], names
    if not names and len(cells) == width + 1 and not cells[0]:
        return "", _distinct(cells[1:], "column")
    mismatch = f"{len(cells)} labels for {width} columns"
    if not names and len(cells) > width:
        raise LineError(header.line, f"there are {mismatch}")
    if not names or " ".join(names) not in " ".join(cells):  # blanks part `New York` in two
        warn(path, f"line {header.line} has {mismatch}, and is ignored")
    return "", names


def _aligned(table: Table, rows: list[str], columns: list[str]) -> Table:
    """Match the columns to the rows by label. A triangle without its diagonal lacks one of each."""
    height, width = table.values.shape
    given = columns[:width]
    if rows[:-1] == columns[1:] and np.isnan(table.values[np.triu_indices(height, 1, width)]).all():
        names = [columns[0], *rows] if rows[-1] != columns[0] else rows
    elif (
        rows[1:] == columns[:-1]
        and np.isnan(table.values[np.tril_indices(height, -1, width)]).all()
    ):
        names = [*rows, columns[-1]] if rows[0] != columns[-1] else rows
    elif set(rows) == set(columns):
        names = rows
    elif height == width and _differ_in_spelling(rows, columns):
        return table
    else:
        odd = next(label for label in [*columns, *rows] if (label in rows) != (label in columns))
        raise InputError(f"the label {odd!r} is on only one side of the matrix")
    place = {name: k for k, name in enumerate(names)}
    values = np.full((len(names), len(names)), np.nan)
    values[np.ix_([place[name] for name in rows], [place[name] for name in given])] = table.values
    return replace(table, values=values, rows=names, columns=names)


def _differ_in_spelling(rows: list[str], columns: list[str]) -> bool:
    """As with `New.York` for `New York`, or V1, V2 over 1, 2: no label is in another's place."""
    place = {name: k for k, name in enumerate(rows)}
    return all(place.get(name, k) == k for k, name in enumerate(columns))


def completed(table: Table, diagonal: float | None, *, average: bool) -> Table:
    """The symmetric matrix: an entry that is given once stands for both.

    `diagonal` is what the job has there. With `average`, entries that differ give their mean.
    """
    values = table.values
    if np.isnan(values).any():
        values = _with_diagonal(table, diagonal)
        values = np.where(np.isnan(values), values.T, values)
    if not np.array_equal(values, values.T, equal_nan=True):
        half = values / 2
        difference = np.nan_to_num(np.abs(half - half.T))
        if not average and difference.max() > SYMMETRY_TOLERANCE * np.nanmax(np.abs(half)):
            raise _not_symmetric(table, values, *divmod(int(difference.argmax()), len(values)))
        values = half + half.T
    return replace(table, values=values)


def _with_diagonal(table: Table, diagonal: float | None) -> Array:
    values, n = table.values.copy(), len(table.values)
    if diagonal is None:
        return values
    above = ~np.tri(n, dtype=bool)
    lower, upper = np.isnan(values[above]).all(), np.isnan(values.T[above]).all()
    if (lower or upper) and (np.abs(values.diagonal() - diagonal) > 1e-6).all():
        if diagonal or table.names:
            raise InputError(
                f"one triangle is filled and no entry of its diagonal is {diagonal:g}: "
                "if the diagonal is left out, add it, and if not, fill both triangles"
            )
        values = np.pad(values if lower else values.T, ((1, 0), (0, 1)), constant_values=np.nan)
    np.fill_diagonal(values, np.nan_to_num(values.diagonal(), nan=diagonal))
    return values


def _not_symmetric(table: Table, values: Array, i: int, j: int) -> InputError:
    advice = "correct one, or give --symmetrise to use their mean"
    if not (np.triu(values, 1).any() and np.tril(values, -1).any()):
        advice = "if one triangle is meant to be empty, leave its cells blank and not 0"
    return InputError(
        f"the matrix is not symmetric: {table.entry(i, j)} is {values[i, j]:.12g} "
        f"but {table.entry(j, i)} is {values[j, i]:.12g}; {advice}"
    )
