"""Exponential and power cones against Clarabel, and complex problems against their real twins.

Usage: python benchmarks/cones.py cblib FOLDER
       python benchmarks/cones.py quantum FILE.dat-c.gz... [--solvers semidef csdp sdpa qics]
"""

import argparse
import gzip
import tempfile
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import scipy.sparse
from peer_runs import problem_name, run_program, warm_up
from timing import best_time, print_header, print_row

import semidef
from semidef._core.problem import layout_of
from semidef._verify.residuals import minimised

SOLVERS = ["semidef", "csdp", "sdpa", "qics"]


def for_clarabel(problem):
    """The arguments for Ax = b and x in the cones, with each slack as its row's inequality."""
    import clarabel

    problem = minimised(problem)
    A, layout = problem.A.tocsc(), layout_of(problem)
    slack = layout.orthant & (np.diff(A.indptr) == 1) & (problem.c == 0)
    rows, signs = A[:, slack].indices, np.sign(A[:, slack].data)
    equations = np.delete(np.arange(len(problem.b)), rows)
    identity = scipy.sparse.eye_array(layout.size, format="csr")
    bounds, triples = layout.orthant & ~slack, ~layout.orthant & ~layout.free
    parts = [A[equations], scipy.sparse.diags_array(signs) @ A[rows], -identity[bounds]]
    matrix = scipy.sparse.csc_matrix(scipy.sparse.vstack([*parts, -identity[triples]]))[:, ~slack]
    b = np.r_[problem.b[equations], signs * problem.b[rows], np.zeros(bounds.sum() + triples.sum())]
    cones = [
        clarabel.ZeroConeT(len(equations)),
        clarabel.NonnegativeConeT(len(rows) + bounds.sum()),
    ]
    for cone in problem.cones:
        if isinstance(cone, semidef.Exponential):
            cones += [clarabel.ExponentialConeT()] * cone.count
        elif isinstance(cone, semidef.Power):
            cones += map(clarabel.PowerConeT, cone.alpha)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    P = scipy.sparse.csc_matrix((matrix.shape[1],) * 2)
    return P, problem.c[~slack], matrix, b, cones, settings


def cblib(folder):
    import clarabel

    print_header("Problem", "Status", "Iterations", "ms", "Clarabel", "Iterations", "ms", "Ratio")
    ratios = []
    for path in sorted(folder.glob("*.cbf*")):
        problem = semidef.read(path)
        data = for_clarabel(problem)
        seconds, ours = best_time(lambda problem=problem: semidef.solve(problem))
        its_seconds, peer = best_time(lambda data=data: clarabel.DefaultSolver(*data).solve())
        ratios.append(seconds / its_seconds)
        cells = ours.status, ours.iterations, 1e3 * seconds, peer.status, peer.iterations
        print_row(problem_name(path), *cells, 1e3 * its_seconds, ratios[-1])
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.2f}")


def by_qics(path, limit):
    import qics

    info = qics.Solver(qics.io.read_sdpa(str(path)), verbose=0, max_time=limit).solve()
    return info["sol_status"], info["p_obj"]


def time_quantum(solver, path, folder, limit):
    """Seconds and the outcome. The C programs get the real twin."""
    if solver == "semidef":
        seconds, result = best_time(lambda: semidef.solve(semidef.read(path), time_limit=limit))
        return seconds, f"{result.status} {result.objective:.8g}"
    plain = folder / f"problem.dat-{'c' if solver == 'qics' else 's'}"
    source = path.with_name(problem_name(path) + plain.suffix + ".gz")
    plain.write_bytes(gzip.decompress(source.read_bytes()))
    if solver == "qics":
        seconds, (status, value) = best_time(lambda: by_qics(plain, limit), budget=5, most=3)
        return seconds, f"{status} {value:.8g}"
    run = run_program(solver, plain, None, limit)
    return run.seconds, f"{run.status}, error {run.error}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["cblib", "quantum"])
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--limit", type=float, default=120.0, help="seconds for each run")
    arguments = parser.parse_args()
    warm_up()
    if arguments.table == "cblib":
        cblib(arguments.paths[0])
        return
    print_header("Problem", "Solver", "Seconds", "Outcome")
    with tempfile.TemporaryDirectory() as folder:
        for path in arguments.paths:
            for solver in arguments.solvers:
                cells = time_quantum(solver, path, Path(folder), arguments.limit)
                print_row(problem_name(path), solver, *cells)


if __name__ == "__main__":
    main()
