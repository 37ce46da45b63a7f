from semidef._linalg.arrays import Array, Indices
from semidef._linalg.csr import Rows, SparseCholesky

def limit_of_blocks(orders: Indices, D: Array, accuracy: float) -> float: ...
def limit_of_pencil(
    n: int, factor: Array | SparseCholesky, D: Array | Rows, accuracy: float
) -> float: ...
