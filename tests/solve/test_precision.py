"""Solves in double-double, checked in rational arithmetic."""

import pickle
from decimal import Decimal
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from support.exact_errors import assert_optimal

from semidef import (
    PSD,
    Exponential,
    Free,
    Hermitian,
    InputError,
    Nonnegative,
    Problem,
    SecondOrder,
    read,
    solve,
)
from semidef._cli import main
from semidef._engines.ipm import double_double
from semidef._engines.ipm.newton import BreakdownError
from semidef.cvxpy import Semidef

MIXED = [PSD(4), Free(2), SecondOrder(4), Hermitian(3), Nonnegative(3), PSD(2), PSD(4), PSD(1)]


def random_data(rng, cones, m):
    """C, A and b in doubles, with an interior on both sides."""

    def block(cone):
        if not isinstance(cone, PSD | Hermitian):
            return rng.standard_normal(cone.n)
        M = rng.standard_normal((cone.n, cone.n)) * (rng.random((cone.n, cone.n)) < 0.6)
        M = M + 1j * rng.standard_normal(M.shape) if isinstance(cone, Hermitian) else M
        return M + M.conj().T

    def centre(cone):
        e = {SecondOrder: np.eye(cone.n)[0], Nonnegative: np.ones(cone.n), Free: np.zeros(cone.n)}
        return e.get(type(cone), np.eye(cone.n))

    A, e = [[*map(block, cones)] for _ in range(m)], [*map(centre, cones)]
    b = [sum(np.vdot(*pair).real for pair in zip(row, e, strict=True)) for row in A]
    return [own + sum(row[k] for row in A) / 3 for k, own in enumerate(e)], A, b


@pytest.mark.parametrize(
    ("cones", "m"),
    [
        ([PSD(6)], 8),
        ([Hermitian(4)] * 2, 7),
        ([SecondOrder(n) for n in (2, 5, 3, 1)], 5),
        ([Nonnegative(9)], 4),
        ([PSD(3)], 0),
        ([Free(3)], 3),
        (MIXED, 12),
    ],
    ids=str,
)
@pytest.mark.parametrize("way", ["auto", "double-double", "qr"])
def test_every_cone_reaches_25_digits(rng, monkeypatch, cones, m, way):
    def fail(*_):
        raise BreakdownError

    if way == "qr":
        monkeypatch.setattr(double_double.FineCholesky, "_factor", fail)
    C, A, b = random_data(rng, cones, m)
    result = solve(Problem(C, A, b, cones), tol=1e-25, precision="auto" if way == "qr" else way)
    assert_optimal(result, C, A, b, cones, 1e-25)


def test_a_maximisation_with_sparse_scaled_and_repeated_constraints(rng):
    C, A, b = random_data(rng, cones := [PSD(12), Hermitian(2)], 6)
    A += [[np.diag(np.arange(12) == k) * 10.0 ** (k - 5), np.zeros((2, 2))] for k in range(12)]
    b += [10.0 ** (k - 5) for k in range(12)]
    C, A, b = [-block for block in C], [*A, A[0]], [*b, b[0]]
    rows = [[*map(scipy.sparse.csr_array, row)] for row in A]
    problem = pickle.loads(pickle.dumps(Problem(C, rows, b, cones, maximize=True)))
    assert_optimal(solve(problem, tol=1e-24), C, A, b, cones, 1e-24, sign=-1)


EXACT = [Fraction(1, 3), Decimal("0.1234567890123456789012345678"), 10**20 + 1, 2**60 + 1]


@pytest.mark.parametrize("number", [*EXACT, np.longdouble(1) / 3], ids=repr)
def test_the_data_keeps_its_digits(number):
    exact = Fraction(*number.as_integer_ratio())
    in_c = Problem([[0.0, number], [number, 0]], [np.eye(2)], [1], maximize=True)
    in_b = Problem([[1, 0], [0, 1]], [[[0, 0.5], [0.5, 0]]], [number])
    in_A = Problem.from_vectors([1], [[number]], [1], Nonnegative(1))
    as_lmi = Problem.from_lmi([1], [[0, number], [number, 0]], [np.eye(2)], G=[-2], h=[-number])
    y, X, x, t = (solve(p, tol=1e-27).as_fractions() for p in (in_c, in_b, in_A, as_lmi))
    for found in (y[1][0], X[0][0][0, 1], 1 / x[0][0][0], t[0][0][0]):
        assert abs(found / exact - 1) < 1e-25


