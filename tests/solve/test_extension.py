"""A new cone, transform or engine needs its own module, and at most one line elsewhere."""

import sys
from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.planted import assert_optimal, dual_infeasible, planted, primal_infeasible

from semidef import PSD, Free, InputError, Nonnegative, Problem, Solver, certify, solve
from semidef._cones.columns import Columns, VectorPair
from semidef._cones.cone import Cone, Geometry
from semidef._cones.group import Group, Move, Squares
from semidef._cones.projection import EntryProjection
from semidef._core.problem import SlackProblem, Solution, revised
from semidef._core.search import Attempt, Candidate, Search
from semidef._solver import engines
from semidef._transforms import pipeline
from semidef._transforms.transform import Transform


class NonpositiveGeometry(Geometry):
    def identity(self):
        return -np.ones(self.size)

    def violation(self, v, dual):
        return v.max(initial=0)

    def normals(self, v, threshold, dual):
        return lambda d: d * (v >= -threshold)

    def project(self, v, near):
        return EntryProjection(v, v < 0)


class NonpositivePair(VectorPair):
    def __init__(self, columns, x, z):
        self.columns, self.x, self.z, self.g = columns, x, z, np.sqrt(x / z)

    def rhs(self, mu, predictor):
        target = mu - predictor.dx * predictor.dz if predictor else mu
        return (target / self.z - self.x) / self.g

    def scale(self, dz):
        return self.g * dz

    unscale = scale

    def given(self, dx, dz):
        return Move(dx, dz, dx / self.g, dz * self.g)

    def step_limits(self, move, accuracy):
        return tuple(1 / max(0.5, *-rate) for rate in (move.dx / self.x, move.dz / self.z))

    def advance(self, move, primal, dual):
        x, z = self.x + primal * move.dx, self.z + dual * move.dz
        return NonpositivePair(self.columns, x, z) if max(*x, *z) < 0 else None

    def write_rows(self, out):
        out[:] = self.columns.array * self.g

    def sparse_schur(self):
        return Squares(self.columns.starts, self.columns.row, self.columns.value, self.g**2)


class NonpositiveGroup(Group):
    schur_cost = product_cost = step_cost = 0.0

    def __init__(self, members):
        super().__init__(members)
        self.degree = len(self.positions)
        self.e, self.block = -np.ones(self.degree), np.zeros(self.degree, int)

    def pair(self, x, z, scaling):
        return NonpositivePair(Columns(self.A), x, z) if max(*x, *z) < 0 else None


class Nonpositive(Cone):
    """Nothing in the package knows of it."""

    _geometry, _group = NonpositiveGeometry, NonpositiveGroup


KNOWN = [PSD(3), Free(1), Nonnegative(4)]
SIGNS = np.repeat([1.0, -1.0], [7, 4])


def mirrored(problem):
    """The same problem, with the sign of its last block changed."""
    cones = [*KNOWN[:-1], Nonpositive(4)]
    return Problem.from_vectors(problem.c * SIGNS, problem.A * SIGNS, problem.b, cones)


@pytest.mark.parametrize(
    "options",
    [{}, {"tol": 1e-13}, {"method": "alm"}, {"linear_solver": "qr"}, {"linear_solver": "sparse"}],
    ids=str,
)
def test_a_new_cone_is_solved(options, rng):
    problem, value = planted(KNOWN, rng)
    result = solve(mirrored(problem), **options)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-6))
    assert max(*result.X[2], *result.Z[2]) < 1e-8
    assert result.factors[2] is None


@pytest.mark.parametrize("make", [primal_infeasible, dual_infeasible])
def test_a_new_cone_has_certificates(make, rng):
    assert solve(mirrored(make(KNOWN, rng))).status == make.__name__


def test_a_new_cone_goes_through_a_slack_form_and_an_update():
    """The greatest x with (x - 1, x - 2) <= 0, and then with (x - 3, x - 2) <= 0."""
    solver = Solver(SlackProblem.of([-1.0], -np.ones((2, 1)), [-1.0, -2.0], [Nonpositive(2)]))
    assert solver.solve().x == pytest.approx([1])
    solver.update(b=[-3, -2])
    assert solver.solve().x == pytest.approx([2])


@pytest.mark.parametrize(
    "options",
    [{"method": "low-rank"}, {"precision": "double-double"}, {"direction": "gauss-newton"}],
    ids=str,
)
def test_what_a_new_cone_leaves_out_is_refused(options, rng):
    with pytest.raises(InputError, match=next(iter(options.values()))):
        solve(mirrored(planted(KNOWN, rng)[0]), **options)


def test_no_bound_is_claimed_on_a_new_cone():
    bounds = certify(Problem([-1, -2], [[1, 1]], [-1], Nonpositive(2)))
    assert (bounds.lower, bounds.upper) == (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class ReversedRows(Transform):
    def back(self, solution, *, ray=False):
        return replace(solution, y=solution.y[::-1].copy())

    forward = back

    def renewed(self, original):
        return self._with_data(original, original.b[::-1].copy(), original.c)


def test_a_new_transform_carries_points_and_rays(monkeypatch, rng):
    seen = []

    def reverse_rows(problem):
        seen.append(problem)
        return ReversedRows(problem, revised(problem, A=problem.A[::-1], b=problem.b[::-1].copy()))

    monkeypatch.setattr(pipeline, "split_components", reverse_rows)  # a line of `presolve`
    problem = planted(KNOWN, rng)[0]
    assert_optimal(problem, solve(problem))
    assert solve(primal_infeasible(KNOWN, rng)).status == "primal_infeasible"
    assert len(seen) == 2


def by_elimination(task, judge, rival):
    """An engine for a square A, whose only point is optimal if it is in the cone."""
    problem, A = task.problem, task.problem.A.toarray()
    point = Solution(np.linalg.solve(A, problem.b), np.linalg.solve(A.T, problem.c), 0 * problem.c)
    iterate = SimpleNamespace(solution=lambda: point, ray_residuals={})
    yield Attempt([Candidate(iterate, 0.0, {"method": "elimination"})], Search(judge))


@pytest.mark.parametrize(("sign", "method"), [(1, "elimination"), (-1, "ipm")])
def test_a_new_engine_is_chosen_by_its_cost_and_not_believed(sign, method, monkeypatch, rng):
    module = SimpleNamespace(
        attempts=by_elimination, seconds=lambda *_: 0.0, memory=lambda _: 0.0, SCOPE="a square A"
    )
    monkeypatch.setitem(sys.modules, "semidef._engines.elimination", module)
    monkeypatch.setitem(
        engines._ALTERNATIVES, "elimination", engines._Alternative("elimination", 0)
    )
    A, n = rng.normal(size=(110, 110)), 110
    result = solve(Problem.from_vectors(np.ones(n), A, A @ np.full(n, sign), Nonnegative(n)))
    assert (result.history[0].method, result.history[-1].method != "elimination") == (
        "elimination",
        method == "ipm",
    )
    assert result.status == ("optimal" if sign > 0 else "primal_infeasible")
