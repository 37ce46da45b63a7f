"""Nonconvex programs: python benchmarks/nonlinear.py [hock_schittkowski] [saddles] [growth]."""

import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from timing import best_time, print_header, print_row

from semidef import relax_qcqp, sq2p, trust_region_step

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.hock_schittkowski import CASES
from support.saddles import SADDLES

# The peers get tolerances as tight as sq2p's default, and room to reach them.
METHODS = {
    "sq2p": {"method": sq2p},
    "SLSQP": {"method": "SLSQP", "options": {"ftol": 1e-10, "maxiter": 1000}},
    "trust-constr": {"method": "trust-constr", "options": {"gtol": 1e-10, "maxiter": 1000}},
}


def hock_schittkowski():
    """Iterations and objective evaluations, without derivatives. A miss shows its objective."""
    print_header("Problem", "Optimum", *METHODS)
    solved, seconds = dict.fromkeys(METHODS, 0), dict.fromkeys(METHODS, 0.0)
    for number, case in CASES.items():
        cells = []
        for name, method in METHODS.items():
            time, result = best_time(partial(minimize, **case.arguments(), **method), 0.2, 2)
            reached = case.is_solved_by(result.x)
            solved[name] += reached
            seconds[name] += time
            miss = "" if reached else f", **missed: {result.fun:.8g}**"
            cells.append(f"{result.nit} / {result.nfev}{miss}")
        print_row(number, f"{case.optimum:.8g}", *cells)
    print_row("Reached", "", *solved.values())
    print_row("Seconds", "", *seconds.values())


def saddles():
    """The objective at which each method ends."""
    print_header("Saddle", "Minimum", *METHODS)
    for name, (fun, x0, arguments, optimum) in SADDLES.items():
        ends = (minimize(fun, x0, **arguments, **method).fun for method in METHODS.values())
        print_row(name, optimum, *(round(float(end), 6) + 0.0 for end in ends))


def _data(n):
    rng = np.random.default_rng(0)
    H = rng.standard_normal((n, n))
    return H + H.T, rng.standard_normal(n)


def _trust_region(n, method="auto"):
    return partial(trust_region_step, *_data(n), 1, method=method)


def _box(n):
    return partial(relax_qcqp, (*_data(n), 0), [(np.diag(row), None, -1) for row in np.eye(n)])


def _quartic_on_a_sphere(n):
    H, g = _data(n)
    sphere = {"type": "eq", "fun": lambda x: x @ x - 1, "jac": lambda x: 2 * x}
    functions = {
        "fun": lambda x: x @ H @ x / 2 + g @ x + (x**4).sum(),
        "jac": lambda x: H @ x + g + 4 * x**3,
    }
    return partial(minimize, x0=np.ones(n), method=sq2p, constraints=sphere, **functions)


def growth():
    """Time and peak memory at one size and at ten times that."""
    jobs = {
        "`trust_region_step`": (_trust_region, 200),
        '`trust_region_step`, `"ipm"`': (partial(_trust_region, method="ipm"), 30),
        "`relax_qcqp`, indefinite on a box": (_box, 20),
        "`sq2p`, a quartic on a sphere": (_quartic_on_a_sphere, 10),
    }
    print_header("Job", "Variables", "Error", "Seconds", "Peak MB")
    for name, (make, size) in jobs.items():
        for n in (size, 10 * size):
            job = make(n)
            seconds, result = best_time(job, most=3)
            tracemalloc.start()
            job()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print_row(name, n, f"{result.error:.0e}", seconds, peak / 1e6)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="scipy")
    parts = {part.__name__: part for part in (hock_schittkowski, saddles, growth)}
    for name in sys.argv[1:] or parts:
        parts[name]()
