import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from semidef import PSD, Hadamard, Nonnegative, Problem, SecondOrder
from semidef._cones.kinds import join_blocks, split_blocks
from semidef._core.problem import Solution
from semidef._transforms.components import split_components


def sparse_symmetric(rng, n):
    upper = np.triu(rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.06))
    return upper + upper.T


def spectrum(x, cones):
    blocks = zip(split_blocks(x, cones), cones, strict=True)
    parts = [np.linalg.eigvalsh(B) if isinstance(cone, PSD) else B for B, cone in blocks]
    return np.sort(np.concatenate(parts))


@given(st.integers(0, 10**6))
def test_blocks_split_into_the_components_of_their_pattern(seed):
    rng = np.random.default_rng(seed)
    cones = [PSD(9), SecondOrder(3), PSD(1), PSD(12)]
    C, *A = (
        [sparse_symmetric(rng, k.n) if isinstance(k, PSD) else rng.random(3) for k in cones]
        for _ in range(3)
    )
    problem = Problem(C, A, [1, 2], cones)
    reduction = split_components(problem)
    reduced = reduction.problem

    patterns = [sum(abs(blocks[k]) for blocks in [C, *A]) for k in (0, 2, 3)]
    sizes = np.concatenate([np.bincount(connected_components(P)[1]) for P in patterns])
    assert sorted(k.n for k in reduced.cones if isinstance(k, PSD)) == sorted(sizes[sizes > 1])
    assert reduced.cones[-1] == Nonnegative(int(np.sum(sizes == 1)))

    x, y = rng.standard_normal(len(reduced.c)), rng.standard_normal(2)
    point = reduction.back(Solution(x, y, reduced.c - reduced.A.T @ y))
    np.testing.assert_allclose(problem.A @ point.x, reduced.A @ x, atol=1e-12)
    np.testing.assert_allclose(problem.c - problem.A.T @ y, point.z, atol=1e-12)
    np.testing.assert_allclose(spectrum(point.x, cones), spectrum(x, reduced.cones), atol=1e-12)


def test_connected_blocks_are_left_alone():
    path = np.eye(5, k=1) + np.eye(5, k=-1)
    assert split_components(Problem([path, np.ones(2)], [[np.eye(5), None]], [1])) is None
    assert split_components(Problem(np.ones(3), [], [])) is None


def test_a_block_with_a_quadratic_term_stays_whole():
    U = np.array([[1.0, 2.0], [2.0, 3.0]])
    problem = Problem([np.eye(3), np.eye(2)], [], [], Q=[None, Hadamard(U)])
    reduced = split_components(problem).problem
    assert reduced.cones == (PSD(2), Nonnegative(3))
    image = reduced.Q(join_blocks([np.ones((2, 2)), np.ones(3)]))
    assert image == pytest.approx(join_blocks([U, np.zeros(3)]))
