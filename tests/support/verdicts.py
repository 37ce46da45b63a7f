"""Seeded problems with planted verdicts, in the shapes that make solvers give false ones.

`case(seed)` draws a kind of problem and some distortions that keep its answer. `grade` compares
what a solver says with that answer, natively or through CVXPY.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from support import planted

import semidef
from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, smat, svec

SOLVED, UNSOLVED, FALSE = "solved", "unsolved", "false"


@dataclass(frozen=True)
class Case:
    """min c'x with Ax = b. `value` is infinite if that is infeasible or unbounded.

    `size` is that of the terms of the value. Unless the problem `has_dual`, only its own side has
    the planted answer.
    """

    c: np.ndarray
    A: np.ndarray
    b: np.ndarray
    cones: list
    value: float
    size: float = 1.0
    has_dual: bool = True
    name: str = ""

    @property
    def problem(self):
        return Problem.from_vectors(self.c, self.A, self.b, self.cones)


def _cones(rng, first=()):
    kinds = rng.choice([PSD, PSD, SecondOrder, Nonnegative, Free], rng.integers(1, 4) - len(first))
    return [*first, *(kind(int(rng.integers(2, 7))) for kind in kinds)]


def _image(A, x):
    """Ax, with zeros where it cancels. A b that is rounding throughout would be a tiny model."""
    return np.where(np.abs(A @ x) < 1e-14 * (np.abs(A) @ np.abs(x)), 0, A @ x)


def _around(rng, cones, x, z, rows=()):
    """A problem with the solution (x, z), and these rows among others."""
    n = len(x)
    A = rng.normal(size=(rng.integers(1, max(2, n - len(rows))), n))
    if rng.random() < 0.3:
        A *= rng.random(A.shape) < 0.4
    A = np.vstack([*rows, A])
    y = rng.normal(size=len(A))
    c = z + y @ A
    return Case(c, A, _image(A, x), cones, c @ x, 1 + np.abs(c) @ np.abs(x))


def _with_matrix(rng, x_values, z_values, V=None):
    """Cones that begin with a matrix, and a complementary pair that has these eigenvalues there."""
    n = len(x_values)
    V = np.linalg.qr(rng.normal(size=(n, n)))[0] if V is None else V
    cones = _cones(rng, [PSD(n)])
    x, z = planted.pair(cones, rng)
    x[: cones[0].size], z[: cones[0].size] = svec(V * x_values @ V.T), svec(V * z_values @ V.T)
    return cones, x, z, V


def regular(rng):
    cones = _cones(rng)
    return _around(rng, cones, *planted.pair(cones, rng))


def degenerate(rng):
    """Some eigenvalue is zero in both X and Z."""
    n = rng.integers(3, 8)
    sides = np.append(0, rng.integers(0, 3, n - 1))
    sizes = rng.uniform(0.5, 2, n)
    return _around(rng, *_with_matrix(rng, sizes * (sides == 1), sizes * (sides == 2))[:3])


def no_interior(rng):
    """A constraint, which may be added to the others, keeps X on a face."""
    n = rng.integers(3, 8)
    sides, sizes = np.append([0, 1], rng.integers(0, 2, n - 2)), rng.uniform(0.5, 2, n)
    basis = np.eye(n) if rng.random() < 0.5 else None
    cones, x, z, V = _with_matrix(rng, sizes * sides, sizes * (1 - sides), basis)
    row = np.pad(svec(np.outer(V[:, 0], V[:, 0])), (0, len(x) - cones[0].size))
    found = _around(rng, cones, x, z, [row])
    if rng.random() < 0.5:
        return found
    mix = np.eye(len(found.b)) + np.triu(rng.integers(-1, 2, (len(found.b),) * 2), 1) / 2
    return replace(found, A=mix @ found.A, b=mix @ found.b)


def no_dual_interior(rng):
    """The solutions are unbounded along a psd direction, so Z is singular at every y."""
    n = rng.integers(3, 8)
    sides, sizes = np.append([1, 0], rng.integers(0, 2, n - 2)), rng.uniform(0.5, 2, n)
    basis = np.eye(n) if rng.random() < 0.5 else None
    cones, x, z, V = _with_matrix(rng, sizes * sides, sizes * (1 - sides), basis)
    ray = np.pad(svec(np.outer(V[:, 0], V[:, 0])), (0, len(x) - cones[0].size))
    A = _around(rng, cones, x, z).A
    A -= np.outer(A @ ray, ray)
    c = z + rng.normal(size=len(A)) @ A
    return Case(c, A, _image(A, x), cones, c @ x, 1 + np.abs(c) @ np.abs(x))


def large(rng):
    """The diagonal of X runs from 1 up to as much as 1e10, while the data is of size 1."""
    n, rank = rng.integers(3, 7), rng.integers(1, 3)
    grades = np.logspace(0, rng.uniform(1, 5), n)
    V = np.linalg.qr(grades[:, None] * rng.normal(size=(n, n)))[0]
    x_values = np.pad((grades[::-1] ** 2)[:rank], (0, n - rank))
    return _around(rng, *_with_matrix(rng, x_values, 1.0 * (x_values == 0), V)[:3])


def _chain_rows(rng, n, depth):
    """Row k says that X_kk = 0, once those before it have emptied the rows of X above."""
    rows = []
    for k in range(depth):
        M = np.zeros((n, n))
        M[:k] = rng.integers(-2, 3, (k, n))
        M += M.T
        M[k, k] = rng.integers(1, 4)
        rows.append(svec(M))
    return np.array(rows)


def gap(rng):
    """After a chain of faces the problem is regular, but its dual has another value or none."""
    depth, rest = rng.integers(2, 5), rng.integers(2, 5)
    n, inner = depth + rest, PSD(rest)
    small = _around(rng, [inner], *planted.pair([inner], rng))

    def widened(row):
        M = rng.integers(-2, 3, (n, n)).astype(float)
        M += M.T
        M[depth:, depth:] = smat(row)
        return svec(M)

    A = np.vstack([_chain_rows(rng, n, depth), *map(widened, small.A)])
    b = np.pad(small.b, (depth, 0))
    return Case(widened(small.c), A, b, [PSD(n)], small.value, small.size, has_dual=False)


def weakly_infeasible(rng):
    """A chain of faces leaves a constraint 0 = 1."""
    depth = rng.integers(1, 4)
    n = depth + rng.integers(1, 4)
    last = np.zeros((n, n))
    last[depth - 1, depth:] = last[depth:, depth - 1] = rng.integers(1, 4, n - depth)
    A = np.vstack([_chain_rows(rng, n, depth), svec(last)])
    c = svec(np.eye(n)) * rng.integers(0, 2)
    return Case(c, A, np.eye(depth + 1)[-1], [PSD(n)], np.inf, has_dual=False)


def stiff(rng):
    """min tr P with A'P + PA + S = -I, for a stable A that is far from normal."""
    n = rng.integers(2, 5)
    coupling = 10 ** (rng.uniform(1, 5) / (n - 1))
    A = np.diag(-rng.uniform(0.5, 2, n)) + np.diag(coupling * rng.uniform(0.5, 1, n - 1), 1)
    P = scipy.linalg.solve_continuous_lyapunov(A.T, -np.eye(n))
    units = smat(np.eye(PSD(n).size))
    rows = np.hstack([svec(A.T @ units + units @ A).T, np.eye(len(units))])
    c = np.pad(svec(np.eye(n)), (0, len(units)))
    return Case(c, rows, -svec(np.eye(n)), [PSD(n)] * 2, np.trace(P), np.trace(P))


