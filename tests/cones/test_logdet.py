"""Problems with log-det weights, against closed forms and planted solutions."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from support.planted import all_cone_lists, flat, planted_logdet, seeds

from semidef import PSD, Free, InputError, Nonnegative, Problem, SecondOrder, solve, svec


@given(all_cone_lists, seeds)
def test_finds_the_planted_optimum(cones, seed):
    problem, objective = planted_logdet([PSD(3), *cones], np.random.default_rng(seed))
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-6)
    assert result.history[-1].objective == pytest.approx(result.objective, abs=1e-8)


@pytest.mark.parametrize("weight", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(("n", "unit"), [(5, 0), (5, 1j), (90, 0)])
def test_the_likelihood_is_greatest_at_the_inverse(n, unit, weight, rng):
    F = rng.normal(size=(n, 2 * n)) + unit * rng.normal(size=(n, 2 * n))
    S = F @ F.conj().T / n
    result = solve(Problem(-S, [], [], logdet=weight, maximize=True))
    assert result.status == "optimal"
    assert_allclose(result.X[0] / weight, np.linalg.inv(S), atol=1e-6)
    expected = weight * (n * np.log(weight) - np.linalg.slogdet(S)[1] - n)
    assert result.objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("direction", ["auto", "nt", "hkm", "dual-hkm"])
def test_each_block_has_its_own_weight(direction):
    cones, weights = [Nonnegative(2), Nonnegative(1), PSD(2), Nonnegative(1)], [1, 2, 3, 0]
    trace = [[1, 1], [1], np.eye(2), [1]]
    result = solve(Problem(None, [trace], [10], cones, logdet=weights), direction=direction)
    assert_allclose(flat(result.X), [1, 1, 2, 3, 0, 3, 0], atol=1e-7)


def test_a_weight_on_the_slack_of_a_matrix_inequality(rng):
    """D-optimal design. By Kiefer and Wolfowitz, no experiment has a variance above n."""
    n, count = 32, 60
    V = rng.normal(size=(count, n))
    A = np.block(
        [
            [svec(V[:, :, None] * V[:, None]).T, -np.eye(PSD(n).size)],
            [np.ones(count), np.zeros(PSD(n).size)],
        ]
    )
    b, cones = np.eye(len(A))[-1], [Free(count), PSD(n)]
    result = solve(Problem.from_vectors(0 * A[0], A, b, cones, logdet=1))
    assert (result.status, result.history[1].method) == ("optimal", "slacks")
    assert_allclose(np.sum(V @ np.linalg.inv(result.X[1]) * V, axis=1), n, rtol=1e-6)


def test_with_a_quadratic_term():
    result = solve(Problem([0, 1], [], [], Q=np.eye(2), logdet=2))
    assert_allclose(result.X[0], [np.sqrt(2), 1], rtol=1e-7)


@pytest.mark.parametrize(
    ("row", "b", "status"),
    [
        (np.eye(2), -1, "primal_infeasible"),
        (np.ones((2, 2)), 0, "primal_infeasible"),  # X is singular
        (np.diag([1, 0]), 1, "dual_infeasible"),  # the other diagonal entry can grow at no cost
    ],
)
def test_verdicts(row, b, status):
    assert solve(Problem(np.diag([1, 0]), [row], [b], logdet=1)).status == status


@pytest.mark.parametrize(
    ("logdet", "message"),
    [(-1, "not convex"), ([1], "1 weights"), ([1, 1], "no determinant"), (np.nan, "NaN")],
)
def test_bad_weights(logdet, message):
    with pytest.raises(InputError, match=message):
        Problem(None, [], [], [PSD(2), SecondOrder(2)], logdet=logdet)


@pytest.mark.parametrize("direction", ["aho", "gauss-newton"])
def test_directions_without_a_scaling_are_refused(direction):
    with pytest.raises(InputError, match="does not take logdet"):
        solve(Problem(np.eye(2), [], [], logdet=1), direction=direction)
