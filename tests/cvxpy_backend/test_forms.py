"""Common models become the problems that one would write by hand."""

import cvxpy as cp
import numpy as np
import pytest

from semidef import PSD, Free, Hermitian
from semidef.cvxpy import Semidef

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
N = 60


def problem_of(objective, constraints):
    model = cp.Problem(objective, constraints)
    model.solve(solver=Semidef(), max_iter=0)
    return model.solver_stats.extra_stats.problem


def shape(problem):
    return len(problem.b), problem.cones


@pytest.fixture
def G(rng):
    M = rng.uniform(-0.5, 0.5, (N, N))
    return M + M.T


@pytest.fixture(params=["PSD", "symmetric", "plain", "tied"])
def declared(request):
    """A PSD matrix variable in each of the ways that people write one."""
    if request.param == "PSD":
        return cp.Variable((N, N), PSD=True), []
    X = cp.Variable((N, N), symmetric=request.param == "symmetric")
    return X, [X >> 0, X == X.T] if request.param == "tied" else [X >> 0]


def test_max_cut(declared, G):
    X, cone = declared
    problem = problem_of(cp.Maximize(cp.trace(G @ X)), [*cone, cp.diag(X) == 1])
    assert shape(problem) == (N, (PSD(N),))


@pytest.mark.parametrize("distance", [cp.sum_squares, lambda M: cp.norm(M, "fro")])
def test_a_nearest_matrix_has_a_diagonal_quadratic_term(declared, G, distance):
    X, cone = declared
    problem = problem_of(cp.Minimize(distance(X - G)), [*cone, cp.diag(X) == 1])
    assert shape(problem) == (N, (PSD(N),))
    assert problem.Q.matrix.nnz == PSD(N).size


def test_a_few_dense_measurements_are_not_squared_into_a_dense_term(rng):
    X = cp.Variable((N, N), PSD=True)
    measured = rng.standard_normal((10, N * N)) @ cp.vec(X, order="F")
    problem = problem_of(cp.Minimize(cp.sum_squares(measured - 1) + cp.trace(X)), [])
    assert shape(problem) == (10, (Free(10), PSD(N)))


def test_a_tall_fit_under_a_matrix_inequality_stays_as_small_as_its_variable(rng, G):
    x, A = cp.Variable(3), rng.standard_normal((500, 3))
    lmi = x[0] * G + x[1] * G @ G + x[2] * np.eye(N) << np.eye(N)
    assert shape(problem_of(cp.Minimize(cp.sum_squares(A @ x - 1)), [lmi])) == (
        3,
        (PSD(N), Free(3)),
    )


def test_a_hermitian_variable_needs_no_constraints_for_its_shape(G):
    X = cp.Variable((N, N), hermitian=True)
    C = G + 1j * (np.triu(G) - np.tril(G))
    problem = problem_of(cp.Maximize(cp.real(cp.trace(C @ X))), [X >> 0, cp.diag(X) == 1])
    assert shape(problem) == (N, (Hermitian(N),))


def test_a_mask_gives_one_constraint_for_each_known_pair(G):
    X, mask = cp.Variable((N, N), PSD=True), G > 0.5
    problem = problem_of(cp.Minimize(cp.trace(X)), [cp.multiply(mask, X - G) == 0])
    assert shape(problem) == (np.triu(mask).sum(), (PSD(N),))


def test_a_matrix_variable_beside_a_matrix_inequality(G):
    X, t = cp.Variable((N, N), PSD=True), cp.Variable()
    constraints = [cp.trace(X) == t, t * np.eye(N) >> G @ G]
    model = cp.Problem(cp.Minimize(cp.trace((G + 9 * np.eye(N)) @ X)), constraints)
    values = np.linalg.eigvalsh(G)
    assert model.solve(solver=Semidef()) == pytest.approx((values[0] + 9) * max(values**2))
    assert model.solver_stats.extra_stats.history[1].method == "slacks"
