"""Bounds that are proofs."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from support import planted
from support.rational import rational_case

from semidef import (
    PSD,
    Exponential,
    Free,
    Hermitian,
    InputError,
    Nonnegative,
    Problem,
    SecondOrder,
    certify,
    read,
    solve,
)
from semidef._cones.layout import Layout
from semidef._verify.bounds import is_surely_inside


def test_no_bound_is_wrong_on_rational_problems():
    """The first 60 of the 1,000 that benchmarks/verdicts.py runs."""
    finite = 0
    for seed in range(60):
        problem, value = rational_case(seed)
        bounds = certify(problem)
        assert bounds.lower <= value <= bounds.upper, seed
        finite += bounds.upper - bounds.lower < 1e-3 * (1 + abs(value))
    assert finite >= 10


def test_the_lovasz_number_of_the_petersen_graph_has_the_right_floor():
    pairs, e = [set(pair) for pair in combinations(range(5), 2)], np.eye(10)
    edges = [(i, j) for i, j in combinations(range(10), 2) if not pairs[i] & pairs[j]]
    A = [e, *(np.outer(e[i], e[j]) + np.outer(e[j], e[i]) for i, j in edges)]
    bounds = certify(Problem(np.ones((10, 10)), A, [1] + [0] * 15, maximize=True))
    assert 4 - 1e-6 < bounds.lower <= 4 <= bounds.upper < 4 + 1e-6


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_every_symmetric_cone_and_free_variables(rng, scale):
    cones = [PSD(4), Hermitian(3), SecondOrder(4), Nonnegative(3), Free(2)]
    given = planted.strictly_feasible(cones, rng, m=9)
    problem = Problem.from_vectors(given.c, given.A, scale * given.b, cones, offset=scale)
    bounds, value = certify(problem), solve(problem, tol=1e-12).objective
    assert bounds.lower - 1e-11 * abs(value) <= value <= bounds.upper + 1e-11 * abs(value)
    assert bounds.upper - bounds.lower < 1e-6 * abs(value)


@pytest.mark.parametrize("spoil", [lambda v: 1.01 * v, np.negative, np.zeros_like])
def test_a_wrong_result_does_not_make_a_wrong_bound(spoil):
    problem = Problem([[2, 1], [1, 2]], [np.eye(2)], [1])
    result = solve(problem)
    bounds = certify(problem, replace(result, X=[spoil(result.X[0])], y=spoil(result.y)))
    assert bounds.lower <= 1 <= bounds.upper
    lie = certify(problem, replace(result, status="primal_infeasible"))
    assert lie.lower <= 1


@pytest.mark.parametrize("maximize", [False, True])
def test_infeasibility_and_unboundedness_are_proved(maximize):
    sign = -1 if maximize else 1
    bounds = certify(
        Problem(np.eye(2), [np.diag([1, 0]), np.diag([0, 1])], [-1, 1], maximize=maximize)
    )
    assert bounds.lower == bounds.upper == sign * math.inf
    bounds = certify(Problem(-sign * np.eye(2), [np.diag([1, -1])], [1], maximize=maximize))
    assert bounds.lower == bounds.upper == -sign * math.inf


def test_nothing_is_claimed_beyond_linear_objectives_and_symmetric_cones():
    quadratic = Problem([1.0], None, None, Q=[[1.0]])
    exponential = Problem.from_vectors([0, 0, 1], np.eye(2, 3), [1, 1], Exponential())
    for bounds in map(certify, (quadratic, exponential)):
        assert (bounds.lower, bounds.upper) == (-math.inf, math.inf)


def test_a_matrix_that_only_rounding_makes_definite_is_not_surely_inside():
    layout, none = Layout([PSD(2)]), np.zeros(3)
    assert is_surely_inside(layout, np.array([1, 2**0.5, 1 + 1e-12]), none)
    assert not is_surely_inside(layout, np.array([1, 2**0.5, 1 + 1e-15]), none)
    assert not is_surely_inside(layout, np.array([1, 2**0.5, 1 + 1e-12]), none, radius=1e-12)


def test_the_result_of_another_problem_is_refused():
    with pytest.raises(InputError, match="another problem"):
        certify(Problem(np.eye(2), [np.eye(2)], [1]), solve(Problem(np.eye(3), [np.eye(3)], [1])))


@pytest.mark.parametrize("name", ["control1", "control2", "mcp100", "theta1", "truss5"])
def test_sdplib_is_enclosed_to_six_digits(data, name):
    bounds = certify(read(data / "sdplib" / f"{name}.dat-s"))
    assert 0 < bounds.upper - bounds.lower <= 1e-6 * abs(bounds.upper)
