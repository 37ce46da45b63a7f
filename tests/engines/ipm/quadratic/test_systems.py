from functools import cache

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from support.quadratic import clarabel_optimum, gram, random_program

from semidef import PSD, Free, Inexact, InputError, Nonnegative, Problem, SecondOrder, solve

VARIANTS = {
    "hadamard": ([(PSD(6), "hadamard")], 4),
    "congruence, no constraints": ([(PSD(6), "congruence")], 0),
    "lyapunov and a vector": ([(PSD(7), "lyapunov"), (Nonnegative(5), "matrix")], 6),
    "callable beside linear blocks": (
        [(PSD(5), "callable"), (PSD(4), None), (SecondOrder(4), None), (Nonnegative(3), None)],
        8,
    ),
    "singular": ([(PSD(6), "singular"), (SecondOrder(5), "singular"), (SecondOrder(3), None)], 7),
    "qp": ([(Nonnegative(20), "partial"), (Free(6), "singular")], 9),
    "free and an lmi": ([(Free(8), "matrix"), (PSD(4), None)], 10),
    "linear free": ([(Free(3), None), (PSD(5), "congruence"), (SecondOrder(4), "matrix")], 7),
    "equalities only": ([(Free(8), "singular")], 7),
    "unconstrained": ([(Free(4), "matrix")], 0),
}


@cache
def instance(name):
    problem, P = random_program(np.random.default_rng(1), *VARIANTS[name])
    return problem, clarabel_optimum(problem, P)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("direction", ["auto", "hkm", "dual-hkm", "aho"])
def test_every_direction_agrees_with_clarabel(name, direction):
    problem, optimum = instance(name)
    result = solve(problem, direction=direction, tol=1e-11)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert result.iterations <= 25


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize(
    "linear_solver", ["sparse", "qr", "krylov", Inexact(preconditioner="I", rho=1)], ids=str
)
def test_every_linear_solver_agrees_with_clarabel(name, linear_solver):
    problem, optimum = instance(name)
    result = solve(problem, linear_solver=linear_solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert result.iterations <= 20


def test_a_large_sparse_qp_takes_the_sparse_path(rng):
    n = 5000
    P = scipy.sparse.diags_array([-1, 2.1, -1], offsets=[-1, 0, 1], shape=(n, n))
    A = scipy.sparse.kron(scipy.sparse.eye_array(n // 10), np.ones((1, 10)))
    x = rng.uniform(1, 2, n) * (np.arange(n) % 3 > 0)
    c = (x == 0) + A.T @ rng.standard_normal(n // 10) - P @ x
    result = solve(Problem.from_vectors(c, A, A @ x, Nonnegative(n), Q=P), tol=1e-11)
    assert (result.status, result.history[-1].method) == ("optimal", "nt sparse")
    assert_allclose(result.X[0], x, atol=1e-7)


def test_the_sparse_path_holds_on_equations_in_free_variables_without_curvature(rng):
    """Optimal control: the states have no cost but the last, and the inputs are nonnegative."""
    steps, n = 60, 6
    F, G = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal((n, 2))
    each = scipy.sparse.eye_array(steps)
    earlier = scipy.sparse.kron(scipy.sparse.eye_array(steps, k=-1), F)
    A = scipy.sparse.hstack(
        [scipy.sparse.eye_array(n * steps) - earlier, scipy.sparse.kron(each, G)]
    )
    P = np.diag(np.r_[np.zeros(n * (steps - 1)), np.ones(n + 2 * steps)])
    b, cones = (
        np.r_[np.ones(n), np.zeros(n * (steps - 1))],
        [Free(n * steps), Nonnegative(2 * steps)],
    )
    problem = Problem.from_vectors(np.zeros(len(P)), A, b, cones, Q=P)
    result = solve(problem, linear_solver="sparse", tol=1e-11)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(clarabel_optimum(problem, P), abs=1e-7)


@pytest.mark.parametrize("linear_solver", ["auto", "sparse", "krylov"])
def test_q_may_tie_different_cones_together(linear_solver, rng):
    cones = [PSD(3), Free(2), SecondOrder(3), Nonnegative(4), PSD(2)]
    linear, _ = random_program(rng, [(cone, None) for cone in cones], 5)
    P = gram(rng, 18)
    problem = Problem.from_vectors(linear.c, linear.A, linear.b, cones, Q=P)
    result = solve(problem, linear_solver=linear_solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(clarabel_optimum(problem, P), rel=1e-6)


def test_infeasible_and_unbounded_problems_have_certificates():
    P, c = np.diag([1.0, 0, 0]), [0, -1, 0]
    unbounded = solve(Problem.from_vectors(c, [[0, 1, -1]], [1], Nonnegative(3), Q=P))
    assert unbounded.status == "dual_infeasible"
    assert_allclose(unbounded.X[0], [0, 1, 1], atol=1e-8)
    infeasible = solve(Problem.from_vectors(c, [[1, 1, 1]], [-1], Nonnegative(3), Q=P))
    assert infeasible.status == "primal_infeasible"
    assert_allclose(infeasible.y, [-1])


def box_problem(P):
    """min x'Px on [0, 1]^3."""
    A = np.hstack([np.eye(3), np.eye(3)])
    cones = [Nonnegative(3), Nonnegative(3)]
    return Problem.from_vectors(np.zeros(6), A, np.ones(3), cones, Q=[2 * P, None])


def test_a_singular_q_is_solved_and_an_indefinite_one_refused():
    P = 4.0 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    for rounding in (0, 1e-15):
        result = solve(box_problem(P - rounding * np.eye(3)))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(0, abs=1e-8)
    with pytest.raises(InputError, match="indefinite"):
        box_problem(P - 1e-6 * np.eye(3))
