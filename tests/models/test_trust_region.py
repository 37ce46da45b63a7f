import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from semidef import InputError, trust_region_step

both = pytest.mark.parametrize("method", ["auto", "ipm"])


def planted(rng, n, margin):
    """H, g and a minimiser on the unit sphere, with H + 2I of smallest eigenvalue `margin`."""
    V = np.linalg.qr(rng.standard_normal((n, n)))[0]
    shifted = (V * np.r_[margin, margin, rng.uniform(1, 5, n)][:n]) @ V.T
    x = rng.standard_normal(n)
    x /= np.linalg.norm(x)
    return shifted - 2 * np.eye(n), -shifted @ x, x


@both
def test_hard_case(method):
    step = trust_region_step(np.diag([0, -20, 0]), [1, 0, -1], 1, method=method)
    assert step.status == "optimal"
    assert (step.objective, step.multiplier) == pytest.approx((-10.05, 20), rel=1e-12)
    assert [step.x[0], abs(step.x[1]), step.x[2]] == pytest.approx([-0.05, 0.995**0.5, 0.05])


@settings(max_examples=100)
@given(st.integers(1, 12), st.integers(0, 20), st.integers(0, 99))
def test_planted_minimum_near_the_hard_case(n, digits, seed):
    H, g, x = planted(np.random.default_rng(seed), n, 10.0**-digits)
    step = trust_region_step(H, g, 1, tol=1e-14)
    assert step.status == "optimal"
    assert np.linalg.norm(step.x) <= 1
    assert step.objective == pytest.approx(g @ x + x @ H @ x / 2, abs=1e-13)
    assert step.multiplier == pytest.approx(2, abs=1e-12)


@pytest.mark.parametrize("margin", [1, 1e-3, 1e-6, 1e-9, 0])
def test_semidefinite_program_finds_the_planted_minimum(rng, margin):
    H, g, x = planted(rng, 8, margin)
    step = trust_region_step(H, g, 1, method="ipm")
    assert step.status == "optimal"
    assert step.objective == pytest.approx(g @ x + x @ H @ x / 2, abs=1e-8)


@both
@pytest.mark.parametrize(
    ("diagonal", "g", "radius", "objective", "multiplier"),
    [
        ([2, 4], [2, 4], 10, -3, 0),
        ([2, 4], [2, 4], 1e30, -3, 0),
        ([2, 0], [2, 0], 5, -1, 0),
        ([0, 0], [3, 4], 2, -10, 2.5),
        ([1, -3], [0, 0], 2, -6, 3),
        ([1, 3], [0, 0], 2, 0, 0),
        ([0, 0], [0, 0], 2, 0, 0),
    ],
)
def test_closed_forms(method, diagonal, g, radius, objective, multiplier):
    H = scipy.sparse.diags_array(np.array(diagonal, dtype=float))
    step = trust_region_step(H, g, radius, method=method)
    assert step.status == "optimal"
    assert (step.objective, step.multiplier) == pytest.approx((objective, multiplier), abs=1e-9)


@both
@pytest.mark.parametrize(("size", "length"), [(1e-100, 1), (1e100, 1), (1, 1e-60), (1, 1e60)])
def test_scaling(rng, method, size, length):
    H, g, x = planted(rng, 5, 0.5)
    step = trust_region_step(H * size, g * size * length, length, method=method)
    assert step.status == "optimal"
    np.testing.assert_allclose(step.x / length, x, atol=1e-10)


def test_a_short_run_says_so_and_stays_inside(rng):
    H, g, _ = planted(rng, 6, 0.5)
    step = trust_region_step(H, g, 1, max_iter=0)
    assert step.status == "iteration_limit"
    assert step.error > 1e-8
    assert np.linalg.norm(step.x) <= 1


@pytest.mark.parametrize(
    ("H", "g", "radius", "message"),
    [
        (np.eye(2), [1, 1], 0, "radius must be positive"),
        (np.eye(2), [1, 1], np.inf, "radius must be a finite"),
        (np.eye(2), [1, 1, 1], 1, "g has 3 entries"),
        (np.eye(2), [1, np.nan], 1, "g has NaN"),
        ([[1, 2], [0, 1]], [1, 1], 1, "H is not symmetric"),
        (np.eye(0), [], 1, "empty"),
    ],
)
def test_bad_input(H, g, radius, message):
    with pytest.raises(InputError, match=message):
        trust_region_step(H, g, radius)


@both
def test_labels_are_matched(method):
    pd = pytest.importorskip("pandas")
    H = pd.DataFrame([[0, 2], [4, 0]], ["u", "v"], ["v", "u"])
    step = trust_region_step(H, pd.Series({"v": 4, "u": -6}), 10, method=method)
    assert step.x == pytest.approx([3, -1])
