"""The identities that every cone satisfies: in its geometry, and in each of its pairs."""

import gc
import weakref

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from support.planted import interior, least_eigenvalue
from support.planted import pair as complementary_pair
from threadpoolctl import threadpool_limits

from semidef._cones.group import Entries, Scaled, Scaling
from semidef._cones.kinds import (
    PSD,
    Exponential,
    Hermitian,
    Nonnegative,
    Power,
    SecondOrder,
    join_blocks,
    split_blocks,
)
from semidef._cones.layout import Layout
from semidef._cones.product import ProductCone
from semidef._linalg.dense import norm
from semidef._linalg.threads import blas_threads

CONES = {
    "orthant": [Nonnegative(9)],
    "second order": [SecondOrder(2), SecondOrder(5)],
    "psd": [PSD(2), PSD(4), PSD(7), PSD(26), PSD(40)],
    "large psd": [PSD(81)],
    "hermitian": [Hermitian(2), Hermitian(3), Hermitian(7), Hermitian(26)],
    "large hermitian": [Hermitian(41)],
    "exponential": [Exponential(9), Exponential()],
    "power": [Power([0.5, 0.1, 0.97, 0.3, 0.3, 0.6]), Exponential(), Power(0.7)],
}
SCALINGS = [Scaling("auto"), Scaling("nt"), Scaling("hkm", True), Scaling("dual-hkm")]
pytestmark = pytest.mark.parametrize("cones", CONES.values(), ids=CONES)
every_scaling = pytest.mark.parametrize(
    "scaling", [*SCALINGS, Scaling("aho")], ids=lambda s: s.direction
)


def depth(v, cones, dual=False):
    return least_eigenvalue(split_blocks(v, cones), cones, dual)


@pytest.mark.parametrize("dual", [False, True])
def test_violation_is_the_shift_into_the_cone(cones, dual, rng):
    layout = Layout(cones)
    v, e = rng.normal(size=layout.size), layout.identity
    shift = layout.violation(v, dual=dual)
    assert depth(v + 0.99 * shift * e, cones, dual) < 0 < depth(v + 1.01 * shift * e, cones, dual)
    assert [layout.is_inside(v + t * shift * e, dual=dual) for t in (0.99, 1.01)] == [False, True]
    for scale in (1e-200, 1e200):
        assert layout.violation(scale * v, dual=dual) == pytest.approx(scale * shift, 2e-3, 0)
    assert layout.violation(list(complementary_pair(cones, rng))[dual], dual=dual) < 1e-13


def test_packing_scaling_and_dualising_keep_the_cone(cones, rng):
    layout, (x, z) = Layout(cones), complementary_pair(cones, rng)
    X, Z = (split_blocks(v, cones) for v in interior(cones, rng))
    assert sum(map(np.vdot, X, Z)) == pytest.approx(join_blocks(X) @ join_blocks(Z))
    d = layout.spread(rng.uniform(0.1, 10, len(layout.heads(x))))
    assert min(depth(d * x, cones), depth(z / d, cones, True)) > -1e-12
    M, inverse = layout.dual_maps or (scipy.sparse.eye_array(layout.size),) * 2
    assert min(depth(M @ z, cones), depth(inverse @ x, cones, True)) > -1e-12
    assert_allclose(inverse @ (x @ M), x, atol=1e-14)


