"""Kruk's merit function, the squared norm of the unsymmetrised residuals, and its line search."""

import numpy as np
from numpy.polynomial import Polynomial

from semidef._core.problem import Solution
from semidef._engines.ipm.gauss_newton.equations import Jacobian, Sides
from semidef._linalg.dense import inner

# Armijo's share of the decrease that the slope promises, at its customary value.
_SUFFICIENT = 1e-4
# Where X or Z must grow large, the merit has a curved valley. A search that cuts the step below
# this share follows it for hundreds of iterations, while full steps get through in tens.
_CRAWL = 0.2


def merit_along(jacobian: Jacobian, sides: Sides, step: Solution) -> Polynomial:
    """The merit after t times `step`, a quartic in t. `sides` is minus the present residual."""
    image = jacobian(step)
    f, slope = -sides.flat(), image.flat()
    curve = jacobian.products.multiply(step.z, step.x)
    return Polynomial(
        [
            inner(f, f),
            2 * inner(f, slope),
            inner(slope, slope) - 2 * inner(sides.product, curve),
            2 * inner(image.product, curve),
            inner(curve, curve),
        ]
    )


def line_search(merit: Polynomial, longest: float) -> float:
    """The longest step if it lowers the merit enough, and else the minimiser short of it.

    The merit has no say if it would allow only a crawl, or if the step does not descend, as that
    of the feasible form need not.
    """
    slope = merit.deriv()
    enough = merit(0) + _SUFFICIENT * longest * slope(0)
    if not (slope(0) < 0 and np.inf > merit(longest) > enough):
        return longest
    candidates = slope.roots().real.clip(0, longest)
    best = float(candidates[np.argmin(merit(candidates))])
    return best if best > _CRAWL * longest else longest
