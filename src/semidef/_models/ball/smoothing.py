"""Zhai's method: Nesterov's accelerated gradient on the log-exponential smoothing

    f(x; p) = p log sum exp((sqrt(norm(x - c_i)^2 + p^2) + r_i) / p),

which exceeds the radius at x by at most p (1 + log m) and has a (2 / p)-Lipschitz gradient.
A schedule for p and a rule for the step length combine into his four algorithms.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from semidef._core.search import Candidate
from semidef._linalg.arrays import Array
from semidef._linalg.dense import inner, matmul
from semidef._models.ball.balls import EPSILON, Balls, Enclosure, ScaledBalls

# Zhai's factors for the step length and for p.
_BACKTRACK, _SHRINK = 0.7, 0.9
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


def smoothing_steps(
    balls: Balls, start: Array | None, first_share: float, step_rule: StepRule, tol: float
) -> Iterator[Candidate[Enclosure]]:
    """The best bounds after each step. They are estimates, which `enclose` makes rigorous."""
    scaled = ScaledBalls.of(balls)
    largest = float(balls.radii[scaled.largest])
    size = (np.linalg.norm(scaled.points, axis=1) - scaled.deficits).max() / 2
    if size <= 0:  # the largest ball contains the others
        ball = Enclosure(scaled.origin, largest, balls, np.ones(len(balls)), largest)
        yield Candidate(ball, 0.0, {"objective": largest})
        return
    last_p = max(tol, EPSILON) * size / (1 + math.log(len(balls)))
    first = scaled.points.mean(axis=0) if start is None else (start - scaled.origin) / scaled.unit
    upper, lower = math.inf, -math.inf
    for x, w, above, below in _nesterov(
        scaled, first, max(first_share * size, last_p), last_p, step_rule
    ):
        if above < upper:
            upper, center = above, scaled.to_caller(x)
        if below > lower:
            lower, weights = below, w
        radius, bound = largest + scaled.unit * upper, largest + scaled.unit * lower
        log = {"objective": radius, "dual_objective": bound, "method": "nesterov"}
        ball = Enclosure(center, radius, balls, weights, bound)
        yield Candidate(ball, max(radius - bound, 0.0) / radius, log)


def _nesterov(
    scaled: ScaledBalls, x: Array, p: float, last_p: float, step_rule: StepRule
) -> Iterator[tuple[Array, Array, float, float]]:
    """Points and weights, with the upper and lower bound that they give on R - largest radius.

    A step takes two products with the centres: Cx and Cz follow x and z by the same recurrences.
    """
    C, deficits = scaled.points, scaled.deficits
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
        yield x, weights, float((np.sqrt(squares) - deficits).max()), max(lower, 0.0)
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
