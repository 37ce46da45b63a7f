"""Each form of a sparse problem, mapped back and judged on the whole problem by dense algebra."""

import numpy as np
import pytest
from support.sparse_blocks import SHAPES, planted, with_zeros

from semidef import PSD, Hermitian, solve
from semidef._cones.kinds import join_blocks
from semidef._core.problem import Solution, layout_of, revised
from semidef._transforms.chordal.choice import clique_forms
from semidef._transforms.chordal.restriction import restrict_to_patterns
from semidef._transforms.transform import Chain
from semidef._verify.residuals import Residuals

N = 100


@pytest.fixture(params=[0, 1], ids=["own side", "dual"])
def chain_of(request):
    def make(problem):
        chain = Chain(problem).then(restrict_to_patterns(problem))
        return Chain(problem).then(
            [*clique_forms(chain, with_dual=True)][request.param].transform()
        )

    return make


def point_of(problem, **options):
    result = solve(problem, **options)
    return Solution(join_blocks(result.X), result.y, join_blocks(result.Z))


@pytest.mark.parametrize(("shape", "kind"), [*((s, PSD) for s in SHAPES), ("grid", Hermitian)])
def test_planted_solution_comes_back(chain_of, rng, shape, kind):
    problem, value, _ = planted(shape, N, rng, kind=kind)
    chain = chain_of(problem)
    assert layout_of(chain.problem).orders.max() < N / 2
    found = Residuals(problem, chain.back(point_of(chain.problem, tol=1e-10)))
    assert found.dimacs.worst < 1e-7  # the inner problem measures on its own scale
    assert found.objective == pytest.approx(value, abs=1e-7 * (1 + 2 * abs(value)))


def test_entries_fixed_at_zero_get_their_multipliers(chain_of, rng):
    problem = with_zeros("grid", N, rng)
    chain = chain_of(problem)
    assert len(chain.problem.b) < len(problem.b) / 3
    assert Residuals(problem, chain.back(point_of(chain.problem))).dimacs.worst < 1e-7


@pytest.mark.parametrize("kind", [PSD, Hermitian])
def test_an_interior_point_goes_forward_with_its_residuals(chain_of, rng, kind):
    problem = planted("star", N, rng, kind=kind)[0]
    layout, chain = layout_of(problem), chain_of(problem)
    x, y = point_of(problem, tol=1e-2).x, rng.standard_normal(len(problem.b))
    z = np.where(layout.free, 0, problem.c) + 1e3 * layout.identity
    feasible = revised(problem, b=problem.A @ x, c=z + y @ problem.A)
    chain = chain.renewed(feasible)
    point, inner = chain.forward(Solution(x, y, z)), layout_of(chain.problem)
    assert inner.is_inside(point.x)
    assert inner.is_inside(point.z, dual=True)
    found = Residuals(chain.problem, point)
    assert max(found.dimacs[:4]) < 1e-9
    assert found.complementarity == pytest.approx(x @ z)


def test_a_new_objective_outside_the_pattern_ends_the_restriction(rng):
    problem = planted("band", N, rng)[0]
    restriction = restrict_to_patterns(problem)
    assert restriction.renewed(revised(problem, c=2 * problem.c, b=3 * problem.b))
    assert restriction.renewed(revised(problem, c=1 + problem.c)) is None
    assert restrict_to_patterns(revised(problem, c=1 + problem.c)) is None


def test_many_children_of_one_clique_do_not_fill_the_schur_matrix(rng):
    problem = restrict_to_patterns(planted("star", 400, rng)[0]).problem
    cliques = next(clique_forms(Chain(problem), with_dual=False)).transform().problem
    overlaps = cliques.A[len(problem.b) :]
    assert overlaps.shape[0] > 300
    assert np.bincount(overlaps.indices).max() <= 3
