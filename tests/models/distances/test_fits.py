"""Fits of distances against published values, planted points and Clarabel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist, squareform
from support.nearest import (
    leading_block,
    measurements,
    random_mask,
    residual_by_clarabel,
    rigid_error,
    symmetric,
)

from semidef import fit_distances

ROUTES = {
    "auto": {},
    "ipm": {"method": "ipm"},
    "slides": {"method": "ipm", "direction": "gauss-newton"},
}


@pytest.mark.parametrize("method", ["auto", "ipm"])
@pytest.mark.parametrize(
    "name, residual, digit, rank",
    [("eurodist", 7.0759939e6, 0.1, 6), ("uscities", 8.67657e4, 0.1, 3)],
)
def test_published_residuals(data, name, residual, digit, rank, method):
    D = pytest.importorskip("pandas").read_csv(data / "distance" / f"{name}.csv", index_col=0)
    result = fit_distances(D, tol=1e-11, method=method)
    assert (result.status, result.rank) == ("optimal", rank)
    assert result.residual == pytest.approx(residual, abs=digit / 2)


@pytest.mark.parametrize("features", ["", "gaps", "weights", "fixed", "gaps weights fixed"])
@pytest.mark.parametrize("route", ROUTES)
def test_agrees_with_clarabel(route, features):
    pytest.importorskip("cvxpy")
    rng, options = np.random.default_rng(len(features)), {}
    points, D = measurements(rng, 9, 3, 0.7 if "gaps" in features else 1.0, noise=0.2)
    if "weights" in features:
        options["weights"] = symmetric(rng, 9, 0.1, 10)
    if "fixed" in features:
        options["fixed"] = mask = random_mask(rng, 9, 0.15)
        D[mask] = squareform(pdist(points))[mask]
    result = fit_distances(D, **options, **ROUTES[route])
    assert result.status == "optimal"
    assert result.residual == pytest.approx(residual_by_clarabel(D, **options), rel=1e-6)
    misses = options.get("weights", 1) * np.nan_to_num(result.distances**2 - D**2)
    assert np.linalg.norm(misses) == pytest.approx(result.residual, rel=1e-10)
    assert_allclose(misses[options.get("fixed", [])], 0, atol=1e-7)
    assert_allclose(result.gram, result.points @ result.points.T, atol=1e-14)
    assert_allclose(result.distances, squareform(pdist(result.points)), atol=1e-14)
    assert_allclose(result.points.sum(axis=0), 0, atol=1e-12)
    assert result.lower_bound == result.residual and result.points.shape == (9, result.rank)


@pytest.mark.parametrize("nearest", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_fifth_of_the_exact_distances_recovers_the_points(seed, nearest):
    points, D = measurements(np.random.default_rng(seed), 200, 3, 0.2, nearest=nearest)
    result = fit_distances(D)
    assert (result.status, result.rank) == ("optimal", 3)
    assert rigid_error(result.points, points) < 1e-6


@pytest.mark.parametrize("share, nearest", [(1.0, False), (0.3, False), (0.2, True)])
def test_a_noisy_fit_meets_the_optimality_conditions(rng, share, nearest):
    _, D = measurements(rng, 60, 2, share, noise=0.02, nearest=nearest)
    result = fit_distances(D)
    stresses = np.nan_to_num(result.distances**2 - D**2)
    Z = np.diag(stresses.sum(axis=1)) - stresses
    assert result.status == "optimal"
    assert np.linalg.eigvalsh(Z)[0] > -1e-7 and np.abs(Z @ result.gram).max() < 1e-7


def test_dissimilarities_of_high_rank_take_a_few_dual_steps(rng):
    D = squareform(rng.uniform(1, 2, 40 * 39 // 2))
    result = fit_distances(D)
    assert {record.method for record in result.history} == {"dual Newton"}
    assert result.iterations <= 8 and result.rank >= 20
    nearly_equal = 1 + 1e-12 * symmetric(rng, 40)
    assert result.residual == pytest.approx(fit_distances(D, weights=nearly_equal).residual)


@pytest.mark.parametrize("scale", [1e-100, 1e-8, 1e8, 1e70])
def test_the_fit_scales_with_the_data(rng, scale):
    _, D = measurements(rng, 12, 2, 0.8, noise=0.1)
    plain, scaled = fit_distances(D), fit_distances(scale * D, weights=scale)
    assert scaled.status == "optimal"
    assert_allclose(scaled.distances / scale, plain.distances, atol=1e-6)
    assert scaled.residual / scale**3 == pytest.approx(plain.residual)


def test_a_huge_weight_acts_as_a_fixed_distance_and_hides_no_other(rng):
    _, D = measurements(rng, 12, 2, noise=0.1)
    mask = leading_block(12, 2)
    heavy = fit_distances(D, weights=1 + 1e8 * mask)
    assert heavy.status == "optimal"
    assert_allclose(heavy.distances, fit_distances(D, fixed=mask).distances, atol=1e-6)


@pytest.mark.parametrize("route", ROUTES)
def test_purification_reaches_the_bound_on_the_rank(route):
    order = 10
    D = np.full((order, order), np.nan)
    ring = np.arange(order), np.roll(np.arange(order), 1)
    D[ring] = np.linspace(1, 2, order)
    result = fit_distances(D, **ROUTES[route])
    assert result.status == "optimal"
    assert result.rank * (result.rank + 1) / 2 <= order
    assert_allclose(result.distances[ring], D[ring], atol=1e-6)


def test_purification_keeps_an_axis_that_is_thin_beside_a_far_point(rng):
    points = np.vstack([rng.uniform(size=(12, 2)), [1e4, 0]])
    result = fit_distances(squareform(pdist(points)))
    assert (result.status, result.rank) == ("optimal", 2)
    assert rigid_error(result.points, points) < 1e-6


@pytest.mark.parametrize("route", ROUTES)
def test_anchors_in_a_plane_stay_exactly_in_it(rng, route):
    points, D = measurements(rng, 12, 2, 0.8, noise=0.1)
    D[:5, :5] = squareform(pdist(points[:5]))
    result = fit_distances(D, fixed=leading_block(12, 5), **ROUTES[route])
    assert result.status == "optimal"
    assert rigid_error(result.points[:5], points[:5]) < 1e-7


def ring_of_four(last):
    D = np.full((5, 5), np.nan)
    D[[0, 1, 2, 0], [1, 2, 3, 3]] = 1, 1, 1, last
    fixed = ~np.isnan(D)
    D[4, :4] = 1.0
    return D, fixed


@pytest.mark.parametrize("route", ROUTES)
def test_fixed_distances_are_infeasible_exactly_beyond_the_polygon_inequality(route):
    for last, status in [(2.999, "optimal"), (3.001, "primal_infeasible")]:
        D, fixed = ring_of_four(last)
        assert fit_distances(D, fixed=fixed, **ROUTES[route]).status == status
    triangle = fit_distances([[0, 1, 3], [1, 0, 1], [3, 1, 0]], fixed=True, **ROUTES[route])
    assert triangle.status == "primal_infeasible" and triangle.lower_bound == 0


@pytest.mark.parametrize("route", ROUTES)
def test_all_distances_may_be_fixed(rng, route):
    _, D = measurements(rng, 8, 7, 0.7)
    result = fit_distances(D, fixed=~np.isnan(D), **ROUTES[route])
    assert result.status == "optimal"
    assert np.nanmax(np.abs(result.distances - D)) < 1e-7


def test_dim_finds_the_minimum_near_the_true_points(rng):
    points, D = measurements(rng, 40, 2, 0.4, noise=0.05)
    known = ~np.isnan(d := squareform(D, checks=False))
    local = least_squares(
        lambda x: (pdist(x.reshape(40, 2), "sqeuclidean") - d**2)[known], points.ravel(), ftol=1e-12
    )
    result = fit_distances(D, dim=2)
    assert (result.status, result.rank, result.points.shape) == ("optimal", 2, (40, 2))
    assert result.residual == pytest.approx(2 * np.sqrt(local.cost), rel=1e-7)
    assert result.lower_bound == pytest.approx(fit_distances(D).residual)
    assert result.lower_bound < result.residual


def test_dim_keeps_fixed_distances_or_says_that_it_could_not(rng):
    points, D = measurements(rng, 20, 2, 0.6, noise=0.05)
    D[:4, :4] = squareform(pdist(points[:4]))
    result = fit_distances(D, fixed=leading_block(20, 4), dim=2)
    assert result.status == "optimal" and rigid_error(result.points[:4], points[:4]) < 1e-7
    assert fit_distances(1 - np.eye(4), fixed=True, dim=2).status == "stalled"


def test_dim_above_the_rank_pads_with_zeros():
    result = fit_distances([[0, 2], [2, 0]], dim=3)
    assert result.rank == 1
    assert_allclose(np.abs(result.points), [[1, 0, 0], [1, 0, 0]])


@pytest.mark.parametrize("far", [1e2, 1e4, 1e6])
@pytest.mark.parametrize("exact", [False, True])
def test_a_long_distance_excuses_no_fixed_one(far, exact):
    for last in (2.9, 3.01):
        D, fixed = ring_of_four(last)
        D[4], fixed[4, 0] = [far, *[np.nan] * 4], exact
        result = fit_distances(D, fixed=fixed)
        if last < 3:
            assert result.status == "optimal"
            assert_allclose(result.distances[fixed], D[fixed], rtol=1e-7)
        else:  # beside a fixed square of 1e12, rounding may hide the proof of a conflict of 0.01
            hidden = exact and far == 1e6 and result.status == "stalled"
            assert result.status == "primal_infeasible" or hidden


@pytest.mark.parametrize("height", [1e-9, 3e-8, 1e-7, 1e-6])
def test_a_thin_fixed_triangle_is_not_taken_for_a_conflict(height):
    points = np.array([[0, 0], [2, 0], [1, height], [0, 1], [1, 2], [2, 1]])
    D = squareform(pdist(points))
    for i, j in [(0, 5), (1, 3), (1, 4), (2, 5)]:
        D[i, j] = D[j, i] = np.nan
    result = fit_distances(D, fixed=~np.isnan(D))
    assert result.status == "optimal"
    assert np.nanmax(np.abs(result.distances - D)) < 1e-7
