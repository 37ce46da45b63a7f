"""`psd_lstsq` without bounds or basis."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.least_squares import (
    clarabel_psd,
    conditioned,
    kkt_error,
    least_eigenvalue,
    symmetric_part,
)

from semidef import InputError, psd_lstsq

both_kinds = pytest.mark.parametrize("symmetric", [True, False])
METHODS = [("auto", True), ("auto", False), ("ipm", True), ("ipm", False), ("woodgate", True)]
all_methods = pytest.mark.parametrize(("method", "symmetric"), METHODS)


def positive_part(X):
    values, vectors = np.linalg.eigh(X)
    return vectors * values.clip(min=0) @ vectors.T


def test_small_fit_has_its_known_residual():
    A = np.array([[5, 1, 6, -1], [3, 2, 0, 2], [2, 4, 3, -3]])
    B = np.array([[15, 1, 12, 7], [10, 5, 6, 3], [-3, 3, -3, 2]])
    fit = psd_lstsq(A.T, B.T)
    assert fit.status == "optimal"
    assert fit.residual == pytest.approx(5.67425678, abs=1e-8)
    assert repr(fit).startswith("MatrixFit(status=optimal, X=<3 x 3>, residual=5.6742567")


@all_methods
@pytest.mark.parametrize("floor", [0.0, 0.2])
def test_agrees_with_clarabel(rng, method, symmetric, floor):
    A, B = rng.uniform(-1, 1, (2, 20, 6))
    fit = psd_lstsq(A, B, symmetric=symmetric, min_eigenvalue=floor, method=method, tol=1e-10)
    residual, X = clarabel_psd(A, B, symmetric, floor)
    assert fit.status == "optimal"
    assert fit.residual == pytest.approx(residual, rel=1e-8)
    assert fit.residual == pytest.approx(np.linalg.norm(A @ fit.X - B), rel=1e-14)
    assert_allclose(fit.X, X, atol=2e-5)
    assert_allclose(fit.multiplier, symmetric_part(A.T @ (A @ fit.X - B)), atol=1e-8)
    assert least_eigenvalue(fit.X) >= floor - 1e-15
    assert np.array_equal(fit.X, fit.X.T) == symmetric


@pytest.mark.parametrize("direction", ["nt", "hkm", "dual-hkm", "aho"])
@pytest.mark.parametrize("algorithm", ["predictor-corrector", "path-following"])
def test_direction_and_algorithm_reach_the_engine(rng, direction, algorithm):
    A, B = rng.uniform(-1, 1, (2, 20, 5))
    fit = psd_lstsq(A, B, method="ipm", direction=direction, algorithm=algorithm)
    assert fit.status == "optimal"
    assert kkt_error(A, B, fit.X) <= 1e-8
    assert fit.history[-1].primal_step is not None


@both_kinds
def test_predictor_corrector_with_aho_takes_few_iterations(rng, symmetric):
    options = {"symmetric": symmetric, "method": "ipm", "direction": "aho", "tol": 1e-11}
    fits = [psd_lstsq(*rng.uniform(-1, 1, (2, 40, 10)), **options) for _ in range(5)]
    assert all(fit.status == "optimal" for fit in fits)
    assert np.mean([fit.iterations for fit in fits]) <= 11


@both_kinds
def test_orthonormal_columns_have_a_closed_form(rng, symmetric):
    A, B = conditioned(rng, 12, 5, 1), rng.standard_normal((12, 5))
    G = A.T @ B
    fit = psd_lstsq(A, B, symmetric=symmetric)
    assert fit.iterations == 0
    assert_allclose(
        fit.X, positive_part(symmetric_part(G)) + (not symmetric) * (G - G.T) / 2, atol=1e-13
    )


@both_kinds
def test_consistent_data_takes_no_step(rng, symmetric):
    A, E, S = rng.standard_normal((15, 5)), *rng.standard_normal((2, 5, 5))
    X = E[:, :2] @ E[:, :2].T + (not symmetric) * (S - S.T)
    fit = psd_lstsq(A, A @ X, symmetric=symmetric)
    assert (fit.status, fit.iterations) == ("optimal", 0)
    assert_allclose(fit.X, X, atol=1e-12)


@both_kinds
@pytest.mark.parametrize(("condition", "most_steps"), [(3, 15), (1e4, 120)])
def test_steps_grow_slowly_with_the_condition(rng, symmetric, condition, most_steps):
    A, B = conditioned(rng, 120, 30, condition), rng.uniform(-1, 1, (120, 30))
    fit = psd_lstsq(A, B, symmetric=symmetric, tol=1e-10)
    assert fit.status == "optimal"
    assert kkt_error(A, B, fit.X, symmetric) <= 1e-10
    assert fit.iterations <= most_steps


@both_kinds
def test_two_far_clusters_of_singular_values_take_few_eigendecompositions(rng, symmetric):
    A, B = conditioned(rng, 120, 30, 2) * np.repeat([1, 1e-4], 15), rng.uniform(-1, 1, (120, 30))
    fit = psd_lstsq(A, B, symmetric=symmetric, tol=1e-10)
    assert fit.status == "optimal" and kkt_error(A, B, fit.X, symmetric) <= 1e-10
    assert fit.iterations <= 20 and sum(step.inner_iterations for step in fit.history) <= 300


@both_kinds
def test_condition_1e8_ends_near_rounding_and_does_not_claim_more(rng, symmetric):
    A, B = conditioned(rng, 80, 20, 1e8), rng.uniform(-1, 1, (80, 20))
    fit = psd_lstsq(A, B, symmetric=symmetric, tol=1e-12)
    assert fit.status == "stalled"
    assert 1e-12 < fit.error < 1e-8
    assert kkt_error(A, B, fit.X, symmetric) < 1e-8


@both_kinds
@pytest.mark.parametrize(("a", "b"), [(1e-10, 1), (1, 1e-10), (1e10, 1e10), (1e-140, 1e140)])
def test_scaled_data_has_the_scaled_solution(rng, symmetric, a, b):
    A, B = rng.standard_normal((2, 12, 4))
    fit, scaled = (psd_lstsq(A * s, B * t, symmetric=symmetric) for s, t in ((1, 1), (a, b)))
    assert scaled.status == "optimal"
    assert_allclose(scaled.X * a / b, fit.X, atol=1e-9)
    assert_allclose(scaled.multiplier / a / b, fit.multiplier, atol=1e-8)


@pytest.mark.parametrize("method", ["auto", "ipm", "woodgate"])
def test_woodgates_counterexample_is_not_attained(method):
    fit = psd_lstsq([[1, 0]], [[-1, 1]], method=method)
    assert fit.status == "not_attained"
    assert fit.residual == pytest.approx(1, abs=1e-7)
    np.linalg.cholesky(fit.X + 1e-15 * np.diag(fit.X.diagonal()))


def test_wide_fit_approaches_the_infimum(rng):
    A, B = rng.standard_normal((2, 3, 6))
    B -= A
    V = np.linalg.svd(A)[2][:3].T
    infimum = clarabel_psd(A @ V, B @ V)[0]  # the rest of B can be met as closely as one likes
    fit = psd_lstsq(A, B)
    assert fit.status == "not_attained"
    assert fit.residual == pytest.approx(infimum, rel=1e-6)


def test_singular_block_is_attained_if_nothing_couples_to_it():
    fit = psd_lstsq([[1, 0, 0], [0, 1, 0]], [[2, 0, 1], [0, -1, 0]])
    assert fit.status == "optimal"
    assert_allclose(fit.X, [[2, 0, 1], [0, 0, 0], [1, 0, 0.5]], atol=1e-14)


@both_kinds
@pytest.mark.parametrize(("rows", "rank"), [(3, 2), (3, 6), (20, 1), (20, 6)])
def test_consistent_data_of_deficient_rank_is_met(rng, symmetric, rows, rank):
    A = rng.standard_normal((rows, 3)) @ rng.standard_normal((3, 6))
    E = rng.standard_normal((6, rank))
    fit = psd_lstsq(A, A @ E @ E.T, symmetric=symmetric)
    assert fit.status == "optimal"
    assert fit.residual < 1e-11
    assert np.linalg.norm(symmetric_part(fit.X)) <= np.linalg.norm(E @ E.T) * (1 + 1e-9)


def test_wide_nonsymmetric_fit_is_attained(rng):
    A, B = rng.standard_normal((2, 3, 6))
    fit = psd_lstsq(A, B, symmetric=False)
    assert fit.status == "optimal"
    assert fit.residual == pytest.approx(clarabel_psd(A, B, False)[0], rel=1e-8)


@all_methods
def test_zero_data(rng, method, symmetric):
    M, options = rng.standard_normal((5, 3)), {"symmetric": symmetric, "method": method}
    for A, B in ((M, 0 * M), (0 * M, M), (0 * M, 0 * M)):
        fit = psd_lstsq(A, B, **options)
        assert fit.status == "optimal"
        assert_array_equal(fit.X, 0)
    assert_allclose(psd_lstsq(np.eye(3), 0 * M[:3], min_eigenvalue=2, **options).X, 2 * np.eye(3))


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 5), st.booleans())
def test_status_is_true_on_small_integer_data(seed, rows, order, symmetric):
    A, B = np.random.default_rng(seed).integers(-2, 3, (2, rows, order)).astype(float)
    B[0, 0] = 1
    fit = psd_lstsq(A, B, symmetric=symmetric)
    if fit.status != "optimal":
        assert fit.status == "not_attained"
        assert symmetric
        assert np.linalg.matrix_rank(A) < order
    if A.any():
        assert kkt_error(A, B, fit.X, symmetric) <= (1e-8 if fit.status == "optimal" else 1e-6)


@all_methods
def test_stack_agrees_with_single_fits(rng, method, symmetric):
    A, B = rng.standard_normal((2, 5, 6, 3))
    A[1, :, 2], A[2], A[3], B[4] = A[1, :, 0], 0, 1e-9 * A[3], 0
    B[1] = -A[1] + [1, 0, 0]
    options = {"symmetric": symmetric, "method": method}
    fits, singles = (
        psd_lstsq(A, B, **options),
        [psd_lstsq(*item, **options) for item in zip(A, B, strict=True)],
    )
    assert fits.statuses == tuple(single.status for single in singles)
    assert fits.status == ("not_attained" if symmetric else "optimal")
    assert fits.error == fits.errors.max()
    assert_allclose(fits.residual, [single.residual for single in singles], rtol=1e-7)
    assert_allclose(fits.X[0], singles[0].X, atol=1e-7)


def test_one_matrix_is_shared_by_a_stack(rng):
    A, B = rng.standard_normal((8, 3)), rng.standard_normal((200, 8, 3))
    fits = psd_lstsq(A, B)
    assert fits.status == "optimal"
    assert max(kkt_error(A, *item) for item in zip(B, fits.X, strict=True)) <= 1e-8


@all_methods
def test_limits_return_a_feasible_point_and_say_so(rng, method, symmetric):
    A, B = conditioned(rng, 20, 6, 100), rng.standard_normal((20, 6))
    limits = {
        "iteration_limit": {"max_iter": 2},
        "time_limit": {"time_limit": 0},
        "interrupted": {"callback": lambda record: record.iteration == 2},
    }
    for status, limit in limits.items():
        fit = psd_lstsq(A, B, symmetric=symmetric, method=method, **limit)
        assert fit.status == status
        assert fit.iterations <= 2
        assert fit.error > 1e-8
        assert least_eigenvalue(fit.X) >= -1e-13


@all_methods
def test_ctrl_c_keeps_the_best_point(rng, method, symmetric):
    def press(record):
        if record.iteration == 3:
            raise KeyboardInterrupt

    A, B = conditioned(rng, 20, 6, 100), rng.standard_normal((20, 6))
    fit = psd_lstsq(A, B, symmetric=symmetric, method=method, callback=press)
    assert fit.status == "interrupted"
    assert fit.residual < np.linalg.norm(B)


def test_is_quiet_deterministic_and_leaves_its_inputs(rng, capsys):
    A, B = rng.standard_normal((2, 9, 4))
    A.flags.writeable = B.flags.writeable = False
    first, second = psd_lstsq(A, B), psd_lstsq(scipy.sparse.csr_array(A), B.tolist())
    assert_array_equal(first.X, second.X)
    assert capsys.readouterr() == ("", "")
    psd_lstsq(A, B, verbose=True)
    assert "splitting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("A", "B", "options", "message"),
    [
        (np.eye(2), np.eye(3), {}, r"same rows and columns.*\(2, 2\) and \(3, 3\)"),
        ([1, 2], [1, 2], {}, "A must be a matrix"),
        (np.eye(2), [[1, np.nan], [0, 1]], {}, r"B has NaN at \[0, 1\]"),
        (np.ones((0, 2)), np.ones((0, 2)), {}, "A is empty"),
        (np.ones((2, 3, 3)), np.ones((4, 3, 3)), {}, "A has 2, B has 4"),
        (np.eye(2), np.eye(2), {"min_eigenvalue": -1}, "min_eigenvalue must be at least 0"),
        (np.eye(2), np.eye(2), {"method": "newton"}, "method must be one of"),
        (np.eye(2), np.eye(2), {"direction": "up"}, "direction must be one of"),
        (np.eye(2), np.eye(2), {"algorithm": "slow"}, "algorithm must be one of"),
        (np.eye(2), np.eye(2), {"method": "woodgate", "symmetric": False}, "symmetric X"),
        (np.ones((1, 10**6)), np.ones((1, 10**6)), {}, "GB of memory"),
        ([[1e-200]], [[1e200]], {}, "X overflows"),
    ],
)
def test_bad_input_is_named(A, B, options, message):
    with pytest.raises(InputError, match=message):
        psd_lstsq(A, B, **options)


def test_only_a_point_near_the_infimum_is_said_to_come_close(rng):
    A, B = rng.standard_normal((2, 30, 4))
    A[:, 0] = 0
    infimum = np.hypot(
        psd_lstsq(A[:, 1:], B[:, 1:]).residual, np.linalg.lstsq(A[:, 1:], B[:, 0])[1][0] ** 0.5
    )
    whole, cut_short = psd_lstsq(A, B), psd_lstsq(A, B, max_iter=1)
    assert (whole.status, cut_short.status) == ("not_attained", "iteration_limit")
    assert whole.residual == pytest.approx(infimum, rel=1e-7)
