"""The Newton equations of every direction, written out naively with Kronecker products."""

import numpy as np
import scipy.linalg

from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, smat, svec
from semidef._core.problem import Solution

MIXED = (PSD(4), SecondOrder(4), Nonnegative(3), PSD(3), PSD(3), SecondOrder(2), PSD(1))


def split(v, cones):
    return np.split(v, np.cumsum([cone.size for cone in cones])[:-1])


def vec_of_svec(n):
    """The matrix that takes svec(X) to X's entries, row by row."""
    return smat(np.eye(n * (n + 1) // 2)).reshape(-1, n * n).T


def arrow(v):
    matrix = v[0] * np.eye(len(v))
    matrix[0] = matrix[:, 0] = v
    return matrix


def interior_point(rng, cones, *, dual=False):
    def block(cone):
        if isinstance(cone, PSD):
            G = rng.standard_normal((cone.n, cone.n))
            return svec(G @ G.T / cone.n + np.eye(cone.n))
        v = rng.standard_normal(cone.n)
        if isinstance(cone, SecondOrder):
            return np.append(np.linalg.norm(v[1:]) + rng.uniform(0.5, 1.5), v[1:])
        return v * (not dual) if isinstance(cone, Free) else np.exp(v / 2)

    return np.concatenate([block(cone) for cone in cones])


def random_point(rng, cones, m):
    x, z = interior_point(rng, cones), interior_point(rng, cones, dual=True)
    return Solution(x, rng.standard_normal(m), z)


def random_problem(rng, cones, m, Q=None):
    """Dense data with an interior point on each side."""
    point = random_point(rng, cones, m)
    A = rng.standard_normal((m, len(point.x)))
    c = A.T @ point.y + point.z - (0 if Q is None else Q @ point.x)
    return Problem.from_vectors(c, A, A @ point.x, cones, Q=Q)


def quadratic_matrix(problem):
    n = len(problem.c)
    if problem.Q is None:
        return np.zeros((n, n))
    return np.column_stack([problem.Q(unit) for unit in np.eye(n)])


def free_entries(cones):
    return np.repeat([isinstance(cone, Free) for cone in cones], [cone.size for cone in cones])


def _unsymmetrised(cone, x, z):
    if isinstance(cone, PSD):
        I, U = np.eye(cone.n), vec_of_svec(cone.n)
        return np.kron(smat(z), I) @ U, np.kron(I, smat(x)) @ U, I.ravel()
    if isinstance(cone, SecondOrder):
        return arrow(z), arrow(x), np.eye(cone.n)[0]
    rows = 0 if isinstance(cone, Free) else cone.n
    return np.diag(z)[:rows], np.diag(x)[:rows], np.ones(rows)


def _scaling(direction, X, Z):
    """P of the Monteiro-Zhang family, in which the symmetric part of P X Z P^-1 is mu I."""
    root = scipy.linalg.sqrtm
    if direction == "nt":
        return np.linalg.inv(root(root(X) @ np.linalg.inv(root(root(X) @ Z @ root(X))) @ root(X)))
    return {"aho": np.eye(len(X)), "hkm": root(Z), "dual-hkm": np.linalg.inv(root(X))}[direction]


def _jordan_power(v, power):
    radius = np.linalg.norm(v[1:])
    high, low = (v[0] + radius) ** power, (v[0] - radius) ** power
    return np.append(high + low, (high - low) * v[1:] / radius) / 2


def _jordan_quadratic(v):
    return 2 * arrow(v) @ arrow(v) - arrow(arrow(v) @ v)


def _jordan_scaling(direction, x, z):
    """The quadratic representation of the p that plays the part of P in a second-order cone."""
    half = _jordan_quadratic(_jordan_power(x, 0.5))
    p = {
        "aho": np.eye(len(x))[0],
        "hkm": _jordan_power(z, 0.5),
        "dual-hkm": _jordan_power(x, -0.5),
        "nt": _jordan_power(half @ _jordan_power(half @ z, -0.5), -0.5),
    }
    return _jordan_quadratic(p[direction])


def _complementarity(direction, cone, x, z):
    """E, F and e such that the equation is E dx + F dz = mu e - E x."""
    if "gauss-newton" in direction or isinstance(cone, Nonnegative | Free):
        return _unsymmetrised(cone, x, z)
    if isinstance(cone, SecondOrder):
        P = _jordan_scaling(direction, x, z)
        inverse = np.linalg.inv(P)
        return arrow(inverse @ z) @ P, arrow(P @ x) @ inverse, np.eye(cone.n)[0]
    X, Z, U = smat(x), smat(z), vec_of_svec(cone.n)
    P = _scaling(direction, X, Z)
    inverse = np.linalg.inv(P)
    E, F = np.kron(P, inverse.T @ Z), np.kron(P @ X, inverse.T)
    return U.T @ E @ U, U.T @ F @ U, svec(np.eye(cone.n))


def newton_equations(problem, point, mu, direction):
    """The matrix, on (dx, dy, dz) without the free entries of dz, and the right-hand side."""
    cones, A, Q = problem.cones, problem.A.toarray(), quadratic_matrix(problem)
    (m, n), coned = A.shape, ~free_entries(cones)
    blocks = zip(cones, split(point.x, cones), split(point.z, cones), strict=True)
    E, F, e = zip(*(_complementarity(direction, *block) for block in blocks), strict=True)
    E, F, e = scipy.linalg.block_diag(*E), scipy.linalg.block_diag(*F), np.concatenate(e)
    matrix = np.block(
        [
            [A, np.zeros((m, m + coned.sum()))],
            [-Q, A.T, np.eye(n)[:, coned]],
            [E, np.zeros((len(e), m)), F[:, coned]],
        ]
    )
    dual = problem.c + Q @ point.x - A.T @ point.y - point.z
    return matrix, np.concatenate([problem.b - A @ point.x, dual, mu * e - E @ point.x])


def naive_direction(problem, point, mu, direction, exact=None):
    """The step, by least squares. The rows `exact` hold exactly, if they are given."""
    matrix, right = newton_equations(problem, point, mu, direction)
    m, n = problem.A.shape
    if exact is None:
        exact = np.arange(m + n if direction == "feasible-gauss-newton" else 0)
    v, null = np.zeros(matrix.shape[1]), np.eye(matrix.shape[1])
    if len(exact):
        v, null = (
            np.linalg.pinv(matrix[exact]) @ right[exact],
            scipy.linalg.null_space(matrix[exact]),
        )
    v += null @ np.linalg.lstsq(matrix @ null, right - matrix @ v)[0]
    dz = np.zeros(n)
    dz[~free_entries(problem.cones)] = v[n + m :]
    return Solution(v[:n], v[n : n + m], dz)


def flat(step):
    return np.concatenate([step.x, step.y, step.z])


def planted_problem(rng, n=6, rank=2, m=8, Q=None):
    """A problem over all four kinds of cone, with its strictly complementary solution."""
    U = np.linalg.qr(rng.standard_normal((n, n)))[0]
    X, Z = (V * rng.uniform(1, 2, V.shape[1]) @ V.T for V in np.split(U, [rank], axis=1))
    x = np.concatenate([svec(X), [1, 0.6, 0.8], [2, 0], [-1]])
    z = np.concatenate([svec(Z), [2, -1.2, -1.6], [0, 3], [0]])
    A, y = rng.standard_normal((m, len(x))), rng.standard_normal(m)
    c = y @ A + z - (0 if Q is None else Q @ x)
    cones = [PSD(n), SecondOrder(3), Nonnegative(2), Free(1)]
    return Problem.from_vectors(c, A, A @ x, cones, Q=Q), Solution(x, y, z)


def flat_blocks(blocks):
    return np.concatenate([svec(block) if block.ndim == 2 else block for block in blocks])
