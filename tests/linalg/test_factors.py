import numpy as np
import pytest

from semidef._linalg.triangular import factor_upper, invert_factor, multiply, multiply_twice


@pytest.mark.parametrize("n", [1, 3, 9, 12, 31, 33, 49, 100, 131, 321, 690])
def test_recursive_cholesky_and_inverse(n, rng):
    G = rng.normal(size=(n, 2 * n))
    A, T = G @ G.T, rng.normal(size=(n, n))
    U = A.copy()
    assert factor_upper(U)
    assert np.allclose(np.triu(U), np.linalg.cholesky(A).T, 0, 1e-11)
    assert np.array_equal(np.tril(U, -1), np.tril(A, -1))
    V, inverse = invert_factor(U)
    assert np.allclose(inverse, np.linalg.inv(A), 0, 1e-12)
    assert np.array_equal(inverse, inverse.T)
    expected = np.linalg.solve(A, T)
    product = np.empty((n, n))
    for part in range(min(n, 3)):
        multiply_twice(V, T, part, min(n, 3))
    for part in range(min(n, 3)):
        multiply(A, T, product, part, min(n, 3))
    assert np.allclose(T, expected)
    assert np.allclose(product, A @ expected)
    assert not factor_upper(A - 1.001 * np.linalg.eigvalsh(A)[0] * np.eye(n))
