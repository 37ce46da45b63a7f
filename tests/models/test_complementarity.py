import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.quadratic import clarabel_optimum, gram, matrix_on_svec

from semidef import PSD, Congruence, InputError, Problem, smat, solve_sdlcp, svec
from semidef._engines.ipm.variant import DIRECTIONS, SCHEDULES


def lyapunov(rng, n):
    """X -> AX + XA' is monotone if A + A' is psd, and not self-adjoint."""
    S = rng.standard_normal((n, n))
    A = gram(rng, n) + S - S.T
    return lambda X: A @ X + X @ A.T


def planted(rng, M, n):
    V, rank = np.linalg.qr(rng.standard_normal((n, n)))[0], n // 2
    X = V[:, :rank] @ gram(rng, rank) @ V[:, :rank].T
    Y = V[:, rank:] @ gram(rng, n - rank) @ V[:, rank:].T
    return X, Y, Y - M(X)


@pytest.mark.parametrize("algorithm", SCHEDULES)
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_every_method_finds_the_planted_solution(direction, algorithm, rng):
    n, tol = (2, 1e-6) if algorithm == "short-step" else (4, 1e-10)  # it takes hundreds of steps
    M = lyapunov(rng, n)
    X, Y, Q = planted(rng, M, n)
    result = solve_sdlcp(M, Q, direction=direction, algorithm=algorithm, tol=tol)
    assert result.status == "optimal"
    assert_allclose(result.X, X, atol=10 * tol**0.5)
    assert_allclose(result.Y, Y, atol=10 * tol**0.5)
    assert_allclose(result.Y, M(result.X) + Q, atol=100 * tol)
    assert abs(np.vdot(result.X, result.Y)) < 100 * tol


@pytest.mark.parametrize(("slope", "size"), [(1e-10, 1e-10), (1e10, 1), (1e-6, 1e9)])
def test_the_solution_scales_with_the_data(slope, size, rng):
    M = lyapunov(rng, 5)
    X, _, Q = planted(rng, M, 5)
    result = solve_sdlcp(slope * matrix_on_svec(M, 5), size * Q)
    assert result.status == "optimal"
    assert_allclose(result.X * slope / size, X, atol=1e-3)


def test_a_self_adjoint_map_gives_the_minimum_that_clarabel_finds(rng):
    U, Q = gram(rng, 6), gram(rng, 6) - np.eye(6)
    X = solve_sdlcp(Congruence(U), Q).X
    problem = Problem.from_vectors(svec(Q), None, None, PSD(6))
    optimum = clarabel_optimum(problem, matrix_on_svec(lambda X: U @ X @ U, 6))
    assert np.vdot(X, U @ X @ U / 2 + Q) == pytest.approx(optimum, rel=1e-6)


def test_a_larger_problem_is_solved_by_gmres(rng):
    A = np.eye(40) + 0.1 * rng.standard_normal((40, 40)) / 2
    X, _, Q = planted(rng, lambda X: A @ X + X @ A.T, 40)
    result = solve_sdlcp(lambda X: A @ X + X @ A.T, Q)
    assert (result.status, result.history[-1].method) == ("optimal", "nt gmres")
    assert_allclose(result.X, X, atol=1e-3)


def test_a_skew_map_is_monotone(rng):
    S = rng.standard_normal((10, 10))
    result = solve_sdlcp(S - S.T, smat((S.T - S) @ svec(gram(rng, 4))) + gram(rng, 4))
    assert result.status == "optimal"
    assert abs(np.vdot(result.X, result.Y)) < 1e-6


def test_a_psd_constant_needs_no_iteration():
    result = solve_sdlcp(lambda X: X, np.zeros((2, 2)))
    assert (result.status, result.iterations, result.X.any()) == ("optimal", 0, False)


ROTATION = np.array([[0, 0, -1], [0, 0, 0], [1, 0, 0]])  # Y11 = -X22 - 3, Y22 = X11 + 1


@pytest.mark.parametrize("M", [np.zeros((3, 3)), np.diag([0, 1, 1]), ROTATION])
def test_an_infeasible_problem_has_a_certificate(M):
    Q = np.diag([-3, 1])
    result = solve_sdlcp(M, Q)
    assert result.status == "primal_infeasible"
    U = result.certificate
    assert np.vdot(Q, U) == pytest.approx(-1)
    assert np.linalg.eigvalsh(U)[0] > -1e-8
    assert np.linalg.eigvalsh(smat(M.T @ svec(U)))[-1] < 1e-8


def test_a_limit_returns_the_best_point(rng):
    M = lyapunov(rng, 4)
    result = solve_sdlcp(M, planted(rng, M, 4)[2], max_iter=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert np.linalg.eigvalsh(result.X)[0] > 0


@pytest.mark.parametrize(
    ("M", "Q", "cause"),
    [
        (lambda X: -X, np.eye(2), "monotone"),
        (lambda X: X @ X, np.eye(2), "not linear"),
        (np.eye(2), np.eye(2), "shape"),
        (np.eye(3), [[1, 2], [0, 1]], "not symmetric"),
        (None, np.eye(2), "M"),
    ],
)
def test_bad_input_names_the_cause(M, Q, cause):
    with pytest.raises(InputError, match=cause):
        solve_sdlcp(M, Q)
