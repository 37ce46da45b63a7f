from semidef._linalg.arrays import Array, Indices

LANES: int
LARGEST_FRAME: int
FREE: int
SPHERE: int
FRAME: int

def product(starts: Indices, index: Indices, value: Array, U: Array) -> Array: ...
def sample(row: Indices, column: Indices, U: Array, V: Array) -> Array: ...
def colours(starts: Indices, index: Indices) -> Indices: ...

class Groups:
    def __init__(self, members: Indices, bounds: Indices, kinds: Indices) -> None: ...
    def retract(self, U: Array) -> None: ...
    def project(self, U: Array, V: Array) -> None: ...
    def relax(
        self,
        starts: Indices,
        index: Indices,
        value: Array,
        order: Indices,
        U: Array,
        omega: float,
        sweeps: int,
    ) -> None: ...
