import numpy as np
import pytest
from numpy.testing import assert_allclose

from semidef._linalg.projection import Projection


def with_rank(rng, order, rank):
    P = np.linalg.qr(rng.standard_normal((order, order)))[0]
    values = rng.uniform(0.5, 2, order) * np.where(np.arange(order) < rank, 1, -1)
    W = (P * values) @ P.T
    return (W + W.T) / 2


@pytest.mark.parametrize("rank", [0, 2, 4, 7, 8])
class TestProjection:
    def test_parts_are_psd_orthogonal_and_add_up(self, rng, rank):
        W = with_rank(rng, 8, rank)
        parts = Projection(W)
        assert parts.rank == rank
        assert_allclose(parts.positive - parts.negative, W, atol=1e-14)
        assert_allclose(parts.positive @ parts.negative, 0, atol=1e-13)
        assert np.linalg.eigvalsh([parts.positive, parts.negative]).min() > -1e-14
        assert parts.squared_norm() == pytest.approx(np.sum(parts.positive**2), abs=1e-13)

    def test_jacobian_matches_differences(self, rng, rank):
        W, H = with_rank(rng, 8, rank), with_rank(rng, 8, 3)
        slope = (Projection(W + 1e-6 * H).positive - Projection(W - 1e-6 * H).positive) / 2e-6
        assert_allclose(Projection(W).jacobian(H), slope, atol=1e-8)

    def test_diagonal_matches_the_jacobian(self, rng, rank):
        parts = Projection(with_rank(rng, 8, rank))
        exact = [parts.jacobian(np.diag(unit))[i, i] for i, unit in enumerate(np.eye(8))]
        squares = parts.vectors**2
        assert_allclose(parts.jacobian_diagonal().diagonal(), exact, atol=1e-14)
        assert_allclose(parts.jacobian_diagonal(), squares @ parts.omega() @ squares.T, atol=1e-14)
