"""Random problems over mixed cones, whose answers are planted."""

import numpy as np
import pytest
from hypothesis import given, settings
from support.planted import (
    assert_certificate,
    assert_optimal,
    cone_lists,
    dual_infeasible,
    planted,
    primal_infeasible,
    seeds,
    strictly_feasible,
)

from semidef import PSD, Free, Nonnegative, Problem, SecondOrder, solve

MIXED = [Free(2), PSD(4), SecondOrder(4), Nonnegative(3), PSD(2), SecondOrder(1)]


@settings(max_examples=60)
@given(cone_lists, seeds)
def test_finds_the_planted_optimum(cones, seed):
    problem, objective = planted(cones, np.random.default_rng(seed))
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)


@given(cone_lists, seeds)
def test_maximising_negates_the_minimum(cones, seed):
    problem, objective = planted(cones, np.random.default_rng(seed))
    negated = Problem.from_vectors(-problem.c, problem.A, problem.b, cones, maximize=True, offset=3)
    result = solve(negated)
    assert_optimal(negated, result)
    assert result.objective == pytest.approx(3 - objective, rel=1e-6, abs=1e-6)
    assert result.history[-1].objective == pytest.approx(result.objective, abs=1e-9)


@given(cone_lists, seeds)
def test_certifies_primal_infeasibility(cones, seed):
    problem = primal_infeasible(cones, np.random.default_rng(seed))
    assert_certificate(problem, solve(problem), "primal_infeasible")


@given(cone_lists, seeds)
def test_certifies_dual_infeasibility(cones, seed):
    problem = dual_infeasible(cones, np.random.default_rng(seed))
    assert_certificate(problem, solve(problem), "dual_infeasible")


@given(seeds)
def test_reaches_the_last_digits_on_request(seed):
    problem = strictly_feasible(MIXED, np.random.default_rng(seed), m=9)
    assert_optimal(problem, solve(problem, tol=1e-13), 1e-13)


@pytest.mark.parametrize("direction", ["auto", "nt", "hkm", "dual-hkm"])
@pytest.mark.parametrize("linear_solver", ["cholesky", "sparse", "qr", "krylov"])
def test_every_direction_with_every_system(direction, linear_solver, rng):
    cones = MIXED[1:] if linear_solver == "krylov" else MIXED
    problem = strictly_feasible(cones, rng, m=9)
    assert_optimal(problem, solve(problem, direction=direction, linear_solver=linear_solver))


def test_aho_on_mixed_cones(rng):
    problem = strictly_feasible(MIXED, rng, m=9)
    assert_optimal(problem, solve(problem, direction="aho"))


@pytest.mark.parametrize("linear_solver", ["cholesky", "sparse"])
@pytest.mark.parametrize("seed", range(8))
def test_certificates_without_the_accurate_methods(linear_solver, seed):
    rng = np.random.default_rng(seed)
    for make in (primal_infeasible, dual_infeasible):
        problem = make([Free(5), PSD(5), Nonnegative(3)], rng)
        assert_certificate(problem, solve(problem, linear_solver=linear_solver), make.__name__)
