import numpy as np
import pytest
from numpy.testing import assert_allclose

from semidef._linalg.krylov import cg, psqmr, ritz_values


@pytest.mark.parametrize("method", [cg, psqmr])
def test_solves_a_definite_system_and_knows_its_residual(method, rng):
    B = rng.standard_normal((30, 60))
    A, b = B @ B.T, rng.standard_normal(30)
    short = method(A.dot, b, lambda r: r / A.diagonal(), atol=0, max_iter=5)
    assert short.iterations == 5
    assert short.residual == pytest.approx(np.linalg.norm(b - A @ short.x))
    assert_allclose(method(A.dot, b, atol=1e-12, max_iter=99).x, np.linalg.solve(A, b), atol=1e-10)


@pytest.mark.parametrize("method", [cg, psqmr])
def test_an_exact_preconditioner_takes_one_step_on_matrices(method, rng):
    H, B = rng.uniform(1, 9, (2, 5, 5))
    solution = method(lambda X: H * X, B, lambda R: R / H, atol=1e-12, max_iter=9)
    assert solution.iterations == 1
    assert_allclose(solution.x, B / H)


def test_psqmr_solves_an_indefinite_system(rng):
    A = rng.standard_normal((20, 20))
    A, b = A + A.T, rng.standard_normal(20)
    assert_allclose(psqmr(A.dot, b, atol=1e-12, max_iter=99).x, np.linalg.solve(A, b), atol=1e-9)


def test_cg_stops_without_curvature():
    assert cg(np.zeros_like, np.ones(3), atol=0, max_iter=9).iterations == 0


def test_ritz_values_find_both_ends(rng):
    spectrum = np.r_[-0.5, rng.uniform(0, 1, 500), 2]
    values = ritz_values(lambda x: spectrum * x, rng.standard_normal(502), 40)
    assert_allclose(values[[0, -1]], [-0.5, 2])
    assert_allclose(ritz_values(lambda x: 3 * x, np.ones(4), 9), [3])
