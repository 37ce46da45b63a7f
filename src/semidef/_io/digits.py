"""The numbers of a text file in double-double. A float64 reader has checked the text already."""

import re
from collections.abc import Sequence
from decimal import Context, Decimal
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from semidef._cones.layout import Layout
from semidef._cones.written import block_entries, flat_factors
from semidef._core.digits import FineData, FineSolution
from semidef._core.problem import Problem, layout_of, revised
from semidef._io.entries import BlockPositions
from semidef._io.files import warn
from semidef._io.scanner import Scanner
from semidef._io.sdpa import read_header
from semidef._linalg.arrays import Array
from semidef._linalg.double_double.array import ROOT_TWO, DoubleDouble, DoubleDoubleRows

_COMMENT = re.compile(rb'["*#%].*')
# A sign, digits, an exponent with a letter or as Fortran writes a long one, and an imaginary unit.
_NUMBER = re.compile(
    rb"([-+]?)[ \t]*(\d+\.?\d*|\.\d+)(?:[eEdD]([-+]?\d+)|([-+]\d{3})(?![\d.eEij]))?([ij]?)"
)
# No double is written with this many digits after its point.
LONG_NUMBER = re.compile(rb"\.\d{25}")
# The bytes of a text that is kept although the caller has not asked for its decimals.
_LONGEST_KEPT = 2**22
_WRITTEN = Context(prec=35)

_Token = tuple[bytes, ...]


def _lines(text: bytes) -> list[list[_Token]]:
    return [
        found for line in _COMMENT.sub(b"", text).splitlines() if (found := _NUMBER.findall(line))
    ]


def _decimal(token: _Token) -> Decimal:
    sign, digits, exponent, fortran, _ = token
    power = max(min(int(exponent or fortran or 0), 10**6), -(10**6))
    return Decimal(f"{(sign + digits).decode()}e{power}")


def _numbers(tokens: Sequence[_Token]) -> DoubleDouble:
    return DoubleDouble.of(np.array([*map(_decimal, tokens)], object))


def _entry_lines(text: bytes, layout: BlockPositions, height: int) -> DoubleDoubleRows:
    """The lines `matrix block row column value` as rows of the flat form, without sqrt 2."""
    parts = [(line[:4], value) for line in _lines(text) for value in line[4:]]
    indices = np.array([[int(_decimal(token)) for token in own] for own, _ in parts], np.int64)
    matrix, block, i, j = indices.reshape(-1, 4).T
    is_imaginary = np.array([bool(value[-1]) for _, value in parts], bool)
    values = _numbers([value for _, value in parts]).pairs * np.where(is_imaginary & (i > j), -1, 1)
    keys = matrix * layout.size + layout.position(block - 1, i - 1, j - 1) + is_imaginary
    counts = np.flatnonzero(~is_imaginary | ((i != j) & layout.is_complex[block - 1]))
    keys, first = np.unique(keys[counts], return_index=True)
    entries = values[counts[first]], np.divmod(keys, layout.size)
    return DoubleDoubleRows(scipy.sparse.csr_array(entries, (height, layout.size)))


