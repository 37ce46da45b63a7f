"""Random convex quadratic programs, and their optimum by Clarabel through CVXPY."""

import numpy as np
import pytest
import scipy.linalg

from semidef import (
    PSD,
    Congruence,
    Free,
    Hadamard,
    Lyapunov,
    Nonnegative,
    Problem,
    SecondOrder,
    smat,
    svec,
)


def gram(rng, n, rank=None):
    F = rng.standard_normal((n, rank or 2 * n))
    return F @ F.T / F.shape[1]


def matrix_on_svec(function, n):
    return np.array([svec(function(smat(e))) for e in np.eye(n * (n + 1) // 2)]).T


def random_term(rng, kind, cone):
    """A quadratic term as `Problem` takes it, and as a dense matrix that is computed apart."""
    if kind is None:
        return None, np.zeros((cone.size, cone.size))
    if kind in ("matrix", "singular", "partial"):
        P = gram(rng, cone.size, max(1, cone.size // 3) if kind == "singular" else None)
        if kind == "partial":
            P[::2] = P[:, ::2] = 0
        return P, P
    U, H = gram(rng, cone.n), np.abs(gram(rng, cone.n))
    operator, function = {
        "hadamard": (Hadamard(H), lambda X: H * X),
        "congruence": (Congruence(U), lambda X: U @ X @ U),
        "lyapunov": (Lyapunov(U), lambda X: (U @ X + X @ U) / 2),
        "callable": (None, lambda X: U @ X @ U + H * X),
    }[kind]
    return operator or function, matrix_on_svec(function, cone.n)


def interior(rng, cone, *, dual=False):
    v = rng.standard_normal(cone.n)
    match cone:
        case PSD():
            return svec(gram(rng, cone.n))
        case SecondOrder():
            return np.append(np.linalg.norm(v), v[1:])
        case Nonnegative():
            return np.abs(v)
    return 0 * v if dual else v


def random_program(rng, blocks, m):
    """A strictly feasible problem with these (cone, kind of term), and its Q as a matrix."""
    cones = [cone for cone, _ in blocks]
    terms, matrices = zip(*(random_term(rng, kind, cone) for cone, kind in blocks), strict=True)
    P = scipy.linalg.block_diag(*matrices)
    A = rng.standard_normal((m, len(P)))
    x = np.concatenate([interior(rng, cone) for cone in cones])
    z = np.concatenate([interior(rng, cone, dual=True) for cone in cones])
    c = z + A.T @ rng.standard_normal(m) - P @ rng.standard_normal(len(P))
    return Problem.from_vectors(c, A, A @ x, cones, Q=list(terms)), P


def clarabel_optimum(problem, P):
    cp = pytest.importorskip("cvxpy")
    x, constraints, start = cp.Variable(len(P)), [], 0
    for cone in problem.cones:
        part, start = x[start : start + cone.size], start + cone.size
        if isinstance(cone, PSD):
            unpack = smat(np.eye(cone.size)).reshape(cone.size, -1).T
            constraints.append(cp.reshape(unpack @ part, (cone.n, cone.n), order="C") >> 0)
        elif isinstance(cone, SecondOrder):
            constraints.append(cp.SOC(part[0], part[1:]))
        elif not isinstance(cone, Free):
            constraints.append(part >= 0)
    if len(problem.b):
        constraints.append(problem.A @ x == problem.b)
    objective = cp.quad_form(x, cp.psd_wrap(P)) / 2 + problem.c @ x
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")
