"""The compiled sparse operations agree with dense ones, and give matrices that SciPy accepts."""

import pickle

import numpy as np
import pytest
import scipy.sparse

from semidef._linalg import compressed


def assert_same(found, dense):
    found.check_format(full_check=True)
    assert found.has_canonical_format
    assert pickle.loads(pickle.dumps(found)).toarray() == pytest.approx(dense, abs=1e-14)


@pytest.mark.parametrize(("m", "n"), [(0, 3), (1, 1), (7, 5), (4, 9)])
def test_operations_agree_with_dense_ones(rng, m, n):
    D, E = rng.normal(size=(2, m, n)) * (rng.random((2, m, n)) < 0.4)
    A, B = scipy.sparse.csr_array(D), scipy.sparse.csr_array(E)
    x, y = rng.normal(size=n), rng.normal(size=m)
    rows, columns = rng.permutation(m)[:3], rng.permutation(n)[:4]
    assert compressed.times(A, x) == pytest.approx(D @ x)
    assert compressed.adjoint_times(A, y, True) == pytest.approx(abs(y) @ abs(D))
    assert_same(compressed.take_rows(A, rows), D[rows])
    assert_same(compressed.take_columns(A, columns), D[:, columns])
    assert_same(compressed.scaled(A, y, x), y[:, None] * D * x)
    assert_same(compressed.beside(A, B), np.hstack([D, E]))
    assert_same(compressed.above(A, B), np.vstack([D, E]))
    assert_same(compressed.identity(n, m), np.eye(m + n, n, -m))
    assert_same(square := compressed.product(compressed.transposed(A), B), D.T @ E)
    assert_same(compressed.symmetric_part(square), (D.T @ E + E.T @ D) / 2)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_array, scipy.sparse.csc_matrix])
def test_a_canonical_copy_has_no_repeats_or_zeros(kind):
    given = kind(([3, 1, 2, 5, -5, 0], [1, 0, 1, 0, 0, 1], [0, 3, 6]), shape=(2, 2))
    found = compressed.canonical(given)
    assert_same(found, given.toarray())
    assert (found.nnz, given.nnz) == (2, 6)
