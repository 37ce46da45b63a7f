"""Ordinary CVXPY models that invite a false verdict, each with its neighbours at other scales."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

from semidef.cvxpy import Semidef

pytestmark = pytest.mark.filterwarnings(
    "ignore:Solution may be inaccurate", "ignore:the value is ill"
)


@pytest.fixture(params=["auto", "primal", "dual"])
def solved(request):
    def solve(objective, constraints):
        model = cp.Problem(objective, constraints)
        model.solve(solver=Semidef(), side=request.param)
        return model

    return solve


def assert_optimal(model, value, rel=1e-6):
    assert model.status == "optimal"
    assert model.value == pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1, 1e6, 1e12])
def test_a_matrix_that_is_symmetric_but_for_rounding(solved, scale):
    X = cp.Variable((2, 2), symmetric=True)
    target = scale * np.array([[0.5, 1e-17], [0, 0.5]])
    assert_optimal(solved(cp.Minimize(cp.trace(X)), [X >> 0, target == X]), scale)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e5, 1e10])
@pytest.mark.parametrize(("n", "rank"), [(2, 2), (5, 5), (4, 1)])
def test_a_hermitian_matrix_as_numpy_leaves_it(solved, rng, n, rank, scale):
    U = np.linalg.qr(rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n)))[0]
    p = np.pad(rng.dirichlet(np.ones(rank)), (0, n - rank))
    X = cp.Variable((n, n), hermitian=True)
    state = U @ np.diag(scale * p) @ U.conj().T
    assert_optimal(solved(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, state == X]), scale)


@pytest.mark.parametrize("scale", [1e-8, 1, 2**20])
def test_a_commutator_whose_diagonal_is_rounding(solved, scale):
    T, Y = scale * np.array([[1, 0.1 + 0.2], [0.3, 1]]), cp.Variable((2, 2), PSD=True)
    assert_optimal(solved(cp.Minimize(Y[0, 1]), [cp.trace(Y) == 1, T @ Y == Y @ T]), -0.5)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e6])
def test_a_trace_whose_imaginary_part_is_rounding(solved, scale):
    W, H = cp.Variable((2, 2), hermitian=True), scale * np.diag([1 + 1e-17j, 1])
    objective = cp.Minimize(cp.real(W[0, 0] + 2 * W[1, 1]))
    assert_optimal(solved(objective, [W >> 0, cp.trace(H @ W) == scale]), 1)


@pytest.mark.parametrize("scale", [1e-17, 1e-8])
def test_a_tiny_model_and_a_tiny_row_are_real(solved, scale):
    X = cp.Variable((2, 2), PSD=True)
    size = 1 if scale > 1e-10 else scale
    constraints = [size * cp.trace(X) == size, scale * (X[0, 0] - 3 * X[1, 1]) == 0]
    assert_optimal(solved(cp.Minimize(X[0, 1]), constraints), -(3**0.5) / 4)


@pytest.mark.parametrize("large", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e3])
@pytest.mark.parametrize("linked", [False, True])
def test_a_large_bound_does_not_excuse_a_conflict(solved, large, scale, linked):
    x = cp.Variable(3)
    total = x[0] + x[2] * linked
    constraints = [total >= scale, total <= 0.99 * scale, x[1] >= large * scale, x[2] >= 0]
    constraints += [x[1] >= x[0], x[0] >= -scale] * linked
    assert solved(cp.Minimize(cp.sum(x)), constraints).status == "infeasible"


@pytest.mark.parametrize("large", [1e5, 1e8, 1e12])
def test_a_large_bound_does_not_excuse_the_diagonal(solved, large):
    X, t = cp.Variable((2, 2), PSD=True), cp.Variable()
    model = solved(cp.Maximize(t + X[0, 1]), [cp.diag(X) == 1, t <= large])
    assert_optimal(model, large + 1, 1e-7)
    assert np.abs(X.value.diagonal() - 1).max() <= 2e-8


@pytest.mark.parametrize("coupling", [1e3, 1e4, 1e5, 3e5, 1e6])
def test_a_stable_system_that_is_far_from_normal(solved, coupling):
    A, P = np.array([[-1, coupling], [0, -1]]), cp.Variable((2, 2), PSD=True)
    model = solved(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A << -np.eye(2)])
    assert_optimal(model, 1 + coupling**2 / 4)


@pytest.mark.parametrize("w", [1e-3, 2e2, 2e4, 1e5, 1e6])
@pytest.mark.parametrize("damping", [0.2, -0.2])
def test_a_stiff_oscillator_has_a_lyapunov_function_just_if_it_is_damped(solved, w, damping):
    A, P = np.array([[0, 1], [-(w**2), -damping * w]]), cp.Variable((2, 2), symmetric=True)
    model = solved(cp.Minimize(0), [P >> np.eye(2), A.T @ P + P @ A << -np.eye(2)])
    assert model.status == ("optimal" if damping > 0 else "infeasible")
    if damping > 0:
        decay = -(A.T @ P.value + P.value @ A)
        assert min(*decay.diagonal(), np.linalg.det(decay)) > 0.99


@pytest.mark.parametrize("value", [1e6, 1e7, 1e8, 1e9, 1e10])
@pytest.mark.parametrize("k", [1, 3, 4])
@pytest.mark.parametrize("as_matrices", [False, True])
def test_repeated_squaring(solved, value, k, as_matrices):
    x = cp.Variable(k + 1)
    squares = [
        cp.bmat([[x[i + 1], x[i]], [x[i], 1]]) >> 0 if as_matrices else x[i + 1] >= cp.square(x[i])
        for i in range(k)
    ]
    assert_optimal(solved(cp.Minimize(x[k]), [x[0] >= value ** (0.5**k), *squares]), value)


@pytest.mark.parametrize("L", [1e-6, 1e-3, 1, 1e3])
def test_the_worst_case_of_gradient_descent_has_six_digits(solved, L):
    """Drori and Teboulle's bound L / (4 N + 2), for N = 5 steps from distance 1."""
    G, f, e = cp.Variable((7, 7), PSD=True), cp.Variable(6), np.eye(7)
    points = [(e[0] - e[1 : k + 1].sum(axis=0) / L, e[k + 1], f[k]) for k in range(6)]
    points.append((np.zeros(7), np.zeros(7), 0))
    smooth = [
        fi >= fj + gj @ G @ (xi - xj) + (gi - gj) @ G @ (gi - gj) / (2 * L)
        for i, (xi, gi, fi) in enumerate(points)
        for j, (xj, gj, fj) in enumerate(points)
        if i != j
    ]
    assert_optimal(solved(cp.Maximize(f[5]), [G[0, 0] <= 1, *smooth]), L / 22)


