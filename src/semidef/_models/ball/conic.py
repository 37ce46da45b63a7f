"""The second-order cone program:  maximise -R  subject to  (R - r_i, c_i - x) in the cone."""

import numpy as np
import scipy.sparse

from semidef._cones.kinds import SecondOrder
from semidef._core.monitor import Monitor
from semidef._core.problem import Problem
from semidef._core.result import Status
from semidef._models.ball.balls import Balls, Enclosure, Frame, enclose
from semidef._models.route import Route, shortfall


def conic_method(balls: Balls, route: Route, monitor: Monitor) -> tuple[Enclosure, Status]:
    """The enclosure from the interior-point method, and why that stopped."""
    frame = Frame.of(balls)
    m, n = frame.points.shape
    # The dual variable is y = (largest radius - R, x), and block i of Z is (deficit_i, c_i) - y.
    problem = Problem.from_vectors(
        np.column_stack([frame.deficits, frame.points]).ravel(),
        scipy.sparse.kron(np.ones((1, m)), scipy.sparse.eye_array(n + 1), format="csr"),
        np.eye(1, n + 1)[0],
        [SecondOrder(n + 1)] * m,
    )
    result = route.solve(problem, monitor)
    center = frame.to_caller(result.y[1:])
    X, Z = np.array(result.X), np.array(result.Z)
    # The multipliers weigh unit vectors towards the centres; the certificate weighs the centres.
    weights = X[:, 0] / Z[:, 0]
    touching = X[:, 0] > Z[:, 0] - np.linalg.norm(Z[:, 1:], axis=1)
    ball = enclose(balls, center, weights * touching if touching.any() else weights)
    if ball.error > monitor.settings.tol:
        ball = ball.improved_by(enclose(balls, center, weights))
    return ball, shortfall(result.status)
