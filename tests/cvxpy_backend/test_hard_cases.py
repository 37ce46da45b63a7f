"""Models that trip other solvers."""

import cvxpy as cp
import numpy as np
import pytest

from semidef import InputError
from semidef.cvxpy import Semidef


@pytest.fixture(params=["primal", "dual"])
def solved(request):
    def solve(objective, constraints=(), **options):
        model = cp.Problem(objective, list(constraints))
        model.solve(solver=Semidef(), side=request.param, **options)
        return model

    return solve


def assert_optimal(model, value, tolerance=1e-7):
    assert model.status == "optimal"
    assert model.value == pytest.approx(value, abs=tolerance)


def test_infinite_bounds(solved):
    x = cp.Variable()
    model = solved(cp.Maximize(x), [x <= 10, -np.inf <= x, x <= np.inf])
    assert_optimal(model, 10, 1e-6)
    assert [c.dual_value for c in model.constraints] == pytest.approx([1, 0, 0], abs=1e-7)


def test_a_bound_that_no_number_meets(solved):
    x = cp.Variable()
    assert solved(cp.Minimize(x), [x >= np.inf]).status == "infeasible"
    assert solved(cp.Minimize(x), [x == -np.inf]).status == "infeasible"
    assert solved(cp.Minimize(x), [x >= -np.inf]).status == "unbounded"


def test_dependent_free_variables(solved):
    x, y = cp.Variable(), cp.Variable()
    assert_optimal(solved(cp.Minimize(x + y), [x + y >= 0]), 0)


def test_no_constraints(solved):
    x, free = cp.Variable(2, nonneg=True), cp.Variable(2)
    assert_optimal(solved(cp.Maximize(-cp.sum(x))), 0)
    assert_optimal(solved(cp.Minimize(cp.sum_squares(free - 3) + 1)), 1)
    assert solved(cp.Minimize(cp.sum(free))).status == "unbounded"


def test_a_dual_that_is_not_unique_is_feasible(solved):
    x = cp.Variable(2)
    model = solved(cp.Minimize(-x[1]), [-x[0] - 2 * x[1] == 0, x[0] - 3 * x[1] == 0, x[1] >= 0])
    u, v, w = (c.dual_value for c in model.constraints)
    assert_optimal(model, 0)
    assert [v - u, -1 - 2 * u - 3 * v - w] == pytest.approx([0, 0], abs=1e-7)
    assert w >= 0


def test_thirteen_digits_on_request(solved):
    X = cp.Variable((3, 3), PSD=True)
    constraints = [cp.diag(X) == [0.5, 2, 2], X[1, 2] == 0]
    assert_optimal(solved(cp.Maximize(X[0, 1] + X[0, 2]), constraints, tol=1e-13), 2**0.5, 4e-13)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_no_interior(solved, rng):
    G, s = rng.standard_normal((10, 20)), cp.Variable(20)
    model = solved(cp.Maximize(cp.sum(s)), [s >= 0, s <= 1, 2 * G.T @ G - cp.diag(s) >> 0])
    assert model.value == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_an_infimum_that_is_not_attained(solved):
    t, x = cp.Variable(), cp.Variable()
    assert solved(cp.Minimize(t), [cp.bmat([[t, 1], [1, x]]) >> 0]).value == pytest.approx(
        0, abs=1e-4
    )


def test_both_sides_infeasible(solved):
    x, y = cp.Variable(), cp.Variable()
    assert solved(cp.Minimize(-x - y), [x >= 0, x <= -1]).status == "infeasible"


def test_a_matrix_variable_has_no_negative_eigenvalue(solved):
    D = np.eye(4)
    D[3, :3] = D[:3, 3] = 0.25, 0.75, 0.75
    X, a = cp.Variable((4, 4), PSD=True), cp.Variable()
    assert_optimal(solved(cp.Minimize(a), [X >= D, a * D >= X]), 19**0.5 / 4)
    assert np.linalg.eigvalsh(X.value)[0] > -1e-15


def test_a_singular_quadratic_is_solved_and_an_indefinite_one_refused(solved):
    P, x = 4 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]), cp.Variable(3)
    assert_optimal(solved(cp.Minimize(cp.quad_form(x, P)), [x >= 0, x <= 1]), 0)
    with pytest.raises(InputError, match="not convex"):
        solved(cp.Minimize(cp.quad_form(x, cp.psd_wrap(P - np.eye(3)))), [x >= 0, x <= 1])


def test_marginals_that_agree_only_to_rounding(solved):
    X = cp.Variable((2, 2), nonneg=True)
    constraints = [cp.sum(X, axis=0) == [0.5, 0.5 + 1e-13], cp.sum(X, axis=1) == [0.3, 0.7]]
    assert_optimal(solved(cp.Minimize(cp.trace(X)), constraints), 0.2)


def test_bounds_that_stand_for_infinity(solved):
    x = cp.Variable(2)
    constraints = [x >= -1e9, x <= 1e9, x[0] + x[1] >= 0.1, x[0] - x[1] >= 0.3]
    assert_optimal(solved(cp.Minimize(x[0]), constraints), 0.2)


@pytest.mark.parametrize(("rows", "right", "cost"), [(8, 1, 1), (0, 1e-10, 1e10), (0, 1e10, 1e-10)])
def test_scaled_data_has_the_scaled_solution(solved, rng, rows, right, cost):
    C, X = rng.standard_normal((4, 4)), cp.Variable((4, 4), PSD=True)
    cp.Problem(cp.Minimize(cp.trace(C @ X)), [cp.diag(X) == 1]).solve(solver=cp.CLARABEL)
    expected, weights = X.value, np.logspace(-rows, rows, 4)
    constraints = [cp.multiply(weights, cp.diag(X)) == right * weights]
    assert solved(cp.Minimize(cost * cp.trace(C @ X)), constraints).status == "optimal"
    np.testing.assert_allclose(X.value / right, expected, atol=1e-3)


def test_a_bound_on_a_fixed_variable(solved):
    x = cp.Variable(3)
    model = solved(cp.Minimize(x @ [-1, 1, 2]), [x >= 0, x[0] == 0, cp.sum(x) == 1])
    assert_optimal(model, 1)
    np.testing.assert_allclose(model.constraints[0].dual_value, [0, 0, 1], atol=1e-7)
    assert solved(cp.Minimize(x[1]), [x >= 0, x[0] == -1]).status == "infeasible"


def test_a_tall_fit_whose_residual_is_small_beside_its_data(solved, rng):
    A, x = rng.standard_normal((600, 20)), cp.Variable(20, nonneg=True)
    b = A @ rng.uniform(1e4, 1e5, 20) + rng.standard_normal(600)
    assert_optimal(
        solved(cp.Minimize(cp.sum_squares(A @ x - b))), np.linalg.lstsq(A, b)[1][0], 1e-5
    )
