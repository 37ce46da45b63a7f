"""Zhai's method: Nesterov's accelerated gradient on the log-exponential smoothing

    f(x; p) = p log sum exp((sqrt(norm(x - c_i)^2 + p^2) + r_i) / p),

which exceeds the radius at x by at most p (1 + log m) and has a (2 / p)-Lipschitz gradient.
A schedule for p and a rule for the step length combine into his four algorithms.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from semidef._core.monitor import Monitor
from semidef._core.result import Status
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, matmul
from semidef._models.ball.balls import EPSILON, Balls, Enclosure, Frame, enclose

# Zhai's limit on iterations, and his factors for the step length and for p.
_MAX_ITER, _BACKTRACK, _SHRINK = 5000, 0.7, 0.9
# The decrease that Nesterov's proof needs. With Zhai's 0.3 the iterates oscillate and stall.
_SUFFICIENT_DECREASE = 0.5
# Weights this far below the largest are left out of the certificate.
_NEGLIGIBLE = 1e-12

# From the decrease in f as a function of the length, the squared norm of the gradient, the last
# length and p, to the next length.
StepRule: TypeAlias = Callable[[Callable[[float], float], float, float, float], float]


def _lipschitz(decrease: Callable[[float], float], slope: float, length: float, p: float) -> float:
    return p / 2


def _backtracking(
    decrease: Callable[[float], float], slope: float, length: float, p: float
) -> float:
    """Two trials from the last length, each of which lengthens or shortens it."""
    for _ in range(2):
        enough = decrease(length) > _SUFFICIENT_DECREASE * length * slope
        length = length / _BACKTRACK if enough else length * _BACKTRACK
    # Momentum amplifies a step that is too long, so growth beyond the last trial is not used.
    return max(length * _BACKTRACK if enough else length, p / 2)


STEPS: dict[str, StepRule] = {"backtracking": _backtracking, "lipschitz": _lipschitz}
# The first p, as a share of the size of the set. It is never below the last.
SCHEDULES = {"decreasing": 0.1, "fixed": 0.0}


@dataclass(frozen=True, eq=False)
class _Iterate:
    """A point of the frame, weights, and the bounds that they give on R - largest radius."""

    x: Array
    weights: Array
    upper: float
    lower: float


def smoothing_method(
    balls: Balls, monitor: Monitor, start: Array | None, first_share: float, step_rule: StepRule
) -> tuple[Enclosure, Status]:
    """The best enclosure found, and why the method stopped."""
    frame, tol = Frame.of(balls), monitor.settings.tol
    largest = float(balls.radii[frame.largest])
    size = max((np.linalg.norm(frame.points, axis=1) - frame.deficits).max() / 2, 0.0)
    if size == 0:  # the largest ball contains the others
        ball = enclose(balls, frame.origin, np.ones(len(balls)))
        return ball, monitor.record(ball.error, objective=ball.radius) or Status.stalled
    last_p = max(tol, EPSILON) * size / (1 + math.log(len(balls)))
    x = frame.points.mean(axis=0) if start is None else (start - frame.origin) / frame.unit
    iterates = _nesterov(frame, x, max(first_share * size, last_p), last_p, step_rule)
    inside = proof = next(iterates)
    stop = None
    try:
        while True:
            upper, lower = largest + frame.unit * inside.upper, largest + frame.unit * proof.lower
            error = max(upper - lower, 0.0) / upper
            stop = monitor.record(error, objective=upper, dual_objective=lower, method="nesterov")
            if monitor.settings.max_iter is None and monitor.iterations >= _MAX_ITER:
                stop = stop or Status.iteration_limit
            if stop or error <= 0.99 * tol:  # the rest is for rounding in the final check
                break
            new = next(iterates)
            inside = new if new.upper < inside.upper else inside
            proof = new if new.lower > proof.lower else proof
    except KeyboardInterrupt:
        stop = monitor.interrupt()
    return enclose(balls, frame.to_caller(inside.x), proof.weights), stop or Status.stalled


def _nesterov(
    frame: Frame, x: Array, p: float, last_p: float, step_rule: StepRule
) -> Iterator[_Iterate]:
    """Two products with the centres a step: Cx and Cz follow x and z by the same recurrences."""
    C, deficits = frame.points, frame.deficits
    norms = np.einsum("ij,ij->i", C, C)
    z, length, k = x, p / 2, 0
    Cz = Cx = matmul(C, x)
    while True:
        squares = np.maximum(norms - 2 * Cx + inner(x, x), 0.0)
        value, weights = _smoothed(squares, deficits, p)
        total = weights.sum()
        gradient = total * x - matmul(C.T, weights)
        slope, Cg = inner(gradient, gradient), matmul(C, gradient)
        weights /= total
        # The weighted mean of the centres is x - gradient / total.
        mean_deficit = inner(weights, deficits)
        variance = inner(weights, squares - (deficits - mean_deficit) ** 2) - slope / total**2
        lower = math.sqrt(max(variance, 0.0)) - mean_deficit
        yield _Iterate(x, weights, float((np.sqrt(squares) - deficits).max()), max(lower, 0.0))
        line = (squares, 2 * (Cg - inner(x, gradient)), slope)
        length = step_rule(partial(_decrease, value, line, deficits, p), slope, length, p)
        if 2 * inner(gradient, z - x) > k * length * slope:  # the move is uphill: drop momentum
            z, k = x, 0
            Cz = Cx = matmul(C, x)
        z, Cz = z - (k + 1) / 2 * length * gradient, Cz - (k + 1) / 2 * length * Cg
        share, k = 2 / (k + 3), k + 1
        x = share * z + (1 - share) * (x - length * gradient)
        Cx = share * Cz + (1 - share) * (Cx - length * Cg)
        # The gradient costs the bound about slope / (2 total). Shrink p once that is well below p.
        if 4 * slope / total <= p:
            p = max(_SHRINK * p, last_p)


def _smoothed(squares: Array, deficits: Array, p: float) -> tuple[float, Array]:
    """f from the squared distances, and the weights w_i of its gradient sum w_i (x - c_i)."""
    lengths = np.sqrt(squares + p * p)
    reach = lengths - deficits
    top = reach.max()
    shares = np.exp(np.maximum((reach - top) / p, -100.0))
    shares[shares < _NEGLIGIBLE] = 0.0
    total = shares.sum()
    return top + p * math.log(total), shares / (total * lengths)


def _decrease(
    value: float, line: tuple[Array, Array, float], deficits: Array, p: float, length: float
) -> float:
    """The fall in f along the negative gradient, on which squared distances are quadratics."""
    constant, linear, quadratic = line
    squares = np.maximum(constant + length * linear + length**2 * quadratic, 0.0)
    return value - _smoothed(squares, deficits, p)[0]
