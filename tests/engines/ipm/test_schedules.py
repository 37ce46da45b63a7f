import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.kronecker import flat_blocks, planted_problem

from semidef import Problem, solve

DIRECTIONS = ["nt", "hkm", "dual-hkm", "aho", "gauss-newton", "feasible-gauss-newton"]


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_path_following_finds_a_planted_solution(rng, direction):
    problem, solution = planted_problem(rng)
    result = solve(problem, direction=direction, algorithm="path-following")
    assert result.status == "optimal"
    assert_allclose(flat_blocks(result.X), solution.x, atol=1e-4)
    assert {step.primal_step == step.dual_step for step in result.history[1:]} == {True}


def test_short_step_centres_first_and_outlasts_the_usual_iteration_limit(rng):
    problem, solution = planted_problem(rng)
    result = solve(problem, algorithm="short-step")
    assert result.status == "optimal"
    assert result.iterations > 200
    assert_allclose(flat_blocks(result.X), solution.x, atol=1e-5)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_short_step_keeps_the_promise_of_its_theorem(rng, direction):
    """From the central path: full steps, mu falls by 1 - 0.1 / sqrt(n), and XZ stays near mu I."""
    n, steps = 4, 30
    A = [G + G.T for G in rng.standard_normal((3, n, n))]
    problem = Problem(np.eye(n), A, [np.trace(G) for G in A])
    start = np.eye(n), np.zeros(3), np.eye(n)
    result = solve(
        problem, direction=direction, algorithm="short-step", start=start, max_iter=steps
    )
    assert [step.primal_step for step in result.history[1:]] == [1] * steps
    products = np.linalg.eigvals(result.X[0] @ result.Z[0]).real
    assert products.mean() == pytest.approx(0.95**steps, rel=1e-3)
    assert np.linalg.norm(products / products.mean() - 1) <= 0.1


@pytest.mark.parametrize("algorithm", ["path-following", "short-step"])
def test_infeasibility_is_found(algorithm):
    problem = Problem(np.eye(2), [np.ones((2, 2)) + np.eye(2)], [-1])
    assert solve(problem, algorithm=algorithm).status == "primal_infeasible"
