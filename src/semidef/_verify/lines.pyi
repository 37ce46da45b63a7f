from semidef._linalg.arrays import Array, Indices, Mask

NOISE: float

class Lines:
    constants: Array
    sizes: Array
    coefficients: Array
    noise: Array
    uncertainty: Array
    unit: float
    level: float
    def __init__(
        self, index: Indices, magnitudes: Array, constants: Array, tight: Mask
    ) -> None: ...
    def worst(self, residuals: Array, sizes: Array, floors: Array, excused: float) -> float: ...
