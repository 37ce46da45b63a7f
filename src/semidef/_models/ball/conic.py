"""The second-order cone program:  maximise -R  subject to  (R - r_i, c_i - x) in the cone.

At most n + 1 of its cones bind, so a large program is solved on working sets of them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse

from semidef._cones.kinds import SecondOrder
from semidef._core.problem import Problem
from semidef._core.search import Candidate
from semidef._linalg.arrays import Array
from semidef._models.ball.balls import Balls, Enclosure, ScaledBalls, certificate
from semidef._models.ball.sources import BallSource
from semidef._models.ball.working_set import passes
from semidef._models.route import ConicSolver

# Entries up to which one program over all the balls is faster than several over working sets.
_WHOLE = 2**16


def conic_passes(source: BallSource, solve: ConicSolver) -> Iterator[Candidate[Enclosure]]:
    """The enclosure after each cone program, whose steps are those of the run."""
    m, n = source.shape
    for ball in passes(source, None, partial(_smallest_ball, solve), m if m * n <= _WHOLE else 0):
        yield Candidate(ball, ball.error)


def _smallest_ball(solve: ConicSolver, balls: Balls, _: Array) -> tuple[Array, Array]:
    scaled = ScaledBalls.of(balls)
    m, n = scaled.points.shape
    # The dual variable is y = (largest radius - R, x), and block i of Z is (deficit_i, c_i) - y.
    problem = Problem.from_vectors(
        np.column_stack([scaled.deficits, scaled.points]).ravel(),
        scipy.sparse.kron(np.ones((1, m)), scipy.sparse.eye_array(n + 1), format="csr"),
        np.eye(1, n + 1)[0],
        [SecondOrder(n + 1)] * m,
    )
    result = solve(problem)
    X, Z = np.array(result.X), np.array(result.Z)
    # The multipliers weigh unit vectors towards the centres; the certificate weighs the centres.
    weights = X[:, 0] / Z[:, 0]
    touching = X[:, 0] > Z[:, 0] - np.linalg.norm(Z[:, 1:], axis=1)
    weights = certificate(balls, weights * touching if touching.any() else weights)
    return scaled.to_caller(result.y[1:]), weights
