"""`Problem.from_lmi`, against closed forms."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from semidef import InputError, Problem, read, smat, solve, write

I2, SWAP = np.eye(2), np.array([[0.0, 1], [1, 0]])


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array, np.ndarray.tolist])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_largest_eigenvalue_and_its_vector(rng, kind, imaginary):
    M = rng.standard_normal((4, 4)) + imaginary * rng.standard_normal((4, 4))
    M += M.conj().T
    result = solve(Problem.from_lmi([2], kind(-M), [kind(np.eye(4))]))
    values, vectors = np.linalg.eigh(M)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * values[-1]))
    np.testing.assert_allclose(result.x, values[-1:], atol=1e-7)
    np.testing.assert_allclose(result.X[1], values[-1] * np.eye(4) - M, atol=1e-7)
    v = vectors[:, -1]
    np.testing.assert_allclose(result.Z[1], 2 * np.outer(v, v.conj()), atol=1e-6)


def test_a_lyapunov_inequality_in_two_blocks(rng):
    A, basis = rng.standard_normal((3, 3)) - 3 * np.eye(3), smat(np.eye(6))
    F = [[P, -A.T @ P - P @ A] for P in basis]
    result = solve(Problem.from_lmi(basis.trace(axis1=1, axis2=2), [0 * A, -np.eye(3)], F))
    expected = scipy.linalg.solve_continuous_lyapunov(A.T, -np.eye(3))
    np.testing.assert_allclose(smat(result.x), expected, atol=1e-7)


def test_linear_constraints_and_a_maximum_survive_a_file_and_a_pickle(tmp_path):
    # x0 x1 >= x2^2 with x0 <= 4 and x1 = 9
    F = np.array([np.diag([1, 0]), np.diag([0, 1]), SWAP])
    problem = Problem.from_lmi(
        [0, 0, 1], 0 * I2, F, G=[1, 0, 0], h=4, A=[[0, 1, 0]], b=[9], maximize=True
    )
    result = solve(pickle.loads(pickle.dumps(problem)))
    np.testing.assert_allclose([*result.x, result.objective], [4, 9, 6, 6], atol=1e-6)
    np.testing.assert_allclose([result.y[0], result.Z[2][0]], [1 / 3, 3 / 4], atol=1e-4)
    for extension in ("dat-s", "mat", "cbf"):
        write(problem, path := tmp_path / f"p.{extension}")
        assert solve(read(path)).objective == pytest.approx(6)
    assert len(read(tmp_path / "p.dat-s").b) <= 3


@pytest.mark.parametrize(
    ("c", "F", "status", "objective"),
    [
        ([1], [SWAP], "primal_infeasible", np.inf),
        ([-1], [I2], "dual_infeasible", -np.inf),
        ([1, 1], [SWAP, None], "primal_infeasible", np.inf),
        (None, [I2], "optimal", 0),
    ],
)
def test_statuses_speak_of_the_inequality(c, F, status, objective):
    result = solve(Problem.from_lmi(c, -I2, F))
    assert (result.status, result.objective) == (status, pytest.approx(objective, abs=1e-8))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"c": [1, 2]}, "c has 2 entries, but F has 1"),
        ({"F": []}, "F must be a list"),
        ({"F0": np.ones((2, 3))}, "F0 must be a square matrix"),
        ({"F": [np.eye(3)]}, r"F\[0\] has shape \(3, 3\)"),
        ({"F": [np.tri(2)]}, r"F\[0\] is not symmetric"),
        ({"G": [[1]]}, "G and h must be given together"),
        ({"A": [[1, 2]], "b": [1]}, r"A has shape \(1, 2\)"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem.from_lmi(**{"c": [1], "F0": I2, "F": [I2]} | changes)


def test_fractions_keep_their_digits():
    third = Fraction(1, 3)
    problem = Problem.from_lmi([1], [[0, third], [third, 0]], [I2])
    x = solve(problem, precision="double-double", tol=1e-24).as_fractions()[0][0]
    assert abs(x[0] - third) < 1e-22
