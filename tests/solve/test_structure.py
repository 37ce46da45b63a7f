"""Each fast path that a problem's structure selects gives the answer of the plain one."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from support.planted import assert_optimal, interior
from threadpoolctl import threadpool_info, threadpool_limits

from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, solve


def methods(result):
    return {step.method for step in result.history[1:]}


def unit(n, i, j):
    return scipy.sparse.coo_array(([0.5, 0.5], ([i, j], [j, i])), shape=(n, n))


def max_cut_of_cycle(n):
    shift = np.roll(np.eye(n), 1, axis=0)
    laplacian = 2 * np.eye(n) - shift - shift.T
    return Problem(laplacian / 4, [unit(n, i, i) for i in range(n)], np.ones(n), maximize=True)


@pytest.mark.parametrize("n", [31, 101, 201])  # a batch, a dense factor of Z, a sparse one
@pytest.mark.parametrize("tol", [1e-8, 1e-13])
def test_max_cut_of_an_odd_cycle(n, tol):
    problem = max_cut_of_cycle(n)
    result = solve(problem, method="ipm", tol=tol)
    assert_optimal(problem, result, tol)
    assert result.objective == pytest.approx(n / 2 * (1 + np.cos(np.pi / n)), rel=5 * tol)
    assert methods(result) == {"cholesky"}


def test_threads_do_not_change_the_answer_and_are_restored():
    problem = max_cut_of_cycle(351)
    with threadpool_limits(1):
        alone = solve(problem, method="ipm")
    with threadpool_limits(2):
        before = threadpool_info()
        shared = solve(problem, method="ipm")
        assert threadpool_info() == before
    assert np.allclose(shared.X[0], alone.X[0], rtol=0, atol=1e-7)


def test_lovasz_number_of_a_paley_graph_by_conjugate_gradients():
    n = 101
    squares = {k * k % n for k in range(1, n)}
    edges = [unit(n, i, j) for i in range(n) for j in range(i) if i - j in squares]
    b = np.append(1, np.zeros(len(edges)))
    problem = Problem(np.ones((n, n)), [np.eye(n), *edges], b, maximize=True)
    result = solve(problem, method="ipm")
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(np.sqrt(n), rel=1e-7)
    assert methods(result) == {"cg"}


def test_many_constraints_climb_through_single_precision(rng):
    n = 90
    edges = [unit(n, i, j) for i in range(n) for j in range(i) if rng.random() < 0.5]
    b = np.append(1, np.zeros(len(edges)))
    problem = Problem(np.ones((n, n)), [np.eye(n), *edges], b, maximize=True)
    result = solve(problem, method="ipm")
    assert_optimal(problem, result)
    assert {"cg", "single"} <= methods(result)


def test_few_lost_pivots_are_deflated(rng):
    """Two constraints add up to 1'X1 = 0 on a part of X, which leaves no interior."""
    n, m = 30, 200
    ones = np.append(np.ones(n // 2), np.zeros(n - n // 2))
    across = np.eye(n) - np.outer(ones, ones) / ones.sum()
    factor = across @ rng.normal(size=(n, n))
    A = [M + M.T for M in rng.normal(size=(m, n, n))]
    A += [np.outer(ones, ones) - A[0], np.eye(n)]
    b = [np.vdot(M, factor @ factor.T) for M in A]
    C = rng.normal(size=(n, n))
    problem = Problem(C + C.T, A, b)
    result = solve(problem, tol=1e-7)
    assert_optimal(problem, result, 1e-7)
    assert methods(result) == {"cholesky", "nt deflated"}

    V = scipy.linalg.null_space(ones[None])
    on_face = solve(Problem(V.T @ (C + C.T) @ V, [V.T @ M @ V for M in A[1:]], b[1:]))
    assert result.objective == pytest.approx(on_face.objective, rel=1e-6)


def banded(cones, rng, m):
    """A strictly feasible problem whose rows touch neighbouring entries, with one dense column."""
    n = sum(cone.size for cone in cones)
    columns = (np.arange(m)[:, None] * n // m + rng.integers(0, 12, (m, 4))) % n
    A = scipy.sparse.coo_array(
        (rng.normal(size=4 * m), (np.repeat(np.arange(m), 4), columns.ravel())), shape=(m, n)
    ).tolil()
    A[:, [n - 1]] = rng.normal(size=(m, 1))
    x, z = interior(cones, rng)
    return Problem.from_vectors(z + A.T @ rng.normal(size=m), A, A @ x, cones)


@pytest.mark.parametrize(
    "cones",
    [
        [Nonnegative(3000)],
        [Free(1), SecondOrder(3), Nonnegative(6)] * 300,
        [SecondOrder(2000), Nonnegative(1000)],
        [PSD(3), Nonnegative(2)] * 400,
    ],
    ids=["lp", "free", "large cone", "small blocks"],
)
def test_large_sparse_problems_take_the_sparse_path(cones, rng):
    problem = banded(cones, rng, m=1200)
    result = solve(problem)
    assert_optimal(problem, result)
    assert methods(result) <= {"sparse", "sparse lu"}
