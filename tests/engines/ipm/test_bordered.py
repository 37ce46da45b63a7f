import numpy as np
import pytest
from support.least_squares import conditioned, random_lmi
from support.planted import assert_optimal, interior

from semidef import PSD, Free, Nonnegative, Problem, lmi_lstsq, solve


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


def test_a_structurally_singular_system_prints_nothing(capfd):
    """No x makes a matrix of negative trace psd, and the search for the ray meets such a system."""
    rng, order = np.random.default_rng(83), 30
    _, b, K, C = random_lmi(rng, 100, 10, order)
    K -= np.trace(K, axis1=1, axis2=2)[:, None, None] * np.eye(order) / order
    C -= (np.trace(C) / order + 0.01) * np.eye(order)
    fit = lmi_lstsq(conditioned(rng, 100, 10, 1e4), b, K, C, method="ipm")
    assert fit.status == "primal_infeasible"
    assert capfd.readouterr() == ("", "")