def squares(rng):
    """x_0 >= a and [[x_(i+1), x_i], [x_i, 1]] psd: the least x_k is a^(2^k), up to 1e10."""
    k, value = rng.integers(1, 5), 10 ** rng.uniform(4, 10)
    A, b = np.zeros((2 * k, 3 * k + 1)), np.zeros(2 * k)
    for i in range(k):
        A[2 * i, 3 * i + 2], b[2 * i] = 1, 1
        A[2 * i + 1, 3 * i + 1], A[2 * i + 1, 3 * i - 3 if i else -1] = 0.5**0.5, -1
    b[1] = value ** (0.5**k)
    return Case(np.eye(3 * k + 1)[3 * k - 3], A, b, [*[PSD(2)] * k, Nonnegative(1)], value, value)


def _from_problem(problem, value):
    return Case(problem.c, problem.A.toarray(), problem.b, list(problem.cones), value)


def infeasible(rng):
    return _from_problem(planted.primal_infeasible(_cones(rng), rng), np.inf)


def unbounded(rng):
    return _from_problem(planted.dual_infeasible(_cones(rng), rng), -np.inf)


def rows(found, rng):
    factors = 10 ** rng.uniform(-6, 6, len(found.b))
    return replace(found, A=found.A * factors[:, None], b=found.b * factors)


def _factors(cones, rng, decades, within):
    def block(cone):
        d = 10 ** rng.uniform(-decades, decades, cone.n)
        if isinstance(cone, PSD):
            return np.outer(d, d)[np.tril_indices(cone.n)] if within else np.full(cone.size, d[0])
        if within:
            return np.ones(cone.n)
        return np.full(cone.n, d[0]) if isinstance(cone, SecondOrder) else d

    return np.concatenate([block(cone) for cone in cones])


def columns(found, rng):
    factors = _factors(found.cones, rng, 4, within=False)
    return replace(found, A=found.A * factors, c=found.c * factors)


