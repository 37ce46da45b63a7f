"""Limits, logs, starts and refusals of `solve`."""

import numpy as np
import pytest
import scipy.sparse
from support.planted import assert_optimal, flat, strictly_feasible, worst_error

from semidef import PSD, Free, InputError, Nonnegative, Problem, SecondOrder, solve


@pytest.fixture
def problem(rng):
    return strictly_feasible([PSD(5), SecondOrder(3), Nonnegative(2), Free(1)], rng, m=7)


def test_iteration_limit_returns_the_best_point(problem):
    result = solve(problem, max_iter=4)
    assert (result.status, result.iterations) == ("iteration_limit", 4)
    assert result.error == pytest.approx(worst_error(problem, result))
    assert result.error <= min(step.error for step in result.history) * (1 + 1e-9)


def test_time_limit(problem):
    result = solve(problem, time_limit=0)
    assert (result.status, result.iterations) == ("time_limit", 0)


def test_a_tolerance_out_of_reach_stalls_at_the_best_point(problem):
    result = solve(problem, tol=1e-30)
    assert result.status == "stalled"
    assert result.error < 1e-13


def test_ctrl_c_returns_the_best_point(problem):
    def press(step):
        if step.iteration == 3:
            raise KeyboardInterrupt

    result = solve(problem, callback=press)
    assert result.status == "interrupted"
    assert result.error == solve(problem, max_iter=3).error


def test_callback_stops_the_run(problem):
    result = solve(problem, callback=lambda step: step.iteration == 2)
    assert (result.status, result.iterations) == ("interrupted", 2)


def test_prints_only_when_asked(problem, capsys):
    solve(problem)
    assert capsys.readouterr() == ("", "")
    result = solve(problem, verbose=True)
    out, log = capsys.readouterr()
    assert out == ""
    assert len(log.splitlines()) == result.iterations + 2


def test_is_deterministic_and_leaves_the_data_alone(problem):
    before = problem.A.toarray(), problem.b.copy(), problem.c.copy()
    first, second = solve(problem), solve(problem)
    assert np.array_equal(flat(first.X), flat(second.X))
    for old, new in zip(before, (problem.A.toarray(), problem.b, problem.c), strict=True):
        assert np.array_equal(old, new)


def test_start_resumes_a_run(problem):
    rough = solve(problem, tol=1e-4)
    resumed = solve(problem, start=rough)
    assert_optimal(problem, resumed)
    assert resumed.iterations < solve(problem).iterations - 2


def test_start_outside_the_cone_is_refused():
    with pytest.raises(InputError, match="interior"):
        solve(Problem(np.eye(2), [np.eye(2)], [1]), start=(-np.eye(2), [0], np.eye(2)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "newton"}, "direction must be one of"),
        ({"algorithm": "simplex"}, "algorithm must be one of"),
        ({"linear_solver": "lu"}, "linear_solver must be one of"),
        ({"direction": "aho", "linear_solver": "qr"}, "symmetric system"),
        ({"tol": 0}, "tol must be positive"),
        ({"max_iter": 1.5}, "max_iter must be an integer"),
        ({"start": [1, 2]}, "start must be"),
    ],
)
def test_bad_options(problem, options, message):
    with pytest.raises(InputError, match=message):
        solve(problem, **options)


def test_a_schur_matrix_beyond_memory_is_refused():
    m = 200_000
    A = scipy.sparse.eye_array(m, format="csr")
    huge = Problem.from_vectors(np.ones(m), A, np.ones(m), [Nonnegative(m)])
    with pytest.raises(InputError, match="GB of memory"):
        solve(huge, linear_solver="cholesky")
