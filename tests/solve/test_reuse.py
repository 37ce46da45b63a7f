"""`Solver` and CVXPY's warm starts agree with fresh solves, in fewer iterations."""

import copy
import gc
import tracemalloc
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from support import sparse_blocks, verdicts
from support.planted import (
    all_cone_lists,
    assert_certificate,
    assert_optimal,
    planted_logdet,
    seeds,
    strictly_feasible,
)

from semidef import PSD, Free, InputError, Nonnegative, Problem, SecondOrder, Solver, solve
from semidef._solver import plan
from semidef.cvxpy import Semidef

MIXED = [Free(2), PSD(6), SecondOrder(4), Nonnegative(5)]


def nudged(values, rng, share=0.01):
    return values * (1 + share * rng.uniform(-1, 1, np.shape(values)))


def assert_as_fresh(solver, rel=1e-6, **options):
    """The warm result and the fresh one, which agree."""
    warm, fresh = solver.solve(), solve(solver.problem, **options)
    assert warm.status == fresh.status
    assert warm.objective == pytest.approx(fresh.objective, rel=rel, abs=rel)
    return warm, fresh


@pytest.fixture
def presolves(monkeypatch):
    """A list that gains an entry at each presolve."""
    calls, presolve = [], plan.presolve
    monkeypatch.setattr(plan, "presolve", lambda *a, **k: calls.append(1) or presolve(*a, **k))
    return calls


@pytest.mark.parametrize("name", ["b", "C", "A"])
def test_a_small_change_takes_half_the_iterations(rng, name, presolves):
    problem = strictly_feasible(MIXED, rng, 12)
    values = {"b": problem.b, "C": problem.c, "A": problem.A.toarray()}[name]
    solver, counts = Solver(problem), np.zeros(2)
    solver.solve()
    for _ in range(10):
        solver.update(**{name: nudged(values, rng)})
        warm, fresh = assert_as_fresh(solver)
        assert_optimal(solver.problem, warm)
        counts += warm.iterations, fresh.iterations
    assert counts[0] <= counts[1] / 2
    assert len(presolves) == 11 + 10 * (name == "A")


@given(all_cone_lists, seeds)
def test_a_change_of_any_size_gives_the_fresh_answer(cones, seed):
    rng = np.random.default_rng(seed)
    problem = strictly_feasible(cones, rng, rng.integers(1, sum(cone.size for cone in cones) + 1))
    solver = Solver(problem)
    solver.solve()
    for share in (0, 1e-6, 0.01, 0.3, 3, 1e3):
        solver.update(C=nudged(problem.c, rng, share), b=nudged(problem.b, rng, share))
        assert_as_fresh(solver, rel=1e-5)


def test_log_det_and_a_quadratic_term_are_kept(rng):
    weighted = planted_logdet([PSD(4), Nonnegative(3)], rng).problem
    plain = strictly_feasible(MIXED, rng, 8)
    Q = scipy.sparse.eye_array(len(plain.c))
    for problem in (weighted, Problem.from_vectors(plain.c, plain.A, plain.b, MIXED, Q=Q)):
        solver = Solver(problem)
        solver.solve()
        solver.update(b=nudged(problem.b, rng, 1e-3))
        warm, fresh = assert_as_fresh(solver)
        assert warm.status == "optimal"
        assert warm.iterations < fresh.iterations


@pytest.mark.parametrize("method", ["ipm", "alm", "low-rank"])
def test_every_engine_starts_warm_on_a_large_sparse_block(rng, method):
    n = 110
    ring = scipy.sparse.diags_array(rng.uniform(1, 2, (3, n)), offsets=[0, 1, 4], shape=(n, n))
    units = [scipy.sparse.coo_array(([1.0], ([i], [i])), (n, n)) for i in range(n)]
    options = {"method": method, "tol": 1e-4 if method == "alm" else 1e-8}
    solver = Solver(Problem(ring + ring.T, units, np.ones(n)), **options)
    solver.solve()
    solver.update(b=nudged(np.ones(n), rng, 1e-3))
    warm, fresh = assert_as_fresh(solver, rel=100 * options["tol"], **options)
    assert (warm.status, warm.method) == ("optimal", method)
    assert warm.iterations < fresh.iterations
    assert np.diag(warm.X[0]) == pytest.approx(solver.problem.b, abs=10 * options["tol"])


