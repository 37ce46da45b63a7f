"""PICOS models, against CVXOPT and closed forms."""

import numpy as np
import pytest

picos = pytest.importorskip("picos")

from semidef.picos import register  # noqa: E402


@pytest.fixture(autouse=True)
def registered():
    register()
    yield
    register()


def linear(rng):
    x = picos.RealVariable("x", 3, lower=0.5, upper=[9, 9, 0.75])
    A = picos.Constant(rng.uniform(1, 2, (4, 3)))
    return "max", x[0] + 2 * x[1] + 3 * x[2] + 7, [A * x <= 6, x[0] - x[1] == 0.25, x[0] >= 0]


def second_order(rng):
    x, t = picos.RealVariable("x", 3), picos.RealVariable("t", 2)
    fit = picos.Constant(rng.standard_normal((5, 3))) * x - 1
    return "min", t[0] + 2 * t[1], [abs(fit) <= t[0], (t[1] // (x[0] + 3) // x) << picos.rsoc()]


def quadratic(rng):
    x = picos.RealVariable("x", 3)
    return "min", abs(x - picos.Constant(rng.standard_normal(3))) ** 2, [picos.sum(x) == 4]


def max_cut(rng):
    X, W = picos.SymmetricVariable("X", 5), np.triu(rng.random((5, 5)), 1)
    L = picos.Constant(np.diag((W + W.T).sum(0)) - W - W.T)
    return "max", (L | X) / 4, [picos.maindiag(X) == 1, X >> 0]


def design(rng):
    w, V = picos.RealVariable("w", 5), rng.standard_normal((5, 3))
    information = picos.sum([w[k] * picos.Constant(np.outer(v, v)) for k, v in enumerate(V)])
    return "min", picos.sum(w), [information >> picos.I(3), w >= 0]


def solved(sense, objective, constraints, **options):
    model = picos.Problem()
    model.set_objective(sense, objective)
    for constraint in constraints:
        model.add_constraint(constraint)
    return model, model.solve(**options)


def hermitian(rng, n):
    M = rng.standard_normal((n, n, 2)) @ [1, 1j]
    return M @ M.conj().T


@pytest.mark.parametrize("make", [linear, second_order, quadratic, max_cut, design])
def test_values_and_duals_are_those_of_cvxopt(rng, make):
    sense, objective, constraints = make(rng)
    found = []
    for name in ("cvxopt", "semidef"):
        model, solution = solved(sense, objective, constraints, solver=name)
        assert (solution.solver, solution.claimedStatus) == (name, "optimal")
        assert solution.reported_value == pytest.approx(model.value) or name == "cvxopt"
        values = [model.value, *(variable.value for variable in model.variables.values())]
        found.append([np.array(value) for value in (*values, *(k.dual for k in constraints))])
    for theirs, ours in zip(*found, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3, strict=True)


def test_a_complex_model_has_the_least_eigenvalue_and_its_multiplier(rng):
    C, X = hermitian(rng, 4), picos.HermitianVariable("X", 4)
    constraints = [X >> 0, picos.trace(X) == 1]
    model, _ = solved("min", (picos.Constant(C) | X).real, constraints, solver="semidef")
    values, vectors = np.linalg.eigh(C)
    assert [model.value, constraints[1].dual] == pytest.approx([values[0]] * 2)
    np.testing.assert_allclose(X.value, np.outer(vectors[:, 0], vectors[:, 0].conj()), atol=1e-6)
    np.testing.assert_allclose(constraints[0].dual, C - values[0] * np.eye(4), atol=1e-6)


def test_the_fidelity_of_two_states(rng):
    P, Q, Z = hermitian(rng, 3), hermitian(rng, 3), picos.ComplexVariable("Z", (3, 3))
    block = picos.block([[picos.Constant(P), Z], [Z.H, picos.Constant(Q)]])
    model, _ = solved("max", picos.trace(Z).real, [block >> 0], solver="semidef")
    assert model.value == pytest.approx(np.sqrt(np.linalg.eigvals(P @ Q).real).sum())


def test_the_exponential_cone():
    x = picos.RealVariable("x", 3)
    constraints = [x << picos.expcone(), x[1:] == [1, 2]]
    model, _ = solved("min", x[0], constraints, solver="semidef")
    assert model.value == pytest.approx(np.exp(2))
    np.testing.assert_allclose(np.ravel(constraints[0].dual), [1, np.exp(2), -np.exp(2)], rtol=1e-3)


def test_statuses_limits_and_a_changed_model():
    x, options = picos.RealVariable("x"), {"solver": "semidef", "primals": None}
    model, solution = solved("min", x, [x <= 1], **options)
    assert solution.problemStatus == "unbounded"
    model += x >= -2
    assert model.solve(max_iterations=1, **options).claimedStatus == "premature"
    assert model.solve(**options).reported_value == pytest.approx(-2)
    model += x >= 2
    assert model.solve(**options).problemStatus == "infeasible"


def test_a_descent_is_not_called_unbounded_before_a_point_is_found():
    x, X = picos.RealVariable("x"), picos.SymmetricVariable("X", 2)
    constraints = [X >> 0, picos.maindiag(X) == 1, X[0, 1] == 2]
    model, solution = solved(
        "min", x, constraints, solver="semidef", primals=None, max_iterations=0
    )
    assert solution.problemStatus == "infeasible or unbounded"
    assert model.solve(solver="semidef", primals=None).problemStatus == "infeasible"


def test_the_default_takes_semidefinite_models_only(rng):
    assert solved(*max_cut(rng))[1].solver != "semidef"
    register(default=True)
    assert solved(*max_cut(rng))[1].solver == "semidef"
    assert solved(*max_cut(rng), solver="cvxopt")[1].solver == "cvxopt"
    assert solved(*linear(rng))[1].solver != "semidef"
