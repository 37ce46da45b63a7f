import numpy as np
from numpy.typing import NDArray

from semidef._linalg.arrays import Array, Indices

def unpeeled_rows(
    indptr: Indices, indices: Indices, data: Array, width: int, negligible: float
) -> Indices: ...
def component_roots(
    used: NDArray[np.uint8], starts: Indices, orders: Indices
) -> tuple[Indices, int]: ...
def independent_entries(
    indptr: Indices, indices: Indices, width: int, rows: Indices, columns: Indices
) -> Indices: ...
