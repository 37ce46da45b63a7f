import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.kronecker import flat_blocks, planted_problem

import semidef
from semidef import Free, InputError, Problem, solve, solve_sdlcp

FORMS = ["gauss-newton", "feasible-gauss-newton"]


@pytest.mark.parametrize(
    ("linear_solver", "tol"), [("auto", 1e-13), ("qr", 1e-13), ("krylov", 1e-8)]
)
@pytest.mark.parametrize("direction", FORMS)
def test_planted_solution(rng, direction, linear_solver, tol):
    problem, solution = planted_problem(rng)
    result = solve(problem, direction=direction, linear_solver=linear_solver, tol=tol)
    assert result.status == "optimal"
    assert_allclose(flat_blocks(result.X), solution.x, atol=1e3 * tol)
    assert {step.method.startswith(direction) for step in result.history[1:]} == {True}


@pytest.mark.parametrize("direction", FORMS)
def test_quadratic_objective(rng, direction):
    G = rng.standard_normal((27, 5))
    problem, solution = planted_problem(rng, Q=G @ G.T)
    result = solve(problem, direction=direction, tol=1e-12)
    assert result.status == "optimal"
    assert_allclose(flat_blocks(result.X), solution.x, atol=1e-8)


@pytest.mark.parametrize("direction", FORMS)
def test_complementarity_with_a_map_that_is_not_self_adjoint(rng, direction):
    L = np.eye(4) + np.triu(np.ones((4, 4)), 1) - np.tril(np.ones((4, 4)), -1)
    X, Y = np.diag([1.0, 2, 0, 0]), np.diag([0, 0, 3.0, 1])

    def M(X):
        return L @ X + X @ L.T

    result = solve_sdlcp(M, Y - M(X), direction=direction, tol=1e-12)
    assert result.status == "optimal"
    assert_allclose(result.X, X, atol=1e-8)


@pytest.mark.parametrize("direction", FORMS)
@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        (Problem(np.eye(2), [], []), "optimal", 0),
        (Problem([1, 1], [[1, 0], [1, 1]], [1, 3], Free(2)), "optimal", 3),
        (Problem(np.eye(2), [np.ones((2, 2)) + np.eye(2)], [-1]), "primal_infeasible", np.inf),
        (Problem([[-1, 1], [1, 0]], [np.diag([0, 1])], [1]), "dual_infeasible", -np.inf),
    ],
    ids=["no constraints", "no cones", "infeasible", "unbounded"],
)
def test_edge_cases(direction, problem, status, objective):
    result = solve(problem, direction=direction)
    assert (result.status, result.objective) == (status, pytest.approx(objective, abs=1e-7))


@pytest.mark.parametrize("direction", FORMS)
def test_line_search_does_not_crawl_where_the_interior_is_thin(rng, direction):
    C = rng.standard_normal((8, 8))
    problem = Problem(C + C.T, [*map(np.diag, np.eye(8)), np.ones((8, 8))], [*np.ones(8), 1e-7])
    options = {"algorithm": "path-following", "linear_solver": "sparse", "max_iter": 70}
    assert solve(problem, direction=direction, tol=1e-7, **options).status == "optimal"


def test_order_too_large_for_the_jacobian(rng):
    """Here the Jacobian has 3 * 10^9 entries."""
    C = rng.standard_normal((200, 200))
    problem = Problem(C + C.T, [np.eye(200)], [1])
    result = solve(problem, direction="feasible-gauss-newton", linear_solver="krylov")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.linalg.eigvalsh(C + C.T)[0], rel=1e-7)


def test_jacobian_beyond_memory_is_refused():
    problem = Problem(np.ones((600, 600)), [np.eye(600)], [1])
    with pytest.raises(InputError, match="Jacobian"):
        solve(problem, direction="gauss-newton", linear_solver="qr")


def test_badly_scaled_problem(data):
    result = solve(semidef.read(data / "sdplib" / "control1.dat-s"), direction="gauss-newton")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(17.78463, rel=1e-6)
