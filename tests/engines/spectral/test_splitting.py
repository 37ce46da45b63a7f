from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose

from semidef import smat, svec
from semidef._engines.spectral import packed
from semidef._engines.spectral.anderson import Anderson
from semidef._engines.spectral.proximal import Diagonalised, Rotated, pack, unpack
from semidef._engines.spectral.splitting import SplittingGoal
from semidef._engines.spectral.weighted import Weighted, split_weighted


def test_anderson_solves_a_linear_map_in_as_many_steps_as_it_has_unknowns(rng):
    M, b = np.array([[1.0, 0.1, 0.01], [0.5, 1.5, 0.02]]), rng.standard_normal((2, 3))
    memory, z = Anderson(2, 3, depth=3), np.zeros((2, 3))
    for _ in range(5):
        z = memory.advance(z, b - M * z)
    assert_allclose(z, b / M, rtol=1e-5)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("tabled_order", [0, 300])
def test_signed_parts_are_the_moreau_decomposition(rng, monkeypatch, count, tabled_order):
    monkeypatch.setattr(packed, "_TABLED_ORDER", tabled_order)
    z = rng.standard_normal((count, 15))
    P, N = map(smat, packed.signed_parts(z))
    assert_allclose(P - N, smat(z), atol=1e-14)
    assert_allclose(P @ N, 0, atol=1e-14)
    assert np.linalg.eigvalsh([P, N]).min() > -1e-14


def test_splitting_finds_planted_pairs(rng):
    Q = np.linalg.qr(rng.standard_normal((3, 6, 6)))[0]
    X, Y = svec(Q[..., :2] @ Q[..., :2].mT), svec(Q[..., 2:] @ Q[..., 2:].mT)
    H = 10 ** rng.uniform(0, 3, X.shape)
    C = H * X - Y
    size = np.linalg.norm(C / np.sqrt(H), axis=1, keepdims=True)
    *_, last = islice(split_weighted(Weighted(H, C / size), SplittingGoal.within(1e-12, 0.5)), 2000)
    found = last.point
    assert_allclose(found.X * size, X, atol=1e-9)
    assert_allclose(found.Y * size, Y, atol=1e-7)


def damped_fit(A, b, K, target, penalty):
    rows, right = np.vstack([A, penalty**0.5 * K]), np.concatenate([b, penalty**0.5 * target])
    return np.linalg.lstsq(rows, right)[0]


@pytest.mark.parametrize(("rows", "entries"), [(8, 9), (2, 9), (8, 2), (2, 1)])
def test_diagonalised_step_is_the_damped_fit(rng, rows, entries):
    A, K = rng.standard_normal((rows, 5)), 100 * rng.standard_normal((entries, 5))
    b, target = rng.standard_normal(rows), rng.standard_normal(entries)
    proximal = Diagonalised.of(A[None], b[None], K[None])
    t, image = proximal.minimise(target[None], np.array([[0.3]]))
    x = damped_fit(A, b, K, target, 0.3)
    assert_allclose(image[0], K @ x, atol=1e-10)
    assert_allclose(np.vstack([A, K]) @ proximal.point(t)[0], np.vstack([A, K]) @ x, atol=1e-10)


@pytest.mark.parametrize("symmetric", [True, False])
def test_rotated_step_is_the_damped_fit(rng, symmetric):
    A, B = rng.standard_normal((2, 7, 3))
    w, V = np.linalg.eigh(A.T @ A)
    units = np.eye(6 if symmetric else 9)
    matrices = unpack(units, 3, symmetric)
    K = np.vstack([pack(matrices, symmetric=True).T, units])
    target = rng.standard_normal(len(K))
    proximal = Rotated(V[None], w[None, :, None], (V.T @ A.T @ B @ V)[None], symmetric)
    x = damped_fit((A @ matrices).reshape(len(units), -1).T, B.ravel(), K, target, 0.3)
    assert_allclose(proximal.minimise(target[None], np.array([[0.3]]))[0][0], x, atol=1e-12)
