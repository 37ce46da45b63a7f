"""Widely spread weights and variances, and limits that leave no interior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.nearest import invalid_correlation, planted_weighted, returns_with_gaps, symmetric

from semidef import nearest_correlation, nearest_psd

pytestmark = pytest.mark.filterwarnings("ignore:G is not like")


@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize("product", [False, True])
@pytest.mark.parametrize("order", [4, 7, 10, 26])
def test_planted_weights_over_eight_decades(order, product, bounded):
    G, H, X = planted_weighted(np.random.default_rng(order), order, product, bounded)
    result = nearest_correlation(G, weights=H)
    assert result.status == "optimal"
    assert result.distance == pytest.approx(np.linalg.norm(H * (X - G)), rel=1e-7)
    assert_allclose(result.X, X, atol=1e-6)


def test_a_light_entry_hides_no_error_in_a_heavy_one():
    G, H, X = planted_weighted(np.random.default_rng(30), 12, bounded=True)
    least = np.linalg.norm(H * (X - G))
    for tol in (1e-3, 1e-6):
        result = nearest_correlation(G, weights=H, tol=tol)
        assert result.status == "optimal" and result.distance <= least * (1 + tol)


def test_entrywise_weights_take_few_steps(rng):
    result = nearest_correlation(
        invalid_correlation(rng, 120), weights=symmetric(rng, 120, 0.1, 10)
    )
    assert result.status == "optimal" and result.iterations <= 8
    assert sum(step.inner_iterations for step in result.history) <= 40


@pytest.mark.parametrize("scale", [1e-8, 1.0, 1e8])
def test_variances_far_apart_are_kept(rng, scale):
    pd = pytest.importorskip("pandas")
    S = scale * pd.DataFrame(returns_with_gaps(rng, 150, 100)).cov().to_numpy()
    result = nearest_psd(S, fixed=np.eye(100))
    X, roots = result.X, np.sqrt(np.outer(S.diagonal(), S.diagonal()))
    assert result.status == "optimal" and result.iterations <= 25
    assert_array_equal(X.diagonal(), S.diagonal())
    assert np.linalg.eigvalsh(X / roots)[0] > -1e-12
    Z = X - S - np.diag(((X - S) @ X).diagonal() / X.diagonal())
    forces = np.sqrt(np.outer(Z.diagonal(), Z.diagonal()))
    assert np.linalg.eigvalsh(Z / forces)[0] > -1e-5


def ring(rng, length, order, excess):
    """A cycle of fixed correlations whose last angle is the sum of the others, plus `excess`."""
    angles = rng.uniform(0.1, 2.8 / (length - 1), length - 1)
    G, fixed = invalid_correlation(rng, order), np.zeros((order, order), dtype=bool)
    i, j = np.arange(length), np.roll(np.arange(length), -1)
    G[i, j] = G[j, i] = np.cos([*angles, angles.sum() + excess])
    fixed[i, j] = fixed[j, i] = True
    return G, fixed, np.cumsum([0, *angles])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("length", "order"), [(4, 4), (5, 8), (6, 6), (8, 12)])
def test_a_flat_cycle_is_feasible_and_a_longer_one_is_not(length, order, weighted):
    for excess, status in [(-1e-6, "optimal"), (1e-6, "primal_infeasible"), (0, "optimal")]:
        rng = np.random.default_rng(order)
        G, fixed, turns = ring(rng, length, order, excess)
        signs = rng.choice([-1.0, 1.0], order)
        flips, weights = np.outer(signs, signs), symmetric(rng, order, 0.5, 2) if weighted else None
        result = nearest_correlation(G * flips, fixed=fixed, weights=weights)
        assert result.status == status
    assert_array_equal((result.X * flips)[fixed], G[fixed])
    assert_allclose((result.X * flips)[:length, :length], np.cos(turns[:, None] - turns), atol=1e-9)


def test_a_flat_cycle_of_covariances_or_of_bounds(rng):
    G, fixed, turns = ring(rng, 5, 7, 0)
    units = np.outer(*[np.geomspace(0.1, 10, 7)] * 2)
    covariance = nearest_psd(G * units, fixed=fixed | np.eye(7, dtype=bool))
    lower, upper = np.where(fixed, G, np.nan), np.full((7, 7), np.nan)
    lower[0, 4] = lower[4, 0] = np.nan
    upper[0, 4] = G[0, 4]
    bounded = nearest_correlation(np.eye(7), lower=lower, upper=upper)
    assert covariance.status == bounded.status == "optimal"
    for X in (covariance.X / units, bounded.X):
        assert_allclose(X[:5, :5], np.cos(turns[:, None] - turns), atol=1e-8)


def test_limits_that_conflict_only_by_rounding_are_feasible():
    assert nearest_psd(np.diag([1, -1e-17]), fixed=np.eye(2)).status == "optimal"
    assert nearest_psd(np.diag([0.1, 0.2]), fixed=np.eye(2), trace=0.3).status == "optimal"
    assert (
        nearest_correlation([[1, 0.3], [0.3, 1]], fixed=True, lower=0.1 + 0.2).status == "optimal"
    )


def test_heavy_entries_that_alone_determine_the_matrix_still_give_a_multiplier():
    G, H, X = planted_weighted(np.random.default_rng(10), 40, bounded=True)
    result = nearest_correlation(G, weights=H)
    assert result.status == "optimal" and result.history[-1].method == "splitting"
    assert_allclose(result.X, X, atol=1e-9)


def test_a_high_rank_under_light_entries_is_found_by_the_splitting():
    G, H, X = planted_weighted(np.random.default_rng(1), 40)
    result = nearest_correlation(G, weights=H)
    assert result.status == "optimal" and result.history[-1].method == "splitting"
    assert_allclose(result.X, X, atol=1e-6)