@pytest.mark.parametrize("steps", [30, 45, 60])
def test_an_unstable_plant_that_saturates_its_control(solved, steps):
    x, u = cp.Variable(steps + 1), cp.Variable(steps)
    dynamics = [x[0] == 10, x[1:] == 1.2 * x[:-1] + u, cp.abs(u) <= 1]
    model = solved(cp.Minimize(cp.sum_squares(x[1:]) + cp.sum_squares(u)), dynamics)
    states = 5 + 5 * 1.2 ** np.arange(1, steps + 1)
    assert_optimal(model, states @ states + steps)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_a_duality_gap(solved, scale):
    x, y = cp.Variable(), cp.Variable()
    model = solved(cp.Minimize(x), [cp.bmat([[0, x, 0], [x, y, 0], [0, 0, x + scale]]) >> 0])
    assert model.status in ("optimal", "optimal_inaccurate")
    assert model.solver_stats.extra_stats.status in ("optimal", "not_attained")
    assert model.value == pytest.approx(0, abs=1e-8 * scale)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("cost", [lambda x: 0, lambda x: x, cp.square])
def test_weak_infeasibility(solved, scale, cost):
    x, X = cp.Variable(), cp.Variable((2, 2), PSD=True)
    inequality = cp.bmat([[x, scale], [scale, 0]]) >> 0
    assert solved(cp.Minimize(cost(x)), [inequality]).status == "infeasible"
    assert (
        solved(cp.Minimize(cost(X[1, 1])), [X[0, 0] == 0, X[0, 1] == scale]).status == "infeasible"
    )


def test_weak_infeasibility_that_no_single_row_shows(solved):
    X = cp.Variable((3, 3), PSD=True)
    hidden = [X[0, 0] + X[1, 2] == 1, X[0, 0] - X[1, 2] == -1, X[0, 1] == X[1, 2]]
    assert solved(cp.Minimize(0), hidden).status == "infeasible"
    x, y = cp.Variable(), cp.Variable()
    opposed = [cp.bmat([[x, 1], [1, y]]) >> 0, y <= 0]
    assert solved(cp.Minimize(0), opposed).status == "infeasible"


@pytest.mark.parametrize("seed", range(6))
def test_a_degenerate_linear_program_with_implied_equalities(solved, seed):
    """As in Netlib: sparse, with pairs of inequalities that meet, and columns from 1e-3 to 1e6."""
    rng = np.random.default_rng(seed)
    m, n = 40, 60
    A = scipy.sparse.random(m, n, 0.08, random_state=rng, data_rvs=rng.standard_normal).toarray()
    best = rng.uniform(1, 5, n) * (rng.random(n) < 0.4)
    A = np.vstack([A, -A[:5].sum(axis=0), -A[5:10], -3 * A[10]])
    slack = np.pad(rng.uniform(0, 3, m - 15) * (rng.random(m - 15) < 0.6), (15, 7))
    y = rng.uniform(0, 2, len(A)) * (slack == 0) * (rng.random(len(A)) < 0.6)
    c = rng.uniform(0, 2, n) * (best == 0) * (rng.random(n) < 0.7) - y @ A
    columns, x = 10 ** rng.uniform(-3, 6, n), cp.Variable(n, nonneg=True)
    model = solved(cp.Minimize((c * columns) @ x), [(A * columns) @ x <= A @ best + slack])
    assert_optimal(model, c @ best)


@pytest.mark.parametrize("style", [".5e", ".7e", ".6f"])
def test_a_matrix_that_is_psd_only_to_its_printed_digits(rng, style):
    F, x = rng.normal(size=(4, 12)), cp.Variable(12)
    printed = np.vectorize(lambda entry: float(format(entry, style)))(F.T @ F)
    assert np.linalg.eigvalsh(printed)[0] < -1e-9

    def model(P):
        return cp.Problem(
            cp.Minimize(cp.quad_form(x, cp.psd_wrap(P)) + cp.sum(x)), [cp.abs(x) <= 1]
        )

    with pytest.warns(UserWarning, match="only to the . digits"):
        value = model(printed).solve(solver=Semidef())
    assert value == pytest.approx(model(F.T @ F).solve(solver=cp.CLARABEL), abs=2e-3)


def test_a_stall_is_not_a_limit_of_the_user(monkeypatch):
    monkeypatch.setattr("semidef._solver.formulation.engines", lambda task, choices: [])
    X = cp.Variable((3, 3), PSD=True)
    with pytest.raises(cp.SolverError, match="stalled"):
        cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 2]).solve(
            solver=Semidef(precision="double")
        )
