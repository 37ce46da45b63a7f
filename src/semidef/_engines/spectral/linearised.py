"""Newton's method for the point W at which a splitting with entrywise weights takes no step.

With V the Jacobian of the projection, a change D of W shortens the step by a o V(D) + b o D.
GMRES solves for D. Each of its products does about what a step of the splitting does, without the
eigenvalues. The products are kept few while V predicts the next step badly.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from semidef._core.search import Candidate
from semidef._engines.spectral.packed import packing
from semidef._linalg.arrays import Array
from semidef._linalg.dense import norm
from semidef._linalg.krylov import gmres
from semidef._linalg.projection import Projection

# The relative accuracy of a Newton equation, and the first and greatest number of its products.
_FORCING, _FIRST_PRODUCTS, _MOST_PRODUCTS = 0.02, 4, 20
# The shares of the predicted gain that a good step and a bad step miss.
_GOOD, _BAD = 0.3, 0.7


class LinearisedStep(NamedTuple):
    """The step of the splitting at a point, the weights of its Jacobian, and the point's error."""

    step: Array
    a: Array
    b: Array
    error: float


def newton_splitting(
    projection: Projection, linearise: Callable[[Projection], LinearisedStep], tol: float
) -> Iterator[Candidate[Projection]]:
    """Iterate from this projection until the error is `tol`. GMRES sees one triangle."""
    most, products, predicted, last = _FIRST_PRODUCTS, 0, 0.0, math.nan
    positions, places, _ = packing(len(projection.W))

    def jacobian(projection: Projection, a: Array, b: Array, change: Array) -> Array:
        return a * projection.jacobian(change.take(positions)).take(places) + b * change

    while True:
        at = linearise(projection)
        yield Candidate(projection, at.error, {"inner_iterations": products, "method": "Newton"})
        if not at.error > tol:
            return
        step, a, b = (matrix.take(places) for matrix in at[:3])
        length = norm(step)
        if length - predicted < _GOOD * (last - predicted):
            most = min(2 * most, _MOST_PRODUCTS)
        elif length - predicted > _BAD * (last - predicted):
            most = max(most // 2, 2)
        atol = max(min(_FORCING, 10 * at.error), 0.3 * tol / at.error) * length
        apply = partial(jacobian, projection, a, b)
        change, products, predicted = gmres(apply, step, atol=atol, max_iter=most)
        projection, last = projection.moved(change.take(positions)), length