def test_mpmath_numbers_keep_their_digits():
    mpmath = pytest.importorskip("mpmath")
    with mpmath.workdps(40):
        unit = mpmath.mpc(3, 4) * mpmath.sqrt(2) / 5
        C = mpmath.matrix([[0, unit], [unit.conjugate(), 0]])
    least = solve(Problem(C, [np.eye(2)], [1]), tol=1e-27).as_fractions()[1][0]
    assert abs(least**2 - 2) < 1e-25


def test_the_fractions_of_a_float64_result_are_its_doubles(rng):
    result = solve(Problem(*random_data(rng, MIXED, 5), MIXED))
    assert not any("double" in step.method for step in result.history)
    X, y, _ = result.as_fractions()
    assert isinstance(y[0], Fraction)
    assert (X[0] == result.X[0]).all()
    assert (X[3].astype(complex) == result.X[3]).all()


def test_double_precision_stays_in_float64(rng):
    result = solve(Problem(*random_data(rng, [PSD(4)], 3)), tol=1e-20, precision="double")
    assert result.status == "stalled"
    assert 1e-20 < result.error < 1e-13


@pytest.mark.parametrize(
    ("problem", "options", "cause"),
    [
        (Problem([1.0], [[1]], [1], Q=[[1.0]]), {}, "quadratic"),
        (Problem([1.0], [[1]], [1], logdet=1), {}, "logdet"),
        (Problem([0, 0, 1], [[1, 0, 0]], [1], Exponential()), {}, "Exponential"),
        (Problem([1.0], [[1]], [1]), {"method": "alm"}, "alm"),
        (Problem([1.0], [[1]], [1]), {"direction": "aho"}, "aho"),
        (Problem([1.0], [[1]], [1]), {"precision": "quad"}, "must be one of"),
    ],
)
def test_what_double_double_lacks_is_refused(problem, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(problem, **{"precision": "double-double"} | options)


@pytest.mark.parametrize("options", [{"tol": 1e-20}, {"precision": "double-double"}])
def test_infeasibility_and_limits(options):
    assert solve(Problem(np.eye(2), [np.eye(2)], [-1]), **options).status == "primal_infeasible"
    unbounded = Problem(-np.eye(2), [[[0, 1], [1, 0]]], [1])
    assert solve(unbounded, **options).status == "dual_infeasible"
    result = solve(Problem([[2, 1], [1, 3]], [np.eye(2)], [1]), max_iter=3, **options)
    assert (result.status, result.iterations) == ("iteration_limit", 3)


def test_rows_that_differ_only_in_the_twentieth_digit_are_two_constraints():
    tiny = Fraction(1, 10**20)
    problem = Problem([1, 1, 1], [[1, 1, 0], [1, 1 + tiny, 0]], [1, 1 + tiny / 4])
    x = solve(problem, tol=1e-27).as_fractions()[0][0]
    assert abs(x[1] - Fraction(1, 4)) < 1e-6


def widely_spread(rng, n=10, m=25):
    """C, A and b, where X has the eigenvalues 1 to 1e10 in a rotated basis, and each one counts."""
    V, rank = np.linalg.qr(rng.standard_normal((n, n)))[0], n // 2
    V /= np.sqrt(np.append(np.logspace(0, 10, rank), np.ones(n - rank)))
    A, is_range = rng.standard_normal((m, n, n)), np.arange(n) < rank
    A += A.mT
    C = np.diag(~is_range) + np.tensordot(rng.standard_normal(m), A, 1)
    rotated = V @ np.array([C, *A]) @ V.T
    C, *rows = (rotated + rotated.mT) / 2
    return C, rows, A.diagonal(axis1=1, axis2=2) @ is_range


@pytest.mark.parametrize(("n", "m"), [(6, 10), (10, 25)])
def test_widely_spread_eigenvalues_are_solved_at_the_defaults(rng, n, m):
    C, A, b = widely_spread(rng, n, m)
    assert_optimal(solve(Problem(C, A, b)), [C], [[M] for M in A], b, [PSD(n)], 1e-8)


@pytest.mark.filterwarnings("ignore:the value is ill-conditioned")
@pytest.mark.parametrize("seed", [0, 2, 3, 6])
def test_they_are_solved_through_cvxpy_too(seed):
    rng = np.random.default_rng(seed)
    (C, A, b), X = widely_spread(rng), cp.Variable((10, 10), PSD=True)
    model = cp.Problem(cp.Minimize(cp.vdot(C, X)), [cp.hstack([cp.vdot(M, X) for M in A]) == b])
    model.solve(solver=Semidef())
    assert model.status == "optimal"
    native = solve(Problem(C, A, b))  # CVXPY rounds the data, and the condition magnifies that
    assert model.value == pytest.approx(native.objective, rel=2e-16 * native.condition)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["hinf5", "hinf7", "hinf11", "hinf13", "hinf15"])
