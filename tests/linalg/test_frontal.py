import numpy as np
import pytest
import scipy.sparse

from semidef._linalg.frontal import FrontalQR
from semidef._linalg.sparse import upper_triangle


def factored(B):
    cliques = upper_triangle(scipy.sparse.csr_array(abs(B).T @ abs(B)))[0].cliques()
    qr = FrontalQR(cliques, B.indptr, B.indices)
    return qr, qr.factor(B.data)


@pytest.mark.parametrize("density", [0.02, 0.1, 1.0])
def test_it_solves_the_normal_equations(rng, density):
    B = rng.standard_normal((90, 60)) * (rng.random((90, 60)) < density)
    B = np.vstack([B[B.any(axis=1)], np.eye(60)])
    qr, succeeded = factored(scipy.sparse.csr_array(B))
    b = rng.standard_normal(60)
    assert succeeded
    assert qr.solve(b) == pytest.approx(np.linalg.solve(B.T @ B, b), abs=1e-12)


def test_it_keeps_what_the_normal_matrix_rounds_away():
    # B'B is a Laplacian plus 1e-20 I, and takes the vector of ones to 1e-20 times itself.
    I = scipy.sparse.eye_array(50, format="csr")
    qr, _ = factored(scipy.sparse.vstack([I[1:] - I[:-1], 1e-10 * I], format="csr"))
    assert qr.solve(np.full(50, 1e-20)) == pytest.approx(np.ones(50), rel=1e-4)


def test_too_few_rows_are_reported():
    assert not factored(scipy.sparse.csr_array([[1.0, 2, 3], [0, 1, 1]]))[1]
