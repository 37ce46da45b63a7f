"""Take out of a problem what only the rounding of its data put there.

A row such as 1e-17 X01 = 0, or 0 = 1e-17, is what is left of 0 = 0, and scaling would make a
constraint of it. It is told from a real row by the rows beside it, so a model that is tiny
throughout stays as it is. The same goes for columns, and for single entries of b and c.
"""

import numpy as np

from semidef._core.problem import Problem, layout_of, revised
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.vectors import largest
from semidef._verify.scales import NOISE, Scales

# Rows may be scaled from 1e-8 to 1e8, so a ratio alone does not show rounding: a real row can be
# 1e-16 of another. Rounding is also below the first of these, or below the second: in a
# constant, or in a row whose constant is zero and whose entries are dwarfed in their own columns.
_SURELY_ROUNDING, _PROBABLY_ROUNDING = 1e-13, 1e-9


def without_rounding(problem: Problem) -> Problem:
    """The problem with exact zeros in place of such data. Its rows and columns keep their place."""
    if _is_of_one_scale(problem.A.data) and _is_of_one_scale(problem.b, problem.c):
        return problem
    scales, A = Scales(problem), problem.A
    rows, columns = scales.rows, scales.columns
    is_probable = (problem.b == 0) & _is_dwarfed(scales)
    bound = np.where(is_probable, _PROBABLY_ROUNDING, _SURELY_ROUNDING)
    idle_rows = _is_noise(rows.sizes, rows.constants, bound, ~scales.ties | (problem.b != 0))
    idle_columns = _is_noise(columns.sizes, columns.constants, _SURELY_ROUNDING, True)
    if problem.Q is not None:
        idle_columns &= ~problem.Q.touched
    if (dropped := (idle_rows[scales.owners] & ~scales.slack) | idle_columns[A.indices]).any():
        A = A.copy()
        A.data[dropped] = 0
        A.eliminate_zeros()
    small = (rows.sizes == 0) | (rows.constants < _PROBABLY_ROUNDING)
    b = np.where(idle_rows | (small & (rows.constants <= rows.noise)), 0.0, problem.b)
    tiny = columns.constants <= np.minimum(columns.noise, _SURELY_ROUNDING)
    c = np.where(idle_columns | tiny, 0.0, problem.c)
    if A is problem.A and np.array_equal(b, problem.b) and np.array_equal(c, problem.c):
        return problem
    return revised(problem, A=A, b=b, c=c)


def _is_of_one_scale(*parts: Array) -> bool:
    """Whether no nonzero of these arrays is small enough to be the rounding of another."""
    sizes = np.abs(np.concatenate(parts))
    return np.count_nonzero(sizes > NOISE * max(largest(sizes), 1.0)) == np.count_nonzero(sizes)


def _is_dwarfed(scales: Scales) -> Mask:
    """The rows in which every entry is rounding beside those that sound rows have in its column."""
    columns = scales.problem.A.indices
    telling = (~scales.ties | (scales.problem.b != 0)) & (scales.rows.sizes > _PROBABLY_ROUNDING)
    telling = telling[scales.owners]
    largest = np.zeros(len(scales.heights))
    np.maximum.at(largest, columns[telling], scales.magnitudes[telling])
    beside = layout_of(scales.problem).envelope(largest)[columns]
    real = ~scales.slack & (beside > 0) & (scales.magnitudes > 100 * NOISE * beside)
    return np.bincount(scales.owners[real], minlength=len(scales.ties)) == 0


def _is_noise(sizes: Array, constants: Array, bound: Array | float, telling: Mask | bool) -> Mask:
    """The lines whose entries and constant are rounding beside the largest `telling` line."""
    top = sizes.max(initial=0, where=telling)
    noisy = (sizes > 0) & (sizes <= np.minimum(NOISE * top, bound))
    return noisy & (constants <= np.minimum(NOISE * max(top, constants.max(initial=0)), bound))
