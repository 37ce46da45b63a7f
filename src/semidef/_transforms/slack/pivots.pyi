from semidef._linalg.arrays import Array, Indices, Sparse

def usable_pivots(
    A: Sparse, rows: int, columns: int, share: float
) -> tuple[Indices, Indices, Array]: ...
