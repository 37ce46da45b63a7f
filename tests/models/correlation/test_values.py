"""Nearest matrices against published values, closed forms and Clarabel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.nearest import (
    correlation,
    invalid_correlation,
    leading_block,
    nearest_by_clarabel,
    random_mask,
    symmetric,
)

from semidef import Congruence, Hadamard, Lyapunov, nearest_correlation, nearest_psd

METHODS = ["auto", "ipm"]
PUBLISHED = {
    "high02": (0.5277904636, 0.6567600024, None),
    "tec03": (0.0374166726, 0.1785932774, None),
    "bhwi01": (0.1505542206, 0.2691472524, None),
    "fing97": (0.0490780808, 0.1813840861, 0.0495157811),
    "beyu11": (0.0095911185, 0.1359105484, None),
    "usgs13": (0.0550510587, 0.2167377621, 0.0636980253),
}


def assert_valid(X, floor=0.0, unit=True):
    assert_array_equal(X, X.T)
    assert np.linalg.eigvalsh(X)[0] >= floor - 1e-12 * np.abs(X).max()
    if unit:
        assert_array_equal(X.diagonal(), 1.0)
    if floor:
        np.linalg.cholesky(X)


def methods_of(result):
    return {record.method for record in result.history}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_distances(data, name):
    G = np.loadtxt(data / "correlation" / f"{name}.csv", delimiter=",")
    plain, floored, held = PUBLISHED[name]
    cases = [({}, plain), ({"min_eigenvalue": 0.1}, floored)]
    if held:
        mask = np.loadtxt(data / "correlation" / f"{name}-fixed.csv", delimiter=",")
        cases.append(({"fixed": mask}, held))
    for options, distance in cases:
        result = nearest_correlation(G, tol=1e-12, **options)
        assert result.status == "optimal"
        assert result.distance == pytest.approx(distance, abs=5e-11)
        assert_valid(result.X, options.get("min_eigenvalue", 0.0))


def instance(seed, features, order=7):
    rng = np.random.default_rng(seed)
    G, options = invalid_correlation(rng, order), {}
    A, h = rng.standard_normal((order, order)), rng.uniform(0.1, 10, order)
    U = A @ A.T / order + 0.1 * np.eye(order)
    norms = {
        "weights": symmetric(rng, order, 0.1, 10),
        "zeros": symmetric(rng, order, 0.1, 10) * random_mask(rng, order, 0.8),
        "outer": np.outer(h, h),
        "hadamard": Hadamard(symmetric(rng, order, 0.1, 10)),
        "congruence": Congruence(U),
        "lyapunov": Lyapunov(U),
        "callable": lambda X: X + np.trace(X @ U) * U,
    }
    options.update(("weights", norms[name]) for name in features if name in norms)
    if "unknown" in features:
        G[random_mask(rng, order, 0.2)] = np.nan
    if "fixed" in features:
        options["fixed"] = mask = leading_block(order, 3) | random_mask(rng, order, 0.1)
        G[mask] = (0.3 * correlation(rng, order, 4) + 0.7 * np.eye(order))[mask]
    if "bounds" in features:
        options.update(lower=-0.35, upper=symmetric(rng, order, 0.3, 0.6))
    if "floor" in features:
        options["min_eigenvalue"] = 0.05
    return G, options


NORMS = ["plain", "weights", "zeros", "outer", "hadamard", "congruence", "lyapunov", "callable"]
LIMITS = ["", "unknown", "fixed floor", "bounds", "unknown fixed bounds floor"]


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("norm", NORMS)
def test_correlation_agrees_with_clarabel(norm, limits):
    pytest.importorskip("cvxpy")
    G, options = instance(NORMS.index(norm) + len(limits), [norm, *limits.split()])
    distance, _ = nearest_by_clarabel(G, True, **options)
    off = ~np.eye(len(G), dtype=bool)
    for method in METHODS:
        result = nearest_correlation(G, method=method, **options)
        assert result.status == "optimal"
        assert result.distance == pytest.approx(distance, rel=1e-6, abs=1e-6)
        assert_valid(result.X, options.get("min_eigenvalue", 0.0))
        mask = options.get("fixed", ~off)
        assert_array_equal(result.X[mask], G[mask])
        assert (options.get("lower", -1) <= result.X)[off].all()
        assert (options.get("upper", 1) >= result.X)[off].all()


@pytest.mark.parametrize("limits", ["", "unknown fixed floor"])
@pytest.mark.parametrize("norm", NORMS)
def test_psd_agrees_with_clarabel(norm, limits):
    pytest.importorskip("cvxpy")
    G, options = instance(20 + NORMS.index(norm), [norm, *limits.split()])
    if norm == "zeros":  # with a free diagonal that has no weight, any matrix fits exactly
        options["weights"] += np.eye(len(G))
    G *= 3.0
    distance, _ = nearest_by_clarabel(G, False, **options)
    for method in METHODS:
        result = nearest_psd(G, method=method, **options)
        assert result.status == "optimal"
        assert result.distance == pytest.approx(distance, rel=1e-6, abs=1e-6)
        assert_valid(result.X, options.get("min_eigenvalue", 0.0), unit=False)


@pytest.mark.parametrize("direction", ["nt", "hkm", "aho", "gauss-newton"])
def test_directions_pass_through(rng, direction):
    G = invalid_correlation(rng, 5)
    result = nearest_correlation(G, method="ipm", direction=direction)
    assert result.status == "optimal"
    assert any(direction in method.lower() for method in methods_of(result))
    assert_allclose(result.X, nearest_correlation(G).X, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-150, 1e-10, 1.0, 1e10, 1e150])
def test_psd_clips_the_eigenvalues_at_any_scale(rng, scale):
    G = symmetric(rng, 9)
    values, vectors = np.linalg.eigh(G)
    result = nearest_psd(scale * G, min_eigenvalue=0.1 * scale)
    assert result.status == "optimal"
    assert_allclose(result.X / scale, (vectors * values.clip(0.1)) @ vectors.T, atol=1e-13)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_of_the_weights_changes_only_the_distance(rng, scale):
    G, H = invalid_correlation(rng, 8), symmetric(rng, 8, 0.1, 10)
    plain, scaled = nearest_correlation(G, weights=H), nearest_correlation(G, weights=scale * H)
    assert_allclose(scaled.X, plain.X, atol=1e-7)
    assert scaled.distance == pytest.approx(scale * plain.distance, rel=1e-8)


def test_a_huge_weight_acts_as_a_fixed_entry_and_hides_no_other(rng):
    G, mask = invalid_correlation(rng, 10), leading_block(10, 2)
    heavy = nearest_correlation(G, weights=1 + 1e7 * mask)
    assert heavy.status == "optimal"
    assert_allclose(heavy.X, nearest_correlation(G, fixed=mask).X, atol=1e-6)


@pytest.mark.parametrize("G", [np.diag([2.0, 0.0]), np.zeros((3, 3)), np.ones((1, 1))])
def test_zero_variance_is_unchanged(G):
    for fixed in (None, np.eye(len(G), dtype=bool)):
        result = nearest_psd(G, fixed=fixed)
        assert result.status == "optimal"
        assert_allclose(result.X, G, atol=1e-15)


@pytest.mark.parametrize("rank", [2, 20])
def test_a_valid_matrix_is_unchanged(rng, rank):
    C = correlation(rng, 12, rank)
    result = nearest_correlation(C, weights=np.geomspace(1e-2, 1e2, 12))
    assert_array_equal(result.X, C)
    assert (result.distance, result.iterations) == (0.0, 0)


@pytest.mark.parametrize("floor", [1e-30, 1e-8, 0.5, 1.0])
@pytest.mark.parametrize("order", [1, 2, 60])
def test_a_floor_gives_a_cholesky_factor(rng, order, floor):
    result = nearest_correlation(symmetric(rng, order, -2, 2), min_eigenvalue=floor)
    assert result.status == "optimal"
    assert_valid(result.X, floor)


def test_a_tiny_floor_survives_fixed_entries_and_a_loose_tolerance():
    G, options = instance(3, ["weights", "fixed", "bounds"], order=20)
    result = nearest_correlation(G, min_eigenvalue=1e-10, tol=1e-4, **options)
    assert result.status == "optimal"
    assert_valid(result.X, 1e-10)


@pytest.mark.parametrize("norm", ["plain", "outer", "congruence"])
def test_dual_newton_takes_a_few_steps_where_it_applies(norm):
    G, options = instance(0, [norm], order=60)
    result = nearest_correlation(G, tol=1e-10, **options)
    assert (result.status, methods_of(result)) == ("optimal", {"dual Newton"})
    assert result.iterations <= 10


@pytest.mark.filterwarnings("ignore:G is not like")
@pytest.mark.parametrize("scale", [1e3, 1e6])
def test_huge_entries_meet_the_optimality_conditions(rng, scale):
    G = scale * symmetric(rng, 20)
    result = nearest_correlation(G)
    X = result.X
    Z = X - G - np.diag(((X - G) @ X).diagonal())
    assert result.status == "optimal"
    assert np.linalg.eigvalsh(Z)[0] > -1e-7 * scale and np.abs(Z @ X).max() < 1e-7 * scale


def test_weights_that_span_six_orders_go_on_to_a_second_order_method(rng):
    G = 0.9 * correlation(rng, 25, 3) + 0.1 * invalid_correlation(rng, 25)
    H = 10 ** symmetric(rng, 25, -3, 3)
    free = nearest_correlation(G, weights=H)
    bounded = nearest_correlation(G, weights=H, upper=0.999)  # a bound that is not reached
    assert free.status == bounded.status == "optimal"
    assert "interior point" in methods_of(bounded) & methods_of(free)
    assert free.distance == pytest.approx(bounded.distance, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_correlation_of_one_merges_two_variables(rng, method):
    G = invalid_correlation(rng, 7)
    G[0, 1] = G[1, 0] = 1.0
    merged, h = G[1:, 1:].copy(), np.array([2**0.5, 1, 1, 1, 1, 1])
    merged[0] = merged[:, 0] = (G[0, 1:] + G[1, 1:]) / 2
    expected = nearest_correlation(merged, weights=np.outer(h, h), tol=1e-12).X
    result = nearest_correlation(G, fixed=leading_block(7, 2), method=method)
    assert result.status == "optimal"
    assert_allclose(result.X[1:, 1:], expected, atol=1e-10 if method == "auto" else 1e-6)


@pytest.mark.parametrize("norm", ["plain", "weights", "congruence", "lyapunov"])
def test_a_singular_fixed_block_is_solved_to_full_accuracy(rng, norm):
    G, options = instance(1, [norm], order=10)
    G[:5, :5] = correlation(rng, 5, 2)
    options["fixed"] = leading_block(10, 5)
    result = nearest_correlation(G, tol=1e-11, **options)
    assert result.status == "optimal"
    assert_valid(result.X)
    assert_allclose(result.X, nearest_correlation(G, method="ipm", **options).X, atol=1e-5)


@pytest.mark.parametrize("spread", [1e4, 1e6])
def test_small_variances_in_a_fixed_block_are_not_taken_for_zeros(rng, spread):
    G, mask = invalid_correlation(rng, 6), leading_block(6, 3) | np.eye(6, dtype=bool)
    G[:3, :3] = [[1, 0.1, 0.1], [0.1, 1, 0.5], [0.1, 0.5, 1]]
    deviations = spread ** np.array([1, -1, -1, 0, 0, 0])
    units = np.outer(deviations, deviations)
    result = nearest_psd(G * units, weights=1 / units, fixed=mask)
    assert result.status == "optimal"
    assert_allclose(result.X / units, nearest_correlation(G, fixed=mask).X, atol=1e-7)


def cycle(last):
    """Four fixed correlations in a ring. They have a completion if `last` >= cos(3 arccos 0.9)."""
    G = np.eye(6)
    G[[0, 1, 2, 0], [1, 2, 3, 3]] = 0.9, 0.9, 0.9, last
    return np.maximum(G, G.T), (G + G.T) != 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("weights", [None, 1 + np.eye(6)[::-1], Lyapunov(np.eye(6) + 0.1)])
@pytest.mark.parametrize("function", [nearest_correlation, nearest_psd])
def test_a_ring_of_fixed_entries_is_infeasible_exactly_beyond_its_limit(function, weights, method):
    limit = np.cos(3 * np.arccos(0.9))
    for change, status in [(-1e-4, "primal_infeasible"), (1e-4, "optimal")]:
        G, fixed = cycle(limit + change)
        result = function(G, fixed=fixed, weights=weights, method=method)
        assert result.status == status
        assert_valid(result.X)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "G, options",
    [
        ([[1, 1, 0], [1, 1, 1], [0, 1, 1]], {"fixed": True}),
        ([[1, 1.5], [1.5, 1]], {"fixed": True}),
        ([[2, 0], [0, 1]], {"fixed": True}),
        ([[1, 0.5], [0.5, 1]], {"fixed": True, "upper": 0.4}),
        ([[1, 1], [1, 1]], {"fixed": True, "min_eigenvalue": 1e-8}),
        (np.eye(5), {"upper": -0.26}),
        (np.eye(3), {"lower": 0.95, "min_eigenvalue": 0.1}),
        (np.eye(3), {"lower": 1.5}),
    ],
)
def test_impossible_limits_are_infeasible(G, options, method):
    assert nearest_correlation(G, method=method, **options).status == "primal_infeasible"


def test_a_fixed_variance_below_the_floor_is_infeasible():
    result = nearest_psd(np.diag([1, 0.1]), fixed=np.eye(2), min_eigenvalue=0.2)
    assert result.status == "primal_infeasible"
    assert_valid(result.X, 0.2, unit=False)