def test_control_problems_without_an_interior(data, name):
    result = solve(read(data / "sdplib" / f"{name}.dat-s"))
    assert (result.status, result.error <= 1e-8) == ("optimal", True)


LONG = "1.0000000000000000000001"
FILES = {
    "a.dat-s": f"1 = m\n1\n2\n{{1.0}} see 7\n* 5\n0 1 1 2 {LONG} # 3\n1 1 1 1 1\n1 1 2 2 1D0\n",
    "a.dat": f"1\n1\n2\n1\n{{{{0, {LONG}}}, {{{LONG}, 0}}}}\n{{{{1, 0}}, {{0, 1}}}}\n",
    "a.dat-c": "1\n1\n2\n1\n0 1 2 1 0.60000000000000000000006-0.80000000000000000000008j\n"
    "1 1 1 1 1\n1 1 2 2 1+0j\n",
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_keeps_its_decimals_if_asked(tmp_path, name):
    (path := tmp_path / name).write_text(FILES[name])
    for precision, value in (("double-double", Fraction(LONG)), ("double", 1)):
        y = solve(read(path, precision=precision), tol=1e-27).as_fractions()[1]
        assert abs(y[0] - value) < (1e-16 if name == "a.dat-c" and value == 1 else 1e-26)


def test_a_cbf_file_keeps_its_decimals(tmp_path):
    (path := tmp_path / "a.cbf").write_text(
        "VER\n1\nOBJSENSE\nMIN\nVAR\n1 1\nF 1\nPSDCON\n1\n2\nOBJACOORD\n1\n0 0.7\n"
        "HCOORD\n2\n0 0 0 0 1\n0 0 1 1 1\nDCOORD\n1\n0 1 0 0.1\n"
    )
    y = solve(read(path, precision="double-double"), tol=1e-27).as_fractions()[1]
    assert min(abs(abs(v) - Fraction(1, 10)) for v in y) < 1e-26


@pytest.mark.parametrize("name", ["a.dat-s", "a.dat-c"])
def test_a_solution_file_carries_the_digits(tmp_path, name):
    (path := tmp_path / name).write_text(FILES[name])
    files = [str(path), str(tmp_path / "a.sol")]
    for precision, tol, code in (("double-double", "1e-26", 0), ("double", "1e-10", 1)):
        assert (
            main(["solve", files[0], "-o", files[1], "--precision", precision, "--tol", tol]) == 0
        )
        assert main(["check", *files, "--tol", tol]) == 0
        assert main(["check", *files, "--tol", "1e-26"]) == code


@pytest.mark.parametrize("options", [{"tol": 1e-16}, {"precision": "double-double"}])
def test_more_digits_do_not_hide_a_missing_interior(data, options):
    """Points with the value -1 meet any tolerance, but the value is 0."""
    assert abs(solve(read(data / "no-interior" / "unboundDim1R8.mat"), **options).objective) < 1e-6
