"""Small models through CVXPY beside Clarabel, counting the time after CVXPY's compilation.

python benchmarks/small.py [CLASS ...] [--files FILE ...]

With files, it times reading and solving each beside the fastest C program, at that one's accuracy.
"""

import argparse
from itertools import product
from pathlib import Path
from statistics import geometric_mean

import cvxpy as cp
import numpy as np
import scipy.sparse
from peer_runs import PROGRAMS, run_program
from timing import best_time, print_header, print_row

import semidef
from semidef.cvxpy import Semidef


def symmetric(random, n):
    G = random.standard_normal((n, n))
    return G + G.T


def standard_sdp(random, n):
    """n dense constraints on one matrix."""
    X, C = cp.Variable((n, n), PSD=True), symmetric(random, n)
    rows = [np.eye(n), *(symmetric(random, n) for _ in range(n - 1))]
    constraints = [cp.trace(A @ X) == np.trace(A) for A in rows]
    return cp.Problem(cp.Minimize(cp.trace(C @ X)), constraints)


def max_cut(random, n):
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(symmetric(random, n) @ X)), [cp.diag(X) == 1])


def lyapunov(random, n):
    A = random.standard_normal((n, n))
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(n)
    P = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A << -np.eye(n), P >> 0])


def sparse_rows(random, m, n):
    """Four entries in a row, near the diagonal, as in staged and network models."""
    rows = np.repeat(np.arange(m), 4)
    columns = (rows * n // m + random.integers(-15, 16, len(rows))) % n
    return scipy.sparse.csr_array((random.standard_normal(len(rows)), (rows, columns)), (m, n))


def standard_lp(random, n):
    A, x = sparse_rows(random, n // 2, n), cp.Variable(n)
    c = A.T @ random.standard_normal(n // 2) + random.random(n)
    return cp.Problem(cp.Minimize(c @ x), [A @ x == A @ random.random(n), x >= 0])


def inequality_lp(random, n):
    A, x = sparse_rows(random, 3 * n, n), cp.Variable(n)
    b = A @ random.standard_normal(n) + random.random(3 * n)
    return cp.Problem(cp.Maximize((A.T @ random.random(3 * n)) @ x), [A @ x <= b])


def sparse_qp(random, n):
    A, F, x = sparse_rows(random, n // 2, n), sparse_rows(random, n, n), cp.Variable(n)
    P = cp.psd_wrap(F.T @ F + 0.1 * scipy.sparse.eye_array(n))
    cost = cp.quad_form(x, P) + random.standard_normal(n) @ x
    return cp.Problem(cp.Minimize(cost), [A @ x <= A @ random.random(n), x >= 0])


def predictive_control(random, n):
    """Four states and two bounded inputs, over n / 6 steps."""
    A = np.linalg.qr(random.standard_normal((4, 4)))[0]
    B, steps = random.standard_normal((4, 2)), n // 6
    x, u = cp.Variable((4, steps + 1)), cp.Variable((2, steps))
    motion = [x[:, 1:] == A @ x[:, :-1] + B @ u, x[:, 0] == 3 * random.standard_normal(4)]
    cost = cp.sum_squares(x) + cp.sum_squares(u)
    return cp.Problem(cp.Minimize(cost), [*motion, u <= 0.5, u >= -0.5])


SDPS, SIZES = (standard_sdp, max_cut, lyapunov), (30, 100, 300, 1000, 2000)
CLASSES = {
    "sdp": (SDPS, (3, 5, 7, 10)),
    "larger-sdp": (SDPS, (15, 20)),
    "lp": ((standard_lp, inequality_lp), SIZES),
    "qp": ((sparse_qp, predictive_control), SIZES),
}


def prepared(model, solver):
    """The call that solves a compiled model afresh, sets its values, and returns its status."""
    data, chain, inverse = model.get_problem_data(solver, solver_opts={})

    def solve():
        model.unpack_results(chain.solve_via_data(model, data), chain, inverse)
        return model.status, model.value

    return solve


def beside_clarabel(name):
    families, sizes = CLASSES[name]
    print_header("Model", "Size", "semidef, ms", "Clarabel, ms", "Ratio")
    ratios = []
    for family, n in product(families, sizes):
        model = family(np.random.default_rng(n), n)
        ours, (status, value) = best_time(prepared(model, Semidef()), budget=0.1, most=20)
        try:
            theirs, (_, known) = best_time(prepared(model, cp.CLARABEL), budget=0.1, most=20)
        except cp.SolverError:
            print_row(family.__name__, n, 1e3 * ours, "failed", "")
            continue
        assert status == cp.OPTIMAL
        assert abs(value - known) < 1e-5 * (1 + abs(known))
        ratios.append(ours / theirs)
        print_row(family.__name__, n, 1e3 * ours, 1e3 * theirs, ratios[-1])
    print_row(f"{name}, geometric mean", "", "", "", geometric_mean(ratios))


def beside_programs(paths):
    print_header("Problem", "Peer", "Its error", "Peer, ms", "semidef, ms", "Status", "Ratio")
    ratios = []
    for path in paths:
        runs = [run_program(solver, path.stem, path, None, 10) for solver in PROGRAMS]
        peer = min((run for run in runs if run.error is not None), key=lambda run: run.seconds)
        ours, result = best_time(
            lambda path=path, tol=peer.error: semidef.solve(semidef.read(path), tol=tol), 0.2
        )
        ratios.append(ours / peer.seconds)
        times = 1e3 * peer.seconds, 1e3 * ours
        print_row(peer.problem, peer.solver, peer.error, *times, result.status, ratios[-1])
    print_row("geometric mean", *[""] * 5, geometric_mean(ratios))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("classes", nargs="*")
    parser.add_argument("--files", type=Path, nargs="+")
    args = parser.parse_args()
    for name in args.classes or ([] if args.files else CLASSES):
        beside_clarabel(name)
    if args.files:
        beside_programs(args.files)


if __name__ == "__main__":
    main()