class _Source:
    """The text of a problem, which is read again when a solve first asks for its digits.

    Without `decimals`, each number is the nearest double, but its product with sqrt 2 is exact.
    """

    def __init__(
        self, problem: Problem, text: bytes, form: str, path: Path, decimals: bool
    ) -> None:
        self.problem, self.text, self.form = problem, text, form
        self.path, self.decimals = path, decimals

    @cached_property
    def data(self) -> FineData:
        rough = FineData.of(self.problem)
        found = self._by_value(rough) if self.form == "CBF" else self._sdpa()
        if found is None or not _is_near(found, rough):
            warn(self.path, "its conversion rounds some numbers, so all keep only 16 digits")
            return rough
        return found

    def part(self, name: str) -> Any:
        return getattr(self.data, name)

    def _sdpa(self) -> FineData:
        scanner, m = Scanner(self.text), len(self.problem.b)
        read_header(scanner)
        layout = BlockPositions(self.problem.cones)
        header, body = _lines(self.text[: scanner.position]), self.text[scanner.position :]
        b = _numbers(self._right_side(header)) if m else DoubleDouble(np.zeros(0))
        F = self._dense(body) if self.form == "dense" else _entry_lines(body, layout, m + 1)
        values = F.values
        if not self.decimals:
            values, b = DoubleDouble(values.high), DoubleDouble(b.high)
        F = F.with_values(values * flat_factors(layout_of(self.problem))[F.index])
        return FineData(
            -DoubleDouble(F.matrix[[0]].toarray()[0]), DoubleDoubleRows(F.matrix[1:]), b
        )

    def _right_side(self, header: list[list[_Token]]) -> list[_Token]:
        """The last run of numbers that are b as doubles. A remark may follow, with more numbers."""
        tokens, b = [token for line in header for token in line], self.problem.b.tolist()
        rounded = [float(_decimal(token)) for token in tokens]
        ends = (k for k in range(len(tokens), len(b), -1) if rounded[k - len(b) : k] == b)
        return tokens[: next(ends, len(tokens))][-len(b) :]

    def _dense(self, body: bytes) -> DoubleDoubleRows:
        numbers = _numbers([token for line in _lines(body) for token in line]).pairs
        rows = []
        for row in numbers.reshape(len(self.problem.b) + 1, -1):
            blocks, first = [], 0
            for cone in self.problem.cones:
                own = DoubleDouble(row[first : (first := first + cone.n ** (1 + cone._is_matrix))])
                blocks.append(block_entries(own, cone, np.arange(cone.size)))
            rows.append(np.concatenate(blocks))
        return DoubleDoubleRows(np.array(rows))

    def _by_value(self, rough: FineData) -> FineData | None:
        """Each datum is a number of the file or 1, up to its sign and a factor of sqrt 2."""
        lines = _lines(self.text)
        pairs = _numbers([*{(b"", *line[-1][1:]) for line in lines if len(line) > 1}]).pairs
        pairs = np.unique(np.append(pairs, [0, 1]))
        if len(np.unique(pairs.real)) < len(pairs):
            return None
        root, table = float(ROOT_TWO), dict[float, complex]()
        for doubles, exact in (
            (pairs.real / root, DoubleDouble(pairs) / ROOT_TWO),
            (pairs.real * root, DoubleDouble(pairs) * ROOT_TWO),
            (pairs.real, DoubleDouble(pairs)),
        ):
            table.update(zip(doubles.tolist(), exact.pairs.tolist(), strict=True))

        def looked_up(values: Array) -> DoubleDouble:
            found = [table.get(size, np.nan) for size in np.abs(values).tolist()]
            return DoubleDouble(np.array(found, complex) * np.sign(values))

        problem = self.problem
        A = rough.A.with_values(looked_up(problem.A.sorted_indices().data))
        return FineData(
            looked_up(-problem.c if problem.maximize else problem.c), A, looked_up(problem.b)
        )


def _is_near(found: FineData, rough: FineData) -> bool:
    parts = [(found.A.matrix.real, rough.A.matrix.real)]
    parts += [(found.b.high, rough.b.high), (found.c.high, rough.c.high)]
    return all(not a.size or abs(a - b).max() <= 1e-9 * abs(b).max() for a, b in parts)


def with_digits(problem: Problem, text: bytes, form: str, path: Path, *, decimals: bool) -> Problem:
    """The problem of a "sparse", "dense" or "CBF" file, which can go back to its text."""
    if not decimals and (form == "CBF" or len(text) > _LONGEST_KEPT):
        return problem
    source = _Source(problem, text, form, path, decimals)
    return revised(problem, _digits={name: partial(source.part, name) for name in "cAb"})


def read_fine_solution(text: bytes, problem: Problem) -> FineSolution:
    """The point in a file of CSDP's format, with y as it stands there."""
    scanner, layout = Scanner(text), layout_of(problem)
    scanner.numbers(len(problem.b), "y")
    y = _numbers([token for line in _lines(text[: scanner.position]) for token in line])
    if len(y):
        scanner.end_line("y")
    rows = _entry_lines(text[scanner.position :], BlockPositions(problem.cones), 3).matrix.toarray()
    x, z, factors = DoubleDouble(rows[2]), DoubleDouble(rows[1]), flat_factors(layout)
    return FineSolution((x * factors).high, y.high, (z * factors).high, entries=(x, y, z))


def write_fine_solution(point: FineSolution, layout: Layout, stream: IO[bytes]) -> None:
    """The inverse, with 35 digits a number."""
    x, y, z = point.entries
    stream.write(" ".join(_texts(y)).encode() + b"\n")
    entries = BlockPositions(layout.cones)
    for which, v in enumerate((z, x), 1):
        lines: dict[str, str] = {}
        places = (part.tolist() for part in entries.locate(np.arange(layout.size)))
        for block, i, j, is_imaginary, value in zip(*places, _texts(v), strict=True):
            place = f"{which} {block + 1} {i + 1} {j + 1} "
            lines[place] = lines.get(place, "") + value + "j" * is_imaginary
        stream.write("".join(f"{place}{value}\n" for place, value in lines.items()).encode())


def _texts(v: DoubleDouble) -> list[str]:
    sums = (_WRITTEN.add(Decimal(pair.real), Decimal(pair.imag)) for pair in v.pairs.tolist())
    return [f"{total:+.34e}" if total else "+0" for total in sums]
