"""CVXPY models, solved by semidef and by its peers. Compilation is timed apart.

python benchmarks/cvxpy_models.py [peers] [cones] [growth] [MODEL:SIZE ...]
"""

import argparse
import itertools
import multiprocessing
import resource
import warnings
from time import perf_counter

import cvxpy as cp
import numpy as np
import scipy.sparse
from timing import best_time, print_header, print_row

import semidef
from semidef.cvxpy import Semidef

PEERS = {"scs": (cp.SCS, {"eps_abs": 1e-7, "eps_rel": 1e-7}), "clarabel": (cp.CLARABEL, {})}
EVERY_SOLVER = "semidef", "native", *PEERS
TABLES = {
    "peers": (
        "max_cut:250 lyapunov:40 correlation:100 correlation_norm:100 mixed:40 small_lp:10",
        EVERY_SOLVER,
    ),
    "cones": (
        "ellipsoid:30 graphical_lasso:100 design:30 entanglement:8 phase_cut:150",
        EVERY_SOLVER,
    ),
    "growth": (
        "max_cut:100 max_cut:500 max_cut:1000 lyapunov:10 lyapunov:100 "
        "correlation:40 correlation:400 mixed:40 mixed:400",
        ("semidef", "native"),
    ),
}
# Clarabel stores a dense matrix of order n^2 / 2 for a PSD cone: a gigabyte at this n.
CLARABEL_ORDER = 150
# The order of the largest real block that CVXPY writes, where that is not n.
REAL_ORDER = {"entanglement": lambda n: 2 * n * n} | dict.fromkeys(
    ("ellipsoid", "graphical_lasso", "design", "phase_cut"), lambda n: 2 * n
)


def symmetric(rng, n):
    M = rng.uniform(-1, 1, (n, n))
    return np.triu(M) + np.triu(M, 1).T


def laplacian(rng, n):
    """Of a random graph with a mean degree of 10."""
    edges = np.triu(rng.random((n, n)) < 10 / n, 1).astype(float)
    return np.diag((edges + edges.T).sum(axis=1)) - edges - edges.T


def max_cut(rng, n):
    X = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace(laplacian(rng, n) @ X) / 4), [cp.diag(X) == 1])


def native_max_cut(rng, n):
    units = [scipy.sparse.csr_array(([1.0], ([i], [i])), (n, n)) for i in range(n)]
    return semidef.Problem(laplacian(rng, n) / 4, units, np.ones(n), maximize=True)


def lyapunov(rng, n):
    A = rng.standard_normal((n, n)) / np.sqrt(n) - 1.5 * np.eye(n)
    P = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(n), A.T @ P + P @ A << -np.eye(n)])


def correlation(rng, n, distance=cp.sum_squares):
    G, X = symmetric(rng, n), cp.Variable((n, n), PSD=True)
    np.fill_diagonal(G, 1)
    return cp.Problem(cp.Minimize(distance(X - G)), [cp.diag(X) == 1])


def correlation_norm(rng, n):
    return correlation(rng, n, lambda M: cp.norm(M, "fro"))


def mixed(rng, n):
    """A matrix variable and a matrix inequality, both of order n, joined by ten scalars."""
    X, y = cp.Variable((n, n), PSD=True), cp.Variable(10)
    lmi = sum(y[i] * symmetric(rng, n) for i in range(10)) << np.eye(n)
    cost = cp.sum(cp.multiply(symmetric(rng, n), X)) + n * cp.sum(y)
    return cp.Problem(cp.Minimize(cost), [lmi, cp.diag(X)[:10] == 1 + y, cp.diag(X)[10:] == 1])


def small_lp(rng, n):
    A, x = rng.standard_normal((3 * n, n)), cp.Variable(n)
    return cp.Problem(cp.Maximize(rng.random(3 * n) @ A @ x), [A @ x <= 1])


def density_matrix(rng, n):
    root = rng.standard_normal((n, n, 2)) @ [1, 1j]
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def ellipsoid(rng, n):
    """The least ellipsoid around 20 n points, whose axes differ by up to a factor of 100."""
    points = rng.uniform(0.1, 10, (n, 1)) * rng.standard_normal((n, 20 * n))
    shape, shift = cp.Variable((n, n), PSD=True), cp.Variable((n, 1))
    images = shape @ points + shift @ np.ones((1, 20 * n))
    return cp.Problem(cp.Minimize(-cp.log_det(shape)), [cp.norm(images, axis=0) <= 1])


