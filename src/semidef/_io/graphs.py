"""Graphs: Gset and rudy, DIMACS, Matrix Market, lists of edges, and matrices of weights.

An edge stands for both directions, and has weight 1 if none is given. Loops are left out.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._io.entries import EntryLines
from semidef._io.files import FilePath, LineError, about, as_path, read_bytes, warn
from semidef._io.scanner import Scanner, as_number_text
from semidef._io.tables.cells import Kind, Row
from semidef._io.tables.grid import labels_of, not_a_number
from semidef._io.tables.notes import set_aside
from semidef._io.tables.reading import is_binary, parse_content, rows_of, split_name
from semidef._io.tables.sheet import Sheet
from semidef._io.tables.square import as_square, symmetrised
from semidef._io.tables.table import Dialect, Table
from semidef._linalg.arrays import Sparse
from semidef._linalg.memory import require_memory

_COMMENTS = rb"(?:[ \t]*+(?:[#%%%s].*)?\n)*+[ \t]*"
_DIMACS = re.compile(_COMMENTS % b"c" + rb"p[ \t]+[a-z]+[ \t]+\d")
_GSET = re.compile(_COMMENTS % b"" + rb"(\d+)[ \t]+(\d+)[ \t]*(?:\n|$)")
_FIRST_ROW = re.compile(_COMMENTS % b"" + rb"([^#%\n]*)")
_END = re.compile(
    r"(source|target|from|to|src|dst|start|end|head|tail|node|vertex)[ _]?(id|[12ab])?"
)
_WEIGHT = re.compile(r"w|weights?|value|cost|capacity|count|strength")


def read_graph(path: FilePath) -> tuple[Sparse, list[str] | None]:
    """The symmetric matrix of weights, and the nodes' labels unless the file counts them."""
    file, part = split_name(str(as_path(path)))
    with about(path):
        data = read_bytes(file)
        if not is_binary(data, file):
            text = as_number_text(data)
            if text.lstrip()[:14].lower() == b"%%matrixmarket":
                return _read_matrix_market(text), None
            if _DIMACS.match(text):
                return _read_dimacs(text), None
            if _is_gset(text, file):
                scanner = Scanner(text)
                return _read_edges(scanner, *scanner.integers(2, "the header `n m`")), None
        content = parse_content(data, file, part, Dialect())
        if isinstance(content, np.ndarray):
            return _from_matrix(Table(content))
        return _from_sheet(*content, file)


def _fields(scanner: Scanner) -> int:
    """The count of numbers on the next line."""
    match = _FIRST_ROW.match(scanner.text, scanner.position)
    return len(match[1].replace(b",", b" ").split()) if match else 0


def _is_gset(text: bytes, path: Path) -> bool:
    """Whether the first line is `n m`. Above edges without weights, it could be one of them."""
    if not (header := _GSET.match(text)):
        return False
    scanner, n, m = Scanner(text, header.end()), int(header[1]), int(header[2])
    if _fields(scanner) == 3 or (scanner.at_end() and n and not m):
        return True
    try:
        ends = np.concatenate([[], *(np.append(r.indices, r.values) for r in scanner.rows("ij"))])
    except InputError:
        return False
    is_count = len(ends) > 0 and ends.min() >= 1 and ends.max() <= n
    if is_count and len(ends) != 2 * m:
        warn(path, f"line 1 is used as an edge, since {len(ends) // 2} lines follow and not {m}")
    return bool(is_count and len(ends) == 2 * m)


def _read_dimacs(text: bytes) -> Sparse:
    text = re.sub(rb"(?m)^[ \t]*(?:c.*|[ea](?=[ \t])|p[ \t]+[a-z]+)", b"", text)
    scanner = Scanner(text)
    n, m = scanner.integers(2, "the line `p edge n m`")
    found = len(re.findall(rb"(?m)^[ \t]*[^\s#%]", text)) - 1
    # Some files count each edge in both directions, and list it in one; and some the reverse.
    return _read_edges(scanner, n, found if m == 2 * found or found == 2 * m else m)


