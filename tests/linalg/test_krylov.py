import numpy as np
import pytest
from numpy.testing import assert_allclose

from semidef._linalg.krylov import cg, gmres, ritz_values


def test_solves_a_definite_system_and_knows_its_residual(rng):
    B = rng.standard_normal((30, 60))
    A, b = B @ B.T, rng.standard_normal(30)
    short = cg(A.dot, b, lambda r: r / A.diagonal(), atol=0, max_iter=5)
    assert short.iterations == 5
    assert short.residual == pytest.approx(np.linalg.norm(b - A @ short.x))
    assert_allclose(cg(A.dot, b, atol=1e-12, max_iter=99).x, np.linalg.solve(A, b), atol=1e-10)


def test_an_exact_preconditioner_takes_one_step_on_matrices(rng):
    H, B = rng.uniform(1, 9, (2, 5, 5))
    solution = cg(lambda X: H * X, B, lambda R: R / H, atol=1e-12, max_iter=9)
    assert solution.iterations == 1
    assert_allclose(solution.x, B / H)


def test_a_projection_keeps_the_iterates_in_a_subspace(rng):
    d, b = rng.uniform(1, 9, (2, 20))
    found = cg(lambda x: d * x, b, atol=1e-12, max_iter=99, project=lambda r: r - r.mean())
    assert_allclose(found.x, (b - (b / d).sum() / (1 / d).sum()) / d)


def test_patience_ends_a_run_that_noise_holds_up(rng):
    def noisy(r):
        return r + 1e-9 * rng.standard_normal(5)

    found = cg(lambda x: 2 * x, np.ones(5), atol=0, max_iter=9999, project=noisy, patience=5)
    assert found.iterations < 50


def test_gmres_solves_an_unsymmetric_system_and_knows_its_residual(rng):
    A, b = rng.standard_normal((30, 30)) + np.diag(rng.uniform(3, 30, 30)), rng.standard_normal(30)
    short = gmres(A.dot, b, lambda r: r / A.diagonal(), atol=0, max_iter=5)
    assert short.residual == pytest.approx(np.linalg.norm(b - A @ short.x))
    assert_allclose(gmres(A.dot, b, atol=1e-12, max_iter=40).x, np.linalg.solve(A, b), atol=1e-10)


def test_cg_stops_without_curvature():
    assert cg(np.zeros_like, np.ones(3), atol=0, max_iter=9).iterations == 0


def test_ritz_values_find_both_ends(rng):
    spectrum = np.r_[-0.5, rng.uniform(0, 1, 500), 2]
    values = ritz_values(lambda x: spectrum * x, rng.standard_normal(502), 40)
    assert_allclose(values[[0, -1]], [-0.5, 2])
    assert_allclose(ritz_values(lambda x: 3 * x, np.ones(4), 9), [3])
