import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from support.kronecker import (
    MIXED,
    flat,
    naive_direction,
    newton_equations,
    random_point,
    random_problem,
)

from semidef import PSD, Free, Problem, svec
from semidef._cones.unsymmetric import UnsymmetricProduct
from semidef._core.problem import Solution, layout_of
from semidef._engines.ipm.gauss_newton.dense import DenseSolver
from semidef._engines.ipm.gauss_newton.equations import Jacobian, Sides
from semidef._engines.ipm.gauss_newton.merit import line_search, merit_along
from semidef._engines.ipm.gauss_newton.separable import SeparableSolver, Separation

MU = 0.3


def equations(problem, point):
    m, n = problem.A.shape
    right = newton_equations(problem, point, MU, "gauss-newton")[1]
    jacobian = Jacobian(problem, UnsymmetricProduct(layout_of(problem)), point.x, point.z)
    return jacobian, Sides(*np.split(right, [m, m + n]))


@pytest.mark.parametrize("feasible", [False, True])
@pytest.mark.parametrize("rows_at_once", [None, 7])
def test_separable_solver_with_q_on_one_block(rng, feasible, rows_at_once):
    cones = (*MIXED, Free(2))
    G = np.zeros((sum(cone.size for cone in cones), 3))
    G[:5] = rng.standard_normal((5, 3))
    problem, point = random_problem(rng, cones, 6, G @ G.T), random_point(rng, cones, 6)
    jacobian, sides = equations(problem, point)
    separation = Separation(problem, jacobian.products, feasible=feasible)
    found = SeparableSolver(jacobian, separation, rows_at_once).solve(sides)
    expected = naive_direction(problem, point, MU, "feasible-" * feasible + "gauss-newton")
    assert_allclose(flat(found), flat(expected), atol=1e-11)


def test_separable_solver_keeps_z_on_the_pattern_of_the_data(rng):
    C = np.diag(np.ones(5), 1) + np.diag(np.ones(5), -1)
    problem = Problem(C, [np.diag(row) for row in np.eye(6)], np.ones(6))
    point = Solution(random_point(rng, problem.cones, 6).x, np.zeros(6), svec(C + 3 * np.eye(6)))
    jacobian, sides = equations(problem, point)
    separation = Separation(problem, jacobian.products, feasible=False)
    found = SeparableSolver(jacobian, separation).solve(sides)
    outside = np.flatnonzero(point.z == 0)
    assert separation.unknowns == 6 + 11
    assert not found.z[outside].any()
    expected = naive_direction(problem, point, MU, "gauss-newton", exact=6 + outside)
    assert_allclose(flat(found), flat(expected), atol=1e-11)


def test_dense_solver_reaches_the_least_residual_of_a_singular_jacobian(rng):
    problem = random_problem(rng, (PSD(4),), 2)
    point = Solution(svec(np.diag([1.0, 0, 0, 0])), np.zeros(2), svec(np.diag([0, 0, 0, 1.0])))
    matrix, right = newton_equations(problem, point, MU, "gauss-newton")
    assert np.linalg.matrix_rank(matrix) < matrix.shape[1]
    jacobian, sides = equations(problem, point)
    step = flat(DenseSolver(jacobian, feasible=False).solve(sides))
    least = np.linalg.norm(matrix @ np.linalg.lstsq(matrix, right)[0] - right)
    assert np.linalg.norm(matrix @ step - right) == pytest.approx(least, rel=1e-10)


def test_merit_is_the_squared_residual_and_falls_along_the_direction(rng):
    problem, point = random_problem(rng, MIXED, 6), random_point(rng, MIXED, 6)
    step = naive_direction(problem, point, MU, "gauss-newton")
    merit = merit_along(*equations(problem, point), step)
    for t in np.linspace(0, 2, 5):
        moved = point.plus(Solution(t * step.x, t * step.y, t * step.z))
        residual = newton_equations(problem, moved, MU, "gauss-newton")[1]
        assert merit(t) == pytest.approx(residual @ residual)
    assert merit.deriv()(0) < 0


@pytest.mark.parametrize(
    ("minimiser", "longest", "expected"),
    [(0.3, 1, 0.3), (0.1, 0.3, 0.1), (0.2, 0.3, 0.3), (0.8, 1, 1), (0.1, 1, 1), (-1, 1, 1)],
)
def test_line_search(minimiser, longest, expected):
    merit = Polynomial.fromroots([minimiser, minimiser, 1j, -1j]).coef.real
    assert line_search(Polynomial(merit), longest) == pytest.approx(expected)
