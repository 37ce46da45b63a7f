import numpy as np
import pytest
import scipy.sparse
from hypothesis import example, given
from support import planted
from support.planted import assert_certificate, assert_optimal, cone_lists, seeds

from semidef import (
    PSD,
    Congruence,
    Exponential,
    Free,
    Hermitian,
    InputError,
    Nonnegative,
    Problem,
    solve,
    svec,
)
from semidef._engines.alm import preconditioner
from semidef._engines.alm.bounds import Bounds
from semidef._solver import engines


def with_slacks(c, A, b, cones, rows, right, *costs):
    """More rows, each with a slack -s at the first cost, and with +s at the second if given."""
    eye = scipy.sparse.eye_array(len(right))
    slacks = [-eye, eye][: len(costs)]
    A = scipy.sparse.block_array([[A, *[None] * len(costs)], [rows, *slacks]])
    c = np.concatenate([c, np.repeat(costs, len(right))])
    return c, A, np.append(b, right), [*cones, Nonnegative(len(costs) * len(right))]


def clustering(rng, n):
    points = rng.standard_normal((n, 2)) + 3 * np.eye(3, 2)[np.arange(n) % 3]
    D = ((points[:, None] - points) ** 2).sum(axis=2)
    A = svec(np.array([*((e[:, None] + e) / 2 for e in np.eye(n)), np.eye(n)]))
    data = svec(D), scipy.sparse.csr_array(A), [1] * n + [3], [PSD(n)]
    size = PSD(n).size
    return Problem.from_vectors(
        *with_slacks(*data, scipy.sparse.eye_array(size), np.zeros(size), 0)
    )


def work(result):
    return sum(step.inner_iterations for step in result.history)


def methods(result):
    return {step.method for step in result.history}


@given(planted.all_cone_lists, seeds)
@example([Exponential(3)], 512)  # a long plateau, on which extrapolation leaps
def test_planted_optimum(cones, seed):
    problem, objective = planted.planted(cones, np.random.default_rng(seed))
    result = solve(problem, method="alm")
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
@given(cone_lists, seeds)
def test_certificates(status, cones, seed):
    problem = getattr(planted, status)(cones, np.random.default_rng(seed))
    assert_certificate(problem, solve(problem, method="alm"), status)


@pytest.mark.parametrize("seed", range(3))
def test_boxes_absolute_values_and_inequalities_agree_with_the_other_engine(seed):
    rng, size = np.random.default_rng(seed), PSD(6).size
    data = rng.standard_normal(size), scipy.sparse.csr_array([svec(np.eye(6))]), [1.0], [PSD(6)]
    entries = np.diag(rng.uniform(0.5, 2, size))
    for rows, right, costs in [
        (entries, np.full(size, -0.1), [0]),
        (-entries, np.full(size, -0.4), [0.01]),
        (entries, rng.uniform(0, 0.1, size), [0.3, 0.1]),
        (rng.standard_normal((5, size)), -np.ones(5), [0]),
        (rng.standard_normal((4, size)), np.ones(4), [0.2, 0.2]),
    ]:
        padded = scipy.sparse.csr_array(np.pad(rows, [(0, 0), (0, len(data[0]) - size)]))
        data = with_slacks(*data, padded, right, *costs)
    problem = Problem.from_vectors(*data)
    bounds = Bounds(problem)
    assert (len(bounds.columns), bounds.equations, bounds.general) == (size, 1, 10)
    result = solve(problem, method="alm")
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(solve(problem, method="ipm").objective, rel=1e-7)


def test_slacks_whose_costs_make_a_ray_are_not_an_absolute_value():
    A = [[1, 1, -2, 0], [1, 0, 0, 1]]
    problem = Problem.from_vectors([1, 1, -3, 0], A, [1, 1], Nonnegative(4))
    assert Bounds(problem).columns.tolist() == [0, 2]
    assert_certificate(problem, solve(problem, method="alm"), "dual_infeasible")


def test_newton_steps_finish_what_admm_is_slow_on(rng):
    problem = clustering(rng, 18)
    result = solve(problem, method="alm")
    assert_optimal(problem, result)
    assert (result.method, methods(result)) == ("alm", {"ADMM", "Lagrangian Newton"})
    assert work(solve(problem, method="alm", tol=1e-3)) < work(result) / 2


@pytest.mark.parametrize("spread", [1, 100])
def test_quadratic_term(rng, spread):
    problem, n = clustering(rng, 12), 12
    Q = [Congruence(np.diag(np.geomspace(1, spread, n)) + 1), None]
    problem = Problem.from_vectors(problem.c, problem.A, problem.b, problem.cones, Q=Q)
    result = solve(problem, method="alm")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem, method="ipm").objective, rel=1e-7)


@pytest.mark.parametrize("weights", [[1, 0, 0.5, 0], [0, 2, 0, 0.1]])
def test_log_det_terms(rng, weights):
    cones = [PSD(5), Hermitian(3), Nonnegative(4), PSD(2)]
    plain = planted.strictly_feasible(cones, rng, 12)
    problem = Problem.from_vectors(plain.c, plain.A, plain.b, cones, logdet=weights)
    result = solve(problem, method="alm")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem, method="ipm").objective, rel=1e-7)


def test_a_map_that_is_no_gradient_is_refused(rng):
    problem = Problem.from_vectors([1, 1], [[1, 1]], [1], Free(2), Q=np.eye(2))
    object.__setattr__(problem.Q, "self_adjoint", False)
    with pytest.raises(InputError, match="symmetric"):
        solve(problem, method="alm")


def test_a_start_near_the_answer_saves_steps(rng):
    problem = planted.strictly_feasible([PSD(12), Nonnegative(9)], rng, 30)
    cold = solve(problem, method="alm")
    moved = Problem.from_vectors(problem.c + 1e-5, problem.A, problem.b, problem.cones)
    warm = solve(moved, method="alm", start=cold)
    assert_optimal(moved, warm)
    assert work(warm) < 0.7 * work(cold)


def test_the_low_rank_preconditioner_saves_products(rng, monkeypatch):
    problem = clustering(rng, 45)
    result = solve(problem, method="alm", tol=1e-6)
    assert_optimal(problem, result, 1e-6)
    monkeypatch.setattr(preconditioner, "_MOST_RANK", 0)
    assert work(result) < 0.6 * work(solve(problem, method="alm", tol=1e-6))


def test_auto_leaves_small_problems_to_the_interior_point_method(rng):
    assert solve(clustering(rng, 12)).method == "ipm"


def test_auto_takes_this_engine_for_many_constraints(rng):
    problem = clustering(rng, 90)
    result = solve(problem, tol=1e-5)
    assert_optimal(problem, result, 1e-5)
    assert result.method == "alm"


def test_auto_moves_on_when_this_engine_falls_behind(rng, monkeypatch):
    eager = engines._ALTERNATIVES["alm"]._replace(least_rival=0)
    monkeypatch.setattr(engines, "_ALTERNATIVES", {"alm": eager})
    monkeypatch.setattr(engines, "_ADVANTAGE", 0)
    monkeypatch.setattr(engines, "interior_seconds", lambda *_: 0.02)
    problem = clustering(rng, 30)
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.method == "ipm"
    assert "ADMM" in methods(result)
