import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.kronecker import interior_point

import semidef
from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, smat, solve, svec
from semidef._transforms import faces


def reduce_faces(problem):
    return faces.reduce_faces(problem, semidef.Status.primal_infeasible, rotate=True)


def bisection(rng, n):
    G = rng.standard_normal((n, n))
    A = [np.ones((n, n)), *(np.diag(row) for row in np.eye(n))]
    return Problem(G + G.T, A, [0, *np.ones(n)])


@pytest.mark.parametrize("rank", [1, 3])
@pytest.mark.parametrize("sign", [1, -1])
def test_face_is_the_null_space_of_the_constraint(rng, rank, sign):
    G = rng.standard_normal((6, rank)) * np.logspace(-2, 2, 6)[:, None]
    reduction = reduce_faces(Problem(np.eye(6), [sign * G @ G.T, np.eye(6)], [0, 1]))
    assert reduction.problem.cones == (PSD(6 - rank),)
    X = smat(reduction.restriction.embed @ interior_point(rng, reduction.problem.cones))
    assert np.abs(X @ G).max() < 1e-13 * np.abs(X).max() * np.abs(G).max()
    assert_allclose(
        (reduction.restriction.embed.T @ reduction.restriction.retract).toarray(),
        np.eye(len(reduction.problem.c)),
    )


def test_sparse_constraints_stay_sparse(rng):
    reduced = reduce_faces(bisection(rng, 8)).problem
    assert sorted(np.diff(reduced.A.indptr)) == [0] + [1] * 7 + [PSD(7).size]


@pytest.mark.parametrize(
    ("row", "right"),
    [
        ([np.diag([1, -1, 0]), None], 0),
        ([[[1, 2, 0], [2, 1, 0], [0, 0, 9]], None], 0),
        ([[[1, 1, 0], [1, 1 - 1e-12, 0], [0, 0, 0]], None], 0),
        ([[[1, 1e-20, 0], [1e-20, 0, 0], [0, 0, 0]], None], 0),
        ([np.ones((3, 3)), None], 1e-300),
        ([np.ones((3, 3)), [1e-9]], 0),
    ],
    ids=["signs", "indefinite", "barely indefinite", "zero diagonal", "b", "free variable"],
)
def test_constraints_that_expose_nothing(row, right):
    assert reduce_faces(Problem([np.eye(3), [0]], [row], [right], [PSD(3), Free(1)])) is None


def test_every_kind_of_cone():
    cones = [PSD(2), Nonnegative(1), SecondOrder(3), SecondOrder(2), Nonnegative(2), Free(1)]
    exposing = [np.diag([1, 0]), None, [5, 3, 4], [2, 1], [0, 1], None]
    budget = [np.eye(2), [1], [1, 0, 0], [1, 0], [1, 1], None]
    link = [None, [1], None, None, None, [-1]]
    C = [np.diag([-9, 1]), [1], [0, 5, 0], [-9, 0], [1, -9], [1]]
    problem = Problem(C, [exposing, budget, link], [0, 1, 0], cones)
    assert reduce_faces(problem).problem.cones == (PSD(1), *[Nonnegative(1)] * 3, Free(1))
    result = solve(problem)
    assert result.status == "optimal"
    assert_allclose(result.X[2], [1, -0.6, -0.8], atol=1e-7)


def test_attained_dual_is_recovered_to_full_accuracy(rng):
    """Kruk's problem (4.7)."""
    A = [np.outer(v, v) for v in np.linalg.qr(rng.standard_normal((8, 8)))[0][:6]]
    weights = rng.uniform(1, 2, 6)
    problem = Problem(np.tensordot(weights, A, 1), A, [0, *np.ones(5)], maximize=True)
    result = solve(problem, tol=1e-13)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(weights[1:].sum(), rel=1e-12)


def test_unattained_dual_passes_an_independent_check(rng):
    problem = bisection(rng, 12)
    result = solve(problem)
    C, (X,), (Z,), y = smat(problem.c), result.X, result.Z, result.y
    assert result.status == "optimal"
    assert abs(X.sum()) < 1e-12
    assert np.linalg.norm(C - y[0] - np.diag(y[1:]) - Z) < 1e-8 * (1 + np.abs(C).max())
    assert np.linalg.eigvalsh(Z)[0] > -1e-8 * (1 + np.abs(C).max())
    assert svec(C) @ svec(X) == pytest.approx(y[1:].sum(), rel=3e-8)


def test_certificate_comes_back_from_the_face():
    problem = Problem(np.eye(2), [np.ones((2, 2)), np.diag([1, -2])], [0, 1])
    result = solve(problem)
    assert result.status == "primal_infeasible"
    assert result.y[1] == pytest.approx(1)
    assert np.linalg.eigvalsh(-result.y[0] * np.ones((2, 2)) - np.diag([1, -2]))[0] > -1e-8


def test_graph_partitioning_takes_fewer_iterations(data):
    problem = semidef.read(data / "sdplib" / "gpp100.dat-s")
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-44.9435, abs=1e-4)
    assert result.iterations < solve(problem, linear_solver="cholesky").iterations


def test_a_diagonal_row_shrinks_blocks_of_every_kind_at_once():
    cones = [PSD(1), PSD(3), semidef.Hermitian(2), SecondOrder(3), Nonnegative(3), PSD(2)]
    row = [[[2]], np.diag([0, 1, 0]), np.diag([3, 0]), [1, 0, 0], [0, 1, 1], None]
    C = [
        [[1]],
        np.arange(3) + np.arange(3)[:, None],
        np.diag([5, 6]),
        [1, 0, 0],
        [7, 8, 9],
        np.eye(2),
    ]
    reduced = reduce_faces(Problem(C, [row], [0], cones)).problem
    assert reduced.cones == (PSD(2), semidef.Hermitian(1), Nonnegative(1), PSD(2))
    assert_allclose(reduced.c, [0, 2 * 2**0.5, 4, 6, 7, 1, 0, 1])
