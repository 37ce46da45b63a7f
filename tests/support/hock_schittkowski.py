"""Twenty problems of W. Hock and K. Schittkowski, Test Examples for Nonlinear Programming Codes.

The numbers, starts and optima are those of the book (Springer, 1981). The selection spans its
classes (bounds only; linear, quadratic and general constraints; equalities, inequalities and both)
and was fixed before any solver was run on it. Inequalities are >= 0, as in SciPy.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import exp, log, sin, sqrt


@dataclass(frozen=True)
class Case:
    """One problem. Its functions take the variables as separate arguments."""

    start: list
    optimum: float
    objective: Callable
    equalities: Callable | None = None
    inequalities: Callable | None = None
    bounds: list | None = None

    def arguments(self):
        """The keyword arguments of `scipy.optimize.minimize`, without derivatives."""
        kinds = {"eq": self.equalities, "ineq": self.inequalities}
        return {
            "fun": lambda x: self.objective(*x),
            "x0": np.array(self.start, dtype=float),
            "bounds": self.bounds,
            "constraints": [
                {"type": kind, "fun": lambda x, rows=rows: np.array(rows(*x))}
                for kind, rows in kinds.items()
                if rows
            ],
        }

    def violation(self, x):
        """The largest violation of a constraint or a bound."""
        excess = [0.0]
        if self.equalities:
            excess.extend(np.abs(self.equalities(*x)))
        if self.inequalities:
            excess.extend(np.negative(self.inequalities(*x)))
        for value, (low, high) in zip(x, self.bounds or [], strict=False):
            excess.append(0.0 if low is None else low - value)
            excess.append(0.0 if high is None else value - high)
        return float(max(excess))

    def is_solved_by(self, x):
        """Whether x is feasible and has the published objective, both to 1e-6."""
        distance = abs(self.objective(*x) - self.optimum) / max(1.0, abs(self.optimum))
        return self.violation(x) <= 1e-6 and distance <= 1e-6


def rosenbrock(a, b):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


FREE = (None, None)

# fmt: off
CASES = {
    1: Case([-2, 1], 0.0, rosenbrock, bounds=[FREE, (-1.5, None)]),
    6: Case([-1.2, 1], 0.0, lambda a, b: (1 - a)**2, lambda a, b: [10 * (b - a**2)]),
    7: Case([2, 2], -sqrt(3), lambda a, b: log(1 + a**2) - b,
            lambda a, b: [(1 + a**2)**2 + b**2 - 4]),
    10: Case([-10, 10], -1.0, lambda a, b: a - b,
             inequalities=lambda a, b: [-3 * a**2 + 2 * a * b - b**2 + 1]),
    15: Case([-2, 1], 306.5, rosenbrock, inequalities=lambda a, b: [a * b - 1, a + b**2],
             bounds=[(None, 0.5), FREE]),
    18: Case([2, 2], 5.0, lambda a, b: 0.01 * a**2 + b**2,
             inequalities=lambda a, b: [a * b - 25, a**2 + b**2 - 25], bounds=[(2, 50), (0, 50)]),
    23: Case([3, 1], 2.0, lambda a, b: a**2 + b**2,
             inequalities=lambda a, b: [a + b - 1, a**2 + b**2 - 1, 9 * a**2 + b**2 - 9,
                                        a**2 - b, b**2 - a],
             bounds=[(-50, 50)] * 2),
    26: Case([-2.6, 2, 2], 0.0, lambda a, b, c: (a - b)**2 + (b - c)**4,
             lambda a, b, c: [(1 + b**2) * a + c**4 - 3]),
    29: Case([1, 1, 1], -16 * sqrt(2), lambda a, b, c: -a * b * c,
             inequalities=lambda a, b, c: [48 - a**2 - 2 * b**2 - 4 * c**2]),
    35: Case([0.5] * 3, 1 / 9,
             lambda a, b, c: (9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2
                              + 2 * a * b + 2 * a * c),
             inequalities=lambda a, b, c: [3 - a - b - 2 * c], bounds=[(0, None)] * 3),
    38: Case([-3, -1, -3, -1], 0.0,
             lambda a, b, c, d: (rosenbrock(a, b) + 90 * (d - c**2)**2 + (1 - c)**2
                                 + 10.1 * ((b - 1)**2 + (d - 1)**2) + 19.8 * (b - 1) * (d - 1)),
             bounds=[(-10, 10)] * 4),
    39: Case([2] * 4, -1.0, lambda a, b, c, d: -a,
             lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2]),
    43: Case([0] * 4, -44.0,
             lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
             inequalities=lambda a, b, c, d: [8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
                                              10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
                                              5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d]),
    65: Case([-5, 5, 0], 0.9535288567,
             lambda a, b, c: (a - b)**2 + (a + b - 10)**2 / 9 + (c - 5)**2,
             inequalities=lambda a, b, c: [48 - a**2 - b**2 - c**2],
             bounds=[(-4.5, 4.5), (-4.5, 4.5), (-5, 5)]),
    71: Case([1, 5, 5, 1], 17.0140173, lambda a, b, c, d: a * d * (a + b + c) + c,
             lambda a, b, c, d: [a**2 + b**2 + c**2 + d**2 - 40],
             lambda a, b, c, d: [a * b * c * d - 25], bounds=[(1, 5)] * 4),
    77: Case([2] * 5, 0.24150513,
             lambda a, b, c, d, e: (a - 1)**2 + (a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6,
             lambda a, b, c, d, e: [a**2 * d + sin(d - e) - 2 * sqrt(2),
                                    b + c**4 * d**2 - 8 - sqrt(2)]),
    80: Case([-2, 2, 2, -1, -1], 0.0539498478, lambda a, b, c, d, e: exp(a * b * c * d * e),
             lambda a, b, c, d, e: [a**2 + b**2 + c**2 + d**2 + e**2 - 10, b * c - 5 * d * e,
                                    a**3 + b**3 + 1],
             bounds=[(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3),
    100: Case([1, 2, 0, 4, 0, 1, 1], 680.6300573,
              lambda a, b, c, d, e, f, g: ((a - 10)**2 + 5 * (b - 12)**2 + c**4 + 3 * (d - 11)**2
                                           + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f
                                           - 8 * g),
              inequalities=lambda a, b, c, d, e, f, g: [
                  127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * e,
                  282 - 7 * a - 3 * b - 10 * c**2 - d + e,
                  196 - 23 * a - b**2 - 6 * f**2 + 8 * g,
                  -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * f + 11 * g]),
    # The book prints 7049.330923, at a point that is not quite optimal.
    106: Case([5000, 5000, 5000, 200, 350, 150, 225, 425], 7049.2480205,
              lambda a, b, c, d, e, f, g, h: a + b + c,
              inequalities=lambda a, b, c, d, e, f, g, h: [
                  1 - 0.0025 * (d + f), 1 - 0.0025 * (e + g - d), 1 - 0.01 * (h - e),
                  a * f - 833.33252 * d - 100 * a + 83333.333,
                  b * g - 1250 * e - b * d + 1250 * d,
                  c * h - 1250000 - c * e + 2500 * e],
              bounds=[(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5),
    113: Case([2, 3, 5, 5, 1, 2, 7, 3, 6, 10], 24.3062091,
              lambda a, b, c, d, e, f, g, h, i, j: (
                  a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10)**2 + 4 * (d - 5)**2 + (e - 3)**2
                  + 2 * (f - 1)**2 + 5 * g**2 + 7 * (h - 11)**2 + 2 * (i - 10)**2 + (j - 7)**2
                  + 45),
              inequalities=lambda a, b, c, d, e, f, g, h, i, j: [
                  105 - 4 * a - 5 * b + 3 * g - 9 * h,
                  -10 * a + 8 * b + 17 * g - 2 * h,
                  8 * a - 2 * b - 5 * i + 2 * j + 12,
                  -3 * (a - 2)**2 - 4 * (b - 3)**2 - 2 * c**2 + 7 * d + 120,
                  -5 * a**2 - 8 * b - (c - 6)**2 + 2 * d + 40,
                  -0.5 * (a - 8)**2 - 2 * (b - 4)**2 - 3 * e**2 + f + 30,
                  -(a**2) - 2 * (b - 2)**2 + 2 * a * b - 14 * e + 6 * f,
                  3 * a - 6 * b - 12 * (i - 8)**2 + 7 * j]),
}
# fmt: on
