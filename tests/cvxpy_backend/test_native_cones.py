"""Logarithms, powers and complex matrices: the form that is solved, and values beside Clarabel."""

import cvxpy as cp
import numpy as np
import pytest

from semidef import PSD, Exponential, Hermitian, solve
from semidef.cvxpy import Semidef, to_problem

SIDES = ["primal", "dual"]


def definite(rng, n, imaginary=0):
    M = rng.standard_normal((n, 2 * n)) + imaginary * rng.standard_normal((n, 2 * n))
    return M @ M.conj().T / n


def solved_form(model, side="auto"):
    model.solve(solver=Semidef(), side=side)
    assert model.status == "optimal"
    return model.solver_stats.extra_stats.problem


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("imaginary", [0, 1j])
@pytest.mark.parametrize(("n", "weight"), [(1, 1), (4, 3), (5, 1e-3)])
def test_a_determinant_in_the_objective_is_a_weight(rng, side, imaginary, n, weight):
    imaginary = imaginary if n > 1 else 0
    S, X = (
        definite(rng, n, imaginary),
        cp.Variable((n, n), hermitian=bool(imaginary), symmetric=not imaginary),
    )
    fit = cp.real(cp.trace(S @ X)) if imaginary else cp.trace(S @ X)
    model = cp.Problem(cp.Maximize(weight * cp.log_det(X) - fit), [X >> 0])
    problem = solved_form(model, side)
    assert problem.cones == ((Hermitian if imaginary else PSD)(n),)
    assert problem.logdet.tolist() == pytest.approx([weight])
    np.testing.assert_allclose(X.value @ S / weight, np.eye(n), atol=1e-3)
    value = weight * (np.linalg.slogdet(weight * np.linalg.inv(S))[1] - n)
    assert model.solution.opt_val == pytest.approx(value, abs=1e-7)


def two_determinants_and_an_entropy(rng):
    X, x = cp.Variable((3, 3), PSD=True), cp.Variable(3)
    gain = cp.log_det(X) + 2 * cp.log_det(definite(rng, 2) + cp.diag(x[:2])) + cp.sum(cp.entr(x))
    return cp.Maximize(gain - cp.sum_squares(x)), [cp.diag(X) + x <= 2, X[0, 1] == 0.3]


def determinant_in_a_constraint(rng):
    X = cp.Variable((3, 3), symmetric=True)
    return cp.Minimize(cp.trace(definite(rng, 3) @ X)), [cp.log_det(X) >= 1, X[0, 1] == 0.3]


def determinant_in_both(rng):
    X = cp.Variable((2, 2), symmetric=True)
    volume = cp.log_det(X)
    return cp.Minimize(cp.trace(definite(rng, 2) @ X) - volume), [volume >= 3]


def logistic(rng):
    x = cp.Variable(3)
    return cp.Minimize(cp.sum(cp.logistic(rng.standard_normal((9, 3)) @ x))), [cp.sum(x) == 2]


def powers(rng):
    W, z, alpha = cp.Variable((4, 2)), cp.Variable(2), rng.dirichlet([4] * 4, 2).T
    return cp.Maximize(z @ [1, 2]), [cp.PowConeND(W, z, alpha), cp.sum(W, axis=1) <= [1, 2, 3, 4]]


def complex_and_real_blocks(rng):
    X, Y = cp.Variable((3, 3), hermitian=True), cp.Variable((4, 4), symmetric=True)
    cost = cp.real(cp.trace(definite(rng, 3, 1j) @ X)) + cp.trace(definite(rng, 4) @ Y)
    return cp.Minimize(cost), [
        X >> definite(rng, 3, 1j),
        Y >> np.eye(4),
        cp.imag(X[0, 1]) == Y[0, 1],
    ]


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(
    "make",
    [
        two_determinants_and_an_entropy,
        determinant_in_a_constraint,
        determinant_in_both,
        logistic,
        powers,
        complex_and_real_blocks,
    ],
)
def test_values_and_duals_are_those_of_clarabel(rng, make, side):
    model, found = cp.Problem(*make(rng)), []
    for solver in ("CLARABEL", Semidef(side=side)):
        model.solve(solver=solver)
        assert model.status == "optimal"
        duals = [k.dual_value for k in model.constraints if not isinstance(k, cp.PowConeND)]
        found.append([model.value, *(variable.value for variable in model.variables()), *duals])
    assert found[1][0] == pytest.approx(found[0][0], abs=1e-6)
    for theirs, ours in zip(*found, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize("side", SIDES)
def test_verdicts_with_a_determinant(side):
    X, t = cp.Variable((2, 2), symmetric=True), cp.Variable()
    for objective, constraint, status in [
        (cp.log_det(X), cp.trace(X) <= -1, "infeasible"),
        (cp.log_det(X) + t, cp.trace(X) <= 1, "unbounded"),
    ]:
        model = cp.Problem(cp.Maximize(objective), [constraint])
        model.solve(solver=Semidef(), side=side)
        assert model.status == status


def test_the_problem_of_a_determinant_is_linear_so_that_a_file_can_hold_it():
    X = cp.Variable((2, 2), symmetric=True)
    problem = to_problem(cp.Problem(cp.Maximize(cp.log_det(X)), [cp.diag(X) <= [2, 3]]))
    assert problem.logdet is None
    assert Exponential(2) in problem.cones
    assert solve(problem).objective == pytest.approx(np.log(6))


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_matrix_that_was_not_declared_symmetric_comes_back_so(rng, side, imaginary):
    S, X = definite(rng, 3, imaginary), cp.Variable((3, 3), complex=bool(imaginary))
    fit = cp.real(cp.trace(S @ X)) if imaginary else cp.trace(S @ X)
    solved_form(cp.Problem(cp.Minimize(fit), [X >> np.eye(3) + S]), side)
    np.testing.assert_allclose(X.value, np.eye(3) + S, atol=1e-6)


def test_a_perspective():
    t, s = cp.Variable(), cp.Variable(nonneg=True)
    model = cp.Problem(cp.Minimize(cp.perspective(cp.exp(t), s)), [t >= 1])
    assert model.solve(solver=Semidef()) == pytest.approx(np.e)


def test_a_direction_that_is_only_defined_on_real_blocks_gets_them():
    X = cp.Variable((3, 3), hermitian=True)
    model = cp.Problem(cp.Minimize(cp.imag(X[0, 1])), [X >> 0, cp.diag(X) == 1])
    assert model.solve(solver=Semidef(direction="gauss-newton")) == pytest.approx(-1)
