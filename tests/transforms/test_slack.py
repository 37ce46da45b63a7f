from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support.slack_forms import planted_form, solved_by_clarabel

from semidef import PSD, Nonnegative, SecondOrder
from semidef._transforms.slack import SlackForm, convert, equivalent_problem

SIDES = ["primal", "dual"]
CONES = [Nonnegative(4), SecondOrder(3), PSD(3)]


def assert_solves(form, value, side):
    conversion = convert(form, side)
    solution, found = solved_by_clarabel(conversion.problem)
    assert found * (-1 if conversion.dualised else 1) == pytest.approx(value, abs=1e-6, rel=1e-6)
    point = conversion.undo(solution)
    np.testing.assert_allclose(form.A @ point.x + point.z, form.b, atol=1e-5)
    np.testing.assert_allclose(form.curvature(point.x) + form.A.T @ point.y, -form.c, atol=1e-4)
    assert point.y @ point.z == pytest.approx(0, abs=1e-5)
    return point


@pytest.mark.parametrize("side", SIDES)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.3, 1.0]), st.integers(0, 3), st.booleans())
def test_the_solution_comes_back_through_any_elimination(side, seed, density, rank, diagonal):
    rng = np.random.default_rng(seed)
    A = rng.choice([-2.0, -1, 1, 3], (16, 7)) * (rng.random((16, 7)) < density)
    F = np.eye(rank, 7) if diagonal else rng.standard_normal((rank, 7))
    assert_solves(*planted_form(rng, A, 3, CONES, F.T @ F if rank else None), side)


def test_a_variable_in_a_cone_leaves_only_the_equalities(rng):
    A = np.vstack([rng.standard_normal((2, 10)), -np.eye(10)[rng.permutation(10)]])
    form, value = planted_form(rng, A, 2, [PSD(4)])
    problem = convert(form).problem
    assert (problem.cones, len(problem.b)) == ((PSD(4),), 2)
    assert_solves(form, value, "auto")


def test_a_matrix_inequality_has_a_constraint_for_each_variable(rng):
    form, value = planted_form(rng, rng.standard_normal((21, 3)), 0, [PSD(6)])
    conversion = convert(form)
    assert conversion.dualised
    assert (conversion.problem.cones, len(conversion.problem.b)) == ((PSD(6),), 3)
    assert_solves(form, value, "auto")


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("negated", [False, True])
def test_the_equivalent_problem_has_the_value_of_the_model(rng, side, negated):
    form, value = planted_form(rng, rng.standard_normal((15, 5)), 2, CONES)
    problem = equivalent_problem(form, negated=negated, side=side)
    sign = -1 if problem.maximize else 1
    minimised = type(problem).from_vectors(
        sign * problem.c, problem.A, problem.b, problem.cones, offset=sign * problem.offset
    )
    assert sign * solved_by_clarabel(minimised)[1] == pytest.approx(-value if negated else value)


@pytest.mark.parametrize("side", SIDES)
def test_copies_share_their_multiplier_and_idle_rows_have_none(side):
    # min x1 + 2 x2 with x1 = 1 (twice), 0 = 0, x2 >= 3 (twice), and 0 <= 5
    A = scipy.sparse.csr_array([[1.0, 0], [1, 0], [0, 0], [0, -1], [0, -1], [0, 0]])
    b = np.array([1.0, 1, 0, -3, -3, 5])
    form = SlackForm(c=np.array([1.0, 2]), A=A, b=b, equalities=3, cones=(Nonnegative(3),))
    point = assert_solves(form, 7, side)
    np.testing.assert_allclose(point.y, [-0.5, -0.5, 0, 1, 1, 0], atol=1e-7)


def test_rows_that_differ_below_rounding_of_their_sum_are_both_kept():
    A = scipy.sparse.csr_array([[1e20, 1, 0], [1e20, 0, 1]])
    form = SlackForm(c=np.ones(3), A=A, b=np.ones(2), equalities=0, cones=(Nonnegative(2),))
    assert convert(form, "dual").problem.cones == (Nonnegative(2),)


def test_a_loose_bound_does_not_become_the_origin_of_its_variable():
    A = scipy.sparse.csr_array([[1.0, 0], [0, 1], [-1, -1], [-1, 1]])
    b = np.array([1e12, 1e12, -0.1, -0.3])
    form = SlackForm(c=np.array([1.0, 0]), A=A, b=b, equalities=0, cones=(Nonnegative(4),))
    assert convert(form, "primal").problem.offset == pytest.approx(0.2, abs=1e-15)


@pytest.mark.parametrize("side", SIDES)
def test_a_form_that_elimination_solves_outright(side):
    A = scipy.sparse.csr_array([[2.0, 0], [1, 1]])
    form = SlackForm(c=np.array([1.0, 3]), A=A, b=np.array([2.0, 5]), equalities=2, cones=())
    assert_solves(form, 13, side)
    assert_solves(replace(form, P=scipy.sparse.eye_array(2, format="csr")), 21.5, side)
