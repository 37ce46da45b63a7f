"""Random conic programs with known answers, and a check of results apart from the solver's."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse
from hypothesis import strategies as st

from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, svec
from semidef._cones.kinds import Exponential, Hermitian, Power
from semidef._linalg.svec import hvec


def _cones_of(*kinds):
    return st.builds(lambda kind, n: kind(n), st.sampled_from(kinds), st.integers(1, 6))


_real_cones = _cones_of(PSD, SecondOrder, Nonnegative, Free)
_powers = st.builds(Power, st.lists(st.floats(0.05, 0.95), min_size=1, max_size=3))
# Lists of the cones that every file format holds, and of all cones.
cone_lists = st.lists(_real_cones, min_size=1, max_size=4)
all_cone_lists = st.lists(
    _real_cones | _cones_of(Hermitian, Exponential) | _powers, min_size=1, max_size=4
)
seeds = st.integers(0, 2**32 - 1)


class Planted(NamedTuple):
    problem: Problem
    objective: float


def exponents(cone):
    """alpha for each triple, with None for an exponential one. Other cones have no triples."""
    if isinstance(cone, Exponential):
        return [None] * cone.n
    return cone.alpha if isinstance(cone, Power) else []


def triple(alpha, rng):
    """A point of the boundary, the normal there, and directions into the cone and its dual."""
    if alpha is None:
        r = rng.uniform(-2, 2)
        rays = np.array([[r, 1, np.exp(r)], [-1, r - 1, np.exp(-r)]])
        return *(rays / np.linalg.norm(rays, axis=1, keepdims=True)), [-1, 0, 1], [0, 1, 1]
    p, q, sign = *rng.uniform(0.3, 2, 2), rng.choice([-1, 1])
    mean = p**alpha * q ** (1 - alpha)
    normal = np.array([alpha * mean / p, (1 - alpha) * mean / q, -sign])
    return np.array([p, q, sign * mean]), normal, [1, 1, 0], [1, 1, 0]


def complementary_triple(alpha, rng):
    x, z, inward, dual_inward = triple(alpha, rng)
    pairs = [(x, z), (x, z), (x + inward, 0 * z), (0 * x, z + dual_inward)]
    return rng.uniform(0.5, 2, (2, 1)) * pairs[rng.integers(4)]


def complementary(cone, rng):
    """x in the cone and z in its dual, with x'z = 0 and strictly complementary."""
    n = cone.n
    if alphas := exponents(cone):
        return np.hstack([complementary_triple(alpha, rng) for alpha in alphas])
    if isinstance(cone, Free):
        return rng.normal(size=n), np.zeros(n)
    sizes, primal = rng.uniform(0.5, 2, n + 1), rng.random(n + 1) < 0.5
    x, z = sizes * primal, sizes * ~primal
    if isinstance(cone, PSD):
        V = np.linalg.qr(rng.normal(size=(n, n)))[0]
        return svec(V * x[:n] @ V.T), svec(V * z[:n] @ V.T)
    if isinstance(cone, Hermitian):
        V = np.linalg.qr(rng.normal(size=(n, n, 2)) @ [1, 1j])[0]
        return hvec(V * x[:n] @ V.conj().T), hvec(V * z[:n] @ V.conj().T)
    if isinstance(cone, Nonnegative) or n == 1:
        return x[:n], z[:n]
    axis = rng.normal(size=n - 1)
    axis /= np.linalg.norm(axis)
    frame = np.array([[1, *axis], [1, *-axis]])
    return x[:2] @ frame, z[:2] @ frame


def pair(cones, rng):
    return map(np.concatenate, zip(*(complementary(cone, rng) for cone in cones), strict=True))


def interior(cones, rng):
    """x and z strictly inside the cone and its dual."""
    free = np.concatenate([np.full(cone.size, isinstance(cone, Free)) for cone in cones])
    x, z, start = sum(pair(cones, rng)), np.where(free, 0, sum(pair(cones, rng))), 0
    for cone in cones:
        for k, alpha in enumerate(exponents(cone)):
            own = slice(start + 3 * k, start + 3 * k + 3)
            x[own], z[own] = (sum(triple(alpha, rng)[side::2]) for side in (0, 1))
        start += cone.size
    return x, z


def random_rows(m, n, rng, density=1.0):
    if density < 1:
        return scipy.sparse.random(m, n, density, random_state=rng, data_rvs=rng.standard_normal)
    return rng.normal(size=(m, n))


def planted(cones, rng, m=None, density=1.0):
    """A problem with a known optimal point. It need not have an interior."""
    x, z = pair(cones, rng)
    A = random_rows(rng.integers(0, len(x) + 1) if m is None else m, len(x), rng, density)
    c = z + A.T @ rng.normal(size=A.shape[0])
    return Planted(Problem.from_vectors(c, A, A @ x, cones), c @ x)


