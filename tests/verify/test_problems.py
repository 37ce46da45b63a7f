"""Native problems that invite a false verdict, and the proofs that come with the true one."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from support import verdicts
from support.planted import assert_certificate, assert_optimal, flat, strictly_feasible

from semidef import PSD, Free, InputError, Nonnegative, Problem, read, smat, solve
from semidef._core.problem import Solution
from semidef._verify.faces import Ray
from semidef._verify.verifier import Verifier


def exact_dual_residual(problem, result):
    sign = -1 if problem.maximize else 1
    residual = [
        sign * Fraction(c) - Fraction(z) for c, z in zip(problem.c, flat(result.Z), strict=True)
    ]
    A = problem.A.tocoo()
    for i, j, a in zip(A.row, A.col, A.data, strict=True):
        residual[j] -= sign * Fraction(a) * Fraction(result.y[i])
    return np.linalg.norm(np.array(residual, float))


@pytest.mark.parametrize("way", [verdicts.natively, verdicts.through_cvxpy])
def test_planted_verdicts(way):
    """The first 220 of the 5,000 that benchmarks/verdicts.py runs."""
    cases = {seed: verdicts.case(seed) for seed in range(220)}
    grades = {seed: verdicts.grade(case, way(case, seed)[1]) for seed, case in cases.items()}
    assert not [seed for seed, grade in grades.items() if grade == verdicts.FALSE]
    assert list(grades.values()).count(verdicts.SOLVED) >= 0.97 * len(grades)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("ulps", [-5, 1, 5])
def test_a_split_variable_whose_costs_are_opposite_but_for_rounding(scale, ulps):
    costs = scale * np.array([-1 - ulps * np.finfo(float).eps, 1])
    problem = Problem([np.zeros((2, 2)), costs], [[np.eye(2), [1, -1]]], [3])
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-3 * scale))


@pytest.mark.parametrize("decades", [2, 4])
@pytest.mark.parametrize("seed", range(5))
def test_other_units_leave_the_value_as_it_is(decades, seed):
    rng = np.random.default_rng(seed)
    problem = strictly_feasible([PSD(7)], rng, m=9, density=[1.0, 0.2][seed % 2])
    d = rng.permutation(np.logspace(-decades, decades, 7))
    C, *A = smat(np.vstack([problem.c, problem.A.toarray()])) * np.outer(d, d)
    result = solve(Problem(C, A, problem.b))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-17, 1e-10, 1])
def test_the_zero_point_does_not_solve_a_tiny_infeasible_problem(scale):
    problem = Problem(scale * np.eye(2), [scale * np.eye(2)], [-scale])
    zero = Solution(np.zeros(3), np.zeros(1), np.zeros(3))
    assert Verifier(problem, 1e-8).assess(zero).error > 0.1
    assert solve(problem).status == "primal_infeasible"


@pytest.mark.parametrize("large", [1e7, 1e9, 1e12])
def test_a_large_row_excuses_no_other(large):
    A = [[1, 0, -1, 0, 0], [1, 0, 0, 1, 0], [0, 1, 0, 0, -1]]
    problem = Problem.from_vectors([1, 1, 0, 0, 0], A, [1, 0.99, large], Nonnegative(5))
    nearly = Solution(
        np.array([1, large, 0, 0, 0]), np.array([1.0, 0, 1]), np.array([0, 0, 1.0, 0, 1])
    )
    assert Verifier(problem, 1e-8).assess(nearly).error > 1e-3
    assert_certificate(problem, solve(problem), "primal_infeasible")


@pytest.mark.parametrize(
    ("margin", "proves"), [(1e-15, False), (1e-13, False), (1e-9, True), (1, True)]
)
def test_a_certificate_must_stand_clear_of_the_rounding_of_b(margin, proves):
    problem = Problem.from_vectors(
        [0, 0, 0], [[1, -1, 0], [1, 0, 1]], [1 + margin, 1], Nonnegative(3)
    )
    ray = Solution(np.zeros(3), np.array([1.0, -1]), np.array([0.0, 1, 1]))
    assert Verifier(problem, 1e-8).is_near_proof("primal_infeasible", ray) == proves


@pytest.mark.parametrize("size", [1e8, 1e11])
def test_a_ray_that_only_rules_out_small_solutions_is_no_certificate(size):
    """x - y = 1 and x - (1 + 1 / size) y = 0 meet at y = size."""
    problem = Problem.from_vectors([1, 1], [[1, -1], [1, -1 - 1 / size]], [1, 0], Nonnegative(2))
    ray = Solution(np.zeros(2), np.array([1.0, -1]), np.zeros(2))
    assert not Verifier(problem, 1e-8).is_near_proof("primal_infeasible", ray)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * size, rel=1e-4))


def test_a_problem_that_rounding_would_tip_either_way_is_ill_posed(rng):
    """A rotation of the weakly infeasible X00 = 0, X01 = 1, moved to the feasible side."""
    V = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    A = [V @ M @ V.T for M in (np.diag([1.0, 0, 0]), np.eye(3)[[1, 0, 2]] - np.diag([0, 0, 1]))]
    problem = Problem(np.eye(3), A, [3e-7, 2])
    assert solve(problem, precision="double").status == "ill_posed"
    result = solve(problem)  # double-double can tell which way it tips
    assert result.status == "optimal"
    # The rounding of A, 1e-16, times X, 3e6, changes the constant 3e-7 in its third digit.
    assert result.objective == pytest.approx(1 / 3e-7, rel=1e-3)


@pytest.mark.parametrize("size", [1e10, 1e13, 1e16])
def test_a_huge_multiple_of_a_face_does_not_turn_any_y_into_a_certificate(rng, size):
    """X v = 0 and tr X = 1 are feasible, but size vv' - I is psd to the rounding of its terms."""
    v = rng.normal(size=3)
    problem = Problem(np.eye(3), [np.outer(v, v), np.eye(3)], [0, 1])
    ray = Solution(np.zeros(6), np.array([-size, 1]), np.zeros(6))
    assert not Verifier(problem, 1e-8).offer_ray(Ray("primal_infeasible", ray), ray)


