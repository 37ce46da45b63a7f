"""Symmetric tables: labels on either side or both, one triangle or two, and unknown entries."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE
from semidef._io.files import LineError, warn
from semidef._io.tables.cells import SEPARATOR, Kind, Row
from semidef._io.tables.grid import Grid, find_grid, labels_of, numbers_of, without_empty_columns
from semidef._io.tables.notes import without_statistics
from semidef._io.tables.pairs import as_pairs
from semidef._io.tables.table import Table
from semidef._linalg.arrays import Array
from semidef._linalg.memory import require_memory

# Labels are told from data by the symmetry of the rest, of which a table's rounding leaves this.
_NEARLY_SYMMETRIC = 1e-2
_DIAGONAL_MARKS = ("x", "X", "\xd7", "*", "\\")


def as_square(lines: list[Row], labels: str | None, path: Path, *, spaced: bool) -> Table:
    """The table, with its columns in the order of its rows."""
    if pairs := as_pairs(lines, path):
        return _from_pairs(pairs)
    grid = _phylip(lines) or find_grid(_without_diagonal_marks(lines), path, spaced=spaced)
    header = grid.header
    rows = without_statistics(grid.rows, header.cells if header else None, path)
    if len(rows) < len(grid.rows):
        grid = without_empty_columns(Grid(header, rows))
        rows = grid.rows
    top, side = labels in ("top", "both"), labels in ("side", "both")
    if labels is None:
        top, side = _find_labels(grid, path)
    if header is None and top:
        header, *rows = rows
    if not rows:
        raise InputError("the table has labels, but no rows of numbers")
    start = int(side)
    values = _numbers(rows, start)
    height, width = values.shape
    if abs(height - width) > 1:
        raise _not_square(rows, width)
    names = _distinct(labels_of([row.first for row in rows]), "row") if side else None
    corner, titles = ("", None) if header is None else _titles(header, width, names, path)
    table = Table(values, names, titles, corner)
    is_lower = height == width + 1 > 2 and not _filled_triangles(values)[1]
    if is_lower and not np.isnan(values.diagonal()).all():
        warn(path, f"line {rows[-1].line} has no column, and is used as the triangle's last row")
    if is_lower and (not titles or (names and not {*names} & {*titles})):
        # A lower triangle has nothing to tell in its last column.
        padded = np.pad(values, ((0, 0), (0, 1)), constant_values=np.nan)
        return Table(padded, names, titles and names, corner)
    if names and titles and len(titles) >= width:
        return _aligned(table, names, titles)
    if height != width:
        raise _not_square(rows, width)
    return table


def _not_square(rows: list[Row], width: int) -> InputError:
    is_long = width <= 3 < len(rows) and len({row.first for row in rows}) < len(rows)
    return InputError(
        f"the matrix must be square, but lines {rows[0].line} to {rows[-1].line} hold "
        f"{len(rows)} rows of {width} numbers"
        + "; a long table of (row, column, value) needs labels that are not numbers"
        * is_long
    )


def _from_pairs(table: Table) -> Table:
    rows, columns = table.rows or [], table.columns or []
    if not {*rows} & {*columns} and min(table.values.shape) > 1:
        raise InputError(
            "the matrix must be square, but this is a long table of (row label, column label, "
            "value) whose two columns of labels have none in common"
        )
    return _placed(table, _union(rows, columns))


def _phylip(rows: list[Row]) -> Grid | None:
    """PHYLIP's form: the count of rows, and then labelled rows that may each take several lines."""
    if len(rows) < 3 or rows[0].kinds != bytes([Kind.NUMBER]) or rows[1].kinds[0] != Kind.TEXT:
        return None
    body: list[Row] = []
    for row in rows[1:]:
        if row.kinds[0] != Kind.TEXT:
            last = body.pop()
            text, values = last.text + SEPARATOR + row.text, np.append(last.values, row.values)
            row = Row(last.line, text.encode(), values, last.kinds + row.kinds)
        body.append(row.with_one_label())
    if len(body) != rows[0].values[0]:
        return None
    return Grid(None, body)


