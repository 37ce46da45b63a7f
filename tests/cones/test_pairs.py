"""Identities that every pair satisfies, whatever its cone, direction and class of constraint."""

import numpy as np
import pytest
import scipy.sparse
from support.planted import interior, least_eigenvalue
from threadpoolctl import threadpool_limits

from semidef import PSD, Nonnegative, SecondOrder, svec
from semidef._cones.group import Entries, Scaling
from semidef._cones.kinds import split_blocks
from semidef._cones.layout import Layout
from semidef._cones.product import ProductCone
from semidef._linalg.threads import blas_threads

CONES = {
    "orthant": [Nonnegative(9)],
    "second order": [SecondOrder(2), SecondOrder(5)],
    "batch": [PSD(2), PSD(7), PSD(26), PSD(40)],
    "large": [PSD(90)],
}
SCALINGS = [Scaling("auto"), Scaling("nt"), Scaling("hkm", True), Scaling("dual-hkm")]


def block_of_class(cone, kind, rng):
    n = cone.n
    if not isinstance(cone, PSD):
        return rng.normal(size=n) * (rng.random(n) < 0.4)
    A = np.zeros((n, n))
    if kind == "entry":
        A[rng.integers(n), rng.integers(n)] = 1
    elif kind == "diagonal":
        A = np.diag(rng.normal(size=n))
    elif kind == "sparse":
        A[rng.integers(n, size=9), rng.integers(n, size=9)] = rng.normal(size=9)
    elif kind == "low rank":
        A = np.outer(rng.normal(size=n), rng.normal(size=n))
    else:
        A = rng.normal(size=(n, n))
    return svec(A + A.T)


def make_pair(cones, scaling, kinds, rng):
    rows = [[block_of_class(cone, kind, rng) for cone in cones] for kind in rng.choice(kinds, 40)]
    A = np.array([np.concatenate(row) for row in rows])
    pair = ProductCone(Layout(cones), scipy.sparse.csr_array(A)).pair(
        *interior(cones, rng), scaling
    )
    return A, pair.parts[0]


@pytest.mark.parametrize("cones", CONES.values(), ids=CONES)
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


@pytest.mark.parametrize("cones", CONES.values(), ids=CONES)
@pytest.mark.parametrize("scaling", [*SCALINGS, Scaling("aho")], ids=lambda s: s.direction)
def test_step_limits_reach_the_boundary(cones, scaling, rng):
    _, pair = make_pair(cones, scaling, ["entry"], rng)
    move = pair.given(*(3 * rng.normal(size=(2, len(pair.x)))))
    primal, dual = pair.step_limits(move, 1e-4)
    for point, change, step in ((pair.x, move.dx, primal), (pair.z, move.dz, dual)):
        for share, inside in ((0.99, True), (1.01, False)):
            blocks = split_blocks(point + share * step * change, cones)
            assert (least_eigenvalue(blocks, cones, dual=False) > 0) == inside
    moved = pair.advance(move, primal / 2, dual / 2)
    assert moved.x == pytest.approx(pair.x + primal / 2 * move.dx)
    assert moved.gap() == pytest.approx(pair.gap_after(move, primal / 2, dual / 2))
    assert pair.advance(move, 1.1 * primal, dual / 2) is None
