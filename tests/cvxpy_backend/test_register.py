"""The solver's own options, its name, and its place as the default."""

import cvxpy as cp
import pytest

from semidef import InputError
from semidef.cvxpy import Semidef, register


@pytest.fixture
def model():
    register()
    X = cp.Variable((2, 2), symmetric=True)
    yield cp.Problem(cp.Minimize(cp.trace(X)), [X >> 0, X[0, 1] == 1])
    register()


def solver_of(model, **options):
    model.solve(**options)
    return model.solver_stats.solver_name


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options_belong_to_their_instance_and_yield_to_those_of_the_call(model):
    for solver, options, status in [
        (Semidef(max_iter=1), {}, "user_limit"),
        (Semidef(max_iter=1), {"max_iter": 99}, "optimal"),
        ("SEMIDEF", {}, "optimal"),
        (Semidef(max_iter=1), {}, "user_limit"),
        (Semidef(), {}, "optimal"),
    ]:
        model.solve(solver=solver, **options)
        assert model.status == status
    model.solve(solver=Semidef(method="alm"))
    assert model.solver_stats.extra_stats.method == "alm"


@pytest.mark.parametrize("options", [{"eps": 1}, {"tol": -1}, {"method": "simplex"}])
def test_a_bad_option_is_refused_at_once(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Semidef(**options)


def test_the_name_does_not_change_the_default(model):
    assert "SEMIDEF" in cp.installed_solvers()
    assert solver_of(model, solver="SEMIDEF") == "SEMIDEF" != solver_of(model)


def test_the_default_takes_semidefinite_models_only(model):
    register(default=True)
    x, X = cp.Variable(2), cp.Variable((2, 2), PSD=True)
    assert solver_of(model) == "SEMIDEF"
    for objective in (cp.trace(X), cp.lambda_max(cp.diag(x)) - cp.sum(x) / 2):
        assert solver_of(cp.Problem(cp.Minimize(objective))) == "SEMIDEF"
    assert solver_of(cp.Problem(cp.Minimize(cp.norm(x - 1)))) != "SEMIDEF"
    assert solver_of(model, solver="CLARABEL") == "CLARABEL"
    assert solver_of(model, eps=1e-6) == "SCS"
