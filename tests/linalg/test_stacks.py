import numpy as np
import pytest
from numpy.testing import assert_allclose

from semidef._linalg import stacks

# One matrix and large ones go to SciPy, and many small ones to NumPy.
SHAPES = [(1, 9, 4), (5, 9, 4), (2, 70, 64), (1, 3, 5), (4, 3, 5)]


@pytest.mark.parametrize("shape", [*SHAPES, (1, 9000, 2), (2, 3000, 6)])
def test_triangle_keeps_the_normal_equations(rng, shape):
    A, B = rng.standard_normal((2, *shape))
    R, S = stacks.triangularise(A, B)
    assert R.shape[1] == min(shape[1:])
    assert_allclose(stacks.gram(R.mT), A.mT @ A, atol=1e-11)
    assert_allclose(stacks.matmul(R.mT, S), A.mT @ B, atol=1e-11)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("repeated", [0, 1])
def test_orthonormalise_spans_the_columns(rng, shape, repeated):
    A = rng.standard_normal(shape)
    A[..., -1] = A[..., 0] if repeated else A[..., -1]
    Q, T = stacks.orthonormalise(A)
    assert_allclose(A @ T, Q, atol=1e-11)
    assert_allclose(Q @ Q.mT, A @ np.linalg.pinv(A, 1e-10), atol=1e-11)


def test_norms_and_scales_survive_extreme_sizes():
    sizes = np.array([1e-300, 1.0, 1e300, 0.0])
    A = sizes[:, None, None] * [[3, 0], [0, -4]]
    assert_allclose(stacks.norm(A), 5 * sizes)
    scales = stacks.binary_scale(A, (1, 2))
    assert (np.frexp(scales)[0] == 0.5).all()
    assert (np.abs(A / scales).max(axis=(1, 2)).astype(int) == [1, 1, 1, 0]).all()
