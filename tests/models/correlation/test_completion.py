"""Unknown entries are chosen for the largest determinant."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.nearest import correlation, invalid_correlation, random_mask, symmetric

from semidef import nearest_correlation, nearest_psd

CHAIN = np.array([[1, 0.9, np.nan], [0.9, 1, 0.9], [np.nan, 0.9, 1]])


@pytest.mark.parametrize("method", ["auto", "ipm"])
@pytest.mark.parametrize(
    ("options", "corner"),
    [
        ({}, 0.81),
        ({"min_eigenvalue": 0.05}, 0.81),
        ({"min_eigenvalue": 0.08}, 2 * 0.81 / 0.92 - 0.92),
        ({"lower": 0.85}, 0.85),
        ({"fixed": ~np.isnan(CHAIN)}, 0.81),
        ({"weights": [1, 10, 3]}, 0.81),
    ],
)
def test_the_corner_of_a_chain(options, corner, method):
    result = nearest_correlation(CHAIN, method=method, **options)
    assert result.status == "optimal" and result.distance < 1e-8
    assert result.X[0, 2] == pytest.approx(corner, abs=1e-9)


@pytest.mark.parametrize("rho", [0.5, -0.9, 0.999, 1.0])
def test_a_band_is_completed_to_an_autoregression(rho):
    lags = np.abs(np.arange(25)[:, None] - np.arange(25))
    result = nearest_correlation(np.where(lags <= 1, rho**lags, np.nan))
    assert result.status == "optimal"
    assert_allclose(result.X, rho**lags, atol=1e-8)


@pytest.mark.parametrize("share", [0.05, 0.4, 0.9])
def test_the_inverse_vanishes_at_the_unknown_entries(rng, share):
    C, unknown = correlation(rng, 30, 35), random_mask(rng, 30, share)
    units = np.outer(*[np.geomspace(1e-2, 1, 30)] * 2)
    result = nearest_correlation(np.where(unknown, np.nan, C))
    covariance = nearest_psd(np.where(unknown, np.nan, C * units))
    assert result.status == covariance.status == "optimal"
    assert_array_equal(result.X[~unknown], C[~unknown])
    assert_allclose(np.linalg.inv(result.X)[unknown], 0, atol=1e-8)
    assert_allclose(covariance.X / units, result.X, atol=1e-8)


@pytest.mark.parametrize("floor", [0.0, 1e-6])
def test_a_repair_elsewhere_leaves_the_completion_natural(floor):
    G = np.full((5, 5), np.nan)
    G[:3, :3], G[2:, 2:] = [[1, 1, 0], [1, 1, 1], [0, 1, 1]], CHAIN
    result = nearest_correlation(G, min_eigenvalue=floor)
    repair = nearest_correlation(G[:3, :3], min_eigenvalue=floor, tol=1e-12).X
    assert result.status == "optimal"
    assert_allclose(result.X[:3, 2:], np.outer(repair[2], [1, 0.9, 0.81]), atol=1e-8 + floor)


def test_a_zero_weight_means_unknown(rng):
    G, H = invalid_correlation(rng, 12), symmetric(rng, 12, 1, 3) * random_mask(rng, 12, 0.3)
    results = (
        nearest_correlation(G, weights=H),
        nearest_correlation(np.where(H, G, np.nan), weights=H),
    )
    assert results[0].status == "optimal"
    assert_allclose(results[0].X, results[1].X, atol=1e-7)


def test_a_run_that_ends_before_the_completion_is_not_optimal(rng):
    G = np.where(random_mask(rng, 12, 0.5), np.nan, correlation(rng, 12, 15))
    result = nearest_correlation(G, max_iter=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert np.linalg.eigvalsh(result.X)[0] > -1e-14


@pytest.mark.parametrize("rho", [0.9, 0.999])
def test_a_ring_close_to_singular(rho):
    lags = np.abs(np.arange(20)[:, None] - np.arange(20))
    unknown = (lags > 1) & (lags < 19)
    result = nearest_correlation(np.where(unknown, np.nan, rho ** (lags > 0)))
    inverse = np.linalg.inv(result.X)
    assert result.status == "optimal" and np.abs(inverse[unknown]).max() < 1e-7 * inverse.max()


def test_bounds_and_a_floor_agree_with_clarabel(rng):
    cp = pytest.importorskip("cvxpy")
    C, unknown = correlation(rng, 9, 14), random_mask(rng, 9, 0.5)
    lower, upper = np.where(unknown, -0.1, -1), np.where(unknown, 0.1, 1)
    X = cp.Variable((9, 9), symmetric=True)
    limits = [X[~unknown] == C[~unknown], lower <= X, upper >= X]
    G, floor = np.where(unknown, np.nan, C), 0.0
    for _ in range(2):
        cp.Problem(cp.Maximize(cp.log_det(X)), [*limits, X >> floor * np.eye(9)]).solve("CLARABEL")
        result = nearest_correlation(G, lower=lower, upper=upper, min_eigenvalue=floor)
        assert result.status == "optimal" and np.abs(result.X[unknown]).max() == 0.1
        assert_allclose(result.X, X.value, atol=1e-4)
        floor = 1.01 * np.linalg.eigvalsh(result.X)[0]


@pytest.mark.parametrize("share", [0.05, 0.4])
def test_a_low_rank_matrix_with_no_other_completion_is_recovered(rng, share):
    C = correlation(rng, 20, 3)
    result = nearest_correlation(np.where(random_mask(rng, 20, share), np.nan, C))
    assert result.status == "optimal"
    assert_allclose(result.X, C, atol=1e-7)
