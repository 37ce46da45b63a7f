"""Clique trees, completion and the split into summands, against dense matrices."""

import numpy as np
import pytest
from support.sparse_blocks import SHAPES, edges

from semidef._cones.kinds import split_blocks
from semidef._cones.layout import Layout
from semidef._cones.pattern import Completable, ComplexCompletable
from semidef._linalg.svec import svec_position
from semidef._transforms.chordal.completion import completion, summands
from semidef._transforms.chordal.tree import CliqueTree

N = 60


@pytest.fixture(
    params=[*((Completable, s) for s in SHAPES), *((ComplexCompletable, s) for s in SHAPES[2:4])],
    ids=str,
)
def cone(request, rng):
    kind, shape = request.param
    return kind.of(N, kind.whole._position(*edges(shape, N, rng)))


def entries_of(X, cone):
    return cone.whole._pack(X)[cone.positions]


def random_factor(cone, rank, rng):
    G = rng.standard_normal((N, rank))
    return G if isinstance(cone, Completable) else G + 1j * rng.standard_normal((N, rank))


@pytest.fixture(params=[0, 200], ids=["maximal", "merged"])
def tree(request, cone):
    tree = CliqueTree.of(cone)
    return tree.merged(lambda order, *_: request.param + order**3, 0 * tree.orders, 0)[0]


def cliques(tree):
    vertices = np.argsort(tree.labels)
    return [vertices[members] for members, _ in tree]


def copies_of(X, tree):
    return np.concatenate([tree.whole._pack(X[np.ix_(k, k)]) for k in cliques(tree)])


def test_cliques_cover_the_pattern_and_meet_only_in_their_parents(cone, tree):
    sets, seen = [set(k.tolist()) for k in cliques(tree)], set()
    for k, own in enumerate(sets):
        shared = own & seen
        assert len(shared) == tree.separators[k]
        assert shared <= (sets[tree.parents[k]] if tree.parents[k] >= 0 else set())
        seen |= own
    assert all(
        any({i, j} <= own for own in sets) for i, j in zip(cone.row, cone.column, strict=True)
    )


def test_leaves_on_one_hub_merge_with_each_other(rng):
    tree = CliqueTree.of(Completable.of(N, svec_position(*edges("arrow", N, rng))))
    merged, _ = tree.merged(lambda order, *_: 200 + order**3, 0 * tree.orders, 0)
    assert len(tree.orders) > 0.8 * N
    assert len(merged.orders) < N / 2
    assert merged.orders.max() < 10


@pytest.mark.parametrize(("rank", "noise"), [(1, 0), (1, 1e-9), (3, 1e-13), (N, 0)])
def test_completion_is_accurate_entry_by_entry(cone, tree, rng, rank, noise):
    G = random_factor(cone, rank, rng)
    units = 10.0 ** rng.uniform(-4, 4, N)
    X = G @ G.conj().T + noise * np.eye(N)
    R, shifts = completion(tree, copies_of(X * np.outer(units, units), tree))
    assert R.shape == (N, tree.orders.max())
    assert not shifts.any()
    assert (
        np.abs(cone.sample(R / units[:, None]) - entries_of(X, cone)).max() < 1e-13 * abs(X).max()
    )


def test_completion_shifts_the_diagonal_by_about_the_disagreement(cone, tree, rng):
    v = random_factor(cone, 1, rng)
    copies = copies_of(v @ v.conj().T, tree)
    copies += 1e-9 * rng.standard_normal(len(copies))
    R, shifts = completion(tree, copies)
    assert 0 < shifts.max() < 1e-7
    numbers, signs = tree.locate(cone)
    wanted = signs * copies[tree.is_owned][numbers]
    wanted[cone.row == cone.column] += shifts
    assert np.abs(cone.sample(R) - wanted).max() < 1e-12


@pytest.mark.parametrize("least", [1.0, 1e-6])
def test_summands_add_up_and_are_definite_if_the_matrix_is(cone, tree, rng, least):
    Z = cone.matrix(rng.standard_normal(cone.size)).toarray()
    Z += (least - np.linalg.eigvalsh(Z)[0]) * np.eye(N)
    copies, total = (
        summands(tree, cone, entries_of(Z, cone), copies_of(np.eye(N), tree)),
        np.zeros_like(Z),
    )
    for k, own in zip(cliques(tree), split_blocks(copies, tree.cones), strict=True):
        total[np.ix_(k, k)] += own
        assert np.linalg.eigvalsh(own)[0] > least / 1e5
    assert np.abs(total - Z).max() < 1e-13


@pytest.mark.parametrize("least", [-1.0, -1e-10, 1e-10])
def test_violation_of_the_sparse_side_bounds_the_eigenvalue_closely(cone, rng, least):
    Z = cone.matrix(rng.standard_normal(cone.size)).toarray()
    Z += (least - np.linalg.eigvalsh(Z)[0]) * np.eye(N)
    z = entries_of(Z, cone)
    for found in Layout([cone]).violation(z, dual=True), Layout([cone.dual]).violation(z):
        assert 0.999 * max(-least, 0) <= found <= 1.21 * max(-least, 0)


def test_no_factor_can_vouch_for_a_matrix_without_a_completion(rng):
    # Around this cycle, three correlations of 1 and one of -1 contradict each other.
    cone = Completable.of(4, svec_position(np.array([0, 1, 2, 0]), np.array([1, 2, 3, 3])))
    x = cone.sample(np.ones((4, 1)))
    layout = Layout([cone])
    assert layout.witnessed({cone: 3 * np.ones((4, 1))}).violation(x) < 1e-15
    x[(cone.row == 0) & (cone.column == 3)] *= -1
    for R in np.ones((4, 1)), *rng.standard_normal((20, 4, 2)):
        assert layout.witnessed({cone: R}).violation(x) > 0.4
