"""Tables 4.1 and 4.4 to 4.10 of Kruk's thesis, with his figures in brackets.

    python benchmarks/kruk.py [TABLE...] [--share 0.1] [--data FOLDER]

A named linear solver holds for the whole run, so those columns show the direction alone. Columns
marked "auto" let `solve` use all that it has. Errors are absolute, and recomputed here.
"""

import argparse
import math
import os
import tracemalloc
from functools import partial
from pathlib import Path
from typing import NamedTuple

import kruk_problems as problems
import numpy as np
from timing import best_time, print_header, print_row

import semidef
from semidef import smat, svec
from semidef._core.digits import fine_point
from semidef._verify.residuals import data_sizes

UNREACHABLE = 1e-17  # a tolerance that lets a run go on until it makes no more progress
DIRECTIONS = {
    "AHO": {"direction": "aho", "linear_solver": "cholesky"},
    "HKM": {"direction": "hkm", "linear_solver": "cholesky"},
    "dual HKM": {"direction": "dual-hkm", "linear_solver": "cholesky"},
    "NT": {"direction": "nt", "linear_solver": "cholesky"},
    "GN": {"direction": "gauss-newton", "linear_solver": "qr"},
    "GN, auto": {"direction": "gauss-newton"},
}
FINE = {"precision": "double-double"}
SEPARABLE = {"direction": "gauss-newton", "linear_solver": "sparse"}


class Run(NamedTuple):
    iterations: int  # up to the best point
    dual: float
    primal: float
    gap: float
    optimal: bool


def flat(blocks):
    return np.concatenate([svec(block) if block.ndim == 2 else block for block in blocks])


def run(problem, **options):
    return measure(problem, semidef.solve(problem, **options))


def measure(problem, result):
    best = min(result.history, key=lambda step: step.error).iteration
    if fine_point(result):  # doubles cannot recompute its errors
        (b_size, c_size), errors = data_sizes(problem), result.errors
        gap = abs(errors.complementarity) * (1 + 2 * abs(result.objective))
        return Run(best, errors[2] * c_size, errors[0] * b_size, gap, result.status == "optimal")
    x, z = flat(result.X), flat(result.Z)
    slack = (problem.c - result.y @ problem.A) * (-1 if problem.maximize else 1)
    dual, primal = np.linalg.norm(slack - z), np.linalg.norm(problem.A @ x - problem.b)
    return Run(best, dual, primal, abs(x @ z), result.status == "optimal")


def instances(generator, count, *sizes):
    return [generator(np.random.default_rng(k), *sizes) for k in range(math.ceil(count))]


def mean_digits(errors):
    return f"{-np.log10(np.maximum(errors, UNREACHABLE)).mean():.1f}"


def digits(batch, options):
    """The means of the iterations, the digits of feasibility, and those of <Z, X> / n."""
    runs = np.array([run(problem, tol=UNREACHABLE, **options) for problem in batch])
    feasibility, gap = runs[:, 1:3].max(axis=1), runs[:, 3] / batch[0].cones[0].n
    return f"{runs[:, 0].mean():.0f}", mean_digits(feasibility), mean_digits(gap)


def beside(ours, his):
    return [
        f"{mine} ({theirs})" if theirs else mine for mine, theirs in zip(ours, his, strict=True)
    ]


def condition_ratio(problem):
    """cond(J_aho) / cond(J) at the point that the default tolerance gives."""
    result = semidef.solve(problem)
    (X,), (Z,), A = result.X, result.Z, problem.A.toarray()
    (m, t), n = A.shape, len(X)
    basis = smat(np.eye(t))
    product = np.concatenate([Z @ basis, np.zeros((m, n, n)), basis @ X])
    linear = np.block([[np.zeros((t, t)), A.T, np.eye(t)], [A, np.zeros((m, m + t))]])
    whole, symmetrised = product.reshape(-1, n * n), svec(product + product.mT) / 2
    aho, plain = (np.linalg.cond(np.vstack([linear, rows.T])) for rows in (symmetrised, whole))
    return aho / plain


