import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from semidef import PSD, Congruence, Free, Hadamard, InputError, Lyapunov, Nonnegative, smat, svec
from semidef._core.operators import as_monotone, as_quadratic

FORMULAS = {
    Hadamard: lambda U, X: U * X,
    Congruence: lambda U, X: U @ X @ U,
    Lyapunov: lambda U, X: (U @ X + X @ U) / 2,
}


def positive(rng, n):
    B = rng.uniform(size=(n, n))
    return B @ B.T


def path_laplacian(n):
    difference = scipy.sparse.eye_array(n - 1, n) - scipy.sparse.eye_array(n - 1, n, k=1)
    return difference.T @ difference


@pytest.mark.parametrize("kind", FORMULAS)
@pytest.mark.parametrize("n", [1, 4, 32])
@pytest.mark.parametrize("diagonal", [False, True])
def test_operators_and_callables_follow_their_formula(kind, n, diagonal, rng):
    U, X = positive(rng, n) * (np.eye(n) if diagonal else 1), positive(rng, n)
    operator = pickle.loads(pickle.dumps(kind(U)))
    expected = FORMULAS[kind](U, X)
    assert_allclose(operator(X), expected)
    for Q in (operator, [operator], lambda X: FORMULAS[kind](U, X)):
        assert_allclose(smat(as_quadratic(Q, [PSD(n)])(svec(X))), expected)


def test_a_list_keeps_its_structure_when_scaled_and_moved(rng):
    U, M = positive(rng, 3), positive(rng, 2)
    Q = as_quadratic([M, None, Congruence(U)], [Free(2), Nonnegative(1), PSD(3)])
    dense = np.column_stack([Q(e) for e in np.eye(9)])
    assert_allclose(dense[:2, :2], M)
    assert Q.touched.tolist() == [True, True, False] + [True] * 6
    assert_allclose(Q.sparse().toarray(), dense)
    assert Q.norm_estimate() == pytest.approx(np.linalg.norm(dense, 2))
    x, d = rng.standard_normal(9), np.r_[2, 3, 4, [5.0] * 6]
    assert_allclose(Q.scaled(d, 0.1)(x), 0.1 * d * (dense @ (d * x)))
    order = np.r_[3:9, 1, 0]
    moved = Q.moved(np.r_[7, 6, -1, 0:6], 8)
    assert_allclose(moved(x[order]), (dense @ x)[order])


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, scipy.sparse.coo_matrix, aslinearoperator]
)
@pytest.mark.parametrize("cones", [[PSD(2)], [Free(3)], [Free(1), Nonnegative(2)]])
def test_matrices_in_every_form(form, cones, rng):
    M = positive(rng, 3)
    assert_allclose(as_quadratic(form(M), cones).sparse().toarray(), M)


def test_zero_is_no_quadratic_term():
    for Q in (None, [None], np.zeros((3, 3)), Hadamard(np.zeros((2, 2)))):
        assert as_quadratic(Q, [PSD(2)]) is None


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_singular_is_accepted_and_indefinite_is_refused(scale, rng):
    B = rng.standard_normal((30, 5))
    for M in (B @ B.T, np.diag([1, -1e-16]), path_laplacian(300) @ path_laplacian(300)):
        n = M.shape[0]
        assert as_quadratic(scale * M, [Free(n)]).size == n
        with pytest.raises(InputError, match="not positive semidefinite"):
            as_quadratic(scale * (M - 1e-7 * np.eye(n)), [Free(n)])


@pytest.mark.parametrize("n", [3, 32])
@pytest.mark.parametrize(
    ("Q", "message"),
    [
        (lambda X: X - np.trace(X) * np.eye(len(X)), "not positive semidefinite"),
        (lambda X: X + np.eye(len(X)), "not linear"),
        (lambda X: np.triu(X), "symmetric matrices"),
        (lambda X: X[:2], "shape"),
        (lambda X: X * np.nan, "NaN"),
        (lambda X: X + np.roll(X, (1, 1), (0, 1)), "not self-adjoint"),
    ],
)
def test_bad_callables_are_refused(Q, message, n):
    with pytest.raises(InputError, match=message):
        as_quadratic(Q, [PSD(n)])


@pytest.mark.parametrize("kind", FORMULAS)
def test_bad_operators_are_refused(kind):
    with pytest.raises(InputError, match="not positive semidefinite"):
        as_quadratic(kind([[1, -2], [-2, 1]]), [PSD(2)])
    with pytest.raises(InputError, match="not symmetric"):
        kind([[1, 2], [0, 1]])
    with pytest.raises(InputError, match="does not act"):
        as_quadratic(kind(np.eye(2)), [PSD(3)])
    with pytest.raises(InputError, match="give a list"):
        as_quadratic(kind(np.eye(2)), [PSD(2), PSD(2)])


def test_only_a_complementarity_map_may_be_skew():
    skew = np.array([[0.0, 1], [-1, 0]])
    assert not as_monotone(skew, [Nonnegative(2)], "M").self_adjoint
    with pytest.raises(InputError, match="not self-adjoint"):
        as_quadratic(skew, [Nonnegative(2)])
