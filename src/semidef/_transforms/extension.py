"""The multipliers of the constraints that vanish on a face.

The problem on the face leaves them open. With the face in the first rows and columns, Z + tS is
positive semidefinite from about t = tr(Z_12' Z_11^-1 Z_12), and Z_11 is nearly singular. So they
are chosen to minimise that trace. That keeps t moderate on a single face where the dual attains its
optimum, but seldom on a face within a face.
"""

import numpy as np

from semidef._cones.group import Scaling
from semidef._cones.product import ProductCone
from semidef._core.problem import Problem, Solution, layout_of
from semidef._linalg.arrays import Array, Indices
from semidef._linalg.compressed import take_rows
from semidef._linalg.memory import fits
from semidef._linalg.triangular import factor_upper
from semidef._linalg.vectors import solve_triangles

# A shift of the normal equations, relative to their diagonal, since the rows may be dependent.
_SHIFT = 1e-13
_PASSES = 2  # the second refines the first


def extended(problem: Problem, point: Solution, rows: Indices, centre: Array) -> Solution | None:
    """The point whose z is nearest to an interior `centre`, by a change of these rows of y."""
    A, layout = take_rows(problem.A, rows), layout_of(problem)
    cone = ProductCone(layout, A)
    pair = cone.pair_of_flat(layout.identity, centre, Scaling("hkm"))
    if pair is None or not fits(8.0 * len(rows) ** 2):
        return None
    pair.add_schur(M := np.zeros((len(rows),) * 2))
    M.ravel()[:: len(M) + 1] *= 1 + _SHIFT
    if not factor_upper(M):
        return None
    y, z, columns = point.y.copy(), point.z.copy(), A[:, cone.positions]
    for _ in range(_PASSES):
        dy = solve_triangles(M.T, columns @ pair.preview(None, (centre - z)[cone.positions]))
        y[rows] += dy
        z -= dy @ A
    return Solution(point.x, y, z)
