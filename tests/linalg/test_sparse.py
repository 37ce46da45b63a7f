"""Sparse LDL' factorisations, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse

from semidef._linalg.sparse import Pattern


def pattern_of(K):
    """The pattern of a symmetric matrix with a full diagonal, and its values."""
    upper = scipy.sparse.csc_array(scipy.sparse.triu(K)).sorted_indices().tocoo()
    return Pattern(upper.row, upper.col, K.shape[0]), upper.data


@pytest.mark.parametrize("scale", [2.0**-300, 1.0, 2.0**300])
@pytest.mark.parametrize("n", [2, 3, 40, 150])
@pytest.mark.parametrize("bad", [1.0, np.nan, np.inf])
def test_a_failed_pivot_is_reported_after_a_success(bad, n, scale):
    K = scale * (np.ones((n, n)) + np.eye(n))
    pattern, values = pattern_of(K)
    assert pattern.factor(values)
    assert not pattern.factor(np.full_like(values, bad * scale))
    assert pattern.factor(values)
    assert pattern.solve(K @ np.arange(n)) == pytest.approx(np.arange(n), abs=1e-9)