def table_1(arguments):
    print_header("n", "cond(J_aho) / cond(J)")
    for n, his in {2: 2, 4: 79, 8: 562, 16: 2314, 32: 131686}.items():
        t = n * (n + 1) // 2
        counts = np.unique(np.linspace(t // 2, t - 1, math.ceil(20 * arguments.share), dtype=int))
        batch = [problems.random_problem(np.random.default_rng(m), n, m) for m in counts]
        print_row(n, f"{max(map(condition_ratio, batch)):.2f} ({his})")


def table_4(arguments):
    classes = {  # his feasibility and gap, for AHO, HKM, NT and GN
        problems.random_problem: ((14.7, 9.1, 10.6, 13.3), (12.0, 10.7, 5.5, 14.4)),
        problems.norm_minimisation: ((15.0, 9.9, 10.9, 14.8), (13.8, 12.7, 10.1, 14.9)),
        problems.max_cut: ((15.7, 9.6, 10.6, 15.8), (14.4, 12.4, 9.3, 15.5)),
        problems.lovasz_theta: ((14.7, 9.2, 9.2, 14.8), (14.2, 13.7, 12.8, 15.3)),
    }
    print_header("class", "digits of", *DIRECTIONS)
    for generator, published in classes.items():
        batch = instances(generator, 100 * arguments.share)
        _, *ours = zip(*(digits(batch, options) for options in DIRECTIONS.values()), strict=True)
        for title, row, (aho, hkm, nt, gn) in zip(
            ("feasibility", "gap"), ours, published, strict=True
        ):
            print_row(generator.__name__, title, *beside(row, (aho, hkm, None, nt, gn, None)))


def table_5(arguments):
    published = {
        (3, 10, 9): {"AHO": (18, 14.2, 15.1), "GN": (13, 14.3, 15.4)},
        (6, 20, 24): {"AHO": (22, 12.1, 14.6), "GN": (17, 13.8, 16.3)},
    }
    print_header("r", "n", "m", "direction", "iterations", "digits of feasibility", "digits of gap")
    for sizes, rows in published.items():
        batch = instances(problems.ill_conditioned, 50 * arguments.share, *sizes)
        for name, his in rows.items():
            print_row(*sizes, name, *beside(digits(batch, DIRECTIONS[name]), his))


def worst_cases(generator, published, count, tol):
    """For each size, the worst of each measure: with Gauss-Newton alone, and with the defaults."""
    print_header("n", "m", "method", "iterations", "dual", "primal", "gap", "optimal")
    for sizes, (iterations, *errors) in published.items():
        batch = instances(generator, count, *sizes)
        figures = [iterations, *(f"{error:.0e}" for error in errors)]
        ways = {"GN": SEPARABLE, "auto": {}, "double-double": FINE | {"tol": min(tol, 1e-12)}}
        for name, options in ways.items():
            his = figures if name == "GN" else [None] * 4
            runs = [run(problem, **{"tol": tol} | options) for problem in batch]
            most, *worst, _ = np.max(runs, axis=0)
            solved = f"{sum(one.optimal for one in runs)} of {len(runs)}"
            ours = [f"{most:.0f}", *(f"{error:.0e}" for error in worst)]
            print_row(sizes[0], len(batch[0].b), name, *beside(ours, his), solved)


def table_6(arguments):
    published = {
        (10, 1e-7): (24, 9.3e-13, 5.6e-11, 5.8e-7),
        (20, 1e-7): (25, 2.3e-12, 4.9e-15, 7.9e-7),
        (30, 1e-7): (22, 4.2e-12, 9.4e-15, 2.2e-6),
        (40, 1e-7): (23, 1.8e-12, 7.3e-15, 2.3e-6),
    }
    worst_cases(problems.thin_partition, published, 20 * arguments.share, tol=2e-8)


def table_7(arguments):
    published = {
        (10, 0): (23, 2.4e-12, 4.1e-8, 9.1e-6),
        (20, 0): (22, 2.5e-12, 1.5e-8, 1.1e-6),
        (30, 0): (25, 5.2e-12, 5.7e-8, 1.4e-6),
    }
    worst_cases(problems.thin_partition, published, 20 * arguments.share, tol=2e-8)


def table_8(arguments):
    published = {(50, 0): (32, 3.5e-12, 6.5e-15, 1.2e-14)}
    worst_cases(problems.thin_partition, published, 1, tol=UNREACHABLE)


def table_9(arguments):
    published = {
        (10, 9): (7, 8.0e-11, 8.0e-11, 5.1e-6),
        (20, 19): (8, 9.0e-11, 9.0e-11, 1.7e-6),
        (30, 28): (8, 1.3e-10, 9.0e-11, 2.6e-6),
        (40, 15): (5, 2.6e-9, 1.0e-10, 1.7e-7),
        (40, 30): (5, 2.6e-9, 1.0e-10, 3.8e-7),
        (40, 39): (5, 2.2e-9, 1.0e-10, 5.4e-7),
        (50, 49): (5, 2.9e-9, 1.0e-10, 6.8e-7),
    }
    worst_cases(problems.no_interior, published, 20 * arguments.share, tol=1e-7)


def table_10(arguments):
    if arguments.data is None:
        print("\nSkipped: it needs --data, a folder with dimacs/hinf12.mat.gz and hinf13.mat.gz.")
        return
    published = {
        "hinf12": ("6e-05", "1e-17", "2e-10", "0"),
        "hinf13": ("4e-09", "0", "4e-06", "2e-11"),
    }
    titles = "primal", "X outside", "dual", "Z outside", "worst DIMACS error"
    print_header("problem", "method", *titles)
    for name, figures in published.items():
        problem = semidef.read(Path(arguments.data) / "dimacs" / f"{name}.mat.gz")
        for method, options, his in (("GN", DIRECTIONS["GN"], figures), ("auto", {}, [None] * 4)):
            result = semidef.solve(problem, tol=UNREACHABLE, **options)
            found = measure(problem, result)
            X, Z = (max(0, *(-np.linalg.eigvalsh(M)[0] for M in V)) for V in (result.X, result.Z))
            if method == "auto":
                X, Z = np.multiply(result.errors[1:4:2], data_sizes(problem))
            ours = [f"{error:.0e}" if error else "0" for error in (found.primal, X, found.dual, Z)]
            print_row(name, method, *beside(ours, his), f"{result.error:.0e}")


def growth(arguments):
    """Seconds and peak memory on a small maximum cut, and on one ten times as large."""
    methods = {
        "defaults": {},
        "gauss-newton": {"direction": "gauss-newton"},
        "feasible-gauss-newton": {"direction": "feasible-gauss-newton"},
        "path-following": {"algorithm": "path-following"},
        "short-step": {"algorithm": "short-step"},
    }
    print_header("n", "method", "status", "iterations", "seconds", "over defaults", "MB")
    for n in (6, 60):
        problem, times = problems.max_cut(np.random.default_rng(0), n), []
        for name, options in methods.items():
            seconds, result = best_time(partial(semidef.solve, problem, **options))
            times.append(seconds)
            tracemalloc.start()
            semidef.solve(problem, max_iter=3, **options)
            megabytes = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            ratio = seconds / times[0]
            print_row(n, name, result.status, result.iterations, seconds, ratio, megabytes)


TABLES = {
    "4.1": table_1,
    "4.4": table_4,
    "4.5": table_5,
    "4.6": table_6,
    "4.7": table_7,
    "4.8": table_8,
    "4.9": table_9,
    "4.10": table_10,
    "growth": growth,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=" ".join(TABLES))
    parser.add_argument("--share", type=float, default=1.0, help="of Kruk's number of instances")
    parser.add_argument("--data", default=os.environ.get("SEMIDEF_DATA"))
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(TABLES):
        parser.error(f"no table {min(unknown)}; there are {', '.join(TABLES)}")
    for name in arguments.tables or TABLES:
        print(f"\nTable {name}")
        TABLES[name](arguments)


if __name__ == "__main__":
    main()
