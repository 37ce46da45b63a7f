"""Correlations from observations with gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.nearest import returns_with_gaps

from semidef import InputError, estimate_correlation, nearest_correlation

pd = pytest.importorskip("pandas")
NAN = np.nan


@pytest.mark.parametrize(("scale", "mean"), [(1, 0), (1e-150, 0), (1e150, 0), (1, 1e4)])
def test_complete_data_gives_the_sample_matrices(rng, scale, mean):
    R = rng.standard_normal((40, 6))
    result = estimate_correlation(scale * (R + mean))
    assert (result.status, result.distance) == ("optimal", 0.0)
    assert_allclose(result.X, np.corrcoef(R.T), atol=1e-11)
    assert_allclose(result.covariance / scale**2, np.cov(R.T), atol=1e-11)


def test_gaps_give_the_pairwise_matrix_repaired_with_its_counts(rng):
    table = pd.DataFrame(returns_with_gaps(rng, 40, 25)).add_prefix("asset ")
    counts = table.notna().T.astype(float) @ table.notna().astype(float)
    expected = nearest_correlation(table.corr(), weights=np.sqrt(counts), min_eigenvalue=1e-6)
    for form in (table, table.convert_dtypes()):
        result = estimate_correlation(form, min_eigenvalue=1e-6)
        assert result.status == "optimal" and result.distance > 1
        pd.testing.assert_frame_equal(result.X, expected.X, atol=1e-8)
        assert list(result.covariance.index) == list(result.covariance) == list(table)
        assert_allclose(np.diag(result.covariance), table.var())
        assert_array_equal(result.covariance, result.covariance.T)
        np.linalg.cholesky(result.covariance)


@pytest.mark.parametrize("shared", [0, 2, 5])
def test_a_pair_without_evidence_follows_from_the_others(rng, shared):
    R = rng.standard_normal((60, 1)) + rng.standard_normal((60, 3))
    R[30:, 0], R[: 30 - shared, 2] = NAN, NAN
    if shared > 2:
        R[30 - shared : 30, 2] = 0.1
    X = estimate_correlation(R).X
    assert X[0, 2] == pytest.approx(X[0, 1] * X[1, 2], abs=1e-9)


def test_options_pass_through(rng):
    R = returns_with_gaps(rng, 41, 25)
    earlier = estimate_correlation(R[:-1], rank=3)
    result = estimate_correlation(R[1:], rank=3, start=earlier)
    assert result.status == "optimal" and np.linalg.matrix_rank(result.X, 1e-10) == 3


@pytest.mark.parametrize(
    ("returns", "message"),
    [
        ([1, 2, 3], "one series a column"),
        ([[1, 2], [2, np.inf]], "column 1 of the returns has an infinite value"),
        ([[1, NAN], [2, 1], [4, NAN]], "column 1 of the returns has fewer than 2 observations"),
        (
            pd.DataFrame({"oil": [1, 2, 3], "cash": [0.1] * 3}),
            "series 'cash' of the returns is constant",
        ),
        (pd.DataFrame({"day": ["mon", "tue"], "oil": [1, 2]}), "not an array of numbers"),
        (np.ones((2, 10**6)), "GB of memory"),
    ],
)
def test_bad_returns_are_named(returns, message):
    with pytest.raises(InputError, match=message):
        estimate_correlation(returns)