def test_cliques_are_kept_until_the_pattern_changes(rng, presolves):
    problem = sparse_blocks.planted("band", 300, rng)[0]
    solver = Solver(problem, method="ipm")
    solver.solve()
    solver.update(C=1.01 * problem.c)
    assert_optimal(solver.problem, solver.solve())
    assert len(presolves) == 1
    corner = problem.c.copy()
    corner[-300] = 1e-3
    solver.update(C=corner)
    assert_optimal(solver.problem, solver.solve())


def test_dependent_rows_that_come_to_conflict():
    solver = Solver(Problem([1, 2], [[1, 1], [2, 2]], [1, 2]))
    assert solver.solve().objective == pytest.approx(1)
    solver.update(b=[1, 2.01])
    assert_certificate(solver.problem, solver.solve(), "primal_infeasible")
    solver.update(b=[1.01, 2.02])
    assert solver.solve().objective == pytest.approx(1.01)


def test_a_face_that_goes_and_comes():
    """X00 = t and X11 = 1 leave X01 >= -sqrt(t), which no residual of 1e-8 may imitate at t = 0."""
    solver = Solver(Problem([[0, 0.5], [0.5, 0]], [np.diag([1, 0]), np.diag([0, 1])], [0, 1]))
    for t in (0, 1e-2, 1e-4, 0, -1e-3, 1e-2):
        solver.update(b=[t, 1])
        warm, _ = assert_as_fresh(solver)
        assert warm.objective == pytest.approx(-np.sqrt(t) if t >= 0 else np.inf, abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "C", "value"),
    [
        (Problem(np.eye(2), [np.diag([1, 0]), np.diag([0, 1])], [1, 1]), np.ones((2, 2)), 0),
        (Problem([1, -1, 2], [[1, -1, 1]], [1]), [1, -1.01, 2], -np.inf),
        (Problem([[1, 1], 2], [[[1, 1], 1]], [1], [Free(2), Nonnegative(1)]), [1, 2, 2], -np.inf),
    ],
    ids=["components join", "opposites part", "free twins part"],
)
def test_a_cost_that_breaks_presolve(problem, C, value):
    solver = Solver(problem)
    assert solver.solve().status == "optimal"
    solver.update(C=C)
    assert assert_as_fresh(solver)[0].objective == pytest.approx(value, abs=1e-6)


def test_the_cost_of_an_lmi_and_a_maximisation():
    solver = Solver(Problem.from_lmi([-1], [[0, 2], [2, 0]], [np.eye(2)], maximize=True))
    solver.solve()
    solver.update(C=[-3])
    result = solver.solve()
    assert (result.objective, *result.x) == pytest.approx((-6, 2))


def test_limits_hold_for_each_solve_and_the_next_goes_on(rng):
    solver = Solver(strictly_feasible(MIXED, rng, 12), max_iter=6)
    assert solver.solve().status == "iteration_limit"
    assert "optimal" in [solver.solve().status for _ in range(2)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b": [1, 2]}, "b has 2 entries"),
        ({"b": [np.nan]}, "b has NaN"),
        ({"C": np.eye(3)}, "C has shape"),
        ({"C": np.eye(2), "A": [np.eye(2)] * 2}, "A has 2 constraints"),
        ({"A": scipy.sparse.eye_array(1, 4)}, "A has 4 columns"),
        ({"A": 3}, "A must be a list"),
    ],
)
def test_a_refused_update_changes_nothing(change, message):
    solver = Solver(problem := Problem([[2, 1], [1, 2]], [np.eye(2)], [1]))
    with pytest.raises(InputError, match=message):
        solver.update(**change)
    assert solver.problem is problem


