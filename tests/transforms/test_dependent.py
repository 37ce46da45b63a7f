import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from semidef import PSD, Free, Nonnegative, Problem, Status
from semidef._core.problem import Solution
from semidef._transforms.dependent import drop_dependent_free, drop_dependent_rows


def linear(A, b):
    return Problem.from_vectors(np.ones(A.shape[1]), A, b, Nonnegative(A.shape[1]))


def grid_incidence(side):
    """Flow conservation on a grid: no row owns a column, and the rows sum to zero."""
    step = scipy.sparse.eye_array(side, side - 1) - scipy.sparse.eye_array(side, side - 1, k=-1)
    identity = scipy.sparse.eye_array(side)
    edges = [scipy.sparse.kron(step, identity), scipy.sparse.kron(identity, step)]
    return scipy.sparse.hstack(edges, format="csr")


def assert_refutes(problem, certificate):
    y = certificate.ray.direction.y
    assert certificate.ray.status == Status.primal_infeasible
    assert np.linalg.norm(problem.A.T @ y) < 1e-8 * (problem.b @ y) / np.linalg.norm(problem.b)


@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.3, 1.0]), st.sampled_from([1e-10, 1, 1e10]))
def test_the_rows_kept_are_a_basis(seed, density, scale):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((12, 20)) * (rng.random((12, 20)) < density)
    A = rng.permutation(np.vstack([A, A[3], A[1] + A[5], rng.random(12) @ A, np.zeros(20)]))
    problem = linear(A, scale * A @ rng.random(20))
    reduction = drop_dependent_rows(problem)
    kept = reduction.problem.A.toarray()
    assert len(kept) == np.linalg.matrix_rank(kept) == np.linalg.matrix_rank(A)
    y = rng.standard_normal(len(kept))
    restored = reduction.back(Solution(np.ones(20), y, np.ones(20))).y
    np.testing.assert_allclose(A.T @ restored, kept.T @ y, atol=1e-12)
    assert problem.b @ restored == pytest.approx(reduction.problem.b @ y)


@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
@pytest.mark.parametrize("weights", [[0, 0, 0], [1, 0, 0], [1, -2, 3]])
def test_a_contradicting_row_gives_a_certificate(rng, weights, scale):
    A = rng.standard_normal((3, 6))
    A = np.vstack([A, weights @ A])
    problem = linear(A, scale * (A @ rng.random(6) - [0, 0, 0, 1e-3]))
    assert_refutes(problem, drop_dependent_rows(problem))


@pytest.mark.parametrize("distance", [1e-4, 1e-7, 1e-10])
def test_nearly_dependent_rows_are_kept(rng, distance):
    A = rng.standard_normal((4, 9))
    A[3] = A[0] + A[1] + distance * A[3]
    assert drop_dependent_rows(linear(A, rng.random(4))) is None


def test_only_empty_rows():
    assert drop_dependent_rows(linear(np.zeros((2, 3)), [0, 0])).problem.A.shape == (0, 3)
    assert drop_dependent_rows(linear(np.zeros((0, 3)), [])) is None
    problem = linear(np.zeros((2, 3)), [0, -1e-20])
    assert_refutes(problem, drop_dependent_rows(problem))


def test_a_rounding_error_does_not_own_a_column():
    A = np.array([[1, 2, 0], [1, 2, 1e-17]])
    assert len(drop_dependent_rows(linear(A, [1, 1])).problem.b) == 1


@pytest.mark.parametrize("cone", [Nonnegative(19800), PSD(199)])
def test_a_large_sparse_network(rng, cone):
    A = grid_incidence(100)
    A.resize((10000, cone.size))
    A = scipy.sparse.vstack([A, A[:500]])
    b = A @ rng.random(cone.size)
    problem = Problem.from_vectors(np.ones(cone.size), A, b, cone)
    assert len(drop_dependent_rows(problem).problem.b) == 9999
    b[5000] += 1
    problem = Problem.from_vectors(np.ones(cone.size), A, b, cone)
    assert_refutes(problem, drop_dependent_rows(problem))


def test_with_a_dense_column_only_empty_rows_go(rng):
    A = scipy.sparse.hstack([grid_incidence(100), np.ones((10000, 1))])
    A = scipy.sparse.vstack([A, scipy.sparse.csr_array((3, A.shape[1]))])
    reduction = drop_dependent_rows(linear(A, A @ rng.random(A.shape[1])))
    np.testing.assert_array_equal(reduction.kept, np.arange(10000))


def test_dependent_free_variables_are_fixed_at_zero():
    cones = [Free(2), Nonnegative(1), Free(1)]
    problem = Problem.from_vectors([1, 1, 0, 0], [[1, 1, -1, 0]], [0], cones)
    reduction = drop_dependent_free(problem)
    assert reduction.problem.cones == (Free(1), Nonnegative(1))
    point = reduction.back(Solution(np.array([2.0, 2.0]), np.ones(1), np.array([0.0, 1.0])))
    assert problem.A @ point.x == 0
    assert problem.c @ point.x == 2
    np.testing.assert_array_equal(problem.c - problem.A.T @ point.y, point.z)


@pytest.mark.parametrize("c", [[1, 2, 0, 0], [1, 1, 0, -3]])
def test_free_variables_with_inconsistent_costs_give_a_ray(c):
    problem = Problem.from_vectors(c, [[1, 1, -1, 0]], [0], [Free(2), Nonnegative(1), Free(1)])
    certificate = drop_dependent_free(problem)
    x = certificate.ray.direction.x
    assert certificate.ray.status == Status.dual_infeasible
    assert abs(problem.A @ x) < -1e-14 * (problem.c @ x)
    assert x[2] == 0


def test_the_quadratic_term_tells_free_variables_apart():
    def problem(Q):
        return Problem.from_vectors([1, 1], [[1, 1]], [1], Free(2), Q=Q)

    assert drop_dependent_free(problem(np.eye(2))) is None
    reduced = drop_dependent_free(problem(np.full((2, 2), 3.0))).problem
    assert reduced.cones == (Free(1),)
    assert reduced.Q(np.ones(1)) == pytest.approx(3)
