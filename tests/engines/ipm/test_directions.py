"""Each direction against its defining equations, and the identities between them."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from support.kronecker import (
    MIXED,
    flat,
    naive_direction,
    random_point,
    random_problem,
    split,
    vec_of_svec,
)

from semidef import PSD, Free, InputError, Nonnegative, Problem, SecondOrder, smat, solve, svec
from semidef._core.problem import Solution, Units
from semidef._engines.ipm.program import Program
from semidef._engines.ipm.stages import stages
from semidef._engines.ipm.variant import Variant
from semidef._engines.task import Task

GAUSS_NEWTON = ["gauss-newton", "feasible-gauss-newton"]
DIRECTIONS = ["nt", "hkm", "dual-hkm", "aho", *GAUSS_NEWTON]
CONES = {
    "matrix": (PSD(6),),
    "second-order": (SecondOrder(5), SecondOrder(3)),
    "mixed": (*MIXED, Free(2)),
}
MU = 0.3


def direction_at(problem, at, direction, linear_solver="auto"):
    """The step that the loop would take from `at` to the target MU."""
    if direction in GAUSS_NEWTON and linear_solver == "auto":
        linear_solver = "qr"
    variant = Variant(direction, linear_solver=linear_solver)
    units = Units(np.ones(len(problem.b)), np.ones(len(problem.c)), 1.0)
    program = Program(Task(problem, units, 1e-12), whole=True)
    point = program.point(at, variant.first_scaling(quadratic=problem.Q is not None))
    system = next(stages(variant, point)).system(point)
    system.factor(point)
    step = system.solve(MU)
    return Solution(program.flat(step.move.dx), step.dy, program.flat(step.move.dz))


def instance(rng, cones, quadratic=False):
    G = rng.standard_normal((sum(cone.size for cone in cones), 4))
    return random_problem(rng, cones, 5, G @ G.T if quadratic else None), random_point(
        rng, cones, 5
    )


@pytest.mark.parametrize("quadratic", [False, True], ids=["linear", "quadratic"])
@pytest.mark.parametrize("cones", CONES)
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_direction_solves_its_defining_equations(rng, direction, cones, quadratic):
    problem, point = instance(rng, CONES[cones], quadratic)
    expected = naive_direction(problem, point, MU, direction)
    assert_allclose(flat(direction_at(problem, point, direction)), flat(expected), atol=1e-9)


@pytest.mark.parametrize("quadratic", [False, True], ids=["linear", "quadratic"])
@pytest.mark.parametrize("linear_solver", ["sparse", "krylov"])
@pytest.mark.parametrize("direction", GAUSS_NEWTON)
def test_gauss_newton_solvers_agree(rng, direction, linear_solver, quadratic):
    problem, point = instance(rng, CONES["mixed"], quadratic)
    found = direction_at(problem, point, direction, linear_solver)
    accuracy = 1e-5 if linear_solver == "krylov" else 1e-10
    assert_allclose(
        flat(found), flat(naive_direction(problem, point, MU, direction)), atol=accuracy
    )


def test_directions_differ_off_the_central_path(rng):
    problem, point = instance(rng, CONES["matrix"])
    steps = np.array([flat(direction_at(problem, point, name)) for name in DIRECTIONS])
    distances = np.linalg.norm(steps[:, None] - steps, axis=2)
    assert distances[np.triu_indices(len(steps), 1)].min() > 1e-3


def inverse(block, cone):
    if isinstance(cone, PSD):
        return svec(np.linalg.inv(smat(block)))
    if isinstance(cone, SecondOrder):
        return np.append(block[0], -block[1:]) / (block[0] ** 2 - block[1:] @ block[1:])
    return 0 * block if isinstance(cone, Free) else 1 / block


@pytest.mark.parametrize("direction", DIRECTIONS[1:])
def test_directions_coincide_on_the_central_path(rng, direction):
    problem, point = instance(rng, CONES["mixed"])
    z = 0.7 * np.concatenate(list(map(inverse, split(point.x, problem.cones), problem.cones)))
    central = Solution(point.x, point.y, z)
    expected = direction_at(problem, central, "nt")
    assert_allclose(flat(direction_at(problem, central, direction)), flat(expected), atol=1e-9)


@pytest.mark.parametrize("as_matrix", [False, True], ids=["orthant", "diagonal matrices"])
@pytest.mark.parametrize("direction", DIRECTIONS)
def test_directions_coincide_for_a_linear_program(rng, direction, as_matrix):
    problem, point = instance(rng, (Nonnegative(8),))
    A, x, z = problem.A.toarray(), point.x, point.z
    dual = problem.c - point.y @ A - z
    dy = np.linalg.solve(A * (x / z) @ A.T, problem.b - A @ ((MU - x * dual) / z))
    dz = dual - dy @ A
    dx = (MU - x * dz) / z - x

    def lift(v):
        return svec(np.diag(v)) if as_matrix else v

    cone = PSD(8) if as_matrix else Nonnegative(8)
    problem = Problem.from_vectors(lift(problem.c), [lift(row) for row in A], problem.b, cone)
    found = direction_at(problem, Solution(lift(x), point.y, lift(z)), direction)
    assert_allclose(flat(found), np.concatenate([lift(dx), dy, lift(dz)]), atol=1e-9)


@pytest.mark.parametrize("linear_solver", ["qr", "sparse", "krylov"])
@pytest.mark.parametrize("direction", GAUSS_NEWTON)
def test_gauss_newton_is_invariant_under_orthogonal_changes_of_basis(rng, direction, linear_solver):
    cones = (PSD(5), SecondOrder(4))
    problem, point = instance(rng, cones)
    P, R = (np.linalg.qr(rng.standard_normal((n, n)))[0] for n in (5, 3))
    U = vec_of_svec(5)
    T = scipy.linalg.block_diag(U.T @ np.kron(P, P) @ U, 1, R)

    def turn(v):
        return Solution(T @ v.x, v.y, T @ v.z)

    turned = Problem.from_vectors(T @ problem.c, problem.A @ T.T, problem.b, cones)
    before = direction_at(problem, point, direction, linear_solver)
    after = direction_at(turned, turn(point), direction, linear_solver)
    assert_allclose(
        flat(after), flat(turn(before)), atol=1e-5 if linear_solver == "krylov" else 1e-10
    )


def test_gauss_newton_refuses_the_normal_equations():
    with pytest.raises(InputError, match="avoids the normal equations"):
        solve(Problem([1], [[1]], [1]), direction="gauss-newton", linear_solver="cholesky")
