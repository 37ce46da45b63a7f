"""Speed and memory of `psd_lstsq` and `lmi_lstsq`.

python benchmarks/least_squares.py [sizes conditioning peers lmi_peers stacks growth]
"""

import sys
import tracemalloc

import numpy as np
import scipy.linalg
from timing import best_time, eigh_time, print_header, print_row

from semidef import lmi_lstsq, psd_lstsq


def uniform(*shape, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, shape)


def uniform_lmi(m, n, k, seed=0):
    rng = np.random.default_rng(seed)
    M = rng.uniform(-1, 1, (n + 1, k, k))
    M = np.triu(M) + np.triu(M, 1).mT
    return rng.uniform(-1, 1, (m, n)), rng.uniform(-1, 1, m), M[:-1], M[-1]


def peak_megabytes(function, *data, **options):
    """The most memory that a call allocates at once, with its inputs."""
    tracemalloc.start()
    function(*data, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round((peak + sum(array.nbytes for array in data)) / 1e6, 1)


def timed(function, *data, **options):
    return best_time(lambda: function(*data, **options))


def sizes():
    print_header("n", "symmetric", "status", "error", "steps", "seconds", "eigh", "peak MB")
    for n in (100, 1000):
        data, unit = uniform(2, 4 * n, n), eigh_time(n)
        for symmetric in (True, False):
            options = {"symmetric": symmetric, "tol": 1e-10}
            seconds, fit = timed(psd_lstsq, *data, **options)
            memory = str(peak_megabytes(psd_lstsq, *data, **options))
            cells = fit.status, fit.error, fit.iterations, seconds, round(seconds / unit), memory
            print_row(n, symmetric, *cells)


def conditioning(n=100):
    print_header("cond(A)", "spectrum", "symmetric", "status", "error", "steps", "seconds", "eigh")
    A, B = uniform(2, 4 * n, n)
    U, _, Vt = scipy.linalg.svd(A, full_matrices=False)
    unit = eigh_time(n)
    for condition in (1e4, 1e8):
        ends = np.r_[np.linspace(1, 0.5, n // 2), np.linspace(2, 1, n - n // 2) / condition]
        for name, s in (("geometric", np.geomspace(1, 1 / condition, n)), ("two clusters", ends)):
            for symmetric in (True, False):
                seconds, fit = timed(psd_lstsq, U * s @ Vt, B, symmetric=symmetric, tol=1e-10)
                cells = fit.status, fit.error, fit.iterations, seconds, round(seconds / unit)
                print_row(f"{condition:.0e}", name, symmetric, *cells)


def compare(name, seconds, fit, build, solver, tol, limit):
    """One row against a solver of CVXPY, whose time is given with and without CVXPY's own."""
    import cvxpy as cp

    misfit, constraints = build(cp)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(misfit)), constraints)
    options = {
        "SCS": {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": limit},
        "CLARABEL": {"tol_gap_rel": tol, "tol_feas": tol, "time_limit": limit},
    }
    total = best_time(lambda: problem.solve(solver=solver, **options[solver]), most=1)[0]
    inside = problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0)
    difference = abs(np.sqrt(problem.value) / fit.residual - 1)
    ratios = f"{total / seconds:.0f}", f"{inside / seconds:.0f}"
    print_row(name, tol, seconds, solver, problem.status, total, *ratios, f"{difference:.0e}")


def peer_header():
    print_header(
        *("problem", "tol", "seconds", "peer", "its status", "its seconds"),
        *("ratio", "ratio without CVXPY", "residuals differ by"),
    )


def peers(n=100):
    peer_header()
    A, B = uniform(2, 4 * n, n)
    for symmetric in (True, False):

        def build(cp, symmetric=symmetric):
            X = cp.Variable((n, n), symmetric=symmetric)
            return A @ X - B, [X + X.T >> 0]

        name = f"n = {n}, {'symmetric' if symmetric else 'nonsymmetric'}"
        compare(
            name,
            *timed(psd_lstsq, A, B, symmetric=symmetric, tol=1e-10),
            build,
            "SCS",
            1e-10,
            limit=20,
        )


def lmi_peers():
    peer_header()
    for m, n, k in ((100, 10, 30), (1000, 500, 30)):
        A, b, K, C = uniform_lmi(m, n, k)
        C = C if n > k else 0.1 * np.eye(k)  # with few variables, a random C is infeasible

        def build(cp, A=A, b=b, K=K, C=C):
            x = cp.Variable(len(K))
            return A @ x - b, [C - cp.reshape(K.reshape(len(K), -1).T @ x, C.shape, "C") >> 0]

        ours = timed(lmi_lstsq, A, b, K, C)
        for solver in ("SCS", "CLARABEL"):
            compare(f"LMI {m, n, k}", *ours, build, solver, 1e-8, limit=8)


def stacks(count=10_000, looped=500):
    print_header("symmetric", "status", "stack, seconds", "loop, seconds", "ratio")
    A, B = uniform(2, count, 12, 3)
    for symmetric in (True, False):

        def loop(symmetric=symmetric):
            return [psd_lstsq(A[i], B[i], symmetric=symmetric) for i in range(looped)]

        seconds, fits = timed(psd_lstsq, A, B, symmetric=symmetric)
        slow = best_time(loop, most=1)[0] * count / looped
        print_row(symmetric, fits.status, seconds, slow, round(slow / seconds))


def growth():
    print_header("job", "size", "status", "steps", "seconds", "peak MB")
    jobs = [
        *(("stack of 3 x 3", k, psd_lstsq, uniform(2, k, 12, 3), {}) for k in (5_000, 50_000)),
        *(("X >= 0", n, psd_lstsq, uniform(2, 4 * n, n), {"lower": 0}) for n in (10, 100)),
        *(
            ("Toeplitz basis", n, psd_lstsq, uniform(2, 4 * n, n), {"basis": toeplitz_basis(n)})
            for n in (10, 100)
        ),
        *(("LMI", s, lmi_lstsq, uniform_lmi(*s), {}) for s in ((200, 100, 13), (2000, 1000, 42))),
    ]
    for name, size, function, data, options in jobs:
        seconds, fit = timed(function, *data, **options)
        memory = str(peak_megabytes(function, *data, max_iter=12, **options))
        print_row(name, size, fit.status, fit.iterations, seconds, memory)


def toeplitz_basis(n):
    return [scipy.linalg.toeplitz(row) for row in np.eye(n)]


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (sizes, conditioning, peers, lmi_peers, stacks, growth)
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
