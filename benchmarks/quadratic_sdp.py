"""Chapter 9 of Zhai (2007): nearest correlation matrices under three operators, solved inexactly.

Usage: python benchmarks/quadratic_sdp.py [--orders N...] [--rho R...] [--condition C]

The thesis leaves U open. Here it has eigenvalues in geometric progression for the congruence (K)
and the Lyapunov operator (N), and uniform entries in [0, 1] for the Hadamard product (H).
"""

import argparse
from itertools import product

import numpy as np
import scipy.sparse
import scipy.stats
from timing import eigh_time, print_header, print_row

import semidef


def correlation(kind, n, rng):
    """A random (RD), autoregressive (AR1) or compound-symmetric (CSM) matrix, plus noise."""
    if kind == "RD":
        values = np.logspace(-4, 0, n)
        D = scipy.stats.random_correlation.rvs(values * n / values.sum(), rng, tol=1e-9)
    elif kind == "AR1":
        root = np.linalg.inv(np.eye(n) - 0.8 * np.eye(n, k=-1))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        D = root @ root.T
    else:
        D = (np.eye(n) + 1) / 2
    E = rng.standard_normal((n, n))
    return (D + D.T) / 2 + (E + E.T) / np.linalg.norm(E + E.T)


def operator(kind, n, condition, rng):
    if kind == "H":
        U = np.triu(rng.random((n, n)))
        return semidef.Hadamard(U + np.triu(U, 1).T)
    V = np.linalg.qr(rng.standard_normal((n, n)))[0]
    U = (V * np.geomspace(1 / condition, 1, n)) @ V.T
    return semidef.Congruence(U) if kind == "K" else semidef.Lyapunov(U)


def problem(product_kind, data_kind, n, condition=100.0):
    """min <X - D, Q(X - D)> / 2 over the correlation matrices."""
    rng = np.random.default_rng(0)
    D, Q = correlation(data_kind, n, rng), operator(product_kind, n, condition, rng)
    diagonal = np.flatnonzero(semidef.svec(np.eye(n)))
    A = scipy.sparse.csr_array((np.ones(n), (np.arange(n), diagonal)))
    c, offset = -semidef.svec(Q(D)), np.vdot(D, Q(D)) / 2
    return semidef.Problem.from_vectors(c, A, np.ones(n), semidef.PSD(n), Q=Q, offset=offset)


def summary(result, unit):
    inner = max(step.inner_iterations or 0 for step in result.history)
    note = "" if result.status == "optimal" else f" ({result.status}, {result.error:.0e})"
    return f"{result.iterations} / {inner} / {result.solve_time / unit:.0f}{note}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, nargs="+", default=[100, 200, 400])
    parser.add_argument("--rho", type=float, nargs="+", default=[0, 1, 10])
    parser.add_argument("--products", nargs="+", default=["K", "H", "N"])
    parser.add_argument("--data", nargs="+", default=["RD", "AR1", "CSM"])
    parser.add_argument("--condition", type=float, default=100.0)
    options = parser.parse_args()
    print("Each cell: iterations / most inner iterations of a corrector / time in eigh")
    print_header("n", "eigh (ms)", "Q", "D", *(f"rho = {rho:g}" for rho in options.rho))
    for n in options.orders:
        unit = eigh_time(n)
        for kinds in product(options.products, options.data):
            instance = problem(*kinds, n, options.condition)
            solvers = (semidef.Inexact(rho=rho) for rho in options.rho)
            results = (semidef.solve(instance, linear_solver=solver) for solver in solvers)
            print_row(n, 1e3 * unit, *kinds, *(summary(result, unit) for result in results))


if __name__ == "__main__":
    main()