@pytest.mark.parametrize("weight", [1e-15, 1e-14])
def test_a_ray_exposes_no_face_by_weights_that_hide_in_the_rounding_of_its_gain(weight):
    """The first two rows differ by X00 = 0, but X11 = 1 is not made zero by a tiny multiple."""
    rows = [np.diag([1.0, 0, 1]), np.diag([0, 0, 1.0]), np.diag([0, 1.0, 0])]
    problem, nothing = Problem(np.eye(3), rows, [1, 1, 1]), np.zeros(6)
    exposing = Ray("primal_infeasible", Solution(nothing, np.array([-1, 1, -weight]), nothing))
    conflict = Solution(nothing, np.array([0, 0, 1.0]), nothing)
    assert not Verifier(problem, 1e-8).offer_ray(
        Ray(exposing.status, conflict), conflict, [exposing]
    )


@pytest.mark.parametrize("seed", [2574, 2852, 3144, 3488, 4777])
@pytest.mark.parametrize("way", [verdicts.natively, verdicts.through_cvxpy])
def test_planted_problems_with_a_loose_bound_or_a_rounded_copy(way, seed):
    case = verdicts.case(seed)
    assert verdicts.grade(case, way(case, seed)[1]) == verdicts.SOLVED


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
@pytest.mark.parametrize("seed", [11037, 11730], ids=["declared slack", "nearly plain ray"])
def test_another_form_of_a_model_does_not_overturn_the_value_on_its_face(seed, scale):
    case = verdicts.case(seed)
    case = replace(case, b=scale * case.b, value=scale * case.value, size=scale * case.size)
    assert verdicts.grade(case, verdicts.through_cvxpy(case)[1]) == verdicts.SOLVED


@pytest.mark.parametrize("way", [verdicts.natively, verdicts.through_cvxpy])
@pytest.mark.parametrize("scale", [1, 1e2, 1e4])
def test_a_huge_bound_apart_from_the_cost_does_not_hide_small_units(way, scale):
    """A duality gap. The only row with a small constant has a lone entry off the diagonal."""
    case = verdicts.case(700363)
    b = np.append(scale * case.b[:-1], case.b[-1])
    case = replace(case, b=b, value=scale * case.value, size=scale * case.size)
    assert verdicts.grade(case, way(case)[1]) == verdicts.SOLVED


@pytest.mark.parametrize("way", [verdicts.natively, verdicts.through_cvxpy])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_an_infeasible_dual_does_not_make_a_model_with_a_hidden_face_unbounded(way, scale):
    case = verdicts.case(801332)
    case = replace(case, c=scale * case.c, value=scale * case.value, size=scale * case.size)
    assert verdicts.grade(case, way(case)[1]) == verdicts.SOLVED


def test_a_duality_gap_has_the_primal_value_and_says_that_no_dual_point_reaches_it():
    """min X22 with X00 = 0 and X22 + 2 X01 = 1: the dual's value is 0."""
    link = np.eye(3)[[1, 0, 2]]
    result = solve(Problem(np.diag([0, 0, 1.0]), [np.diag([1.0, 0, 0]), link], [0, 1]))
    assert result.status in ("optimal", "not_attained")
    assert result.objective == pytest.approx(1, abs=1e-8)
    assert np.abs(result.X[0][0]).max() == 0


@pytest.mark.parametrize("options", [{}, {"linear_solver": "cholesky"}, {"direction": "nt"}])
def test_an_option_does_not_bring_a_false_verdict_back(options):
    A = [np.diag([1.0, 0]), np.array([[0, 1.0], [1, 0]])]
    assert solve(Problem(np.zeros((2, 2)), A, [0, 1]), **options).status == "primal_infeasible"


