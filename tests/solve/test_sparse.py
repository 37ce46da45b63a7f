"""Large sparse blocks through `solve`, checked by dense algebra on the caller's problem."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from support.sparse_blocks import planted, with_zeros

from semidef import PSD, Hermitian, InputError, Nonnegative, Problem, solve, svec
from semidef._cones.kinds import join_blocks
from semidef._cones.pattern import PatternCone
from semidef._core.problem import Solution, revised
from semidef._linalg.svec import diagonal_positions, svec_position
from semidef._verify.residuals import Residuals, minimised

N = 400


def solved(problem, **options):
    """The result, which must have come from the pattern."""
    result = solve(problem, **options)
    assert any(isinstance(cone, PatternCone) for cone in result._held.cones)
    return result


def dense_error(problem, result):
    y = -result.y if problem.maximize else result.y
    point = Solution(join_blocks(result.X), y, join_blocks(result.Z))
    return Residuals(minimised(problem), point).dimacs.worst


def path(n, weights):
    """max <C, X> over the edges of a path, with the diagonal of X at 1."""
    nodes, size = np.arange(n), PSD(n).size
    c = scipy.sparse.csr_array(
        (weights, svec_position(nodes[1:], nodes[:-1]), [0, n - 1]), (1, size)
    )
    A = scipy.sparse.csr_array((np.ones(n), diagonal_positions(n), np.arange(n + 1)), (n, size))
    return Problem.from_vectors(c, A, np.ones(n), PSD(n), maximize=True)


@pytest.mark.parametrize(("kind", "maximize"), [(PSD, False), (PSD, True), (Hermitian, True)])
def test_planted_problem(rng, kind, maximize):
    problem, value, v = planted("grid", N, rng, maximize=maximize, kind=kind)
    result = solved(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert dense_error(problem, result) < 1.01e-8
    nothing, R, _ = result.factors
    assert (nothing, R.shape) == (None, (N, 1))
    assert np.abs(R @ R.conj().T - np.outer(v, v.conj())).max() < 1e-3


def test_twelve_digits_on_a_ladder(rng):
    # Signs that agree around every cycle make the sum of the magnitudes the optimum.
    i, j = np.r_[0 : N - 2, 0:N:2], np.r_[2:N, 1:N:2]
    signs, weights = rng.choice([-1, 1], N), rng.uniform(1, 2, len(i))
    c = np.zeros(PSD(N).size)
    c[svec_position(i, j)] = weights * signs[i] * signs[j]
    problem = revised(path(N, np.ones(N - 1)), c=c)
    result = solved(problem, method="ipm", tol=1e-12)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.sqrt(2) * weights.sum(), rel=1e-11)
    assert dense_error(problem, result) < 1.01e-12


@pytest.mark.parametrize("maximize", [False, True])
def test_sparse_x_has_a_completed_z(rng, maximize):
    problem = revised(with_zeros("forest", 200, rng), maximize=maximize)
    result = solved(problem)
    assert result.status == "optimal"
    assert dense_error(problem, result) < 1e-8
    assert np.abs(result.factors[0] @ result.factors[0].T - result.X[0]).max() < 1e-6


@pytest.mark.parametrize("method", ["ipm", "low-rank"])
def test_nothing_of_the_size_of_the_block_is_made(rng, method):
    n = 4000
    weights = rng.uniform(1, 2, n - 1) * rng.choice([-1, 1], n - 1)
    tracemalloc.start()
    result = solved(path(n, weights), method=method, tol=1e-6)
    R, text, again = result.factors[0], repr(result), pickle.loads(pickle.dumps(result))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * n * n
    assert (result.status, result.method) == ("optimal", method)
    assert result.objective == pytest.approx(np.sqrt(2) * np.abs(weights).sum(), rel=1e-5)
    assert np.vecdot(R[1:], R[:-1]) == pytest.approx(np.sign(weights), abs=1e-2)
    assert "not read" in text
    assert np.array_equal(again.factors[0], R)


def test_a_matrix_that_cannot_fit_is_refused_when_it_is_read(monkeypatch):
    result = solved(path(N, np.ones(N - 1)), method="ipm")
    monkeypatch.setattr("semidef._linalg.memory.available_bytes", lambda: 1e5)
    monkeypatch.setattr("semidef._linalg.memory._ALWAYS_FITS", 0)
    with pytest.raises(InputError, match=r"X\[0\] as a dense matrix"):
        result.X[0]


def test_infeasibility_has_a_sparse_certificate(rng):
    # Around a cycle, correlations of 1 and one of -1 are psd pair by pair, but not as a whole.
    i, j = np.r_[0:N, 0:N], np.r_[0:N, 1:N, 0]
    A = scipy.sparse.csr_array((np.ones(2 * N), svec_position(i, j), np.arange(2 * N + 1)))
    b = np.r_[np.ones(N), np.full(N, np.sqrt(2) * np.cos(1 / N))]
    b[-1] *= -1
    problem = Problem.from_vectors(np.zeros(A.shape[1]), A, b, PSD(N))
    result = solved(problem)
    assert result.status == "primal_infeasible"
    assert b @ result.y == pytest.approx(1)
    assert svec(result.Z[0]) == pytest.approx(-result.y @ A)
    assert np.linalg.eigvalsh(result.Z[0])[0] > -1e-12 * np.abs(result.y).max()


def test_unboundedness_has_a_completed_certificate(rng):
    problem = path(N, rng.standard_normal(N - 1))
    problem = revised(problem, A=problem.A[1:] - problem.A[:-1], b=np.ones(N - 1))
    result = solved(problem)
    X = result.X[0]
    assert result.status == "dual_infeasible"
    assert problem.c @ svec(X) == pytest.approx(1)
    assert np.abs(problem.A @ svec(X)).max() < 1e-13 * X.max()
    assert np.linalg.eigvalsh(X)[0] > -1e-11 * X.max()


def test_a_quadratic_term_on_another_block(rng):
    # The diagonal of X is the vector d, at the cost d'd / 2. On a path, d_i is about 2.
    base, I = path(N, np.full(N - 1, np.sqrt(2))), scipy.sparse.eye_array(N)
    A, cones = scipy.sparse.hstack([base.A, -I]), [PSD(N), Nonnegative(N)]
    problem = Problem.from_vectors(np.r_[-base.c, np.zeros(N)], A, np.zeros(N), cones, Q=[None, I])
    result = solved(problem)
    assert result.status == "optimal"
    assert dense_error(problem, result) < 1e-8
    assert result.X[1][N // 2] == pytest.approx(2, abs=1e-3)


def test_a_start_saves_steps(rng):
    problem = planted("forest", N, rng)[0]
    rough, cold = solved(problem, tol=1e-3), solved(problem)
    warm = solved(problem, start=rough)
    assert rough.X.held()[1] is ...
    for result in warm, solved(problem, start=(rough.X, rough.y, rough.Z)):
        assert result.status == "optimal"
        assert result.iterations < cold.iterations


def test_a_pattern_with_large_cliques_stays_whole(rng):
    n = 150
    i, j = np.nonzero(np.triu(rng.random((n, n)) < 0.1, 1))
    C = scipy.sparse.coo_array((np.ones(len(i)), (i, j)), (n, n))
    result = solve(Problem(C + C.T, [np.diag(e) for e in np.eye(n)], np.ones(n)), method="ipm")
    assert result._held.cones == (PSD(n),)


def test_limits_leave_a_point_that_can_be_read(rng):
    problem = planted("arrow", N, rng)[0]
    result = solved(problem, max_iter=3)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert np.linalg.eigvalsh(result.X[1])[0] > -1e-9
    assert dense_error(problem, result) == pytest.approx(result.error)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
def test_factors_of_dense_blocks_have_the_rank_of_the_solution(rng, scale):
    # The least eigenvalue is double in the first block, and the second block is zero.
    U = np.linalg.qr(rng.standard_normal((8, 8)))[0]
    C = U * np.r_[1, 1, 2:8] @ U.T
    result = solve(Problem([C, 3 * np.eye(4), [5]], [[np.eye(8), np.eye(4), [1]]], [scale]))
    R, zero, vector = result.factors
    assert (R.shape, zero.shape, vector) == ((8, 2), (4, 0), None)
    assert np.abs(R @ R.T - result.X[0]).max() < 1e-7 * scale


@pytest.mark.parametrize("method", ["ipm", "low-rank"])
def test_a_sparse_linear_matrix_inequality(rng, method):
    # On a tree, the least diagonal that makes M psd is the sum of the magnitudes in each row.
    weights, I = rng.standard_normal(N - 1), scipy.sparse.eye_array(N, format="csr")
    M = scipy.sparse.diags_array([weights, weights], offsets=[-1, 1])
    problem = Problem.from_lmi(np.ones(N), M, [I[[k]].T @ I[[k]] for k in range(N)])
    result = solved(problem, method=method)
    assert result.status == "optimal"
    assert result.x == pytest.approx(abs(M).sum(axis=1), abs=1e-3)
    assert dense_error(problem, result) < 1e-8


def test_weak_infeasibility_is_proved_on_a_face_of_the_pattern(rng):
    # X[0, 0] = 0 leaves no room for X[0, 1] = 1, however large X[1, 1] is.
    problem = path(N, rng.standard_normal(N - 1))
    problem.A.indices[1], problem.b[0] = 1, 0
    assert solved(problem, max_iter=20).status == "primal_infeasible"
