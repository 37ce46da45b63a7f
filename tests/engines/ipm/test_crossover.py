from dataclasses import replace
from functools import partial
from itertools import islice, takewhile

import numpy as np
import pytest
from support.kronecker import flat, flat_blocks, planted_problem

from semidef import Problem, solve
from semidef._core.problem import Solution
from semidef._engines.ipm import crossover as module
from semidef._engines.ipm.crossover import crossover
from semidef._engines.ipm.engine import interior_point
from semidef._solver import formulation
from semidef._verify.residuals import Residuals


def rough_solution(problem, tol=1e-6):
    result = solve(problem, tol=tol)
    return Solution(flat_blocks(result.X), result.y, flat_blocks(result.Z))


@pytest.mark.parametrize("quadratic", [False, True])
def test_three_steps_reach_rounding(rng, quadratic):
    G = rng.standard_normal((27, 5))
    problem, solution = planted_problem(rng, Q=G @ G.T if quadratic else None)
    start = rough_solution(problem)
    *_, last = islice(crossover(problem, start), 3)
    assert np.abs(flat(start) - flat(solution)).max() > 1e-8
    assert np.abs(flat(last) - flat(solution)).max() < 1e-11


def test_solution_that_is_not_unique():
    problem = Problem(np.ones((4, 4)), [np.eye(4)], [1])
    *_, last = islice(crossover(problem, rough_solution(problem)), 4)
    assert Residuals(problem, last).dimacs.worst < 1e-14


def test_costly_step_is_refused(rng, monkeypatch):
    problem, solution = planted_problem(rng)
    monkeypatch.setattr(module, "_AFFORDABLE", 0.0)
    assert not list(crossover(problem, solution))


def test_a_stall_keeps_its_best_point_when_the_crossover_goes_astray(rng, monkeypatch):
    problem, _ = planted_problem(rng)
    monkeypatch.setattr(formulation, "crossover", lambda _, point: iter([]))
    without = solve(problem, tol=1e-18, precision="double")
    monkeypatch.setattr(formulation, "crossover", lambda _, point: iter([point.plus(point)]))
    result = solve(problem, tol=1e-18, precision="double")
    assert (result.status, result.error) == ("stalled", without.error)


def test_the_crossover_turns_a_stall_into_a_solution(rng, monkeypatch):
    def tired(task, judge, variant):
        for attempt in interior_point(variant, task, judge):
            steps = takewhile(lambda candidate: candidate.error > 1e-10, attempt.candidates)
            yield replace(attempt, candidates=steps)

    def engines(task, choices):
        return [("ipm", partial(tired, variant=choices.variant))]

    monkeypatch.setattr(formulation, "engines", engines)
    result = solve(planted_problem(rng)[0], tol=1e-13)
    assert (result.status, result.history[-1].method) == ("optimal", "crossover")


def test_solve_crosses_over_only_after_a_stall(rng):
    problem, _ = planted_problem(rng)
    assert "crossover" not in {step.method for step in solve(problem).history}
    assert solve(problem, tol=1e-18, precision="double").history[-1].method == "crossover"
