"""The cells of a file, kept as one text until their rows are asked for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from semidef._io._tokens import parse_cells
from semidef._io.tables.cells import Row, parse_cell
from semidef._linalg.arrays import Array, Indices, Mask
from semidef._linalg.memory import require_memory

# About what the objects of a `Row` take beside its cells.
_BYTES_PER_ROW = 800


@dataclass(frozen=True, eq=False)
class Sheet:
    """UTF-8 cells that each end in a zero byte, with each row's line, start and count of cells.

    `starts` ends with the end of the last row. A `marked` row starts as a comment does.
    """

    cells: bytearray
    lines: Indices
    starts: Indices
    widths: Indices
    marked: Mask
    delimiter: str

    def _encoded(self, row: int) -> memoryview:
        return memoryview(self.cells)[self.starts[row] : self.starts[row + 1] - 1]

    def __iter__(self) -> Iterator[tuple[int, str]]:
        """The line and the text of each row, with the `marked` ones last."""
        order = np.argsort(self.marked, kind="stable")
        return ((int(self.lines[k]), str(self._encoded(k), "utf-8")) for k in order)

    def parse(
        self, chosen: Indices, mark: str, *, labelled: bool = False
    ) -> tuple[Array, NDArray[np.uint8], list[str]]:
        """The values and kinds of the cells of these rows, one after another, and any labels."""
        starts, widths = self.starts[chosen], self.widths[chosen]
        count = widths.sum() - labelled * len(widths)
        values, kinds = np.empty(count), np.empty(count, np.uint8)
        other = lru_cache(2**12)(partial(parse_cell, mark=mark))
        labels = parse_cells(self.cells, starts, widths, ord(mark), labelled, other, values, kinds)
        return values, kinds, labels

    def rows(self, chosen: Indices, mark: str) -> list[Row]:
        """These rows, read with this decimal mark."""
        require_memory(_BYTES_PER_ROW * len(chosen), "reading the table")
        values, kinds, _ = self.parse(chosen, mark)
        bounds = pairwise([0, *np.cumsum(self.widths[chosen]).tolist()])
        return [
            Row(line, self._encoded(k), values[a:b], kinds[a:b].tobytes())
            for k, line, (a, b) in zip(
                chosen.tolist(), self.lines[chosen].tolist(), bounds, strict=True
            )
        ]
