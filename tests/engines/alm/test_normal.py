import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from semidef._engines.alm import normal


@pytest.mark.parametrize("room", [True, False])
@pytest.mark.parametrize(("density", "tall"), [(0.005, 0), (0.005, 3), (1, 0)])
def test_solves_with_and_without_a_factor(rng, monkeypatch, room, density, tall):
    monkeypatch.setattr(normal, "fits", lambda _: room)
    B = np.eye(200, 400) + rng.standard_normal((200, 400)) * (rng.random((200, 400)) < density)
    B[:tall] = 0  # rows that only the tall columns reach
    B[:, :tall] = rng.standard_normal((200, tall))
    B /= np.linalg.norm(B, axis=1, keepdims=True)
    r = B @ rng.standard_normal(400)
    assert_allclose(B @ B.T @ normal.RowGram(scipy.sparse.csr_array(B)).solve(r), r, atol=1e-10)
