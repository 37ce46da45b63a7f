"""Solution files in CSDP's format: y on one line, then `which block row column value` lines.

`which` is 1 for Z and 2 for X. A block that is a vector stands on the diagonal. CSDP always has
Z = sum y_i A_i - F0, so the file holds -y for a minimisation, whose F0 is -C.
An entry of a Hermitian block is written as 1.5+2j. A double-double point has 35 digits.
"""

import re
from pathlib import Path
from typing import IO

import numpy as np
import scipy.sparse

from semidef._cones.kinds import join_blocks
from semidef._core.digits import fine_point
from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import ConicResult
from semidef._io.digits import LONG_NUMBER, read_fine_solution, write_fine_solution
from semidef._io.entries import BlockPositions, EntryLines, write_blocks, write_numbers
from semidef._io.files import about, read_bytes
from semidef._io.scanner import Scanner, as_number_text
from semidef._io.sdpa import read_matrix
from semidef._linalg.memory import require_memory

_FIELDS = ("which", "block", "row", "column", "value")


def write_solution(problem: Problem, result: ConicResult, stream: IO[bytes]) -> None:
    """Write the point of a result."""
    if point := fine_point(result):
        point = point if problem.maximize else point.with_opposite_y()
        write_fine_solution(point, layout_of(problem), stream)
        return
    write_numbers(stream, (result.y if problem.maximize else -result.y) + 0.0)
    layout = BlockPositions(problem.cones)
    for which, blocks in enumerate((result.Z, result.X), 1):
        write_blocks(stream, scipy.sparse.csr_array(join_blocks(blocks)[None]), layout, which)


def read_solution(path: Path, problem: Problem) -> Solution:
    """The point in a file of CSDP's format, or in the output file of SDPA."""
    with about(path):
        text = as_number_text(read_bytes(path))
        point = (_read_sdpa if b"xVec" in text else _read_csdp)(text, problem)
        if b"xVec" not in text and LONG_NUMBER.search(text):
            point = read_fine_solution(text, problem)
    return point if problem.maximize else point.with_opposite_y()


def _read_csdp(text: bytes, problem: Problem) -> Solution:
    layout, m = BlockPositions(problem.cones), len(problem.b)
    scanner = Scanner(text, dtype=layout.dtype)
    y = scanner.numbers(min(m, 1), "y")
    first = scanner.position
    y = np.append(y, scanner.numbers(m - len(y), "y"))
    if text.find(b"\n", first, scanner.position) >= 0:
        raise Scanner(text, first).error(f"y has fewer than the problem's {m} entries")
    if m:
        scanner.end_line(f"y, which has {m} entries in this problem")
    entries = EntryLines(scanner, _FIELDS, (2, layout.size))
    for rows in scanner.rows(_FIELDS):
        entries.add(rows.within(0, 1, 2) - 1, *layout.flatten(rows, (1, 2, 3), base=1))
    require_memory(16.0 * layout.size, "the solution")
    z, x = entries.matrix("equal").toarray()
    return Solution(x, y, z)


def _read_sdpa(text: bytes, problem: Problem) -> Solution:
    """SDPA's x is our y, its X is our Z, and its Y is our X."""

    def after(name: str) -> Scanner:
        match = re.search(name.encode() + rb"\s*=", text)
        if match is None:
            raise Scanner(text, len(text)).error(f"SDPA's output ends without {name}")
        return Scanner(text, match.end())

    scanner = after("xVec")
    y = scanner.numbers(len(problem.b), "xVec")
    scanner.end_line(f"xVec, which has {len(y)} entries in this problem")
    z, x = (read_matrix(after(name), problem.cones, name) for name in ("xMat", "yMat"))
    return Solution(x, y, z)
