import numpy as np
import pytest

from semidef._linalg.triangular import factor_upper, invert_factor, multiply, multiply_twice


@pytest.mark.parametrize("n", [1, 31, 33, 100, 131])
def test_recursive_cholesky_and_inverse(n, rng):
    G = rng.normal(size=(n, 2 * n))
    A, T = G @ G.T, rng.normal(size=(n, n))
    U = A.copy()
    assert factor_upper(U)
    assert np.triu(U) == pytest.approx(np.linalg.cholesky(A).T)
    V, inverse = invert_factor(U)
    assert inverse == pytest.approx(np.linalg.inv(A))
    expected = np.linalg.solve(A, T)
    product = np.empty((n, n))
    for part in range(min(n, 3)):
        multiply_twice(V, T, part, min(n, 3))
    for part in range(min(n, 3)):
        multiply(A, T, product, part, min(n, 3))
    assert np.allclose(T, expected)
    assert np.allclose(product, A @ expected)
    assert not factor_upper(A - 1.001 * np.linalg.eigvalsh(A)[0] * np.eye(n))
