"""CVXPY models with 10^4 to 10^6 constraints on one block, solved with no options and by SCS.

python benchmarks/many_constraints.py run RESULTS [SOLVER:TOL:MODEL:SIZE ...] [--cap SECONDS]
python benchmarks/many_constraints.py report RESULTS [--plot FILE]

`run` adds a line of JSON to RESULTS for each case, each solved in a process of its own. The time is
the processor's, on one thread, after CVXPY's compilation.
"""

import argparse
import itertools
import json
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits
from timing import eigh_time, print_header, print_row

from semidef.cvxpy import Semidef


def theta_plus(rng, n):
    """Schrijver's bound on the stable sets of a graph with a tenth of all edges."""
    pairs = np.sort(rng.integers(0, n, (n * n // 20, 2)), axis=1)
    tails, heads = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).T
    X = cp.Variable((n, n), PSD=True)
    return cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[tails, heads] == 0, X >= 0]


def kmeans(rng, n, k=4):
    """Peng and Wei's relaxation, for clusters that overlap."""
    points = rng.standard_normal((n, k))
    points[np.arange(n), rng.integers(0, k, n)] += 2.5
    squares = np.square(points[None] - points[:, None]).sum(axis=2)
    X = cp.Variable((n, n), PSD=True)
    partition = [cp.sum(X, axis=1) == 1, cp.trace(X) == k, X >= 0]
    return cp.Minimize(cp.sum(cp.multiply(squares, X))), partition


def sparse_pca(rng, n):
    """A component on ten of n variables."""
    samples = rng.standard_normal((2 * n, n))
    samples[:, :10] += 0.6 * rng.standard_normal((2 * n, 1))
    X = cp.Variable((n, n), PSD=True)
    explained = cp.sum(cp.multiply(np.cov(samples, rowvar=False), X))
    return cp.Maximize(explained - 0.1 * cp.sum(cp.abs(X))), [cp.trace(X) == 1]


def completion(rng, n):
    """A matrix of rank 3 from about 40 entries a row."""
    truth = rng.standard_normal((n, 3)) @ rng.standard_normal((3, n))
    known, X = np.nonzero(rng.random((n, n)) < 40 / n), cp.Variable((n, n))
    return cp.Minimize(cp.normNuc(X)), [X[known] == truth[known]]


def quartic(rng, n):
    """The sum-of-squares bound on n (1 + sum x_i^4) plus random terms of lower degree."""
    halves = list(itertools.combinations_with_replacement(range(n + 1), 2))
    monomials = {}
    products = [tuple(sorted(a + b)) for a, b in itertools.product(halves, halves)]
    rows = [monomials.setdefault(product, len(monomials)) for product in products]
    gather = scipy.sparse.coo_array((np.ones(len(rows)), (rows, range(len(rows))))).tocsr()
    p = [n * (min(m) == max(m)) if min(m) else rng.standard_normal() for m in monomials]
    gram, bound = cp.Variable((len(halves), len(halves)), PSD=True), cp.Variable()
    constant = np.eye(1, len(p))[0]
    return cp.Maximize(bound), [gather @ cp.vec(gram, order="C") == np.array(p) - bound * constant]


MODELS = {f.__name__: f for f in (theta_plus, kmeans, sparse_pca, completion, quartic)}
SIZES = dict(zip(MODELS, (200, 200, 300, 300, 20), strict=True))
# Our tolerance, and SCS's.
ROUNDS = (1e-8, 1e-7), (1e-4, 1e-4)
GROWTH = [("semidef", 1e-6, model, n) for model in ("theta_plus", "kmeans") for n in (250, 1000)]
CASES = [
    (solver, tol, model, size)
    for tols in ROUNDS
    for solver, tol in zip(("semidef", "scs"), tols, strict=True)
    for model, size in SIZES.items()
] + GROWTH


def measure(case, cap):
    solver, tol, model, size = case
    problem = cp.Problem(*MODELS[model](np.random.default_rng(0), size))
    options = {"tol": tol, "time_limit": cap}
    if solver == "scs":
        options = {"eps": tol, "time_limit_secs": cap, "max_iters": 10**6}
    data, chain, inverse = problem.get_problem_data(cp.SCS if solver == "scs" else Semidef())
    with threadpool_limits(1):
        start = time.process_time()
        answer = chain.solve_via_data(problem, data, solver_opts=options)
        found = {"case": case, "seconds": time.process_time() - start}
        problem.unpack_results(answer, chain, inverse)
        found["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        if solver == "semidef":
            result = problem.solver_stats.extra_stats
            found |= {"method": result.method, "eigh": eigh_time(size)}
            found["steps"] = [(s.method, s.inner_iterations, s.time) for s in result.history]
    return found | {"status": problem.status, "value": float(problem.value)}


def report(results, picture):
    for ours, theirs in ROUNDS:
        print_header("model", "engine", f"s at {ours:g}", f"SCS s at {theirs:g}", "ratio")
        ratios = []
        for model, size in SIZES.items():
            own, peer = results["semidef", ours, model, size], results["scs", theirs, model, size]
            ratios.append(own["seconds"] / peer["seconds"])
            mark = "" if own["status"] == "optimal" else f" ({own['status']})"
            over, under = ("", "") if peer["status"] == "optimal" else ("> ", "< ")
            times = f"{own['seconds']:.2g}{mark}", f"{over}{peer['seconds']:.3g}"
            print_row(f"{model} {size}", own["method"], *times, f"{under}{ratios[-1]:.2g}")
        print_row("geometric mean", "", "", "", f"{np.exp(np.log(ratios).mean()):.2g}")
    print_header("model", "status", "s", "MB", "ADMM step / eigh", "Newton steps", "products")
    for case in filter(results.__contains__, GROWTH):
        own = results[case]
        admm = [step for step in own["steps"] if step[0] == "ADMM"]
        newton = [step[1] for step in own["steps"] if step[0] == "Lagrangian Newton"]
        step = np.median([(b[2] - a[2]) / b[1] for a, b in itertools.pairwise(admm) if b[1]])
        facts = own["status"], own["seconds"], own["megabytes"], f"{step / own['eigh']:.2g}"
        print_row(f"{case[2]} {case[3]}", *facts, len(newton), sum(newton))
    if picture:
        plot(results, picture)


def plot(results, picture):
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
    for axes, tols in zip(panels, ROUNDS, strict=True):
        for solver, tol, shift in zip(("semidef", "scs"), tols, (-0.2, 0.2), strict=True):
            runs = [results[solver, tol, model, size] for model, size in SIZES.items()]
            seconds, name = [run["seconds"] for run in runs], solver.replace("scs", "SCS")
            bars = axes.barh(np.arange(len(runs)) + shift, seconds, 0.4, label=f"{name}, {tol:g}")
            marks = ["" if run["status"] == "optimal" else "stopped at " for run in runs]
            axes.bar_label(bars, [f" {m}{s:.2g}" for m, s in zip(marks, seconds, strict=True)])
        axes.set(xlabel="seconds", xlim=(0, 1.4 * axes.get_xlim()[1]))
        axes.legend(loc="lower right", frameon=False)
    panels[0].set_yticks(range(len(SIZES)), [f"{model} {size}" for model, size in SIZES.items()])
    panels[0].invert_yaxis()
    figure.savefig(picture, dpi=100)


def parsed(text):
    solver, tol, model, size = text.split(":")
    return solver, float(tol), model, int(size)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("run", "report"))
    parser.add_argument("results", type=Path)
    parser.add_argument("cases", nargs="*", type=parsed, default=CASES)
    parser.add_argument("--cap", type=float, default=600.0)
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    if arguments.task == "report":
        lines = map(json.loads, arguments.results.read_text().splitlines())
        report({tuple(line["case"]): line for line in lines}, arguments.plot)
    for case in arguments.cases if arguments.task == "run" else ():
        with ProcessPoolExecutor(1) as pool, arguments.results.open("a") as file:
            found = pool.submit(measure, case, arguments.cap).result()
            print(json.dumps(found), file=file)
        print(*case, *(found[key] for key in ("status", "seconds", "value", "megabytes")))