def graphical_lasso(rng, n):
    """A sparse inverse of the correlations along a noisy random walk."""
    steps, noise = rng.standard_normal((2, n, 3 * n))
    sample, K = np.corrcoef(steps.cumsum(axis=0) + 3 * noise), cp.Variable((n, n), PSD=True)
    likelihood = cp.log_det(K) - cp.sum(cp.multiply(sample, K))
    return cp.Problem(cp.Maximize(likelihood - cp.sum(cp.abs(K)) / 10))


def design(rng, n):
    """The D-optimal shares of 10 n experiments."""
    vectors, shares = rng.standard_normal((n, 10 * n)), cp.Variable(10 * n, nonneg=True)
    products = np.einsum("ik,jk->ijk", vectors, vectors).reshape(n * n, -1)
    volume = cp.log_det(cp.reshape(products @ shares, (n, n), order="F"))
    return cp.Problem(cp.Maximize(volume), [cp.sum(shares) == 1])


def entanglement(rng, n):
    """The least noise that gives a state of two n-level systems a psd partial transpose."""
    noise = cp.Variable((n * n, n * n), hermitian=True)
    transposed = cp.partial_transpose(density_matrix(rng, n * n) + noise, (n, n), 1)
    return cp.Problem(cp.Minimize(cp.real(cp.trace(noise))), [noise >> 0, transposed >> 0])


def phase_cut(rng, n):
    C, X = n**2 * density_matrix(rng, n), cp.Variable((n, n), hermitian=True)
    return cp.Problem(cp.Minimize(cp.sum(cp.real(cp.multiply(C, X)))), [X >> 0, cp.diag(X) == 1])


MODELS = {
    model.__name__: model
    for model in (
        *(max_cut, lyapunov, correlation, correlation_norm, mixed, small_lp),
        *(ellipsoid, graphical_lasso, design, entanglement, phase_cut),
    )
}


def measure(name, n, solver, pipe):
    """Send word when the solver starts, and then its figures."""
    warnings.simplefilter("ignore")
    rng, start = np.random.default_rng(0), perf_counter()
    if solver == "native":
        problem = native_max_cut(rng, n)
        pipe.send(perf_counter() - start)
        seconds, result = best_time(lambda: semidef.solve(problem), budget=2)
        status, value = result.status, result.objective
    else:
        model = MODELS[name](rng, n)
        engine, options = PEERS.get(solver, (Semidef(), {}))
        data, chain, inverse = model.get_problem_data(engine, solver_opts=options)
        pipe.send(perf_counter() - start)
        seconds, raw = best_time(
            lambda: chain.solve_via_data(model, data, solver_opts=dict(options)), budget=2
        )
        model.unpack_results(raw, chain, inverse)
        status, value = model.status, model.value
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    pipe.send((seconds, megabytes, status, f"{value:.9g}"))


def run(name, n, solver, limit):
    """The figures of one solve, in a process of its own."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=measure, args=(name, n, solver, theirs))
    process.start()
    theirs.close()
    try:
        compilation = ours.recv()
        return compilation, *(ours.recv() if ours.poll(limit) else (f"> {limit:g}", "", "", ""))
    except EOFError:
        return "", "", "", "failed", ""
    finally:
        process.kill()
        process.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=TABLES, help=f"models: {', '.join(MODELS)}")
    parser.add_argument("--limit", type=float, default=20, help="seconds for each solver")
    options = parser.parse_args()
    for part in options.parts:
        cases, solvers = TABLES.get(part, (part, EVERY_SOLVER))
        print_header("model", "n", "solver", "compile s", "solve s", "peak MB", "status", "value")
        for case, solver in itertools.product(cases.split(), solvers):
            name, n = case.partition(":")[0], int(case.partition(":")[2])
            applies = {
                "native": name == "max_cut",
                "clarabel": REAL_ORDER.get(name, int)(n) <= CLARABEL_ORDER,
            }
            if applies.get(solver, True):
                print_row(name, n, solver, *run(name, n, solver, options.limit))


if __name__ == "__main__":
    main()
