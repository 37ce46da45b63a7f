"""The low-rank engine against the interior-point method, planted solutions and published values."""

import numpy as np
import pytest
import scipy.sparse
from support import planted

import semidef
from semidef import PSD, Free, InputError, Nonnegative, Problem, SecondOrder, solve
from semidef._cones.kinds import Hermitian
from semidef._engines.budget import Budget
from semidef._engines.low_rank import rank


def unit(n, i, j, value=1.0):
    return scipy.sparse.coo_array(([value / 2] * 2, ([i, j], [j, i])), (n, n))


def symmetric(n, rng, density=1.0):
    C = rng.normal(size=(n, n)) * (rng.random((n, n)) < density)
    return C + C.T


def fixed_diagonal(n, rng, density=1.0):
    return Problem(symmetric(n, rng, density), [unit(n, i, i) for i in range(n)], np.ones(n))


def scaled_diagonal(n, rng):
    signs = rng.choice([-3.0, 0.5], n)
    rows = [unit(n, i, i, signs[i]) for i in range(n)]
    return Problem(symmetric(n, rng), rows, signs * 10 ** rng.uniform(-2, 2, n), maximize=True)


def bounded_diagonal(n, rng):
    """Some bounds are active, and the others are not."""
    C = symmetric(n, rng, 0.1) + np.diag(rng.uniform(-4, 12, n))
    rows = [[unit(n, i, i), np.eye(n)[i]] for i in range(n)]
    return Problem([C, np.zeros(n)], rows, np.ones(n))


