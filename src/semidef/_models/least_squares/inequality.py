"""A fit under a linear matrix inequality, as a `FitProgram`.

All is scaled by powers of two, which is exact: b, each variable, and the inequality by a diagonal
congruence. So the units of a variable, or of a row of the inequality, do not matter.
"""

import numpy as np
import scipy.sparse

from semidef._cones.kinds import Free
from semidef._core.problem import Problem
from semidef._engines.spectral.constrained import Proximal, Region
from semidef._engines.spectral.proximal import Diagonalised, typical_ratio
from semidef._linalg import stacks
from semidef._linalg.arrays import Array, Sparse
from semidef._linalg.svec import smat, svec
from semidef._models.least_squares.program import CheckedFits, FitPoint
from semidef._verify.rounding import without_rounding
from semidef._verify.scales import NOISE

# Each sweep halves the spread of the rows' exponents, so these level any range of doubles.
_SWEEPS = 10


class LmiProgram:
    """The stack  minimise |Ax - b|  with  C - sum x_i K_i psd."""

    def __init__(self, A: Array, b: Array, K: Array, C: Array) -> None:
        self._b_unit = stacks.binary_scale(b, 1)
        seen = A.any(axis=1)
        x_unit = self._b_unit / stacks.binary_scale(A, 1)[:, 0]
        K, C = _without_rounding(K, C, np.where(seen, x_unit, 0.0))
        K_sizes = np.abs(K)
        self._level = _congruence(np.abs(C), np.einsum("kn,knij->kij", x_unit * seen, K_sizes))
        K_sizes *= self._level[:, None]
        self._x_unit = np.where(seen, x_unit, 1 / stacks.binary_scale(K_sizes, (2, 3))[..., 0, 0])
        self.b, self._A = b / self._b_unit, A * (self._x_unit / self._b_unit)[:, None]
        self._K = svec(K * self._level[:, None]).mT * -self._x_unit[:, None]
        self._R, self._rotated = stacks.triangularise(self._A, self.b[..., None])
        self.A_norms, self.K_norms = stacks.column_norms(self._R), stacks.column_norms(self._K)
        c, no_bounds = svec(C * self._level), np.empty((len(A), 0))
        gain = typical_ratio(self.K_norms, self.A_norms)
        size, c_size = stacks.norm(self.b), stacks.norm(c)
        self.size = np.where(size > 0, size, np.where(c_size > 0, c_size / gain, 1.0))
        unit = np.where(c_size > 0, c_size, self.size * gain)
        self.region = Region(C.shape[1], c, no_bounds, no_bounds, unit)

    def evaluate(self, x: Array) -> FitPoint:
        """The answer is x itself."""
        return FitPoint(x, stacks.apply(self._A, x), stacks.apply(self._K, x), np.zeros(len(x)))

    def gradient(self, misfit: Array) -> Array:
        """A' times the misfit."""
        return stacks.apply(self._A.mT, misfit)

    def reaction(self, Y: Array) -> Array:
        """K'Y."""
        return stacks.apply(self._K.mT, Y)

    def proximal(self) -> Proximal:
        """The problems, prepared for the splitting."""
        return Diagonalised.of(self._R, self._rotated[..., 0], self._K)

    def matrices(self, item: int) -> tuple[Sparse, Array, Sparse]:
        """A, b and K of one problem, with the rows of A reduced."""
        A, K = scipy.sparse.csr_array(self._R[item]), scipy.sparse.csr_array(self._K[item])
        return A, self._rotated[item, :, 0], K

    def unscaled(self, outcome: CheckedFits) -> dict[str, Array]:
        """The arrays of the result, in the caller's units."""
        unit = np.where(outcome.verdict.infeasible[:, None], 1.0, self._b_unit)[..., None]
        with np.errstate(over="ignore"):
            return {
                "x": outcome.answer * self._x_unit,
                "residual": outcome.residual * self._b_unit[:, 0],
                "multiplier": smat(outcome.Y) * unit * self._level * unit,
            }


def _without_rounding(K: Array, C: Array, x_unit: Array) -> tuple[Array, Array]:
    """The inequality with zeros for each row that is only rounding, which scaling would make real.

    A row in small units is larger where it meets the others. If it meets none, and is faint in
    both K and C, it may be a real bound, and the rule for conic problems decides.
    """
    K_rows, C_rows = np.abs(K).max(axis=3).mT, np.abs(C).max(axis=2)
    K_top, C_top = K_rows.max(axis=(1, 2))[:, None], C_rows.max(axis=1, keepdims=True)
    faint = (K_rows.max(axis=2) <= NOISE * K_top) & (C_rows <= NOISE * C_top)
    faint &= K_rows.any(axis=2) | (C_rows > 0)
    moves = (K_rows * x_unit[:, None]).max(axis=2)
    faint &= moves <= NOISE * moves.max(axis=1, keepdims=True)
    for item in np.flatnonzero((faint & K_rows.any(axis=2) & (C_rows > 0)).any(axis=1)):
        A, b = K_rows[item], C_rows[item]
        kept = without_rounding(Problem.from_vectors(np.zeros(A.shape[1]), A, b, Free(A.shape[1])))
        faint[item] &= (kept.b == 0) | ~A.any(axis=1)
    real = ~(faint[:, :, None] | faint[:, None])
    return (K * real[:, None], C * real) if faint.any() else (K, C)


def _congruence(C_sizes: Array, K_sizes: Array) -> Array:
    """The matrices dd' that bring the largest entry of each row of the inequality near 1."""
    sizes, level = C_sizes + K_sizes, np.ones_like(C_sizes)
    for _ in range(_SWEEPS):
        d = np.exp2(-np.trunc(np.log2(stacks.binary_scale(sizes * level, 2)) / 2))
        if (d == 1).all():
            break
        level *= d * d.mT
    return level