def congruence(found, rng):
    factors = _factors(found.cones, rng, 3, within=True)
    return replace(found, A=found.A * factors, c=found.c * factors)


def units(found, rng):
    right, cost = 10 ** rng.uniform(-8, 8, 2)
    right = right if found.b.any() else 1.0
    scaled = {"value": found.value * right * cost, "size": found.size * right * cost}
    return replace(found, b=found.b * right, c=found.c * cost, **scaled)


def bound(found, rng):
    """Adds a variable that is in nothing but a large bound."""
    size = 10 ** rng.uniform(6, 12) * np.abs(found.b).max(initial=1e-3)
    A = scipy.linalg.block_diag(found.A, [[1, rng.choice([-1, 1])]])
    b, cones = np.append(found.b, size), [*found.cones, Nonnegative(2)]
    return replace(found, A=A, b=b, c=np.pad(found.c, (0, 2)), cones=cones)


def rounding(found, rng):
    """Adds a row that is 0 = 0, and one that repeats another, both but for rounding."""
    if not len(found.b):
        return found
    k, size = rng.integers(len(found.b)), min(np.abs(found.A).max(), 1.0)
    noise = size * 1e-17 * rng.integers(-3, 4, len(found.c))
    copy = np.append(found.A[k], found.b[k]) * 0.1 * 3 / 0.3
    A, b = np.vstack([found.A, noise, copy[:-1]]), np.append(found.b, [0, copy[-1]])
    return replace(found, A=A, b=b)


KINDS = (regular, degenerate, no_interior, no_dual_interior, gap, large, stiff, squares)
KINDS += (infeasible, weakly_infeasible, unbounded)
DISTORTIONS = (rows, columns, congruence, units, bound, rounding)


def case(seed):
    """The kinds take turns. Each has no distortion, one or two."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    found, names = kind(rng), [kind.__name__]
    for k in np.sort(rng.permutation(len(DISTORTIONS))[: rng.choice([0, 1, 1, 2])]):
        found = DISTORTIONS[k](found, rng)
        names.append(DISTORTIONS[k].__name__)
    return replace(found, name=" ".join(names))


def model_of(found, dualised):
    """The problem in CVXPY, or its dual as a matrix inequality."""
    import cvxpy as cp

    starts = np.cumsum([0, *(cone.size for cone in found.cones)])
    constraints, parts = [], []
    y = cp.Variable(len(found.b)) if dualised else None
    for cone, start, stop in zip(found.cones, starts, starts[1:], strict=False):
        basis = smat(np.eye(cone.size)).reshape(cone.size, -1) if isinstance(cone, PSD) else None
        if dualised:
            v = found.c[start:stop] - y @ found.A[:, start:stop]
            block = v if basis is None else cp.reshape(v @ basis, (cone.n, cone.n), order="C")
        else:
            block = (
                cp.Variable(cone.n) if basis is None else cp.Variable((cone.n,) * 2, symmetric=True)
            )
            parts.append(block if basis is None else basis @ cp.vec(block, order="C"))
        if isinstance(cone, PSD):
            constraints.append(block >> 0)
        elif isinstance(cone, SecondOrder):
            constraints.append(cp.SOC(block[0], block[1:]))
        elif isinstance(cone, Nonnegative) or dualised:
            constraints.append(block >= 0 if isinstance(cone, Nonnegative) else block == 0)
    if dualised:
        return cp.Problem(cp.Maximize(found.b @ y), constraints)
    x = cp.hstack(parts)
    equations = [found.A @ x == found.b] if len(found.b) else []
    return cp.Problem(cp.Minimize(found.c @ x), constraints + equations)


def natively(found, seed=0):
    """The status, and the value if that status vouches for one."""
    result = semidef.solve(found.problem)
    vouches = ("optimal", "not_attained", "primal_infeasible", "dual_infeasible")
    return result.status, result.objective if result.status in vouches else None


def through_cvxpy(found, seed=0):
    """The same, for the problem or, on odd seeds, its dual."""
    import cvxpy as cp

    from semidef.cvxpy import Semidef

    model = model_of(found, seed % 2 and found.has_dual and len(found.b))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            model.solve(solver=Semidef())
        except cp.SolverError:
            return "solver_error", None
    is_right = model.solver_stats.extra_stats.status == "not_attained"
    vouches = is_right or model.status in ("optimal", "infeasible", "unbounded")
    return model.status, model.value if vouches else None


def grade(found, value):
    """A value is right to 1e-6 of its terms. Without a b, nothing says that x is small."""
    if value is None:
        return UNSOLVED
    if np.isinf(found.value) or np.isinf(value):
        return SOLVED if value == found.value else FALSE
    size = found.size if found.b.any() else max(found.size, np.abs(found.c).max())
    return SOLVED if abs(value - found.value) <= 1e-6 * size else FALSE
