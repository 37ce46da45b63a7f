from semidef._linalg.arrays import Array, Indices

def improve(
    starts: Indices, index: Indices, weight: Array, side: Array, level_passes: int
) -> None: ...