def test_a_face_that_needs_diagonal_dominance():
    """The first rows differ by vv', so Xv = 0, which the last row denies."""
    v, w = np.array([1.0, -1, 0]), np.eye(3)[[2, 1, 0]] - np.diag([0, 1.0, 0])
    across = np.outer(v, [0, 0, 1.0]) + np.outer([0, 0, 1.0], v)
    problem = Problem(np.zeros((3, 3)), [np.outer(v, v) + w, w, across], [1, 1, 1])
    assert solve(problem).status == "primal_infeasible"


@pytest.mark.parametrize("closeness", [1e-1, 1e-4, 1e-7])
def test_the_condition_is_how_far_a_change_of_the_data_moves_the_value(closeness):
    def problem(change):
        A = [[1, 1], [1, 1 + closeness]]
        return Problem.from_vectors([0, 1], A, [2, (2 + closeness) * (1 + change)], Free(2))

    result = solve(problem(0))
    moved = abs(solve(problem(1e-10)).objective / result.objective - 1) / 1e-10
    assert moved / 1.1 < result.condition < 5 * moved


def test_the_log_warns_of_a_value_with_few_digits(data, capsys):
    solve(read(data / "sdplib" / "hinf3.dat-s"), verbose=True, tol=1e-7)
    assert "ill-conditioned" in capsys.readouterr().err
    solve(read(data / "sdplib" / "theta1.dat-s"), verbose=True)
    assert "ill-conditioned" not in capsys.readouterr().err


@pytest.mark.parametrize("max_iter", [0, 7, 30])
def test_max_iter_bounds_all_the_formulations_together(max_iter):
    V = np.linalg.qr(np.arange(9.0).reshape(3, 3) ** 2)[0]
    A = [V @ M @ V.T for M in (np.diag([1.0, 0, 0]), np.eye(3)[[1, 0, 2]] - np.diag([0, 0, 1]))]
    result = solve(Problem(np.eye(3), A, [1e-11, 2]), max_iter=max_iter)
    assert (result.status, result.iterations) == ("iteration_limit", max_iter)


def test_memory_is_checked_before_presolve(monkeypatch):
    monkeypatch.setattr("semidef._linalg.memory.available_bytes", lambda: 10**8)
    monkeypatch.setattr("semidef._solver.plan.Verifier", None)
    ones = np.ones(2_000_000)
    with pytest.raises(InputError, match="GB of memory"):
        solve(Problem.from_vectors(ones, None, None, Nonnegative(len(ones))))


@pytest.mark.parametrize("name", ["qap7", "hinf3", "gpp100"])
def test_the_dual_residual_is_that_of_exact_sums(data, name):
    problem = read(data / "sdplib" / f"{name}.dat-s")
    result = solve(problem)
    size = 1 + max(np.abs(block).max() for block in problem_blocks(problem))
    assert exact_dual_residual(problem, result) / size == pytest.approx(result.errors.dual_residual)


def problem_blocks(problem):
    starts = np.cumsum([0, *(cone.size for cone in problem.cones)])
    return [smat(problem.c[i:j]) for i, j in pairwise(starts)]


def test_polynomial_relaxations_without_an_interior(data):
    compact, unbounded = (
        sorted(data.glob(f"no-interior/{name}Dim*")) for name in ("Compact", "unbound")
    )
    assert compact
    assert unbounded
    for path in compact:
        assert solve(read(path)).status == "primal_infeasible", path
    for path in unbounded:
        result = solve(read(path))
        assert (result.status, result.objective) == ("not_attained", pytest.approx(0, abs=1e-8))


def test_many_free_variables_are_eliminated(data):
    problem = read(data / "no-interior" / "cprank_2.mat")
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(-9)
    assert not any("lu" in step.method.split() for step in result.history)


def test_the_infeasible_problems_of_liu_and_pataki(data):
    paths = sorted((data / "pataki").glob("*.mat"))
    statuses = {path.stem: solve(read(path)).status for path in paths}
    assert len(statuses) == 40
    assert {s for name, s in statuses.items() if "weak_messy" not in name} == {"primal_infeasible"}
    assert set(statuses.values()) <= {"primal_infeasible", "ill_posed"}


def test_a_certificate_holds_entry_by_entry(data):
    problem = read(data / "pataki" / "infeas_messy_10_10_13.mat")
    y = solve(problem).y
    terms = smat(np.abs(y) @ abs(problem.A))
    assert np.linalg.eigvalsh(smat(-y @ problem.A) + 1e-12 * np.diag(terms.diagonal()))[0] > 0
    assert problem.b @ y > 1e-13 * np.abs(problem.b) @ np.abs(y)
