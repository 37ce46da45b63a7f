from semidef._linalg.arrays import Array, Indices

class Target:
    def __init__(
        self, out: Array, index: Indices, base: Indices, stride: Indices, upper: bool
    ) -> None: ...

class Pieces:
    cost: float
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
    def add_schur(self, X: Array, Y: Array, target: Target, share: int, parts: int) -> None: ...
    def diagonal(self, X: Array, Y: Array) -> Array: ...
    def write_congruences(self, R: Array, constraint: Indices, out: Array) -> None: ...
