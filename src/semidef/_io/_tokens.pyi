from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from semidef._linalg.arrays import Array, Indices

def next_token(text: bytes, position: int) -> int: ...
def scan_numbers(text: bytes, position: int, values: Array) -> tuple[int, int]: ...
def scan_rows(text: bytes, position: int, indices: Indices, values: Array) -> tuple[int, int]: ...
def count_lines(text: bytes) -> int: ...
def split_cells(
    text: bytes, delimiter: int, rows: Indices, marked: NDArray[np.uint8]
) -> tuple[bytearray, int, int]: ...
def parse_cells(
    cells: bytearray,
    starts: Indices,
    widths: Indices,
    mark: int,
    labelled: bool,
    other: Callable[[str], tuple[float, int]],
    values: Array,
    kinds: NDArray[np.uint8],
) -> list[str]: ...