def _without_diagonal_marks(rows: list[Row]) -> list[Row]:
    """Rows in which an `x` that moves one column a row, from either edge, is an unknown entry."""
    marks = {}
    for k, row in enumerate(rows):
        column = row.kinds.rfind(Kind.TEXT)
        if column >= 0 and (row.cells[column] if column else row.first) in _DIAGONAL_MARKS:
            marks[k] = column
    for right in (0, 1):
        offsets = {k: column - k - right * len(rows[k].kinds) for k, column in marks.items()}
        for offset, count in Counter(offsets.values()).most_common(1):
            if count > 1 and 2 * count > sum(Kind.NUMBER in row.kinds for row in rows):
                return [
                    _unknown_at(row, marks[k]) if offsets.get(k) == offset else row
                    for k, row in enumerate(rows)
                ]
    return rows


def _unknown_at(row: Row, column: int) -> Row:
    return replace(row, kinds=row.kinds[:column] + bytes([Kind.UNKNOWN]) + row.kinds[column + 1 :])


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
        is_full = first.kinds.count(Kind.NUMBER, 1) == width - 1
        return is_full and len(rows) == width > 2 and _is_symmetric(rows[1:], 1), True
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
    if rows == columns and height == width:
        return table
    if set(rows) == set(columns):
        return _placed(table, rows)
    names = _union(rows, columns)
    placed = _placed(table, names) if len(names) <= max(height, len(columns)) + 1 else table
    lower, upper = _filled_triangles(placed.values)
    if not upper and rows in (names, names[1:]) and columns in (names, names[:-1]):
        return placed
    if not lower and rows in (names, names[:-1]) and columns in (names, names[1:]):
        return placed
    if height == width and _differ_in_spelling(rows, columns):
        return table
    odd = next(label for label in [*columns, *rows] if (label in rows) != (label in columns))
    raise InputError(f"the label {odd!r} is on only one side of the matrix")


def _union(rows: list[str], columns: list[str]) -> list[str]:
    """All labels, in the order of the side that starts a triangle."""
    return list(dict.fromkeys(columns + rows if rows[0] in columns else rows + columns))


def _placed(table: Table, names: list[str]) -> Table:
    """The table with these labels on both sides."""
    require_memory(8.0 * len(names) ** 2, "the matrix")
    place = {name: k for k, name in enumerate(names)}
    down, across = ([place[name] for name in side or []] for side in (table.rows, table.columns))
    values = np.full((len(names), len(names)), np.nan)
    values[np.ix_(down, across[: table.values.shape[1]])] = table.values
    return replace(table, values=values, rows=names, columns=names)


def _filled_triangles(values: Array) -> tuple[bool, bool]:
    """Whether any entry is known below the diagonal, and whether any above it."""
    known = ~np.isnan(values)
    return bool(np.tril(known, -1).any()), bool(np.triu(known, 1).any())


def _differ_in_spelling(rows: list[str], columns: list[str]) -> bool:
    """As with `New.York` for `New York`, or V1, V2 over 1, 2: no label is in another's place."""
    place = {name: k for k, name in enumerate(rows)}
    return all(place.get(name, k) == k for k, name in enumerate(columns))


def symmetrised(table: Table, diagonal: float | None, *, average: bool) -> Table:
    """The symmetric matrix: an entry that is given once stands for both.

    `diagonal` is what the job has there. With `average`, entries that differ give their mean.
    """
    values = table.values
    if np.isnan(values).any():
        require_memory(18.0 * values.size, "completing the matrix")
        values = _with_diagonal(table, diagonal)
        values = np.where(np.isnan(values), values.T, values)
    if ((values != values.T) & ~np.isnan(values)).any():
        require_memory(32.0 * values.size, "making the matrix symmetric")
        half = values / 2
        difference = np.nan_to_num(np.abs(half - half.T))
        if not average and difference.max() > SYMMETRY_TOLERANCE * np.nanmax(np.abs(half)):
            raise _not_symmetric(table, values, *divmod(int(difference.argmax()), len(values)))
        values = half + half.T
    return replace(table, values=values)


def _with_diagonal(table: Table, diagonal: float | None) -> Array:
    values = table.values.copy()
    if diagonal is None:
        return values
    if (np.abs(values.diagonal() - diagonal) > 1e-6).all() and not all(_filled_triangles(values)):
        if diagonal or table.names:
            raise InputError(
                f"one triangle is filled and no entry of its diagonal is {diagonal:g}: "
                "if the diagonal is left out, add it, and if not, fill both triangles"
            )
        lower = not _filled_triangles(values)[1]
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
