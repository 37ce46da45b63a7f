from collections.abc import Sequence

from semidef._linalg.arrays import Array, Indices

class Rows:
    height: int
    width: int
    def __init__(self, starts: Indices, index: Indices, value: Array, width: int) -> None: ...
    def __call__(self, x: Array) -> Array: ...
    def adjoint(self, y: Array) -> Array: ...

def symmetric_rows(n: int, row: Indices, column: Indices, v: Array) -> Rows: ...

class SparseCholesky:
    def __init__(self, lower: Rows, upper: Rows, pivots: Array, order: Indices) -> None: ...

class SparseProducts:
    def __init__(self, n: int, shift: float, terms: Sequence[tuple[Rows, Array]]) -> None: ...
    def write(self, Z: SparseCholesky | None, out: Array, part: int, parts: int) -> None: ...
    def sample(
        self, Y: Array, starts: Indices, row: Indices, out: Array, part: int, parts: int
    ) -> None: ...

def add_column_squares(
    starts: Indices,
    row: Indices,
    value: Array,
    weight: Array,
    chosen: Indices | None,
    position: Indices | None,
    out: Array,
    order: int,
) -> None: ...
def least_norm_multiplier(A: Rows, h: Array, accuracy: float, most: int) -> Array: ...
