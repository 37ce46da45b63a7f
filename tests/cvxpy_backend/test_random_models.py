"""Random small models agree with Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semidef.cvxpy import Semidef

DECLARATIONS = ["PSD", "symmetric", "plain", "hermitian"]
OBJECTIVES = ["linear", "squares", "fit", "norm", "eigenvalue"]
CONSTRAINTS = ["trace", "entry", "bounds", "inequalities", "ball", "lmi", "entrywise", "repeated"]


def symmetric(rng, n):
    M = rng.standard_normal((n, n))
    return M + M.T


def random_model(seed, declaration, objective, kinds, outcome):
    """A model with an interior point and a bounded feasible set, unless `outcome` spoils that."""
    rng = np.random.default_rng(seed)
    n, k = rng.integers(2, 5, 2).tolist()
    x, x0 = cp.Variable(k), rng.standard_normal(k)
    X0 = np.eye(n) + 0.1 * symmetric(rng, n) / n
    V = cp.Variable((n, n), **({} if declaration == "plain" else {declaration: True}))
    X = cp.real(V) if declaration == "hermitian" else V
    F, C = rng.standard_normal((k + 1, k)), symmetric(rng, n)
    lmi = sum(x[i] * symmetric(rng, 3) for i in range(k))
    x.value = x0
    choices = {
        "trace": [cp.trace(C @ X) + F[0] @ x == np.sum(C * X0) + F[0] @ x0],
        "entry": [X[0, 1] == X0[0, 1]],
        "bounds": [x >= x0 - 1, x[0] <= x0[0] + 0.5],
        "inequalities": [F @ x <= F @ x0 + 0.3],
        "ball": [cp.norm(F @ x) <= X[0, 0] + np.linalg.norm(F @ x0)],
        "lmi": [lmi << lmi.value + X[1, 1] * np.eye(3)],
        "entrywise": [X >= X0 - 0.2],
        "repeated": [cp.sum(x) == x0.sum(), 2 * cp.sum(x) == 2 * x0.sum()],
    }
    constraints = [cp.trace(X) <= 2 * n, cp.norm(x - x0, "inf") <= 3]
    constraints += [] if declaration == "PSD" else [V >> 0]
    constraints += [X == X.T] if declaration == "plain" else []
    constraints += [constraint for kind in kinds for constraint in choices[kind]]
    cost = {
        "linear": cp.trace(symmetric(rng, n) @ X) + F[1] @ x + 2,
        "squares": cp.sum_squares(X - C) + cp.quad_form(x, F.T @ F),
        "fit": cp.sum_squares(F @ x - 1) + cp.sum_squares(C @ X - 1),
        "norm": cp.norm(X - C, "fro") + cp.norm(x, 1),
        "eigenvalue": cp.lambda_max(lmi) - X[0, 1],
    }[objective]
    if outcome in ("unbounded", "both"):
        t = cp.Variable()
        cost, constraints = cost - t, [*constraints, t >= cp.sum(x) + X[0, 0]]
    if outcome in ("infeasible", "both"):
        constraints.append(cp.trace((C @ C + np.eye(n)) @ X) + cp.norm(x) <= -0.5)
    return cp.Problem(cp.Minimize(cost) if seed % 2 else cp.Maximize(-cost), constraints)


@pytest.mark.parametrize("outcome", ["optimal", "infeasible", "unbounded", "both"])
@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    declaration=st.sampled_from(DECLARATIONS),
    objective=st.sampled_from(OBJECTIVES),
    kinds=st.lists(st.sampled_from(CONSTRAINTS), unique=True),
    side=st.sampled_from(["auto", "primal", "dual"]),
)
def test_status_and_value_are_clarabels(outcome, seed, declaration, objective, kinds, side):
    model = random_model(seed, declaration, objective, kinds, outcome)
    value = model.solve(solver=Semidef(), side=side)
    assert model.status == ("infeasible" if outcome == "both" else outcome)
    if outcome == "optimal":
        assert max(np.max(constraint.violation()) for constraint in model.constraints) < 1e-6
    if outcome != "both":  # there Clarabel reports whichever ray it finds
        assert value == pytest.approx(model.solve(solver=cp.CLARABEL), rel=1e-6, abs=1e-6)
        assert model.status.removesuffix("_inaccurate") == outcome
