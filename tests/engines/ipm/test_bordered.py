import numpy as np
import pytest
from support.planted import assert_optimal, interior

from semidef import PSD, Free, Nonnegative, Problem, solve


@pytest.mark.parametrize("free", [1, 60])
def test_a_few_free_variables_keep_cholesky(free, rng):
    """The first row has only free variables, so that the Schur matrix alone is singular."""
    cones, m = [Free(free), PSD(32), Nonnegative(30)], 420
    x, z = interior(cones, rng)
    A = rng.normal(size=(m, len(x)))
    A[0, free:] = 0
    problem = Problem.from_vectors(z + rng.normal(size=m) @ A, A, A @ x, cones)
    result = solve(problem, method="ipm")
    assert_optimal(problem, result)
    assert {step.method for step in result.history[1:]} == {"cholesky"}
    assert np.isclose(result.objective, solve(problem, linear_solver="cholesky").objective, 1e-7)
