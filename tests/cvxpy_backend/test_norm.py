"""A norm that is the whole objective, minimised by way of its square."""

import cvxpy as cp
import numpy as np
import pytest

from semidef._transforms.slack import conversion
from semidef.cvxpy import Semidef

N = 6


@pytest.fixture(autouse=True)
def always_square(monkeypatch):
    """Small models are not worth squaring, so make every quadratic problem the cheaper one."""
    monkeypatch.setattr(conversion, "newton_cost", lambda problem: 1.0 if problem.Q else 1e15)


@pytest.mark.parametrize("spread", [1, 1e-3, 0])
def test_the_value_and_the_duals_are_those_of_the_norm(rng, spread):
    G = rng.standard_normal((N, N))
    target = spread * (G + G.T) + np.diag([0 if spread else 1, *range(1, N)]) - spread * np.eye(N)
    X = cp.Variable((N, N), symmetric=True)
    model = cp.Problem(cp.Minimize(3 * cp.norm(X - target, "fro") + 1), [X >> 0])
    model.solve(solver=Semidef())
    values, vectors = np.linalg.eigh(target)
    excess = vectors * np.maximum(-values, 0) @ vectors.T
    assert model.solver_stats.extra_stats.problem.Q is not None
    assert model.status == "optimal"
    assert model.value == pytest.approx(3 * np.linalg.norm(excess) + 1, rel=1e-7)
    expected = 3 * excess / (np.linalg.norm(excess) or 1)
    np.testing.assert_allclose(model.constraints[0].dual_value, expected, atol=1e-3)


def test_infeasible_constraints():
    X = cp.Variable((N, N), PSD=True)
    model = cp.Problem(cp.Minimize(cp.norm(X - 1, "fro")), [cp.diag(X) == 1, X[0, 1] == 2])
    model.solve(solver=Semidef())
    assert model.solver_stats.extra_stats.problem.Q is not None
    assert model.status == "infeasible"
