"""Models with a large sparse block, checked by CVXPY's own residuals and by duality."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

from semidef import smat
from semidef._core.problem import layout_of
from semidef.cvxpy import Semidef

N = 200
I, J = np.arange(N - 1), np.arange(1, N)


def solve_on_cliques(model, **options):
    model.solve(solver=Semidef(method="ipm"), **options)
    assert layout_of(model.solver_stats.extra_stats.problem).orders.max() < N / 4
    return model.status


@pytest.mark.parametrize("kind", [{"symmetric": True}, {}, {"hermitian": True}], ids=str)
@pytest.mark.parametrize("side", ["primal", "dual"])
def test_a_variable_is_completed(rng, kind, side):
    w = rng.uniform(1, 2, N - 1) * (np.exp(1j * I) if "hermitian" in kind else 1)
    X = cp.Variable((N, N), **kind)
    cone, gain = X >> 0, w @ (X[I, J] + X.H[I, J])
    gain = cp.real(gain) if gain.is_complex() else gain
    model = cp.Problem(cp.Maximize(gain), [cone, cp.diag(X) == 1])
    assert solve_on_cliques(model, side=side) == "optimal"
    assert model.value == pytest.approx(2 * np.abs(w).sum(), rel=1e-7)
    assert np.linalg.eigvalsh(X.value + X.value.conj().T)[0] > -1e-9
    assert np.linalg.eigvalsh(cone.dual_value)[0] > -1e-7
    assert not np.triu(cone.dual_value, 2).any()


def test_the_multiplier_of_a_sparse_inequality_is_completed(rng):
    w, d = rng.standard_normal(N - 1), cp.Variable(N)
    M = scipy.sparse.diags_array([w, w], offsets=[-1, 1])
    model = cp.Problem(cp.Minimize(cp.sum(d)), [cp.diag(d) + M >> 0])
    assert solve_on_cliques(model) == "optimal"
    Y = model.constraints[0].dual_value
    assert model.value == pytest.approx(2 * np.abs(w).sum(), rel=1e-7)
    assert Y.diagonal() == pytest.approx(1)
    assert np.linalg.eigvalsh(Y)[0] > -1e-9


def test_quadratic_costs():
    X, p = cp.Variable((N, N), PSD=True), cp.Variable(N)
    model = cp.Problem(cp.Minimize(cp.sum_squares(p) - 2 * cp.sum(X[I, J])), [cp.diag(X) <= p])
    assert solve_on_cliques(model) == "optimal"
    assert p.value[N // 2] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_certificates_hold_on_the_whole_data(status):
    X = cp.Variable((N, N), PSD=True)
    bounds = [X[I, J] >= 1, cp.diag(X)[::2] <= 1] + [X[1, 1] <= 0.5] * (status == "infeasible")
    model = cp.Problem(cp.Maximize(cp.sum(X[I, J])), bounds)
    if status == "unbounded":
        model = cp.Problem(model.objective, bounds[:1])
    assert solve_on_cliques(model) == status
    data, ray = model.get_problem_data(Semidef())[0], model.solver_stats.extra_stats.certificate
    assert data["b" if status == "infeasible" else "c"] @ ray == pytest.approx(-1)
    if status == "infeasible":
        assert np.abs(ray @ data["A"]).max() < 1e-12
    else:
        S = smat((-data["A"] @ ray)[N - 1 :])
        assert np.linalg.eigvalsh(S / np.sqrt(np.outer(S.diagonal(), S.diagonal())))[0] > -1e-12


def test_the_power_network_example_finds_voltages_at_its_bound(capsys):
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "power_network.py"))
    assert capsys.readouterr().out.startswith("optimal")
