import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from support.quadratic import gram

from semidef import (
    PSD,
    Congruence,
    Hadamard,
    Inexact,
    InputError,
    Lyapunov,
    Nonnegative,
    Problem,
    solve,
    svec,
)
from semidef._cones.psd.cauchy import expand


def planted(rng, Q, n, rank, p=0):
    """A correlation problem with a known X, and a vector block of length p in its constraints."""
    F = rng.standard_normal((n, rank))
    F /= np.linalg.norm(F, axis=1, keepdims=True)
    null = np.linalg.qr(F, mode="complete")[0][:, rank:]
    X, y = F @ F.T, rng.standard_normal(n)
    A = scipy.sparse.csr_array((np.ones(n), (np.arange(n), np.flatnonzero(svec(np.eye(n))))))
    c = svec(null @ null.T + np.diag(y) - Q(X))
    if not p:
        return Problem.from_vectors(c, A, np.ones(n), PSD(n), Q=Q), X
    B, M = rng.standard_normal((n, p)) / p**0.5, gram(rng, p) + np.diag(rng.uniform(0, 5, p))
    u = rng.uniform(0.5, 1, p) * (np.arange(p) % 2)
    c = np.r_[c, (u == 0) + B.T @ y - M @ u]
    cones = [PSD(n), Nonnegative(p)]
    return Problem.from_vectors(c, scipy.sparse.hstack([A, B]), 1 + B @ u, cones, Q=[Q, M]), X


def inner_iterations(result):
    return [step.inner_iterations for step in result.history[1:]]


@pytest.mark.parametrize("rho", [0, 10])
@pytest.mark.parametrize("preconditioner", ["I", "II"])
def test_inner_iterations_stay_bounded_with_a_vector_block(preconditioner, rho, rng):
    problem, X = planted(rng, Lyapunov(gram(rng, 20)), 20, 8, p=150)
    solver = Inexact(preconditioner=preconditioner, rho=rho)
    result = solve(problem, linear_solver=solver, tol=1e-10)
    assert result.status == "optimal"
    assert_allclose(result.X[0], X, atol=1e-4)
    # The system has 360 unknowns, and its condition number grows to 1e20 as mu falls.
    assert max(inner_iterations(result)) <= 50


@pytest.mark.parametrize("form", [Congruence, lambda U: lambda X: U @ X @ U])
def test_a_congruence_is_inverted_in_closed_form(form, rng):
    problem, X = planted(rng, form(gram(rng, 32, 34)), 32, 10)
    result = solve(problem, linear_solver="krylov")
    assert result.status == "optimal"
    assert_allclose(result.X[0], X, atol=1e-2)
    assert set(inner_iterations(result)) == {0}


def test_small_weights_cost_little_at_a_solution_of_full_rank(rng):
    U = rng.random((40, 40)) ** 3
    problem, _ = planted(rng, Hadamard(U * U.T + 1e-6), 40, 40)
    result = solve(problem, linear_solver="krylov")
    assert result.status == "optimal"
    assert max(inner_iterations(result)) <= 30


def test_a_large_block_is_solved_without_forming_q(rng):
    n, U, V = 80, gram(rng, 80), gram(rng, 80)
    problem, X = planted(rng, lambda X: U @ X @ V + V @ X @ U, n, 30)
    tracemalloc.start()
    result = solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal"
    assert_allclose(result.X[0], X, atol=1e-3)
    assert peak < 150 * 8 * n**2  # Q alone would take 1,640 times 8 n^2 bytes


@pytest.mark.parametrize("accuracy", [0.2, 1e-4, 1e-9])
def test_the_weights_are_a_short_sum_of_products(accuracy):
    values = np.r_[0, np.geomspace(1e-5, 1e5, 300)]
    terms, e, d = expand(values, accuracy)
    ratio = sum(np.outer(f, h) for f, h in terms) * (1 + np.outer(values, values))
    assert np.abs(ratio - 1).max() <= accuracy
    assert_allclose(ratio, 1 - np.outer(e, d), rtol=1e-13)
    assert len(terms) <= 5 * np.log(4 / accuracy)


def test_bad_options_are_refused(rng):
    with pytest.raises(InputError, match="rho"):
        Inexact(rho=-1)
    with pytest.raises(InputError, match="preconditioner"):
        Inexact(preconditioner="III")
    with pytest.raises(InputError, match="direction"):
        solve(
            planted(rng, Lyapunov(gram(rng, 3)), 3, 1)[0], direction="hkm", linear_solver="krylov"
        )
