"""The shares of its residuals that a step leaves, where one side has no interior.

That side's room is then only as wide as its residual r, and the other side's point grows like
mu / r. A run that removes r first loses its digits to that growth. Letting r fall in step with mu
keeps the point bounded, as a homogeneous embedding does, if the other side attains its optimum.
"""

from typing import NamedTuple

from semidef._engines.ipm.program import InteriorPoint
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner

# The residual is kept at this share of the relative gap, and at last at the second of `tol`.
_OF_GAP, _OF_TOL = 1e-3, 0.01
# A step that would leave less than this share leaves nothing, and may so find an interior.
_LEAST_SHARE = 0.01
# A residual's effect on the gap is about mu for each eigenvalue that it holds off the boundary.
_ON_BOUNDARY = 0.3
# A predictor leaves that effect as it is if the optimum is attained, and else adds half or more.
_GROWTH = 0.15
# The share of the next gap that such growth may be.
_OF_NEXT_GAP = 0.1
# At mu = 0 the objectives differ by the effect, which may be this share of the final gap.
_LAST_EFFECT = 0.9


class Held(NamedTuple):
    """Shares of the primal and the dual residual."""

    primal: float = 0.0
    dual: float = 0.0


def held_shares(point: InteriorPoint, dx: Array, dy: Array, mu: float) -> Held:
    """For a step to the target mu, from the dx and dy of a predictor that holds nothing."""
    gap, tol = mu * point.program.cone.degree, point.program.tol
    kept = max(_OF_GAP * min(gap / point.gap_unit, 1.0), _OF_TOL * tol)
    final = tol * point.gap_unit

    def share(size: float, residual: Array, multiplier: Array, change: Array) -> float:
        if not _LEAST_SHARE * size < kept:
            return 0.0
        effect = abs(inner(multiplier, residual))
        if not _ON_BOUNDARY * point.mu < effect < max(point.complementarity, _LAST_EFFECT * final):
            return 0.0
        growth = abs(inner(change, residual))
        if size <= _OF_TOL * tol and growth < final:
            return 1.0
        most = min(1.0, kept / size, _OF_NEXT_GAP * gap / growth if growth else 1.0)
        return most if growth < _GROWTH * effect and most > _LEAST_SHARE else 0.0

    return Held(
        share(point.primal_residual, point.rp, point.y, dy),
        share(point.dual_residual, point.rd, point.x, dx),
    )
