"""Problems over exponential, power and Hermitian cones, with planted or closed-form answers."""

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from numpy.testing import assert_allclose
from support import planted
from support.planted import all_cone_lists, assert_certificate, assert_optimal, seeds

from semidef import (
    PSD,
    Exponential,
    Free,
    Hermitian,
    InputError,
    Nonnegative,
    Power,
    Problem,
    read,
    solve,
)

MIXED = [Exponential(3), Hermitian(3), Power([0.2, 0.7]), Nonnegative(2), PSD(2), Hermitian(1)]


def hermitian(n, rng):
    M = rng.normal(size=(n, n, 2)) @ [1, 1j]
    return M + M.conj().T


@given(all_cone_lists, seeds)
def test_finds_the_planted_optimum(cones, seed):
    problem, objective = planted.planted(cones, np.random.default_rng(seed))
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
@given(all_cone_lists, seeds)
def test_certifies_infeasibility(status, cones, seed):
    problem = getattr(planted, status)(cones, np.random.default_rng(seed))
    assert_certificate(problem, solve(problem), status)


@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"linear_solver": name} for name in ("cholesky", "sparse", "qr", "krylov")]
    + [{"direction": name} for name in ("nt", "hkm", "dual-hkm", "aho")]
    + [{"algorithm": "path-following"}],
    ids=str,
)
def test_every_variant_gives_the_same_value(options, quadratic, rng):
    linear = planted.strictly_feasible(MIXED, rng, m=9)
    Q = np.diag(rng.random(len(linear.c))) if quadratic else None
    problem = Problem.from_vectors(linear.c, linear.A, linear.b, MIXED, Q=Q)
    result = solve(problem, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem, tol=1e-11).objective, rel=1e-7)


@pytest.mark.parametrize("cone", [Exponential(), Power(0.5), Hermitian(2)], ids=repr)
def test_gauss_newton_is_refused(cone):
    with pytest.raises(InputError, match="is not defined on"):
        solve(Problem.from_vectors(np.ones(cone.size), [], [], cone), direction="gauss-newton")


@pytest.mark.parametrize("n", [3, 3000])
def test_the_greatest_entropy_is_at_the_softmax(n, rng):
    """Triple i is (-p log p, p, 1)."""
    gains = rng.normal(size=n)
    ones = scipy.sparse.kron(scipy.sparse.eye_array(n), [[0, 0, 1]])
    A = scipy.sparse.vstack([ones, np.tile([[0, 1, 0]], n)])
    c = np.stack([np.ones(n), gains, np.zeros(n)], axis=1).ravel()
    result = solve(Problem.from_vectors(c, A, np.ones(n + 1), Exponential(n), maximize=True))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.log(np.exp(gains).sum()), rel=1e-7)


@pytest.mark.parametrize("alpha", [1e-3, 0.3, 0.999])
def test_the_greatest_weighted_geometric_mean(alpha):
    result = solve(Problem([0, 0, 1], [[1, 1, 0]], [1], Power(alpha), maximize=True), tol=1e-12)
    assert result.objective == pytest.approx(alpha**alpha * (1 - alpha) ** (1 - alpha), rel=1e-11)


@pytest.mark.parametrize(
    ("cone", "fixed"), [(Exponential(), [0, 1]), (Power(0.1), [2, 1])], ids=str
)
@pytest.mark.parametrize("size", [40, 300])
def test_a_huge_solution_is_no_infeasibility(cone, fixed, size):
    """The least point has the entry exp(size), or size^10."""
    rows = np.eye(3)[fixed]
    result = solve(Problem(1 - rows.sum(axis=0), rows, [size, 1], cone))
    least = np.exp(size) if cone == Exponential() else float(size) ** 10
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, rel=1e-5))


def test_free_variables_on_the_sparse_path_of_a_geometric_program(rng):
    """The least sum of exp(Bu + d), whose terms are many orders of magnitude apart."""
    n, k = 300, 100
    B = scipy.sparse.random(n // 2, k, 0.03, random_state=rng) + scipy.sparse.eye_array(n // 2, k)
    B, d, each = scipy.sparse.vstack([B, -B]), rng.uniform(-25, 0, n), scipy.sparse.eye_array(n)
    picks = [scipy.sparse.kron(each, row[None]) for row in np.eye(3)]
    A = scipy.sparse.block_array([[picks[0], -B], [picks[1], None]])
    c = np.append(np.tile([0, 0, 1], n), np.zeros(k))
    problem = Problem.from_vectors(c, A, np.append(d, np.ones(n)), [Exponential(n), Free(k)])
    result = solve(problem, linear_solver="sparse")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.exp(B @ result.X[1] + d).sum(), rel=1e-6)


@pytest.mark.parametrize("n", [5, 45])
def test_a_complex_problem_has_the_value_of_its_real_embedding(n, rng):
    C, A = hermitian(n, rng), [np.diag(e) for e in np.eye(n)]
    A += [np.outer(a, a.conj()) for a in rng.normal(size=(3, n, 2)) @ [1, 1j]]
    b = [np.trace(M) for M in A]
    result = solve(Problem(C, map(scipy.sparse.csr_array, A), b))
    real = [np.block([[M.real, -M.imag], [M.imag, M.real]]) / 2 for M in (C, *A)]
    assert result.objective == pytest.approx(
        solve(Problem(real[0], real[1:], np.real(b))).objective
    )
    assert_allclose([np.vdot(M, result.X[0]) for M in A], b, rtol=1e-7)
    assert_allclose(C - np.tensordot(result.y, A, 1), result.Z[0], atol=1e-7)


def test_a_complex_constraint_exposes_a_face(rng):
    v, C = rng.normal(size=(6, 2)) @ [1, 1j], hermitian(6, rng)
    result = solve(Problem(C, [np.outer(v, v.conj()), np.eye(6)], [0, 1]))
    V = np.linalg.svd(v.conj()[None])[2][1:]
    assert result.objective == pytest.approx(np.linalg.eigvalsh(V @ C @ V.conj().T)[0], abs=1e-6)
    assert np.abs(result.X[0] @ v).max() < 1e-12


def test_one_complex_constraint_makes_its_block_hermitian():
    problem = Problem([np.eye(2), np.eye(2)], [[None, [[0, 1j], [-1j, 0]]]], [1])
    assert problem.cones == (PSD(2), Hermitian(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Power([0.5, 1]), "strictly between 0 and 1"),
        (lambda: Power([]), "alpha is empty"),
        (lambda: Exponential(0), "at least 1"),
        (lambda: Problem([1, 2], [], [], Exponential()), r"needs \(3,\)"),
        (lambda: Problem([[1, 1j], [1j, 1]], [], []), "not Hermitian"),
        (lambda: Problem([[1, np.nan], [1j, 1]], [], []), r"not finite at \[0, 1\]"),
        (lambda: Problem([[1, 1j], [-1j, 1]], [], [], PSD(2)), r"must be Hermitian\(2\)"),
        (lambda: Problem([[1, 1j], [-1j, 1]], [np.eye(2)], [1j]), "b is complex"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_public_complex_problem_has_the_value_of_its_twin(data):
    values = [
        solve(read(data / "quantum" / f"dianorm_04.dat-{kind}.gz")).objective for kind in "cs"
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-7)
