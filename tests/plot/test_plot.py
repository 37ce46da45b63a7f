import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support.file_samples import SDPA_PROBLEM

import semidef
from semidef import InputError, plot

G = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
# Mathtext cannot parse the first, and a legend would leave out the second.
AWKWARD = [r"$\oops$", "_b", "c"]


@pytest.fixture(autouse=True)
def _offscreen():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def result():
    return semidef.solve(SDPA_PROBLEM)


def test_convergence_shows_the_history(result):
    line = plot.convergence(result).axes[0].lines[0]
    np.testing.assert_array_equal(line.get_ydata(), [step.error for step in result.history])


def test_runs_keep_their_names(result):
    figure = plot.convergence(dict.fromkeys(AWKWARD, result))
    figure.draw_without_rendering()
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == AWKWARD


def test_spectra_pair_large_with_small(result):
    _, ax = pyplot.subplots()
    assert plot.spectra(result, ax=ax) is ax.figure
    X, Z = (line.get_ydata() for line in ax.lines)
    np.testing.assert_allclose([X, Z], [[0.5, 0], [0, 2]], atol=1e-3)


def test_spectra_of_a_second_order_cone():
    cones = [semidef.SecondOrder(3), semidef.Free(1)]
    problem = semidef.Problem.from_vectors([1, 0, 0, 0], np.eye(4)[1:], [3, 4, 7], cones)
    X, Z = plot.spectra(semidef.solve(problem), cones=cones).axes[0].lines
    np.testing.assert_allclose([X.get_ydata(), Z.get_ydata()], [[10, 0], [0, 2]], atol=1e-6)


def test_long_labels_stay_within_the_axes():
    fit = semidef.fit_distances([[0, 1], [1, 0]], dim=1)
    axes = plot.points(fit, labels=["a rather long name"] * 2).axes[0]
    assert [axes.bbox.count_contains(t.get_window_extent().corners()) for t in axes.texts] == [4, 4]


def test_repair_shows_the_change_with_the_labels_of_a_frame():
    frame = pd.DataFrame(G, AWKWARD, AWKWARD)
    repair = semidef.nearest_correlation(frame)
    figure = plot.correlation_repair(frame[AWKWARD[::-1]], repair)
    figure.draw_without_rendering()
    np.testing.assert_allclose(figure.axes[2].images[0].get_array(), repair.X - frame)
    assert [text.get_text() for text in figure.axes[0].get_yticklabels()] == AWKWARD


def test_points_on_a_line_are_drawn_with_their_labels():
    fit = semidef.fit_distances([[0, 1, 3], [1, 0, 2], [3, 2, 0]], dim=1)
    axes = plot.points(fit, labels=AWKWARD).axes[0]
    assert [text.get_text() for text in axes.texts] == AWKWARD
    assert np.ptp(axes.collections[0].get_offsets().data, axis=0) == pytest.approx([3, 0])


def test_ball_draws_each_circle():
    centers, radii = [[0, 0], [4, 0]], [1, 3]
    axes = plot.ball(centers, semidef.enclosing_ball(centers, radii), radii=radii).axes[0]
    spans = [(min(line.get_xdata()), max(line.get_xdata())) for line in axes.lines]
    np.testing.assert_allclose([*spans[:2], spans[-1]], [(-1, 1), (1, 7), (-1, 7)], atol=1e-7)


def test_wrong_arguments(result):
    with pytest.raises(InputError, match="results must be"):
        plot.convergence([])
    with pytest.raises(InputError, match="must come from fit_distances"):
        plot.points(result)
    with pytest.raises(InputError, match="cones must be"):
        plot.spectra(result, cones=[semidef.PSD(7)])
    with pytest.raises(InputError, match="2 dimensions"):
        plot.ball(G, semidef.enclosing_ball(G))
    with pytest.raises(InputError, match="labels has 1 entries"):
        plot.ball(G[:, :2], semidef.enclosing_ball(G[:, :2]), labels=["a"])
