"""Rank, starts, stacks, vector weights, traces and complex matrices."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from support.nearest import correlation, interrupt, invalid_correlation, leading_block, symmetric

from semidef import InputError, Lyapunov, nearest_correlation, nearest_psd


def unit_rows(x, order):
    R = x.reshape(order, -1)
    return R / np.linalg.norm(R, axis=1, keepdims=True)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("rank", [2, 4])
def test_a_bounded_rank_gives_a_local_minimum(rng, rank, weighted):
    index = np.arange(12)
    G = 0.5 + 0.5 * np.exp(-0.3 * np.abs(index[:, None] - index))
    H = symmetric(rng, 12, 0.2, 5) if weighted else np.ones((12, 12))
    result = nearest_correlation(G, rank=rank, weights=H)
    values, vectors = np.linalg.eigh(result.X)
    assert result.status == "optimal" and result.local and "local=True" in repr(result)
    assert np.abs(values[:-rank]).max() < 1e-13 and (result.X.diagonal() == 1).all()

    def distance(x):
        R = unit_rows(x, 12)
        return np.linalg.norm(H * (R @ R.T - G))

    near = vectors[:, -rank:] * np.sqrt(values[-rank:]) + 1e-2 * rng.standard_normal((12, rank))
    assert scipy.optimize.minimize(distance, near.ravel()).fun == pytest.approx(result.distance)


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_the_identity_is_left_for_a_tight_frame(rank):
    result = nearest_correlation(np.eye(6), rank=rank)
    assert result.status == "optimal"
    assert result.distance == pytest.approx(np.sqrt(36 / rank - 6))


def test_a_saddle_point_is_left():
    G = [[1, 0.1, np.nan], [0.1, 1, 0.99], [np.nan, 0.99, 1]]
    result = nearest_correlation(G, rank=2)
    assert result.status == "optimal" and result.distance < 1e-7


def test_a_rank_that_does_not_bind_is_global(rng):
    G = invalid_correlation(rng, 10)
    result = nearest_correlation(G, rank=9)
    assert (result.status, result.local) == ("optimal", False) and "local" not in repr(result)
    assert_array_equal(result.X, nearest_correlation(G).X)


def test_rank_goes_with_limits_gaps_and_operators(rng):
    G, mask = correlation(rng, 10, 30), leading_block(10, 2)
    G[4, 7] = G[7, 4] = np.nan
    for weights in (None, Lyapunov(np.eye(10) + 0.1)):
        result = nearest_correlation(G, rank=3, fixed=mask, lower=-0.6, weights=weights)
        assert result.status == "optimal" and result.X[0, 1] == G[0, 1] and result.X.min() == -0.6
        assert np.abs(np.linalg.eigvalsh(result.X)[:7]).max() < 1e-11
    impossible = nearest_correlation(G, rank=2, fixed=leading_block(10, 4), max_iter=80)
    assert impossible.status == "iteration_limit" and impossible.error > 1e-3


@pytest.mark.parametrize("function", [nearest_correlation, nearest_psd])
@pytest.mark.parametrize("kind", ["plain", "vector", "matrix", "operator"])
def test_a_start_saves_steps_and_changes_nothing(rng, function, kind):
    G, H = invalid_correlation(rng, 20), symmetric(rng, 20, 0.5, 3)
    weights = {
        "plain": None,
        "vector": H[0],
        "matrix": H,
        "operator": Lyapunov(H @ H / 99 + np.eye(20)),
    }
    options = {"weights": weights[kind], "fixed": np.eye(20)}
    earlier = pickle.loads(pickle.dumps(function(G + 1e-5 * H * (1 - np.eye(20)), **options)))
    cold, warm = function(G, **options), function(G, start=earlier, **options)
    assert warm.status == "optimal" and warm.iterations <= 0.7 * cold.iterations
    assert_allclose(warm.X, cold.X, atol=1e-7)
    unrelated = function(np.eye(20) - 0.9 * (1 - np.eye(20)), min_eigenvalue=0.3)
    assert_allclose(function(G, start=unrelated, **options).X, cold.X, atol=1e-7)


def test_frames_series_and_starts_are_matched_by_label(rng):
    pd, names = pytest.importorskip("pandas"), list("abcdef")
    G, w = pd.DataFrame(invalid_correlation(rng, 6), names, names), rng.uniform(1, 5, 6)
    expected = nearest_correlation(G, weights=np.outer(w, w))
    result = nearest_correlation(G.iloc[::-1], weights=pd.Series(w, names), start=expected)
    assert result.iterations <= 1
    assert_allclose(result.X.loc[names, names], expected.X, atol=1e-8)


def test_a_stack_gives_a_list(rng):
    G, H = (np.array([draw(rng, 5) for _ in range(3)]) for draw in (invalid_correlation, symmetric))
    results = nearest_correlation(G, weights=1 + H**2, upper=0.6)
    again = nearest_correlation(G.tolist(), weights=list(1 + H**2), upper=0.6, start=results)
    for k in range(3):
        assert_array_equal(
            results[k].X, nearest_correlation(G[k], weights=1 + H[k] ** 2, upper=0.6).X
        )
        assert again[k].iterations < results[k].iterations
    assert [r.status for r in nearest_psd(G, trace=1)] == ["optimal"] * 3
    stopped = nearest_correlation(G, callback=interrupt)
    assert [(r.status, r.iterations) for r in stopped] == [("interrupted", k) for k in (1, 0, 0)]
    assert {r.status for r in nearest_correlation(G, time_limit=0)} == {"time_limit"}


@pytest.mark.parametrize(
    ("G", "cause"),
    [
        ([[100, 30], [30, 100]], "percent"),
        ([[1, 30], [30, 1]], "percent"),
        ([[4e-4, 1e-4], [1e-4, 9e-4]], "covariance"),
    ],
)
def test_what_is_no_correlation_matrix_gets_a_warning(G, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        nearest_correlation(G)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        nearest_psd(G)
        nearest_correlation([[np.nan, 1.1], [1.1, 0.999]])


def hermitian(rng, order):
    M = rng.standard_normal((order, order)) + 1j * rng.standard_normal((order, order))
    return (M + M.conj().T) / 4


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_the_nearest_density_matrix_has_its_spectrum_on_the_simplex(rng, scale):
    U = np.linalg.eigh(hermitian(rng, 4))[1]
    result = nearest_psd(scale * U * [0.7, 0.5, 0.05, -0.25] @ U.conj().T, trace=scale)
    assert result.status == "optimal"
    assert_array_equal(result.X, result.X.conj().T)
    assert_allclose(result.X / scale, U * [0.6, 0.4, 0, 0] @ U.conj().T, atol=1e-14)
    assert result.distance / scale == pytest.approx(np.linalg.norm([0.1, 0.1, 0.05, 0.25]))


@pytest.mark.parametrize("method", ["auto", "ipm"])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("trace", [None, 1.5, 9.0])
def test_trace_and_complex_entries_agree_with_clarabel(rng, trace, is_complex, method):
    cp = pytest.importorskip("cvxpy")
    G, H = hermitian(rng, 5) if is_complex else symmetric(rng, 5), symmetric(rng, 5, 0.5, 3)
    G[0, 0], G[1, 2], G[2, 1] = 0.4, G[1, 2] / 5, G[2, 1] / 5
    fixed = np.zeros((5, 5), dtype=bool)
    fixed[0, 0] = fixed[1, 2] = True
    X = cp.Variable((5, 5), hermitian=is_complex, symmetric=not is_complex)
    constraints = [X >> 0.01 * np.eye(5), X[0, 0] == 0.4, X[1, 2] == G[1, 2]]
    constraints += [cp.trace(X) == trace] if trace else []
    least = cp.Problem(cp.Minimize(cp.norm(cp.multiply(H, X - G), "fro")), constraints).solve(
        "CLARABEL"
    )
    result = nearest_psd(G, weights=H, fixed=fixed, trace=trace, min_eigenvalue=0.01, method=method)
    assert result.status == "optimal" and result.X[1, 2] == G[1, 2]
    assert result.distance == pytest.approx(least, rel=1e-6)
    assert trace is None or result.X.trace() == pytest.approx(trace, rel=1e-14)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"trace": 0}, "optimal"),
        ({"trace": 1, "min_eigenvalue": 0.5}, "optimal"),
        ({"trace": 1, "weights": Lyapunov([[2, 1], [1, 1]])}, "optimal"),
        ({"trace": 3, "fixed": np.eye(2)}, "optimal"),
        ({"trace": 2.1, "fixed": 1 - np.eye(2)}, "optimal"),
        ({"trace": 1.9, "fixed": 1 - np.eye(2)}, "primal_infeasible"),
        ({"trace": 2.9, "fixed": np.eye(2)}, "primal_infeasible"),
        ({"trace": 1, "min_eigenvalue": 0.6}, "primal_infeasible"),
    ],
)
def test_a_trace_may_conflict_with_the_limits(options, status):
    result = nearest_psd([[2, 1], [1, 1]], **options)
    assert result.status == status
    assert status != "optimal" or result.X.trace() == pytest.approx(options["trace"], rel=1e-14)


@pytest.mark.parametrize(
    ("function", "G", "options", "message"),
    [
        (nearest_correlation, np.eye(3), {"rank": 0}, "rank must be an integer of at least 1"),
        (nearest_correlation, np.eye(3), {"rank": 2, "min_eigenvalue": 0.1}, "makes the rank 3"),
        (nearest_correlation, np.eye(3), {"start": np.eye(3)}, "start must be an earlier result"),
        (nearest_correlation, np.eye(3), {"start": nearest_psd(np.eye(2))}, "another size"),
        (nearest_correlation, np.eye(3), {"weights": [1, 2]}, "weights has 2 entries"),
        (nearest_correlation, np.eye(2), {"weights": [-1, -2]}, "cannot be negative"),
        (nearest_correlation, [np.eye(2), np.tri(2)], {}, "matrix 1 of the stack: G is not symm"),
        (nearest_correlation, [np.eye(2)], {"weights": np.ones((2, 2, 2))}, "a stack of 1, but"),
        (nearest_correlation, [[1, 0.5j], [-0.5j, 1]], {}, "G is complex"),
        (nearest_psd, [[1, 0.5j], [0.5j, 1]], {}, r"not Hermitian: entry \[0, 1\]"),
        (nearest_psd, [[1j]], {}, "not Hermitian"),
        (nearest_psd, [[1 + 0j]], {"weights": Lyapunov([[1]])}, "if G is complex"),
        (nearest_psd, np.eye(2), {"trace": -1}, "trace must be at least 0"),
    ],
)
def test_bad_options_are_named(function, G, options, message):
    with pytest.raises(InputError, match=message):
        function(G, **options)