@pytest.mark.parametrize("spread", [0, 8])
def test_projection_gives_moreau_decomposition(cones, spread, rng):
    layout = Layout(cones)
    for _ in range(1 + 400 // layout.size):
        v = rng.normal(size=layout.size) * 10 ** rng.uniform(-spread, spread, layout.size)
        v[rng.random(len(v)) < spread / 40] = 0
        x = layout.project(v).point
        assert min(depth(x, cones), depth(x - v, cones, True)) >= -1e-13 * norm(v)
        assert abs(x @ (x - v)) <= 1e-13 * (v @ v)


@pytest.mark.parametrize("shift", [-100, -1, 1, 100])
def test_jacobian_of_the_projection_is_its_derivative(cones, shift, rng):
    layout = Layout(cones)
    v, d = rng.normal(size=(2, layout.size))
    v += shift * layout.identity
    difference = layout.project(v + 1e-6 * d).point - layout.project(v - 1e-6 * d).point
    assert_allclose(layout.project(v).jacobian(d), difference / 2e-6, atol=1e-6)


@pytest.mark.parametrize("dual", [False, True])
def test_normals_span_the_complementary_face(cones, dual, rng):
    layout = Layout(cones)
    v, other = list(complementary_pair(cones, rng))[:: -1 if dual else 1]
    project = layout.normals(v, 1e-9, dual=dual)
    assert_allclose(project(v + other), other, atol=1e-6)
    tangent = (d := rng.normal(size=layout.size)) - project(d)
    assert layout.violation(v + 1e-6 * tangent, dual=dual) < 1e-8


def block_of_class(cone, kind, rng):
    n = cone.n
    if not cone._is_matrix:
        return rng.normal(size=cone.size) * (rng.random(cone.size) < 0.4)

    def normal(*shape):
        real = rng.normal(size=shape)
        return real if isinstance(cone, PSD) else real + 1j * rng.normal(size=shape)

    if kind == "entry":
        return np.eye(1, cone.size, rng.integers(cone.size))[0]
    if kind == "diagonal":
        A = np.diag(normal(n))
    elif kind == "sparse":
        A = normal(n, n) * (rng.random((n, n)) < 9 / n**2)
    elif kind == "low rank":  # its diagonal is zero half of the time
        left = np.arange(n) < n / 2 if rng.random() < 0.5 else np.full(n, 0.5)
        A = np.outer(normal(n) * left, normal(n) * (1 - left))
    else:
        A = normal(n, n)
    return cone._pack(A + A.conj().T)


def make_pair(cones, scaling, kinds, rng):
    rows = [[block_of_class(cone, kind, rng) for cone in cones] for kind in rng.choice(kinds, 40)]
    A = np.array([np.concatenate(row) for row in rows])
    pair = ProductCone(Layout(cones), scipy.sparse.csr_array(A)).pair(
        *interior(cones, rng), scaling
    )
    return A, pair.parts[0]


@pytest.mark.parametrize("scaling", SCALINGS, ids=lambda scaling: scaling.direction)
@pytest.mark.parametrize(
    "kinds", [["entry"], ["dense"], ["entry", "diagonal", "sparse", "low rank", "dense"]], ids=len
)
def test_schur_matrix_is_that_of_the_moves(cones, scaling, kinds, rng):
    A, pair = make_pair(cones, scaling, kinds, rng)
    expected = A @ np.array([pair.move(None, -row).dx for row in A]).T
    near = {"abs": 1e-11 * np.abs(expected).max()}
    M = np.zeros_like(expected)
    with threadpool_limits(2), blas_threads(0):
        pair.add_schur(M)
    assert np.triu(M) == pytest.approx(np.triu(expected), **near)
    assert A @ pair.preview(None, -A[0]) == pytest.approx(expected[0], **near)
    if isinstance(pair, Scaled):
        pair.write_rows(rows := np.zeros_like(A))
        assert rows @ rows.T == pytest.approx(expected, **near)

    term = pair.sparse_schur()
    if isinstance(term, Entries):
        if scaling.direction == "dual-hkm":
            return  # it gives the matrix of NT, as a preconditioner
        sparse = scipy.sparse.coo_array((term.value, (term.row, term.column)), M.shape).toarray()
    else:
        shape = (len(A), len(term.weight))
        V = scipy.sparse.csc_array((term.value, term.row, term.starts), shape).toarray()
        sparse = np.triu(V * term.weight @ V.T)
    assert sparse == pytest.approx(np.triu(expected), **near)
    assert pair.schur_diagonal() == pytest.approx(expected.diagonal(), **near)


@every_scaling
def test_step_limits_reach_the_boundary(cones, scaling, rng):
    _, pair = make_pair(cones, scaling, ["entry"], rng)
    move = pair.given(*(3 * rng.normal(size=(2, len(pair.x)))))
    primal, dual = pair.step_limits(move, 1e-4)
    for share, inside in ((0.99, True), (1.01, False)):
        assert (depth(pair.x + share * primal * move.dx, cones) > 0) == inside
        assert (depth(pair.z + share * dual * move.dz, cones, True) > 0) == inside
    moved = pair.advance(move, primal / 2, dual / 2)
    assert moved.x == pytest.approx(pair.x + primal / 2 * move.dx)
    assert moved.gap() == pytest.approx(pair.gap_after(move, primal / 2, dual / 2))
    assert pair.advance(move, 1.1 * primal, dual / 2) is None


@every_scaling
def test_the_scaling_takes_z_to_x(cones, scaling, rng):
    _, pair = make_pair(cones, scaling, ["entry"], rng)
    assert_allclose(pair.move(None, -pair.z).dx, pair.x, atol=1e-10)
    assert_allclose(pair.preview(pair.rhs(0.0, None), None), -pair.x, atol=1e-10)
    assert pair.gap() == pytest.approx(pair.x @ pair.z)


@every_scaling
def test_newton_steps_converge_to_the_central_path(cones, scaling, rng):
    """With z fixed the error is squared at each step, and a corrector raises the order to three."""
    _, pair = make_pair(cones, scaling, ["entry"], rng)

    def to_path(pair):
        return pair.move(pair.rhs(1.0, None), np.zeros_like(pair.z))

    for _ in range(6):
        move = to_path(pair)
        pair = pair.advance(move, min(1, 0.9 * pair.step_limits(move, 1e-3)[0]), 0.0)
    assert pair.gap() == pytest.approx(Layout(cones).identity @ Layout(cones).identity)

    dz = 1e-4 * rng.normal(size=len(pair.z))
    predictor = pair.move(pair.rhs(1.0, None), dz)
    corrected = pair.move(pair.rhs(1.0, predictor), dz)
    plain, better = (norm(to_path(pair.advance(move, 1, 1)).dx) for move in (predictor, corrected))
    assert plain < 0.01 * norm(predictor.dx)
    assert better < 0.01 * plain


def test_a_group_is_freed_without_the_garbage_collector(cones):
    layout = Layout(cones)
    gc.disable()
    try:
        cone = ProductCone(layout, scipy.sparse.csr_array(layout.identity[None]))
        assert cone.pair(cone.identity(), cone.identity(), Scaling("auto")) is not None
        groups = [weakref.ref(group) for group in cone.groups]
        del cone
        assert not any(group() for group in groups)
    finally:
        gc.enable()
