"""`psd_lstsq` with bounds on the entries, or with a basis."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from support.least_squares import clarabel_psd, conditioned, least_eigenvalue, symmetric_part

from semidef import InputError, psd_lstsq

ORDER = 5
TOEPLITZ = [scipy.linalg.toeplitz(row) for row in np.eye(ORDER)]
EYE = np.eye(ORDER, dtype=bool)
CONSTRAINTS = {
    "box": {"lower": -0.05, "upper": 0.2},
    "nonnegative": {"lower": 0},
    "unit diagonal": {"lower": np.where(EYE, 1, -np.inf), "upper": np.where(EYE, 1, np.inf)},
    "toeplitz": {"basis": TOEPLITZ},
    "dependent basis": {"basis": [*TOEPLITZ[:2], TOEPLITZ[0] + TOEPLITZ[1], 0 * TOEPLITZ[0]]},
    "all": {"basis": TOEPLITZ, "lower": 0, "upper": 0.3, "min_eigenvalue": 0.05},
}
both_kinds = pytest.mark.parametrize("symmetric", [True, False])
both_methods = pytest.mark.parametrize("method", ["auto", "ipm"])


@both_kinds
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_agrees_with_clarabel(rng, symmetric, name):
    A, B = rng.standard_normal((2, 15, ORDER))
    options = CONSTRAINTS[name]
    residual, X = clarabel_psd(A, B, symmetric, **options)
    for method, slip in (("auto", 1e-13), ("ipm", 1e-8)):
        fit = psd_lstsq(A, B, symmetric=symmetric, method=method, **options)
        assert fit.status == "optimal"
        assert fit.residual == pytest.approx(residual, rel=1e-8)
        assert_allclose(fit.X, X, atol=1e-4)
        assert least_eigenvalue(fit.X) >= options.get("min_eigenvalue", 0) - 1e-14
        assert_allclose(
            fit.X, fit.X.clip(options.get("lower", -9), options.get("upper", 9)), 0, slip
        )
        assert not symmetric or np.array_equal(fit.X, fit.X.T)


@both_kinds
@pytest.mark.parametrize("kind", ["wide", "ill-conditioned"])
def test_hard_data_agrees_with_clarabel(rng, symmetric, kind):
    A = rng.standard_normal((3, ORDER)) if kind == "wide" else conditioned(rng, 15, ORDER, 1e4)
    B = rng.standard_normal(A.shape)
    fit = psd_lstsq(A, B, symmetric=symmetric, lower=-0.1, upper=0.5)
    assert fit.status == "optimal"
    assert fit.residual == pytest.approx(clarabel_psd(A, B, symmetric, 0, -0.1, 0.5)[0], rel=1e-8)


@both_kinds
def test_multipliers_balance_the_gradient(rng, symmetric):
    A, B = rng.standard_normal((2, 15, ORDER))
    fit = psd_lstsq(3 * A, 50 * B, symmetric=symmetric, lower=-0.5, upper=2)
    gradient, N = 3 * A.T @ (3 * A @ fit.X - 50 * B), fit.bound_multiplier
    assert_allclose(
        symmetric_part(gradient) if symmetric else gradient, fit.multiplier + N, atol=1e-8
    )
    assert (N > 0).any()
    assert (N < 0).any()
    assert_allclose(fit.X[N > 0], -0.5)
    assert_allclose(fit.X[N < 0], 2)


def test_pattern_is_exact(rng):
    A, B = rng.standard_normal((2, 15, ORDER))
    fit = psd_lstsq(A, A + B, basis=[scipy.sparse.csr_array(M) for M in TOEPLITZ[:2]])
    assert_array_equal(fit.X, scipy.linalg.toeplitz([*fit.X[0, :2], 0, 0, 0]))


def test_nonsymmetric_basis(rng):
    A, B = rng.standard_normal((2, 15, ORDER))
    basis = [np.eye(ORDER, k=k) for k in (-1, 0, 1, 2)]
    fit = psd_lstsq(A, B, symmetric=False, basis=basis)
    assert fit.residual == pytest.approx(clarabel_psd(A, B, False, basis=basis)[0], rel=1e-8)


@both_methods
@pytest.mark.parametrize("options", [{"lower": 0}, {"basis": TOEPLITZ}])
def test_zero_can_be_the_answer(rng, method, options):
    A = rng.standard_normal((15, ORDER))
    for B in (-A, 0 * A):
        fit = psd_lstsq(A, B, method=method, **options)
        assert fit.status == "optimal"
        assert fit.residual == pytest.approx(np.linalg.norm(B), abs=1e-7)


@both_methods
@both_kinds
def test_conflicting_bounds_give_a_certificate(rng, method, symmetric):
    A, B = rng.standard_normal((2, 15, ORDER))
    lower, upper = np.where(EYE, 0, 2.0), np.where(EYE, 1, 3.0)
    fit = psd_lstsq(A, 9 * B, symmetric=symmetric, lower=lower, upper=upper, method=method)
    assert (fit.status, fit.residual) == ("primal_infeasible", np.inf)
    Y, N = fit.multiplier, fit.bound_multiplier
    assert least_eigenvalue(Y) >= -1e-12
    assert_allclose(Y + N, 0, atol=1e-8)
    assert np.vdot(N, np.where(N > 0, lower, upper)) == pytest.approx(1)


@pytest.mark.parametrize(("a", "b"), [(1e-10, 1), (1, 1e-10), (1e8, 1e12)])
def test_scaled_data_has_the_scaled_solution(rng, a, b):
    A, B = rng.standard_normal((2, 15, ORDER))
    fit = psd_lstsq(A, B, lower=0, upper=0.1, min_eigenvalue=0.01)
    scaled = psd_lstsq(a * A, b * B, lower=0, upper=0.1 * b / a, min_eigenvalue=0.01 * b / a)
    assert scaled.status == "optimal"
    assert_allclose(scaled.X * a / b, fit.X, atol=1e-9)


@pytest.mark.parametrize("basis", [None, TOEPLITZ])
def test_stack_has_its_own_bounds_and_statuses(rng, basis):
    A, B = rng.standard_normal((2, 3, 15, ORDER))
    upper = np.array([0.1, -1, 0.5])[:, None, None] * np.ones((ORDER, ORDER))
    fits = psd_lstsq(A, B, upper=upper, basis=basis)
    assert fits.statuses == ("optimal", "primal_infeasible", "optimal")
    assert fits.status == "primal_infeasible"
    for i in (0, 2):
        assert_allclose(fits.X[i], psd_lstsq(A[i], B[i], upper=upper[i], basis=basis).X, atol=1e-8)


@both_methods
def test_iteration_limit_returns_a_psd_point(rng, method):
    fit = psd_lstsq(*rng.standard_normal((2, 15, ORDER)), lower=0, max_iter=2, method=method)
    assert (fit.status, fit.iterations) == ("iteration_limit", 2)
    assert least_eigenvalue(fit.X) >= -1e-14


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": 1, "upper": 0}, r"lower exceeds upper at \[0, 0\]"),
        ({"lower": [[0, 1], [0, 0]], "upper": [[2, 2], [0, 2]]}, "mirror image"),
        ({"lower": [1, 2]}, "lower must be a number or a 2 x 2 matrix"),
        ({"upper": np.nan}, "upper has NaN"),
        ({"lower": np.inf}, "lower has NaN or inf"),
        ({"basis": []}, "basis must be a list of square matrices"),
        ({"basis": [np.eye(3)]}, "order 3, but X has order 2"),
        ({"basis": [np.eye(2), [[0, 1], [0, 0]]]}, r"basis\[1\] is not symmetric"),
        ({"lower": 0, "method": "woodgate"}, "without bounds or basis"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        psd_lstsq(np.eye(2), np.eye(2), **options)


def test_bound_may_dwarf_the_data(rng):
    fit = psd_lstsq(np.eye(3), rng.standard_normal((3, 3)), lower=1e200)
    assert fit.status == "optimal"
    assert_allclose(fit.X, 1e200)
