"""An optimal point of a problem whose value is too sensitive for the central path to reach one.

Without an interior, y can grow as fast as the primal residual falls, so their product stays in the
gap. The two objectives then pass each other among iterates that are all feasible within `tol`.
Where they meet, a point with its residuals moved into the cones has no gap. Its value is the exact
one of a problem whose cones are shifted by less than `tol`.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from semidef._cones.layout import Layout
from semidef._core.digits import FineData, FineSolution
from semidef._core.problem import Solution
from semidef._linalg.double_double.array import DoubleDouble
from semidef._linalg.double_double.dense import GramSchmidt


def crossings(
    data: FineData, layout: Layout, iterates: Sequence[Solution]
) -> Iterator[FineSolution]:
    """For each x from the last, the y between two successive ones that has the same value."""
    points = [each.flat(layout) for each in iterates if isinstance(each, FineSolution)]
    duals = [(y, data.b.dot(y)) for _, y, _ in points]
    rows = GramSchmidt(DoubleDouble(data.A.matrix.toarray()))
    for x, _, _ in reversed(points):
        x = rows.project(x, data.b)[0]
        value = data.c.dot(x)
        for (y, low), (following, high) in pairwise(duals):
            if float(value - low) > 0 >= float(value - high):
                y = y + (following - y) * ((value - low) / (high - low))
                z = (data.c - data.A.adjoint(y)) * np.where(layout.free, 0.0, 1.0)
                yield FineSolution.of(layout, x, y, z)
                break
