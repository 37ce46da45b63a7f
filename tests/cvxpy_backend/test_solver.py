"""Options, statistics, certificates and the way to a `Problem`."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import semidef
from semidef import InputError, Status
from semidef._engines.task import Task
from semidef._solver import formulation
from semidef.cvxpy import Semidef, to_problem

SIDES = ["primal", "dual"]
inaccurate = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture
def eigenvalue_model(rng):
    """A model whose value is 3 plus the largest eigenvalue of C, and C."""
    C = rng.standard_normal((5, 5))
    C += C.T
    X = cp.Variable((5, 5), symmetric=True)
    return cp.Problem(cp.Maximize(cp.trace(C @ X) + 3), [cp.trace(X) == 1, X >> 0]), C


@pytest.mark.parametrize("side", SIDES)
def test_values_duals_and_statistics(eigenvalue_model, side, capsys):
    model, C = eigenvalue_model
    largest = np.linalg.eigvalsh(C)[-1]
    assert model.solve(solver=Semidef(), side=side) == pytest.approx(largest + 3)
    assert model.solution.opt_val == pytest.approx(largest + 3)
    np.testing.assert_allclose(model.constraints[1].dual_value, largest * np.eye(5) - C, atol=1e-6)
    stats, result = model.solver_stats, model.solver_stats.extra_stats
    assert (stats.solver_name, result.status) == ("SEMIDEF", Status.optimal)
    assert stats.num_iters == len(result.history) - 1 > 0
    assert result.error <= 1e-8
    assert result.dualised == (side == "dual")
    assert capsys.readouterr() == ("", "")


@inaccurate
@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"max_iter": 2}, Status.iteration_limit),
        ({"time_limit": 0}, Status.time_limit),
        ({"callback": lambda step: step.iteration == 2}, Status.interrupted),
    ],
)
def test_a_run_that_ends_short_keeps_its_point(eigenvalue_model, options, status):
    model, _ = eigenvalue_model
    model.solve(solver=Semidef(), **options)
    assert (model.status, model.solver_stats.extra_stats.status) == ("user_limit", status)
    assert np.linalg.eigvalsh(model.variables()[0].value)[0] > 0


@inaccurate
def test_a_tolerance_out_of_reach_is_not_claimed(eigenvalue_model):
    model, C = eigenvalue_model
    model.solve(solver=Semidef(), tol=1e-25)
    assert model.status == "optimal_inaccurate"
    assert model.value == pytest.approx(np.linalg.eigvalsh(C)[-1] + 3, abs=1e-10)


def test_a_solved_problem_that_misses_the_tolerance_on_the_model_goes_on(
    eigenvalue_model, monkeypatch
):
    """The engine believes its first answer, which has three digits."""
    monkeypatch.setattr(formulation, "Task", lambda *given: replace(Task(*given), tol=1e-3))
    model, C = eigenvalue_model
    model.solve(solver=Semidef(), side="primal")
    assert model.status == "optimal"
    assert model.value == pytest.approx(np.linalg.eigvalsh(C)[-1] + 3, abs=2e-7)


def test_options_reach_the_engine_and_unknown_ones_are_refused(eigenvalue_model):
    model, _ = eigenvalue_model
    for options, cause in [({"eps": 1e-6}, "eps"), ({"direction": "up"}, "direction")]:
        with pytest.raises(InputError, match=cause):
            model.solve(solver=Semidef(), **options)


def test_verbose_prints_the_log(eigenvalue_model, capsys):
    eigenvalue_model[0].solve(solver=Semidef(), verbose=True)
    assert "dual objective" in capsys.readouterr().err


def test_a_model_with_parameters_is_compiled_once():
    x, bound = cp.Variable(), cp.Parameter()
    model = cp.Problem(cp.Minimize(cp.square(x)), [x >= bound])
    programs = []
    for bound.value in (2.0, 3.0):
        assert model.solve(solver=Semidef()) == pytest.approx(bound.value**2)
        programs.append(model.get_problem_data(Semidef())[0][cp.settings.PARAM_PROB])
    assert programs[0] is programs[1]


@pytest.mark.parametrize("side", SIDES)
def test_the_certificate_of_an_infeasible_model(side):
    X = cp.Variable((2, 2), symmetric=True)
    model = cp.Problem(cp.Minimize(0), [X >> 0, cp.diag(X) == 1, X[0, 1] >= 2])
    model.solve(solver=Semidef(), side=side)
    y, (w,), packed = np.split(model.solver_stats.extra_stats.certificate, [2, 3])
    Z = semidef.smat(packed)
    np.testing.assert_allclose(Z, np.diag(y) - w / 2 * np.eye(2)[::-1], atol=1e-7)
    assert np.linalg.eigvalsh(Z)[0] >= 0
    assert y.sum() - 2 * w == pytest.approx(-1)
    if hasattr(cp.constraints, "SvecPSD"):  # before 1.9, CVXPY drops an infeasible model's duals
        np.testing.assert_allclose(model.constraints[0].dual_value, Z)


@pytest.mark.parametrize("side", SIDES)
def test_the_ray_of_an_unbounded_model(side):
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(-x[0]), [x[1] == 2 * x[0] + 1, x[0] + x[1] >= 3])
    assert model.solve(solver=Semidef(), side=side) == -np.inf
    np.testing.assert_allclose(model.solver_stats.extra_stats.certificate, [1, 2], atol=1e-7)


def test_integers_are_refused():
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.Variable(boolean=True))).solve(solver=Semidef())


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("extension", ["dat-s", "cbf"])
def test_the_problem_of_a_model_keeps_its_value_in_a_file(
    eigenvalue_model, side, extension, tmp_path
):
    model, C = eigenvalue_model
    problem = to_problem(model, side=side)
    assert semidef.solve(problem).objective == pytest.approx(np.linalg.eigvalsh(C)[-1] + 3)
    semidef.write(problem, path := tmp_path / f"model.{extension}")
    assert semidef.solve(semidef.read(path)).objective == pytest.approx(model.solve("CLARABEL"))


def test_the_problem_of_a_quadratic_model_is_linear():
    x = cp.Variable(2)
    problem = to_problem(cp.Problem(cp.Maximize(5 - cp.sum_squares(x)), [cp.sum(x) == 2]))
    assert problem.Q is None
    assert semidef.solve(problem).objective == pytest.approx(3)


def test_only_a_model_has_a_problem():
    with pytest.raises(InputError, match=r"cvxpy\.Problem"):
        to_problem(cp.Variable())
