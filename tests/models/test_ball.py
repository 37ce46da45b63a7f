import itertools
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.zhai import EXACT_RADII, zhai_balls

from semidef import InputError, enclosing_ball

METHODS = ["auto", "ipm", "nesterov"]


def assert_certified(ball, centers, radii=None, gap=1e-12):
    """Containment in floating point, and the lower bound in exact arithmetic."""
    centers = np.asarray(centers, dtype=float)
    radii = np.zeros(len(centers)) if radii is None else np.asarray(radii, dtype=float)
    assert (np.linalg.norm(centers - ball.center, axis=1) + radii <= ball.radius).all()
    exact = np.vectorize(Fraction, otypes=[object])
    w, c, r = exact(ball.weights), exact(centers[ball.support]), exact(radii[ball.support])
    assert (w > 0).all()
    w /= w.sum()
    variance = w @ ((c - w @ c) ** 2).sum(axis=1) - w @ (r - w @ r) ** 2
    excess = Fraction(ball.lower_bound) - Fraction(np.spacing(ball.lower_bound)) - w @ r
    assert excess <= 0 or excess**2 <= variance
    rounding = np.linalg.norm(np.spacing(ball.center))
    assert ball.radius - ball.lower_bound <= gap * ball.radius + rounding


CLOSED_FORMS = {
    "three points": (
        [[-6, -4, 5], [0, -2, 0], [-2, -6, -1]],
        None,
        np.array([-118, -137, 81]) / 38,
        np.sqrt(637 / 38),
    ),
    "duplicates": (np.tile(np.vstack([np.eye(2, 3), -np.eye(2, 3)]), (2, 1)), None, [0, 0, 0], 1),
    "cospherical": (list(itertools.product([0, 2], repeat=4)), None, [1] * 4, 2),
    "collinear": (np.outer([0, 1, 2, 7, 10], [3, 4]), None, [15, 20], 25),
    "one dimension": ([[3], [-1], [0]], [0, 2, 1], [0], 3),
    "nested": ([[0, 0], [1, 0], [0, 2]], [1, 5, 0.5], [1, 0], 5),
    "tangent inside": ([[0, 0], [1, 0]], [2, 1], [0, 0], 2),
    "concentric": ([[1, 1]] * 3, [1, 3, 2], [1, 1], 3),
    "one ball": ([[1, 2, 3]], [4], [1, 2, 3], 4),
    "one point": ([[1, 2]], None, [1, 2], 0),
    "one point repeated": ([[0.1, 0.7]] * 3, None, [0.1, 0.7], 0),
}


@pytest.mark.parametrize("case", CLOSED_FORMS)
@pytest.mark.parametrize("method", METHODS)
def test_closed_forms(method, case):
    centers, radii, center, radius = CLOSED_FORMS[case]
    tol = {"auto": 1e-13, "ipm": 1e-8, "nesterov": 1e-6}[method]
    ball = enclosing_ball(centers, radii, method=method, tol=tol)
    assert ball.status == "optimal"
    assert ball.radius == pytest.approx(radius, rel=tol)
    np.testing.assert_allclose(ball.center, center, atol=1e-12 if method == "auto" else 1e-2)
    assert_certified(ball, centers, radii, tol)


@pytest.mark.parametrize("dimension", EXACT_RADII)
def test_zhai_radii(dimension):
    ball = enclosing_ball(*zhai_balls(dimension))
    assert ball.status == "optimal"
    assert ball.radius == pytest.approx(EXACT_RADII[dimension], abs=6e-8)


def test_zhai_algorithms_rank_as_in_the_thesis():
    balls = zhai_balls(400)
    excess = [
        enclosing_ball(
            *balls, method="nesterov", smoothing=smoothing, step=step, max_iter=800
        ).radius
        / EXACT_RADII[400]
        - 1
        for smoothing in ("fixed", "decreasing")
        for step in ("lipschitz", "backtracking")
    ]
    assert excess == sorted(excess, reverse=True)
    assert 0 <= excess[3] <= 2e-5


@settings(max_examples=150)
@given(st.data(), st.integers(1, 25), st.integers(1, 5), st.sampled_from([0, 1e-15, 1e-11, 1e-7]))
def test_degenerate_grids(data, m, n, noise):
    table = data.draw(arrays(int, (m, n + 1), elements=st.integers(-2, 2)))
    table = table + noise * np.random.default_rng(m).standard_normal(table.shape)
    centers, radii = table[:, 1:], np.abs(table[:, 0])
    ball = enclosing_ball(centers, radii)
    assert ball.status == "optimal"
    assert_certified(ball, centers, radii)


@pytest.mark.parametrize("shape", [(5000, 2), (3000, 12), (20, 100)])
def test_points_near_a_sphere(rng, shape):
    points = rng.standard_normal(shape)
    points /= np.linalg.norm(points, axis=1, keepdims=True) * rng.uniform(1, 1.001, (shape[0], 1))
    assert_certified(enclosing_ball(points), points)


