import numpy as np
import pytest
from numpy.testing import assert_allclose

from semidef import PSD, Free, Nonnegative, SecondOrder, smat, svec
from semidef._cones.layout import Layout

PRODUCTS = [
    [Free(3), Nonnegative(5)],
    [SecondOrder(n) for n in (1, 2, 3, 3, 2, 7, 1, 2, 2)],
    [PSD(3), PSD(1), Nonnegative(2), PSD(3), PSD(41), SecondOrder(4), PSD(5)],
]


@pytest.mark.parametrize("cones", PRODUCTS)
@pytest.mark.parametrize("shift", [-30, -3, 0, 3, 30])
def test_moreau_decomposition_and_jacobian(rng, cones, shift):
    layout = Layout(cones)
    v, d = rng.standard_normal((2, layout.size))
    v += shift * layout.identity
    found = layout.project(v)
    x = found.point
    assert max(layout.violation(x), layout.violation(x - v, dual=True)) < 1e-12
    assert abs(x @ (x - v)) < 1e-11
    ahead, behind = (layout.project(v + h * d).point for h in (1e-6, -1e-6))
    assert_allclose(found.jacobian(d), (ahead - behind) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("before", [0, 2, 48, 50])
@pytest.mark.parametrize("rank", [0, 3, 25, 49, 50])
def test_an_earlier_projection_changes_nothing(rng, before, rank):
    layout, P = Layout([PSD(50)]), np.linalg.qr(rng.standard_normal((50, 50)))[0]
    near = layout.project(svec(np.diag(np.arange(50) - 49.5 + before)))
    w, d = np.arange(50) - 49.5 + rank, rng.standard_normal(layout.size)
    found = layout.project(v := svec(P * w @ P.T), near)
    assert_allclose(smat(found.point), P * w.clip(0) @ P.T, atol=1e-12)
    assert_allclose(found.jacobian(d), layout.project(v).jacobian(d), atol=1e-12)