def test_bad_options_are_refused_at_once():
    for options in ({"tolerance": 1}, {"tol": -1}, {"method": "simplex"}):
        with pytest.raises(InputError):
            Solver(Problem([1], [[1]], [1]), **options)


def test_an_update_keeps_all_its_digits():
    solver = Solver(Problem([1], [[1]], [1]), tol=1e-24)
    solver.solve()
    solver.update(C=[Fraction(1, 7)], b=[Fraction(1, 3)], A=[[Fraction(1, 11)]])
    X, y, _ = solver.solve().as_fractions()
    assert abs(X[0][0] - Fraction(11, 3)) + abs(y[0] - Fraction(11, 7)) < 1e-22


def test_the_callers_arrays_are_not_shared():
    b = np.ones(1)
    solver = Solver(Problem([1], [[1]], [2]))
    solver.update(b=b)
    b[0] = 5
    assert solver.solve().objective == pytest.approx(1)


def test_updates_do_not_grow_the_memory(rng):
    problem = strictly_feasible([PSD(3)], rng, 2)
    solver, sizes = Solver(problem), []
    in_numpy = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    tracemalloc.start()
    for _ in range(2):
        for _ in range(50):
            solver.update(C=nudged(problem.c, rng), b=nudged(problem.b, rng))
            solver.solve()
        gc.collect()
        arrays = tracemalloc.take_snapshot().filter_traces([in_numpy]).traces
        sizes.append(len(arrays) + len(gc.get_objects()))
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 25  # so no update leaves an array or an object behind


@pytest.mark.parametrize("seed", range(15))
def test_a_hard_problem_that_is_reached_by_an_update_gets_no_false_verdict(seed, monkeypatch):
    def by_update(problem, **options):
        rng, solver = np.random.default_rng(seed), Solver(problem, **options)
        e = plan.layout_of(problem).identity * 10.0 ** -rng.integers(1, 5)
        solver.update(C=problem.c + e, b=problem.b + problem.A @ e)
        solver.solve()
        solver.update(C=problem.c, b=problem.b)
        return solver.solve()

    monkeypatch.setattr("semidef.solve", by_update)
    case = verdicts.case(seed)
    assert verdicts.grade(case, verdicts.natively(case, seed)[1]) == verdicts.SOLVED


@pytest.mark.parametrize("side", ["primal", "dual"])
@pytest.mark.parametrize("place", ["constant", "cost", "coefficient"])
def test_cvxpy_parameters_start_warm(rng, side, place, presolves):
    X, u, p = cp.Variable((5, 5), PSD=True), cp.Variable(5), cp.Parameter(5)
    at = {name: p if name == place else np.ones(5) for name in ("constant", "cost", "coefficient")}
    G = rng.standard_normal((5, 5))
    cost = cp.trace((G + G.T) @ X) + at["cost"] @ u + cp.sum_squares(u)
    tie = cp.diag(X) + cp.multiply(at["coefficient"], u) == at["constant"]
    model, counts = cp.Problem(cp.Minimize(cost), [tie, u >= -1]), []
    for warm_start in (True, True, False):
        p.value = nudged(np.ones(5), rng) if warm_start else p.value
        value = model.solve(solver=Semidef(side=side), warm_start=warm_start)
        counts.append((model.solver_stats.num_iters, value, tie.dual_value))
    (_, (warm, *found), (fresh, *known)) = counts
    assert warm < 0.7 * fresh
    assert np.hstack(found) == pytest.approx(np.hstack(known), abs=1e-4)
    assert len(presolves) == 2 + (place == "coefficient")
    assert copy.deepcopy(model._solver_cache)
