from functools import cache

import numpy as np
import pytest
from support.quadratic import clarabel_optimum, random_program

from semidef import PSD, Free, Inexact, InputError, Nonnegative, Problem, SecondOrder, solve

VARIANTS = {
    "hadamard": ([(PSD(6), "hadamard")], 4),
    "congruence, no constraints": ([(PSD(6), "congruence")], 0),
    "lyapunov and a vector": ([(PSD(7), "lyapunov"), (Nonnegative(5), "matrix")], 6),
    "callable beside linear blocks": (
        [(PSD(5), "callable"), (PSD(4), None), (SecondOrder(4), None), (Nonnegative(3), None)],
        8,
    ),
    "singular": ([(PSD(6), "singular"), (SecondOrder(5), "singular"), (SecondOrder(3), None)], 7),
    "qp": ([(Nonnegative(20), "partial"), (Free(6), "singular")], 9),
    "free and an lmi": ([(Free(8), "matrix"), (PSD(4), None)], 10),
    "linear free": ([(Free(3), None), (PSD(5), "congruence"), (SecondOrder(4), "matrix")], 7),
    "equalities only": ([(Free(8), "singular")], 7),
    "unconstrained": ([(Free(4), "matrix")], 0),
}


@cache
def instance(name):
    problem, P = random_program(np.random.default_rng(1), *VARIANTS[name])
    return problem, clarabel_optimum(problem, P)


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("direction", ["auto", "hkm", "dual-hkm", "aho"])
def test_every_direction_agrees_with_clarabel(name, direction):
    problem, optimum = instance(name)
    result = solve(problem, direction=direction, tol=1e-11)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert result.iterations <= 25


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize(
    "linear_solver", ["sparse", "qr", "krylov", Inexact(preconditioner="I", rho=1)], ids=str
)
def test_every_linear_solver_agrees_with_clarabel(name, linear_solver):
    problem, optimum = instance(name)
    result = solve(problem, linear_solver=linear_solver)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert result.iterations <= 20


def box_problem(P):
    """min x'Px on [0, 1]^3."""
    A = np.hstack([np.eye(3), np.eye(3)])
    cones = [Nonnegative(3), Nonnegative(3)]
    return Problem.from_vectors(np.zeros(6), A, np.ones(3), cones, Q=[2 * P, None])


def test_a_singular_q_is_solved_and_an_indefinite_one_refused():
    P = 4.0 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    for rounding in (0, 1e-15):
        result = solve(box_problem(P - rounding * np.eye(3)))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(0, abs=1e-8)
    with pytest.raises(InputError, match="indefinite"):
        box_problem(P - 1e-6 * np.eye(3))
