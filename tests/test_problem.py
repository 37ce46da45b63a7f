"""The ways to state a problem, and the errors for bad ones."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from semidef import PSD, Free, InputError, Nonnegative, Problem, SecondOrder, smat, svec


@given(st.integers(1, 8), st.integers(0, 1000))
def test_svec_keeps_inner_products(n, seed):
    A, B = (G + G.T for G in np.random.default_rng(seed).normal(size=(2, n, n)))
    assert svec(A) @ svec(B) == pytest.approx(np.trace(A @ B))
    assert smat(svec(A)) == pytest.approx(A)


def test_blocks_dense_sparse_and_absent():
    S = np.array([[1.0, 2.0], [2.0, 3.0]])
    problem = Problem([S, [4, 5]], [[scipy.sparse.csr_array(S), None], [None, [0, 6]]], [1, 2])
    assert problem.cones == (PSD(2), Nonnegative(2))
    assert problem.c == pytest.approx([1, 2 * np.sqrt(2), 3, 4, 5])
    assert np.allclose(problem.A.toarray(), [[*svec(S), 0, 0], [0, 0, 0, 0, 6]])


def test_asymmetry_within_rounding_is_accepted():
    assert Problem([[1, 2 + 1e-14], [2, 1]], [], []).c[1] == pytest.approx(2 * np.sqrt(2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan], [np.nan, 1]], [], []), r"C has NaN at \[0, 1\]"),
        ((np.eye(2), [[[1, 2], [3, 4]]], [1]), r"A\[0\] is not symmetric"),
        ((np.eye(2), [scipy.sparse.csr_array([[0, 1], [0, 0]])], [1]), "not symmetric"),
        ((np.eye(2), [np.eye(3)], [1]), r"A\[0\] has shape \(3, 3\)"),
        ((np.eye(2), [np.eye(2)], [1, 2]), "b has 2 entries, but A has 1"),
        ((np.eye(2), [np.eye(2)], [np.inf]), "b has an infinite value"),
        ((np.eye(2) * 1j, [], []), "complex"),
        (([[1], [1]], [[[1]]], [1], [Free(1), SecondOrder(1)]), "a list of 2 blocks"),
        (([1], [], [], ["psd"]), "cones must hold"),
        ((None, [], [], [PSD(10**9)]), "order 1000000000 needs .* GB of memory"),
    ],
)
def test_bad_problems(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(*arguments)


def test_bad_cone_size():
    with pytest.raises(InputError, match="at least 1"):
        PSD(0)


def test_a_huge_block_is_held_sparse_until_its_objective_is_read():
    problem = Problem(None, [], [], [PSD(10**6)])
    with pytest.raises(InputError, match="GB of memory"):
        _ = problem.c
