import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
    rosen_hess,
    rosen_hess_prod,
)
from support.hock_schittkowski import CASES
from support.saddles import SADDLES

from semidef import InputError, sq2p


def run(fun, x0, **arguments):
    return minimize(fun, x0, method=sq2p, **arguments)


def test_kruk_example():
    inside = NonlinearConstraint(
        lambda x: [x[0] ** 3 - x[1], x[0] ** 3 + x[1] ** 2], -np.inf, [0, 1]
    )
    result = run(lambda x: -x.sum(), [0.25, 1.25], constraints=inside)
    assert result.success
    np.testing.assert_allclose(result.x, [0.7244578, 0.7872587], atol=1e-7)
    np.testing.assert_allclose(result.multipliers[0], [0, 1 / (2 * result.x[1])], atol=1e-8)


@pytest.mark.parametrize("number", CASES)
def test_hock_schittkowski(number):
    result = minimize(method=sq2p, **CASES[number].arguments())
    assert result.success
    if number == 15:  # the start lies in the basin of a second local minimum
        nearby = minimize(method="SLSQP", **CASES[number].arguments() | {"x0": result.x - 0.01})
        assert result.fun == pytest.approx(nearby.fun, rel=1e-6)
    else:
        assert CASES[number].is_solved_by(result.x)


@pytest.mark.parametrize("case", SADDLES)
def test_leaves_a_saddle_where_slsqp_stops(case):
    fun, x0, arguments, optimum = SADDLES[case]
    assert minimize(fun, x0, method="SLSQP", **arguments).fun > optimum + 0.4
    result = run(fun, x0, **arguments)
    assert result.success
    assert result.fun == pytest.approx(optimum, abs=1e-8)


def test_blocked_negative_curvature_is_a_minimum():
    result = run(lambda x: x[0] * x[1], [0, 0], bounds=[(0, 1)] * 2)
    assert result.success
    assert result.fun == 0


@pytest.mark.parametrize(
    "derivatives",
    [
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hess": lambda x: scipy.sparse.csr_array(rosen_hess(x))},
        {"jac": rosen_der, "hessp": rosen_hess_prod},
        {"jac": "3-point", "hess": "2-point"},
    ],
)
def test_forms_of_derivatives(derivatives):
    result = run(rosen, [0.8, 0.7, 0.6], **derivatives)
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-7)
    assert (result.nfev < 3 * result.nit) == (result.njev > 0) == callable(derivatives["jac"])


@pytest.mark.parametrize(
    "ring",
    [
        {"type": "eq", "fun": lambda x, r: x @ x - r, "jac": lambda x, r: 2 * x, "args": (1,)},
        [{"type": "ineq", "fun": lambda x, s=s: s * (x @ x - 1)} for s in (1, -1)],
        [{"type": "eq", "fun": lambda x: x @ x - 1}] * 2,
        NonlinearConstraint(
            lambda x: x @ x, 0.5, 1, lambda x: 2 * x, lambda x, v: 2 * v * np.eye(2)
        ),
    ],
)
def test_forms_of_constraints_from_a_start_with_no_gradient(ring):
    def fun(x, target):
        return (x - target) @ (x - target), 2 * (x - target)

    result = run(fun, [0, 0], args=(np.array([3, 4]),), jac=True, constraints=ring)
    assert result.success
    np.testing.assert_allclose(result.x, [0.6, 0.8], atol=1e-8)


def test_bounds_are_never_crossed():
    lower, upper = np.array([0, 2, 1e-9, 0]), np.array([np.inf, 2, 1, 1e-6])

    def fun(x):
        assert (lower <= x).all()
        assert (x <= upper).all()
        return x[0] + x[0] ** 2.5 + x[1] + x[2] * np.log(1e3 * x[2]) - x[3]

    result = run(fun, [-1, 0, 5, 0], bounds=Bounds(lower, upper))
    assert result.success
    np.testing.assert_allclose(result.x, [0, 2, 1e-3 / np.e, 1e-6], rtol=1e-7)


@pytest.mark.parametrize("level", [3, 4])
def test_every_variable_fixed(level):
    total = LinearConstraint([[1, 1]], level, level)
    result = run(np.sum, [0, 0], bounds=[(1, 1), (2, 2)], constraints=total)
    assert (result.x.tolist(), result.success) == ([1, 2], level == 3)


