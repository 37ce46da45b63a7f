"""The test instances of X. Zhai, Two Problems in Convex Conic Optimization (NUS, 2007)."""

import numpy as np

# The optimal radius of 1000 balls, by dimension.
EXACT_RADII = {
    400: 679.6031723,
    800: 916.9722023,
    1200: 1100.6775911,
    1600: 1253.3198678,
    2000: 1390.6291794,
}


def zhai_balls(dimension, count=1000):
    """The centres and radii of generator (5.1), whose period is 4096."""
    state, period = 7, []
    for _ in range(4096):
        state = (445 * state + 1) % 4096
        period.append(state / 40.96)
    table = np.resize(period, (count, dimension + 1))
    return table[:, 1:].copy(), table[:, 0].copy()
