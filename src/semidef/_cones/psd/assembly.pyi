from typing import Any

from semidef._linalg.arrays import Array, Indices

class Target:
    def __init__(self, start: Indices, index: Indices, owner: Indices, upper: bool) -> None: ...

class Pieces:
    costs: Array
    rows: Indices
    def __init__(
        self,
        orders: Indices,
        lead: Indices,
        first: Indices,
        row: Indices,
        column: Indices,
        value: Array,
        width: int,
    ) -> None: ...
    def add_schur(
        self, X: Array, Y: Array, target: Target, out: Array, share: int, parts: int
    ) -> None: ...
    def diagonal(self, X: Array, Y: Array) -> Array: ...
    def images(self, chosen: Indices, V: Any) -> Any: ...
    def write_congruences(self, R: Array, constraint: Indices, out: Array) -> None: ...