def test_cone_program_agrees(rng):
    centers, radii = rng.standard_normal((60, 5)), rng.random(60)
    exact, conic = (enclosing_ball(centers, radii, method=name) for name in ("auto", "ipm"))
    assert conic.status == "optimal"
    assert conic.radius == pytest.approx(exact.radius, rel=1e-8)
    assert conic.support.tolist() == exact.support.tolist()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("scale", "shift"), [(1, 1e9), (1e-200, 0), (1e200, 0)])
def test_shift_and_scale(rng, method, scale, shift):
    centers, radii = rng.integers(-64, 64, (30, 3)) / 64, rng.random(30)
    ball = enclosing_ball(centers * scale + shift, radii * scale, method=method, tol=1e-5)
    assert ball.status == "optimal"
    assert ball.radius / scale == pytest.approx(enclosing_ball(centers, radii).radius, rel=1e-5)
    if shift:
        assert_certified(ball, centers + shift, radii, 1e-12 if method == "auto" else 1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iter": 0}, "iteration_limit"),
        ({"time_limit": 0}, "time_limit"),
        ({"callback": lambda _: True}, "interrupted"),
    ],
)
def test_a_short_run_still_encloses(rng, method, limit, status):
    centers, radii = rng.standard_normal((40, 3)), rng.random(40)
    ball = enclosing_ball(centers, radii, method=method, **limit)
    assert ball.status == status
    assert_certified(ball, centers, radii, gap=1)


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_returns_a_ball(rng, method):
    def press(_):
        raise KeyboardInterrupt

    points = rng.standard_normal((40, 3))
    ball = enclosing_ball(points, method=method, callback=press)
    assert ball.status == "interrupted"
    assert_certified(ball, points, gap=1)


@pytest.mark.parametrize(
    "convert", [np.asfortranarray, np.float32, np.int8, scipy.sparse.csr_array, np.ndarray.tolist]
)
def test_types_and_layouts(rng, convert):
    points = rng.integers(-100, 100, (500, 4)).astype(float)
    points.flags.writeable = False
    assert enclosing_ball(convert(points)).radius == enclosing_ball(points).radius


def test_the_input_is_not_copied(rng):
    points = rng.standard_normal((40_000, 200), dtype=np.float32)
    enclosing_ball(points[:10])
    tracemalloc.start()
    enclosing_ball(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < points.nbytes / 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("centers", "radii", "message"),
    [
        ([], None, "empty"),
        (np.empty((0, 3)), None, "empty"),
        ([1, 2], None, "one point a row"),
        ([[0, 1], [2, np.nan]], None, r"NaN at \[1, 1\]"),
        ([[0, 1], [np.inf, 1]], None, "infinite"),
        ([[1e308], [-1e308]], None, "overflow"),
        ([[0], [1]], [1, -2], r"negative value -2 at \[1\]"),
        ([[0], [1]], [1, np.nan], "radii has NaN"),
        ([[0], [1]], [1, 2, 3], "2 rows"),
        ([["a"]], None, "not an array of numbers"),
    ],
)
def test_bad_input(method, centers, radii, message):
    with pytest.raises(InputError, match=message):
        enclosing_ball(centers, radii, method=method)


def test_nan_outside_the_sample_is_found():
    points = np.zeros((10_000, 2))
    points[4321, 1] = np.nan
    with pytest.raises(InputError, match=r"NaN at \[4321, 1\]"):
        enclosing_ball(points)


@pytest.mark.parametrize("option", ["method", "smoothing", "step", "start"])
def test_bad_options(option):
    with pytest.raises(InputError, match=option):
        enclosing_ball([[0, 0]], **{option: [1] if option == "start" else "other"})


def test_a_large_cone_program_is_solved_on_working_sets(rng):
    points = rng.standard_normal((200_000, 50), dtype=np.float32)
    tracemalloc.start()
    ball = enclosing_ball(points, method="ipm")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ball.status == "optimal" and peak < points.nbytes
    assert ball.radius == pytest.approx(enclosing_ball(points).radius, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("max_iter", [1, 3, 12])
def test_the_limit_holds_over_all_working_sets(rng, method, max_iter):
    points = rng.standard_normal((4000, 20))
    points /= np.linalg.norm(points, axis=1, keepdims=True) * rng.uniform(1, 1.001, (4000, 1))
    ball = enclosing_ball(points, method=method, max_iter=max_iter)
    is_enough = method == "auto" and max_iter == 12  # it takes about eight passes
    assert ball.status == ("optimal" if is_enough else "iteration_limit")
    assert ball.iterations <= max_iter
    assert np.linalg.norm(points - ball.center, axis=1).max() <= ball.radius


def test_series_are_matched_to_a_frame_by_label():
    pd = pytest.importorskip("pandas")
    centers = pd.DataFrame({"east": [0, 6, 3], "north": [0, 0, 1]}, ["a", "b", "c"])
    ball = enclosing_ball(centers, pd.Series({"c": 0, "a": 1, "b": 3}))
    assert ball.center == pytest.approx([4, 0])
    assert ball.support.tolist() == [0, 1]
    with pytest.raises(InputError, match="'c' is in centers but not in radii"):
        enclosing_ball(centers, pd.Series({"d": 0, "a": 1, "b": 3}))