def test_steps_back_from_where_the_function_is_undefined():
    result = run(lambda x: x[0] - np.log(x[0]) / 100 if x[0] > 0 else np.nan, [3])
    assert result.success
    assert result.x[0] == pytest.approx(0.01, rel=1e-7)


def test_differences_adapt_to_a_narrow_valley_far_from_the_origin():
    result = run(lambda x: np.log1p((x[0] - 1e6) ** 2), [1e6 + 3])
    assert result.success
    assert result.x[0] == pytest.approx(1e6, abs=1e-7)


def test_recovers_from_infeasible_subproblems():
    disc = {"type": "ineq", "fun": lambda x: 1 - (x[0] - 300) ** 2 - (x[1] - 400) ** 2}
    result = run(lambda x: x @ x, [0, 0], constraints=disc, options={"initial_radius": 0.1})
    assert result.success
    np.testing.assert_allclose(result.x, [299.4, 399.2], rtol=1e-8)


@pytest.mark.parametrize(("size", "row", "offset"), [(1e-12, 1e9, 0), (1e12, 1e-9, 0), (1, 1, 1e5)])
def test_scaling(size, row, offset):
    disc = {"type": "ineq", "fun": lambda x: row * (2 - x @ x)}
    result = run(lambda x: offset + size * np.exp(x).sum(), [2, 0.5], constraints=disc)
    assert result.success
    np.testing.assert_allclose(result.x, -1, atol=1e-6)


FAILURES = {
    "infeasible": (np.sum, {"constraints": {"type": "eq", "fun": lambda x: x @ x + 1}}, 4),
    "unbounded": (np.sum, {}, 5),
    "wrong gradient": (lambda x: x @ x, {"jac": lambda x: 2 * x + 5}, 2),
    "gradient lost in rounding": (lambda x: 1e20 + x @ x, {}, 2),
    "iterations": (rosen, {"options": {"maxiter": 2}}, 1),
    "time": (rosen, {"options": {"time_limit": 0}}, 3),
}


@pytest.mark.parametrize("case", FAILURES)
def test_no_false_success(case):
    fun, arguments, status = FAILURES[case]
    result = run(fun, [-1.2, 1], **arguments)
    assert (result.success, result.status) == (False, status)
    assert result.fun == fun(result.x)


@pytest.mark.parametrize("stop", [StopIteration, KeyboardInterrupt])
def test_callbacks(stop, capsys):
    points, states = [], []

    def second_stops(intermediate_result):
        states.append(intermediate_result)
        if len(states) == 2:
            raise stop

    assert run(rosen, [0.8, 0.7], callback=points.append).nit == len(points)
    result = run(rosen, [0.8, 0.7], callback=second_stops)
    assert (result.success, result.status, result.nit) == (False, 99, 2)
    assert states[1].fun == rosen(points[1]) == result.fun
    assert capsys.readouterr() == ("", "")


def test_unknown_options_warn():
    with pytest.warns(OptimizeWarning, match="ftol"):
        run(rosen, [1, 1], options={"ftol": 1e-3})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x0": [0, np.nan]}, "x0 has NaN"),
        ({"fun": lambda x: x}, "one number"),
        ({"fun": lambda x: np.inf}, "fun is not finite"),
        ({"jac": lambda x: [1, 2, 3]}, "Jacobian of fun has shape"),
        ({"bounds": [(0, 1)] * 3}, "3 limits for 2"),
        ({"bounds": [(0, 1), (2, 1)]}, r"no value at \[1\]"),
        ({"constraints": {"type": "less", "fun": np.sum}}, "'eq' or 'ineq'"),
        ({"constraints": [{"type": "eq"}]}, "callable 'fun'"),
        ({"constraints": LinearConstraint([[1, 2, 3]], 0, 1)}, "3 columns"),
        ({"tol": -1}, "tol"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        run(**{"fun": rosen, "x0": [0, 0]} | arguments)


@pytest.mark.parametrize(("limit", "status"), [(1e3, 0), (np.inf, 0), (np.float32(2), 1)])
def test_a_limit_may_be_a_float(limit, status):
    assert run(rosen, [0.8, 0.7], options={"maxiter": limit}).status == status


def test_a_huge_objective_is_not_taken_for_an_unbounded_one():
    result = run(lambda x: 1e120 * (x @ x - 4), [1, 1], jac=lambda x: 2e120 * x)
    assert result.success and result.fun == pytest.approx(-4e120)