def planted_logdet(cones, rng):
    """The same, with XZ = wI on the first block and on some others that have a determinant."""
    blocks, weights, value = [], np.zeros(len(cones)), 0.0
    for k, cone in enumerate(cones):
        x, z = complementary(cone, rng)
        if isinstance(cone, PSD | Hermitian | Nonnegative) and (k == 0 or rng.random() < 0.5):
            weights[k], x = 10 ** rng.uniform(-3, 1), x + z
            X = np.diag(x) if isinstance(cone, Nonnegative) else cone._unpack(x)
            Z = weights[k] * np.linalg.inv(X)
            z = Z.diagonal() if isinstance(cone, Nonnegative) else cone._pack(Z)
            value -= weights[k] * np.linalg.slogdet(X)[1]
        blocks.append((x, z))
    x, z = np.hstack(blocks)
    A = random_rows(rng.integers(0, len(x) + 1), len(x), rng)
    c = z + A.T @ rng.normal(size=len(A))
    return Planted(Problem.from_vectors(c, A, A @ x, cones, logdet=weights), c @ x + value)


def strictly_feasible(cones, rng, m, density=1.0):
    x, z = interior(cones, rng)
    A = random_rows(m, len(x), rng, density)
    return Problem.from_vectors(z + A.T @ rng.normal(size=m), A, A @ x, cones)


def primal_infeasible(cones, rng):
    """Some y has A'y + z = 0 and b'y = 1, and the dual is feasible."""
    _, z = pair(cones, rng)
    m = rng.integers(1, len(z) + 1)
    A, y, b = rng.normal(size=(m, len(z))), rng.normal(size=m), rng.normal(size=m)
    y[-1] = 1
    A[-1] = -z - y[:-1] @ A[:-1]
    b[-1] = 1 - y[:-1] @ b[:-1]
    return Problem.from_vectors(interior(cones, rng)[1] + A.T @ rng.normal(size=m), A, b, cones)


def dual_infeasible(cones, rng):
    """Some x has Ax = 0 and c'x = -1, and the primal is feasible."""
    x, _ = pair(cones, rng)
    x = x if x.any() else interior(cones, rng)[0]
    A, c = rng.normal(size=(rng.integers(0, len(x)), len(x))), rng.normal(size=len(x))
    A -= np.outer(A @ x, x) / (x @ x)
    A[np.abs(A) < 1e-14] = 0
    c -= (c @ x + 1) * x / (x @ x)
    return Problem.from_vectors(c, A, A @ interior(cones, rng)[0], cones)


def depth_of_triple(alpha, v, dual):
    """The largest t for which v - t d is inside, for a fixed d inside the cone and its dual."""

    def is_inside(t):
        x, y, z = v - t * np.array([-1, 1, 1] if alpha is None else [1, 1, 0])
        if alpha is not None:
            x, y = (x / alpha, y / (1 - alpha)) if dual else (x, y)
            return min(x, y) > 0 and x**alpha * y ** (1 - alpha) > abs(z)
        if dual:
            return min(-x, z) > 0 and y / x - 1 < math.log(z / -x)
        return min(y, z) > 0 and x / y < math.log(z / y)

    low, high = 10 * np.abs(v).max() * np.array([-1, 1])
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if is_inside(middle) else (low, middle)
    return low


def least_eigenvalue(blocks, cones, dual):
    def least(block, cone):
        if alphas := exponents(cone):
            return min(map(partial(depth_of_triple, dual=dual), alphas, block.reshape(-1, 3)))
        if isinstance(cone, PSD | Hermitian):
            return np.linalg.eigvalsh(block)[0]
        if isinstance(cone, SecondOrder):
            return block[0] - np.linalg.norm(block[1:])
        if isinstance(cone, Free):
            return -np.abs(block).max() if dual else 0.0
        return block.min()

    return min(map(least, blocks, cones))


def flat(blocks):
    return np.concatenate(
        [(hvec if np.iscomplexobj(b) else svec)(b) if b.ndim == 2 else b for b in blocks]
    )


def worst_error(problem, result):
    """The largest DIMACS error of a result of a linear problem."""
    x, y, z, A = flat(result.X), result.y, flat(result.Z), problem.A
    sign = -1 if problem.maximize else 1
    b_size = 1 + np.abs(problem.b).max(initial=0)
    c_size = 1 + np.abs(problem.c).max()
    primal, dual = problem.c @ x, problem.b @ y
    return max(
        np.linalg.norm(A @ x - problem.b) / b_size,
        -least_eigenvalue(result.X, problem.cones, dual=False) / b_size,
        np.linalg.norm(sign * (problem.c - A.T @ y) - z) / c_size,
        -least_eigenvalue(result.Z, problem.cones, dual=True) / c_size,
        max(abs(primal - dual), abs(x @ z)) / (1 + abs(primal) + abs(dual)),
    )


def assert_optimal(problem, result, tol=1e-8):
    assert result.status == "optimal"
    assert result.error <= tol
    assert worst_error(problem, result) <= tol + 2e-15


def assert_certificate(problem, result, status):
    assert result.status == status
    sign = -1 if problem.maximize else 1
    x, y, z = flat(result.X), result.y, flat(result.Z)
    if status == "primal_infeasible":
        assert np.isclose(sign * problem.b @ y, 1)
        assert np.linalg.norm(sign * (problem.A.T @ y) + z) < 1e-7
        assert least_eigenvalue(result.Z, problem.cones, dual=True) > -1e-7
    else:
        assert np.isclose(sign * problem.c @ x, -1)
        assert np.linalg.norm(problem.A @ x) < 1e-7
        assert least_eigenvalue(result.X, problem.cones, dual=False) > -1e-7
