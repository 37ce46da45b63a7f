from itertools import islice

import numpy as np
import pytest
from support.kronecker import flat, flat_blocks, planted_problem

from semidef import Problem, solve
from semidef._core.monitor import Monitor
from semidef._core.problem import Solution
from semidef._core.settings import Settings
from semidef._engines.ipm import crossover as module
from semidef._engines.ipm.crossover import crossover
from semidef._solver import polish
from semidef._solver.verification import Verification
from semidef._transforms.pipeline import presolve
from semidef._verify.dimacs import dimacs_errors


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
    assert dimacs_errors(problem, last).worst < 1e-14


def test_costly_step_is_refused(rng, monkeypatch):
    problem, solution = planted_problem(rng)
    monkeypatch.setattr(module, "_AFFORDABLE", 0.0)
    assert not list(crossover(problem, solution))


def polished(problem, point, tol):
    presolved = presolve(problem)
    verification, monitor = Verification(problem, presolved, tol), Monitor(Settings(tol))
    start = presolved.apply(point)
    before = verification.offer(start)
    status = polish.polish(verification, start, monitor, bound=np.inf)
    return status, before, verification.best.errors.worst


def test_polish_turns_a_stall_into_a_solution(rng):
    problem, _ = planted_problem(rng)
    status, before, after = polished(problem, rough_solution(problem), 1e-13)
    assert status == "optimal"
    assert after <= 1e-13 < before


def test_polish_keeps_its_start_when_the_steps_go_astray(rng, monkeypatch):
    problem, _ = planted_problem(rng)
    monkeypatch.setattr(polish, "crossover", lambda _, point: iter([point.plus(point)]))
    status, before, after = polished(problem, rough_solution(problem), 1e-13)
    assert (status, after) == ("stalled", before)


def test_solve_crosses_over_only_after_a_stall(rng):
    problem, _ = planted_problem(rng)
    assert "crossover" not in {step.method for step in solve(problem).history}
    assert solve(problem, tol=1e-18).history[-1].method == "crossover"