def _read_matrix_market(text: bytes) -> Sparse:
    words = text.lstrip().partition(b"\n")[0].decode(errors="replace").lower().split()
    if len(words) < 5 or words[3] == "complex" or words[4] not in ("general", "symmetric"):
        raise LineError(1, "a graph needs a real matrix that is `general` or `symmetric`")
    scanner = Scanner(text)
    n, width = scanner.integers(2, "the shape of the matrix")
    if n != width:
        raise scanner.error(f"the matrix must be square, but has shape ({n}, {width})")
    if words[2] == "coordinate":
        return _read_edges(scanner, n, *scanner.integers(1, "the count of entries"))
    is_whole = words[4] == "general"
    numbers = scanner.numbers(n * n if is_whole else n * (n + 1) // 2, "the matrix")
    if word := scanner.word():
        raise scanner.error(f"{word!r} follows the last entry")
    values = np.full((n, n), np.nan)
    values[np.ones((n, n), bool) if is_whole else ~np.tri(n, k=-1, dtype=bool)] = numbers
    return _from_matrix(Table(values))[0]


def _read_edges(scanner: Scanner, n: int, m: int) -> Sparse:
    """`m` lines of `i j` or of `i j weight`, with nodes counted from 1."""
    if not n:
        raise scanner.error("the graph has no nodes")
    scanner.end_line("the header")
    require_memory(60.0 * n, "a graph of the declared size")
    fields = ("node", "node", "weight")[: 2 if _fields(scanner) == 2 else 3]
    entries = EntryLines(scanner, fields, (n, n))
    for rows in scanner.rows(fields, m):
        i, j, weights = rows.within(0, 1, n), rows.values, np.ones(len(rows.values))
        if len(fields) == 3:
            j, weights = rows.within(1, 1, n).astype(float), rows.values
        rows.refuse((j < 1) | (j > n) | (j % 1 != 0), f"the second node is not one of 1 to {n}")
        ends = np.array([i, j], np.int64) - 1
        entries.add(ends.min(axis=0), ends.max(axis=0), weights)
    if scanner.word():
        raise scanner.error(f"there are more edges than the {m} that the header declares")
    return _symmetric(entries.matrix("equal"))


def _symmetric(upper: Sparse) -> Sparse:
    strict = scipy.sparse.triu(upper, 1, "csr")
    return scipy.sparse.csr_array(strict + strict.T)


def _from_matrix(table: Table) -> tuple[Sparse, list[str] | None]:
    values = table.values
    if values.shape[0] != values.shape[1]:
        raise InputError(f"the matrix of weights must be square, but has shape {values.shape}")
    if not (np.nan_to_num(np.triu(values, 1)).any() and np.nan_to_num(np.tril(values, -1)).any()):
        table = replace(table, values=np.where(values == 0, np.nan, values))
    weights = np.nan_to_num(symmetrised(table, None, average=False).values)
    return _symmetric(scipy.sparse.csr_array(weights)), table.names


def _from_sheet(sheet: Sheet, mark: str, path: Path) -> tuple[Sparse, list[str] | None]:
    rows = rows_of(sheet, np.arange(len(sheet.lines)), mark, path)
    lengths = [len(row.kinds.rstrip(b"\0")) for row in rows]
    start = next((k for k, row in enumerate(rows) if row.filled > 1), len(rows))
    header = next((k for k, row in enumerate(rows[:10]) if _named_columns(row)), None)
    if start == len(rows):
        raise InputError("found no edges")
    if header is None and _is_matrix(rows[start:], max(lengths[start:])):
        return _from_matrix(as_square(rows, None, path, spaced=sheet.delimiter == " "))
    columns = [0, 1, 2][: max(lengths[start:])]
    if header is not None:
        start, columns = header, _named_columns(rows[header])
    set_aside(rows[:start], path)
    if header is not None or _is_header(rows[start], rows[start + 1 :], path):
        start += 1
    weights, nodes = _from_edges(rows[start:], columns)
    spellings: dict[str, str] = {}
    for node in nodes:
        other = spellings.setdefault(normalize("NFKC", node).casefold().rstrip("."), node)
        if other != node and len(node) > 1:
            warn(path, f"{other!r} and {node!r} are used as two nodes")
            break
    return weights, nodes


def _named_columns(row: Row) -> list[int]:
    """The columns of the two ends and of any weight, if this row names them."""
    names = [cell.lower() for cell in row.cells]
    ends = [k for k, name in enumerate(names) if _END.fullmatch(name)]
    if len(ends) != 2 or (names[ends[0]][-1:] in "12ab" and Kind.NUMBER in row.kinds):
        return []
    weights = [k for k, name in enumerate(names) if _WEIGHT.fullmatch(name)]
    return ends + (weights[:1] or [2] * (ends == [0, 1] and row.filled == 3))


def _is_matrix(rows: list[Row], width: int) -> bool:
    """A list of edges has two or three columns, and a name in its first cell."""
    if width > 3 or not rows[0].first:
        return True
    if len(rows) != width or any(row.kinds.count(Kind.NUMBER) != width for row in rows):
        return False
    values = np.array([row.values[:width] for row in rows])
    return bool((values == values.T).all() and not values.diagonal().any())


def _is_header(row: Row, edges: list[Row], path: Path) -> bool:
    """Without weights, a first row of two names that no other row has may be either."""
    if len(row.kinds.rstrip(b"\0")) == 3:
        return row.kinds[2] == Kind.TEXT
    nodes = {cell for edge in edges for cell in edge.cells[:2]}
    if Kind.NUMBER in row.kinds or nodes & {*row.cells} or not edges:
        return False
    if all(Kind.TEXT not in edge.kinds for edge in edges):
        return True
    warn(path, f"line {row.line} is used as an edge; if it is a header, make it `source,target`")
    return False


def _from_edges(rows: list[Row], columns: Sequence[int]) -> tuple[Sparse, list[str]]:
    nodes: dict[str, int] = {}
    weights: dict[tuple[int, int], float] = {}
    for row in rows:
        cells = row.cells
        if len(cells) <= max(columns) or not all(cells[k] for k in columns):
            what = "two nodes" + " and a weight" * (len(columns) == 3)
            raise LineError(row.line, f"expected {what}, not {row.shown}")
        if len(columns) == 3 and row.kinds[columns[2]] != Kind.NUMBER:
            raise not_a_number(row, columns[2])
        names = labels_of([cells[k] for k in columns[:2]])
        i, j = sorted(nodes.setdefault(name, len(nodes)) for name in names)
        weight = row.values[columns[2]] if len(columns) == 3 else 1.0
        if weights.setdefault((i, j), weight) != weight:
            raise LineError(row.line, "this edge is given twice with different weights")
    if not weights:
        raise InputError("found no edges")
    ends, shape = np.array(list(weights)).T, (len(nodes), len(nodes))
    upper = scipy.sparse.csr_array((list(weights.values()), tuple(ends)), shape=shape)
    return _symmetric(upper), list(nodes)