def fixed_blocks(n, rng):
    """Definite blocks of orders 1 to 4, which are no identities, on rows in any order."""
    rows, b = [], []
    for block in np.split(rng.permutation(n), np.cumsum([1, 2, 3, 4] * (n // 10))[:-1]):
        B = symmetric(len(block), rng) + 10 * np.eye(len(block))
        for p, q in zip(*np.triu_indices(len(block)), strict=True):
            rows.append(unit(n, block[p], block[q]))
            b.append(B[p, q])
    return Problem(symmetric(n, rng, 0.2), rows, b)


def loose_rows(n, rng):
    """Half the rows have no constraint, like the translations of a pose graph."""
    C = symmetric(n, rng, 0.2) + 12 * np.eye(n)
    return Problem(C, [unit(n, i, i) for i in range(n // 2)], np.ones(n // 2))


def phases(n, rng):
    K = rng.normal(size=(n, n))
    C = symmetric(n, rng) + 1j * (K - K.T)
    return Problem(C, [unit(n, i, i) for i in range(n)], np.ones(n))


def fixed_trace(n, rng):
    return Problem(symmetric(n, rng), [np.eye(n), symmetric(n, rng)], [1, 0.5])


def diagonal_and_more(n, rng):
    rows = [unit(n, i, i) for i in range(n)] + [unit(n, i, i + 1) for i in range(6)]
    return Problem(symmetric(n, rng), rows, [1] * n + [0.3] * 6)


SWEPT = [fixed_diagonal, scaled_diagonal, bounded_diagonal, fixed_blocks, loose_rows, phases]


@pytest.mark.parametrize("make", [*SWEPT, fixed_trace, diagonal_and_more])
def test_agrees_with_the_interior_point_method(make, rng):
    problem = make(30, rng)
    result = solve(problem, method="low-rank")
    assert result.method == "low-rank"
    assert result.history[-1].method.startswith("sweeps") == (make in SWEPT)
    planted.assert_optimal(problem, result)
    assert result.objective == pytest.approx(solve(problem, method="ipm").objective, rel=1e-7)


def test_sparse_hermitian_blocks(rng):
    n = 120
    K = rng.normal(size=(n, n, 2)) @ [1, 1j] * (rng.random((n, n)) < 0.02)
    problem = Problem(K + K.conj().T, [unit(n, i, i) for i in range(n)], np.ones(n))
    result = solve(problem, method="low-rank")
    planted.assert_optimal(problem, result)
    assert result.factors[0].shape[1] < 16
    assert solve(problem, method="low-rank", start=result).iterations <= 2


@pytest.mark.parametrize(
    "cones",
    [
        [PSD(20)],
        [PSD(12), PSD(6), Nonnegative(5)],
        [PSD(10), SecondOrder(5), Nonnegative(4), Free(3)],
        [Hermitian(8)],
    ],
    ids=repr,
)
def test_finds_planted_solutions(cones, rng):
    problem, value = planted.planted(cones, rng, 15)
    result = solve(problem, method="low-rank")
    planted.assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=1e-6)


def test_raises_the_rank_as_needed(rng, monkeypatch):
    """X = VV' is the only solution, since Z has just that null space."""
    n, r = 240, 19
    V = rng.normal(size=(n, r))
    V /= np.linalg.norm(V, axis=1, keepdims=True)
    C = np.eye(n) - V @ np.linalg.pinv(V)
    monkeypatch.setattr(rank, "first_width", lambda *_: 8)
    problem = Problem(C + np.eye(n), [unit(n, i, i) for i in range(n)], np.ones(n))
    result = solve(problem, method="low-rank", tol=1e-11)
    assert result.status == "optimal"
    assert result.X[0] == pytest.approx(V @ V.T, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("tol", [1e-3, 1e-12])
def test_any_scale_and_tolerance(scale, tol, rng):
    one = fixed_diagonal(120, rng, 0.02)
    scaled = Problem.from_vectors(scale * one.c, one.A, one.b / 7, one.cones)
    result = solve(scaled, method="low-rank", tol=tol)
    assert result.status == "optimal"
    expected = solve(one, method="ipm", tol=1e-12).objective * scale / 7
    assert result.objective == pytest.approx(expected, rel=30 * tol, abs=0)


def test_ends_soon_at_the_level_of_rounding(rng):
    result = solve(fixed_diagonal(120, rng, 0.02), method="low-rank", tol=1e-17)
    assert result.status == "stalled"
    assert result.error < 1e-13 and result.iterations < 60


@pytest.mark.parametrize("status", ["primal_infeasible", "dual_infeasible"])
def test_infeasible_problems_have_certificates(status, rng):
    n = 12
    if status == "primal_infeasible":
        rows = [unit(n, i, i) for i in range(n)] + [unit(n, 0, 1) + unit(n, 1, 2)]
        problem = Problem(symmetric(n, rng), rows, [1] * n + [3])
    else:
        problem = Problem(symmetric(n, rng), [unit(n, 0, 0), unit(n, 1, 2)], [1, 0.5])
    planted.assert_certificate(problem, solve(problem, method="low-rank"), status)


def test_a_problem_that_presolve_solves():
    result = solve(Problem([[2.0]], [[[1.0]]], [0]), method="low-rank")
    assert (result.status, result.objective) == ("optimal", 0)


def test_refuses_a_quadratic_objective():
    problem = Problem(np.eye(3), [np.eye(3)], [1], Q=np.eye(6))
    with pytest.raises(InputError, match=r"low-rank.*linear objectives"):
        solve(problem, method="low-rank")


def test_is_deterministic_and_stops_at_its_limit(rng):
    problem = fixed_diagonal(150, rng, 0.02)
    first, second = (solve(problem, method="low-rank", max_iter=2) for _ in range(2))
    assert (first.status, first.iterations) == ("iteration_limit", 2)
    assert np.array_equal(first.y, second.y)


@pytest.mark.parametrize("make", [fixed_diagonal, phases, diagonal_and_more])
def test_a_warm_start_saves_work(make, rng):
    problem = make(40, rng)
    cold = solve(problem, method="low-rank")
    c = problem.c * (1 + 1e-5 * rng.normal(size=len(problem.c)))
    moved = Problem.from_vectors(c, problem.A, problem.b, problem.cones)
    warm = solve(moved, method="low-rank", start=cold)
    planted.assert_optimal(moved, warm)
    assert warm.iterations < 0.7 * cold.iterations


def test_gives_way_only_when_it_is_behind():
    def spent_before_giving_up(rate):
        budget = Budget(100.0)
        while (error := np.exp(-rate * budget.spent)) > 1e-8:
            if budget.is_behind(error, 1e-8):
                return budget.spent
            budget.spent += 1
        return None

    assert spent_before_giving_up(0.3) is None
    assert spent_before_giving_up(0.1) == spent_before_giving_up(0.0) == 10


@pytest.mark.parametrize(
    ("name", "value"), [("mcp250-1", 317.2643), ("maxG11", 629.1648), ("qpG11", 2448.659)]
)
def test_auto_picks_it_on_public_problems(name, value, data):
    result = solve(semidef.read(data / "sdplib" / f"{name}.dat-s"))
    assert (result.status, result.method) == ("optimal", "low-rank")
    assert result.objective == pytest.approx(value, rel=1e-6)
