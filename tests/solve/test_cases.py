"""Small inputs of the kinds that trip conic solvers."""

import numpy as np
import pytest
import scipy.sparse
from support.planted import assert_certificate, assert_optimal, flat, strictly_feasible

from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, solve, svec

CONES = [PSD(4), SecondOrder(3), Nonnegative(3), Free(1)]


def entry(n, i, j):
    """The symmetric matrix whose inner product with X is X[i, j]."""
    E = np.zeros((n, n))
    E[i, j] += 0.5
    E[j, i] += 0.5
    return E


def with_dependent_rows(problem, error):
    A, b = problem.A.toarray(), problem.b
    rows = np.vstack([A, A[0], A[1] + A[2], 0 * A[0]])
    return Problem.from_vectors(problem.c, rows, [*b, b[0] + error, b[1] + b[2], 0], problem.cones)


def test_dependent_rows(rng):
    problem = strictly_feasible(CONES, rng, m=6)
    padded = with_dependent_rows(problem, 0)
    result = solve(padded)
    assert_optimal(padded, result)
    assert len(result.y) == 9
    assert result.objective == pytest.approx(solve(problem).objective, rel=1e-7)


def test_inconsistent_rows(rng):
    padded = with_dependent_rows(strictly_feasible(CONES, rng, m=6), 1)
    assert_certificate(padded, solve(padded), "primal_infeasible")


def test_dependent_free_variables():
    problem = Problem.from_vectors([1, 1, 0], [[1, 1, -1]], [0], [Free(2), Nonnegative(1)])
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(0, abs=1e-8)


def test_no_constraints():
    problem = Problem([-1, -1], [], [], maximize=True)
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(0, abs=1e-8)


def test_free_variable_with_a_dual_that_is_not_unique():
    problem = Problem.from_vectors([0, -1], [[-1, -2], [1, -3]], [0, 0], [Free(1), Nonnegative(1)])
    result = solve(problem)
    assert_optimal(problem, result)
    assert flat(result.X) == pytest.approx([0, 0], abs=1e-8)


def test_stall():
    rows = [entry(3, 0, 0), entry(3, 1, 1), entry(3, 2, 2), entry(3, 1, 2)]
    problem = Problem(entry(3, 0, 1) + entry(3, 0, 2), rows, [0.5, 2, 2, 0], maximize=True)
    result = solve(problem, tol=1e-14)
    assert_optimal(problem, result, 1e-14)
    assert result.objective == pytest.approx(np.sqrt(2), abs=1e-13)


def test_no_interior(rng):
    G = rng.normal(size=(10, 20))
    diagonal = np.array([svec(entry(20, i, i)) for i in range(20)]).T
    A = scipy.sparse.block_array(
        [[diagonal, None, scipy.sparse.eye_array(210)], [np.eye(20), np.eye(20), None]]
    )
    c = np.concatenate([np.ones(20), np.zeros(230)])
    b = np.concatenate([svec(2 * G.T @ G), np.ones(20)])
    problem = Problem.from_vectors(c, A, b, [Nonnegative(40), PSD(20)], maximize=True)
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("tol", [1e-8, 1e-14])
def test_infimum_not_attained(tol):
    result = solve(Problem(entry(2, 0, 0), [entry(2, 0, 1)], [1]), tol=tol)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(0, abs=1e-6)


def test_both_sides_infeasible():
    # min -x - y, with x + s = -1 and x, s >= 0
    problem = Problem.from_vectors([-1, 0, -1], [[1, 1, 0]], [-1], [Nonnegative(2), Free(1)])
    assert_certificate(problem, solve(problem), "primal_infeasible")
    problem = Problem([-1, 0, -1], [[1, 1, 0]], [-1])
    assert_certificate(problem, solve(problem), "primal_infeasible")


@pytest.mark.parametrize("b_scale", [1e-10, 1, 1e10])
@pytest.mark.parametrize("c_scale", [1e-10, 1, 1e10])
@pytest.mark.parametrize("spread", [0, 8])
def test_scaling(b_scale, c_scale, spread, rng):
    problem = strictly_feasible(CONES, rng, m=7)
    rows = np.logspace(-spread, spread, 7)
    A, b = problem.A.toarray() * rows[:, None], problem.b * rows * b_scale
    result = solve(Problem.from_vectors(problem.c * c_scale, A, b, CONES))
    exact = solve(problem, tol=1e-13)
    assert result.status == "optimal"
    assert result.objective / (b_scale * c_scale) == pytest.approx(exact.objective, rel=1e-6)
    assert flat(result.X) / b_scale == pytest.approx(flat(exact.X), abs=2e-3)


@pytest.mark.parametrize("scale", [1e-10, 1e10])
def test_infeasible_at_any_scale(scale):
    assert solve(Problem([1, 1], [[1, 1]], [-scale])).status == "primal_infeasible"
    assert solve(Problem([-scale, 0], [[1, -2]], [1])).status == "dual_infeasible"


def test_answer_is_psd():
    D = np.eye(4)
    D[3, :3] = D[:3, 3] = 0.25, 0.75, 0.75
    rows, b = [], []
    for k, (i, j) in enumerate(zip(*np.triu_indices(4), strict=True)):
        slack = np.eye(20)
        rows += [
            [entry(4, i, j), [0], -slack[2 * k]],
            [entry(4, i, j), [-D[i, j]], slack[2 * k + 1]],
        ]
        b += [D[i, j], 0]
    problem = Problem([None, [1], None], rows, b, [PSD(4), Free(1), Nonnegative(20)])
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(np.sqrt(19) / 4, abs=1e-7)
    assert np.linalg.eigvalsh(result.X[0])[0] > -1e-15


def test_a_free_variable_written_as_a_difference():
    # min x subject to x + s = -2 and s <= 1, with x = p - q
    problem = Problem([1, -1, 0, 0], [[1, -1, 1, 0], [0, 0, 1, 1]], [-2, 1])
    result = solve(problem, tol=1e-12)
    assert_optimal(problem, result, 1e-12)
    assert result.X[0] == pytest.approx([0, 3, 1, 0], abs=1e-10)


def test_only_free_variables():
    problem = Problem.from_vectors([1, 2], [[1, 1], [1, -1]], [3, 1], [Free(2)])
    assert solve(problem).X[0] == pytest.approx([2, 1])
    unbounded = Problem.from_vectors([1, 2], [[1, 1]], [3], [Free(2)])
    assert_certificate(unbounded, solve(unbounded), "dual_infeasible")
    assert solve(Problem([0, 0], [], [], [Free(2)])).status == "optimal"


@pytest.mark.parametrize("curvature", [1e-10, 1e-14])
def test_slight_curvature_is_not_taken_for_a_ray(curvature):
    problem = Problem.from_vectors([-1, 1], None, None, Nonnegative(2), Q=np.diag([curvature, 1]))
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-0.5 / curvature, rel=1e-7)
