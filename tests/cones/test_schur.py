"""Every way to the Schur term of semidefinite blocks gives tr(A_i X A_j Y)."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

from semidef._cones.group import Scaling
from semidef._cones.kinds import PSD, Hermitian
from semidef._cones.layout import Layout
from semidef._cones.product import ProductCone
from semidef._cones.psd.dictionary import LiftedTerm
from semidef._linalg.blocks import Blocks
from semidef._linalg.threads import blas_threads

both_fields = pytest.mark.parametrize("kind", [PSD, Hermitian])


def normal(kind, rng, *shape):
    real = rng.normal(size=shape)
    return real if kind is PSD else real + 1j * rng.normal(size=shape)


def hermitian(A):
    return A + A.conj().mT


def flat(blocks):
    return np.concatenate([np.ascontiguousarray(block).ravel().view(float) for block in blocks])


def checked_group(kind, stacks, rng):
    """The group with a stack of constraints on each block, after a comparison with the formula."""
    cones = [kind(stack.shape[1]) for stack in stacks]
    A = scipy.sparse.csr_array(np.hstack([kind._pack(stack) for stack in stacks]))
    (group,) = ProductCone(Layout(cones), A).groups
    Xs, Ys = ([hermitian(normal(kind, rng, c.n, c.n)) for c in cones] for _ in range(2))
    m, X, Y = A.shape[0], flat(Xs), flat(Ys)
    expected = sum(
        (S.reshape(m, -1).conj() @ (X @ S @ Y).reshape(m, -1).T).real
        for S, X, Y in zip(stacks, Xs, Ys, strict=True)
    )
    sizes = sum(np.linalg.norm(S, axis=(1, 2)) * S.shape[1] ** 0.5 for S in stacks) + 1e-100
    with threadpool_limits(2), blas_threads(0):
        group.schur.add(X, Y, M := np.zeros((m, m)))
        row, column, value = group.schur.entries(X, Y)
    for found in (M, scipy.sparse.coo_array((value, (row, column)), M.shape).toarray()):
        assert np.abs((found - np.triu(expected)) / np.outer(sizes, sizes)).max() < 1e-11
    assert np.abs((group.schur.diagonal(X, Y) - expected.diagonal()) / sizes**2).max() < 1e-11
    return group


def scattered(kind, rng, n, counts, spots=None):
    """Matrices with so many entries each, among the first of the positions in a random order."""
    stack, places = (
        np.zeros((len(counts), n * n), float if kind is PSD else complex),
        rng.permutation(n * n),
    )
    for row, count in zip(stack, counts, strict=True):
        row[rng.choice(places[:spots], count)] = normal(kind, rng, count)
    return hermitian(stack.reshape(-1, n, n))


@both_fields
def test_all_the_ways_agree_with_the_formula(kind, rng):
    cases = [
        [scattered(kind, rng, 30, rng.integers(0, 4, 300))],  # light
        [scattered(kind, rng, 70, [3] * 200, spots=40)],  # light, on few spots
        [scattered(kind, rng, 37, rng.integers(1, 50, 130))],  # light among heavy
        [scattered(kind, rng, 40, [60] * 200)],  # overlapping
        [scattered(kind, rng, 13, [400] * 70)],  # dense
        [scattered(kind, rng, 101, [2, 9000, 30, 1])],  # few
        [scattered(kind, rng, n, rng.integers(0, 60, 150)) for n in (9, 25, 2, 18)],  # colliding
        [scattered(kind, rng, 4, rng.integers(0, 2, 30) * 9) for _ in range(20)],  # tiny
    ]
    ways = [checked_group(kind, case, rng).schur.pieces.way for case in cases]
    assert set(np.concatenate(ways)) == set(range(6))


def basis(kind, rows, columns=None):
    """That of the Hermitian matrices, or of all those with so many columns."""
    if columns is None:
        return kind._unpack(np.eye(kind(rows).size))
    return np.eye(rows * columns).reshape(-1, rows, columns)


def control_inequality(name, kind, rng, n):
    P, F, G = basis(kind, n), normal(kind, rng, n, n + 2), normal(kind, rng, n, n + 2)
    E, Ft, Gt = np.eye(n, n + 2), F.conj().T, G.conj().T
    match name:
        case "continuous":
            return hermitian(E.T @ P @ F)
        case "stiff":
            return hermitian(E.T @ P @ (F / 3000 - E))
        case "discrete":
            return Ft @ P @ F - E.T @ P @ E
        case "descriptor":
            return hermitian(Gt @ P @ F)
        case "three terms":
            return Ft @ P @ F - E.T @ P @ E + Gt @ P @ G
        case "scaled":
            d = 10 ** rng.uniform(-1, 1, n + 2)
            return (
                hermitian(E.T @ P @ F) * np.outer(d, d) * 10 ** rng.uniform(-6, 6, (len(P), 1, 1))
            )
        case "mixed":
            others = [np.eye(n + 2), 0 * np.eye(n + 2), hermitian(normal(kind, rng, n + 2, n + 2))]
            return rng.permutation(np.concatenate([hermitian(Gt @ P @ F), others]))


@both_fields
@pytest.mark.parametrize(
    "name", ["continuous", "stiff", "discrete", "descriptor", "three terms", "scaled", "mixed"]
)
def test_lyapunov_constraints_are_sparse_in_a_small_dictionary(name, kind, rng):
    n = 30 if kind is PSD else 20
    term = checked_group(kind, [control_inequality(name, kind, rng, n)], rng).schur
    assert isinstance(term, LiftedTerm)
    assert term.orders[-1] <= n + 2 + (3 if name == "three terms" else 2) * n
    assert np.median(term.cut.length) <= (9 if name == "three terms" else 4) * term.width


def test_each_vertex_of_a_feedback_problem_has_its_dictionary(rng):
    n, B = 28, rng.normal(size=(28, 9))
    Q, Y = basis(PSD, n), basis(PSD, 9, n)
    vertices = [hermitian(np.concatenate([F @ Q, B @ Y])) for F in rng.normal(size=(2, n, n))]
    alone = np.concatenate([Q, 0 * B @ Y])
    term = checked_group(PSD, [vertices[0], alone, vertices[1]], rng).schur
    assert term.orders.tolist() == [2 * n + 9, n, 2 * n + 9]
    assert np.median(term.cut.length) <= 2


@both_fields
@pytest.mark.parametrize("rank", [1, 2, 3])
def test_dense_constraints_of_low_rank_are_factored(kind, rank, rng):
    V = normal(kind, rng, 30, 110, rank)
    term = checked_group(kind, [V * rng.normal(size=(30, 1, rank)) @ V.conj().mT], rng).schur
    assert term.orders.tolist() == [110 + 30 * rank]


@pytest.mark.parametrize("noise", [1e-11, 1e-7, 1e-3])
def test_a_dictionary_does_not_hide_small_entries(noise, rng):
    stack = control_inequality("descriptor", PSD, rng, 30)
    stack[::9] += 10 * noise * hermitian(rng.normal(size=stack[::9].shape))
    term = checked_group(PSD, [stack], rng).schur
    assert np.count_nonzero(term.cut.length == PSD(32).size) >= len(stack[::9])


@pytest.mark.parametrize("ranks", [[1], [2, 1, 3]], ids=len)
def test_moves_with_a_few_dense_constraints_of_low_rank(ranks, rng):
    n, factors = 260, [rng.normal(size=(260, rank)) for rank in ranks]
    dense = [PSD._pack(V * rng.choice([-1, 1], V.shape[1]) @ V.T) for V in factors]
    A = np.vstack([PSD._pack(scattered(PSD, rng, n, [2] * 20)), dense])
    X, Z = (G @ G.T / n for G in rng.normal(size=(2, n, 2 * n)))
    cone = ProductCone(Layout([PSD(n)]), scipy.sparse.csr_array(A))
    (pair,) = cone.pair(PSD._pack(X), PSD._pack(Z), Scaling("auto")).parts
    predictor = pair.move(pair.rhs(0.0, None), rng.normal(size=len(A)) @ A)
    second_order = PSD._unpack(predictor.dz) @ PSD._unpack(predictor.dx)
    for noise in (0, 1e-9):
        dz = rng.normal(size=len(A)) @ A + noise * rng.normal(size=A.shape[1])
        assert (pair.sparsity.factored.split(dz) is None) == (noise > 0)
        T = 0.3 * np.eye(n) - second_order - PSD._unpack(dz) @ X
        dx, rhs = PSD._pack(hermitian(np.linalg.solve(Z, T)) / 2 - X), pair.rhs(0.3, predictor)
        assert_allclose(pair.move(rhs, dz).dx, dx, 0, 1e-12 * np.abs(dx).max())
        assert_allclose(A @ pair.preview(rhs, dz), A @ dx, 0, 1e-12 * np.abs(A @ dx).max())


@both_fields
def test_products_of_blocks_of_every_order(kind, rng):
    orders = [*range(1, 35), 90, 91, 181, 182]
    algebra = Blocks(np.array(orders), 1 if kind is PSD else 2)
    A, B = ([normal(kind, rng, n, n) for n in orders] for _ in range(2))
    for flips in itertools.product([False, True], repeat=2):
        left, right = (
            [M.conj().T if f else M for M in side] for side, f in zip((A, B), flips, strict=True)
        )
        expected = flat(map(np.matmul, left, right))
        assert_allclose(algebra.product(flat(A), flat(B), *flips), expected, atol=1e-11)
