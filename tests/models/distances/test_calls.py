"""Arguments, labels and limits of `fit_distances`."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from support.nearest import interrupt, measurements, symmetric

from semidef import InputError, fit_distances

PAIR = [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    "D, options, message",
    [
        ([[0, -1], [-1, 0]], {}, r"D entry \[0, 1\] is -1, but a distance cannot be negative"),
        ([[0, 1], [1, 0.5]], {}, r"D entry \[1, 1\] is 0.5, but the distance from a point to"),
        ([[0, 1], [2, 0]], {}, r"entry \[0, 1\] is 1 but entry \[1, 0\] is 2"),
        ([[0, np.inf], [np.inf, 0]], {}, r"D entry \[0, 1\] is inf"),
        (np.ones((2, 3)), {}, "D must be a square matrix"),
        (PAIR, {"weights": -1}, "weights entry"),
        (PAIR, {"dim": 0}, "dim must be an integer of at least 1"),
        (PAIR, {"method": "mds"}, "method must be one of"),
        (scipy.sparse.coo_array((10**6, 10**6)), {}, "GB of memory"),
    ],
)
def test_bad_input_is_named(D, options, message):
    with pytest.raises(InputError, match=message):
        fit_distances(D, **options)


def test_other_forms_of_a_table_give_the_same_fit(rng):
    _, D = measurements(rng, 10, 2, 0.8, noise=0.1)
    expected, filled = fit_distances(D), np.nan_to_num(D)
    rounded = D * (1 + 1e-15 * rng.standard_normal(D.shape)) + 1e-9 * np.eye(10)
    results = [
        fit_distances(scipy.sparse.csr_array(filled)),
        fit_distances(scipy.sparse.coo_matrix(np.triu(filled))),
        fit_distances(np.where(np.tri(10), D, np.nan)),
        fit_distances(filled, weights=filled > 0),
        fit_distances(D, weights=scipy.sparse.csr_array(np.triu(filled > 0))),
        fit_distances(rounded),
    ]
    for result in results:
        assert_allclose(result.distances, expected.distances, atol=1e-6)
    assert_allclose(fit_distances(D**2, squared=True).distances, expected.distances**2, atol=1e-6)


def test_weights_may_be_the_inverse_distances_with_their_infinite_diagonal(rng):
    _, D = measurements(rng, 10, 2, 0.8, noise=0.1)
    with np.errstate(divide="ignore"):
        H = 1 / D
    expected = fit_distances(D, weights=np.nan_to_num(H, posinf=0))
    assert_array_equal(fit_distances(D, weights=H).points, expected.points)


@pytest.mark.parametrize("fixed", [None, np.eye(3, k=1)])
def test_a_stored_zero_is_a_distance(fixed):
    D = scipy.sparse.coo_array(([0.0, 2.0], ([0, 1], [1, 2])), shape=(3, 3))
    assert_allclose(fit_distances(D, fixed=fixed).distances[0], [0, 0, 2], atol=1e-4)


@pytest.mark.parametrize("order", [1, 3])
def test_points_that_coincide_have_rank_zero(order):
    result = fit_distances(np.zeros((order, order)))
    assert (result.status, result.rank, result.residual) == ("optimal", 0, 0.0)
    assert_array_equal(result.distances, np.zeros((order, order)))


def test_components_are_solved_apart_with_a_warning(rng):
    parts = [
        measurements(rng, 6, 2, noise=0.2)[1],
        1e-6 * measurements(rng, 5, 3)[1],
        np.zeros((1, 1)),
    ]
    D = np.where(block_diag(*map(np.ones_like, parts)), block_diag(*parts), np.nan)
    with pytest.warns(UserWarning, match="3 disconnected groups.*arbitrary"):
        result = fit_distances(D)
    assert result.status == "optimal"
    assert_allclose(result.distances[:6, :6], fit_distances(parts[0]).distances, atol=1e-8)
    assert_allclose(result.distances[6:11, 6:11], parts[1], rtol=1e-7)


def test_frames_are_aligned_and_labelled(rng):
    pd, names = pytest.importorskip("pandas"), list("abcdef")
    D, H = measurements(rng, 6, 2, noise=0.2)[1], symmetric(rng, 6, 0.1, 10)
    table, weights = (
        pd.DataFrame(M, names, names).iloc[rng.permutation(6), rng.permutation(6)] for M in (D, H)
    )
    result = fit_distances(table, weights=weights)
    assert list(result.points.index) == list(result.gram.columns) == list(table.index)
    expected = fit_distances(D, weights=H).distances
    assert_allclose(result.distances.loc[names, names], expected, atol=1e-7)


@pytest.mark.parametrize(
    "limit, status",
    [
        ({"max_iter": 1}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": interrupt}, "interrupted"),
    ],
)
@pytest.mark.parametrize("share, options", [(1, {}), (0.6, {"dim": 2}), (0.6, {"method": "ipm"})])
def test_a_short_run_says_so_and_returns_points(rng, share, options, limit, status):
    _, D = measurements(rng, 15, 3, share, noise=0.1)
    result = fit_distances(D, **options, **limit)
    assert result.status == status and result.error > 1e-8 and result.iterations <= 1
    assert result.lower_bound == 0 and result.rank > 0 and np.isfinite(result.points).all()


def test_a_call_is_silent_repeatable_and_leaves_its_input(rng, capsys):
    _, D = measurements(rng, 15, 3, 0.5, noise=0.1)
    D.flags.writeable = False
    assert_array_equal(fit_distances(D).points, fit_distances(D).points)
    assert capsys.readouterr() == ("", "")


def test_a_tolerance_below_rounding_is_not_claimed(rng):
    result = fit_distances(measurements(rng, 8, 2, 0.8, noise=0.1)[1], tol=1e-20)
    assert result.status == "stalled" and result.error < 1e-13


@pytest.mark.parametrize("max_iter", [0, 5, 20])
def test_the_limit_holds_over_all_components(rng, max_iter):
    parts = [measurements(rng, 10, 2, 0.8, noise=0.1)[1] for _ in range(4)]
    D = np.where(block_diag(*map(np.ones_like, parts)), block_diag(*parts), np.nan)
    with pytest.warns(UserWarning, match="disconnected"):
        result = fit_distances(D, dim=2, max_iter=max_iter)
    assert (result.status, result.iterations) == ("iteration_limit", max_iter)
