"""Pictures of results, drawn with matplotlib: `pip install "semidef[plot]"`.

Each function draws on a new figure, or on the axes that it is given, and returns the figure.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from semidef._cones.kinds import Cone
from semidef._core.result import ConicResult, Result
from semidef._errors import InputError
from semidef._inputs import as_array, as_vector
from semidef._labels import axes_of, matched
from semidef._linalg.arrays import Array
from semidef._linalg.dense import eigvalsh
from semidef.plot._drawing import FLOOR, PLAIN, annotate, new_axes, place_ticks, texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["ball", "convergence", "correlation_repair", "points", "spectra"]

_PARTS = {"primal_residual": "primal residual", "dual_residual": "dual residual", "gap": "gap"}
# Beyond this many, circles or the entries of a legend hide one another.
_MOST_CIRCLES, _MOST_RUNS = 2000, 20


def convergence(
    results: Result | Sequence[Result] | Mapping[Any, Result], *, ax: "Axes | None" = None
) -> "Figure":
    """Plot the error at each iteration of one run, with its parts, or of several runs.

    Parameters
    ----------
    results : result, list of results, or dict of results by name
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import semidef
    >>> result = semidef.solve(semidef.Problem([[2, 1], [1, 2]], [np.eye(2)], [1]))
    >>> convergence(result).axes[0].get_yscale()
    'log'
    """
    runs = _named_runs(results)
    (axes,) = new_axes(ax)
    lines, names = [], list(runs)
    for k, run in enumerate(runs.values()):
        errors = _magnitudes([step.error for step in run.history] or [run.error])
        lines += axes.semilogy(errors, "os^D"[k // 10 % 4] + "-", markersize=3.5)
    if isinstance(results, Result):
        for field, name in _PARTS.items():
            values = [getattr(step, field) for step in results.history]
            if any(value is not None for value in values):
                lines += axes.semilogy(_magnitudes(values), "--", linewidth=1)
                names.append(name)
    ended = f" ({results.status})" if isinstance(results, Result) else ""
    axes.set(xlabel="iteration", ylabel="relative error", title="Convergence" + ended)
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.grid(alpha=0.3)
    if len(lines) <= _MOST_RUNS:
        for text in axes.legend(lines, names, fontsize="small").get_texts():
            text.set(**PLAIN)
    return axes.figure


def _named_runs(results: Any) -> dict[str, Result]:
    if isinstance(results, Result):
        return {"error": results}
    if isinstance(results, Sequence):
        results = {f"run {k}": run for k, run in enumerate(results, 1)}
    runs = results.values() if isinstance(results, Mapping) else ()
    if not runs or not all(isinstance(run, Result) for run in runs):
        raise InputError("results must be a solver's result, or a list or dict of them")
    return {str(name): run for name, run in results.items()}


def _magnitudes(values: Any) -> Array:
    return np.maximum(np.abs(np.array(values, float)), FLOOR)


def spectra(
    result: ConicResult, *, cones: Sequence[Cone] | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Plot the eigenvalues of X, falling, and of Z, rising. They cross at the rank of X.

    Parameters
    ----------
    result : ConicResult
    cones : list of cones, optional
        The problem's. With them, all blocks but the free ones are shown together, and (t, x) in a
        second-order cone has the eigenvalues t +- norm(x). Without them, the matrices are shown,
        or if there are none, the entries of the vectors.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import semidef
    >>> result = semidef.solve(semidef.Problem([[2, 1], [1, 2]], [np.eye(2)], [1]))
    >>> [line.get_label() for line in spectra(result).axes[0].lines]
    ['X', 'Z']
    """
    if not isinstance(result, ConicResult):
        raise InputError(f"result must come from solve, but is a {type(result).__name__}")
    orders = [len(block) for block in result.X]
    if cones is not None and [getattr(cone, "n", None) for cone in cones] != orders:
        raise InputError("cones must be those of the problem that was solved")
    (axes,) = new_axes(ax)
    for name, blocks, step in (("X", result.X, -1), ("Z", result.Z, 1)):
        sizes = np.sort(np.abs(_spectrum(blocks, cones)))[::step]
        sizes = np.maximum(sizes, FLOOR * (sizes.max(initial=0) or 1.0))
        axes.semilogy(np.arange(1, len(sizes) + 1), sizes, "o", markersize=3, label=name)
    axes.set(xlabel="index", ylabel="magnitude", title="Spectra of X and Z")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.grid(alpha=0.3)
    axes.legend()
    return axes.figure


def _spectrum(blocks: Sequence[Array], cones: Sequence[Cone] | None) -> Array:
    """Vectors do not tell their cone, so without `cones` they are passed over beside matrices."""
    if cones is not None:
        return np.concatenate(
            [c._eigenvalues(block) for c, block in zip(cones, blocks, strict=True)]
        )
    return np.concatenate([eigvalsh(block) for block in blocks if block.ndim == 2] or blocks)


def correlation_repair(
    G: Any, result: Any, *, labels: Sequence[Any] | None = None, ax: "Sequence[Axes] | None" = None
) -> "Figure":
    """Draw heat maps of a matrix, its repair and the change. Unknown entries are grey.

    Parameters
    ----------
    G : array_like or DataFrame
    result : the result of `nearest_correlation` or `nearest_psd` for `G`
    labels : list, optional
        The default is the index of a DataFrame.
    ax : three matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import semidef
    >>> G = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    >>> correlation_repair(G, semidef.nearest_correlation(G)).axes[2].get_title()
    'Change'
    """
    X = _field(result, "X", "nearest_correlation")
    G = matched(G, "G", "the result", *axes_of(X))
    given, repaired = as_array(G, "G", 2, allow_nan=True), as_array(X, "result.X", 2)
    if given.shape != repaired.shape:
        raise InputError(f"G has shape {given.shape}, but the result has {repaired.shape}")
    names = texts(labels, X, len(given))
    panels = new_axes(ax, 3, (12.5, 4.8))
    change = repaired - given
    scale, largest = (np.abs(np.nan_to_num(M)).max() or 1.0 for M in (repaired, change))
    maps = ("Given", given, scale), ("Repaired", repaired, scale), ("Change", change, largest)
    for axes, (title, matrix, limit) in zip(panels, maps, strict=True):
        colours = "PuOr_r" if matrix is change else "RdBu_r"
        image = axes.imshow(matrix, cmap=colours, vmin=-limit, vmax=limit)
        axes.set(title=title, facecolor="0.6")
        axes.figure.colorbar(image, ax=axes, shrink=0.7)
        place_ticks(axes, names, len(matrix))
    return panels[0].figure


def points(
    result: Any, *, labels: Sequence[Any] | None = None, ax: "Axes | None" = None
) -> "Figure":
    """Draw the points of a distance fit, projected on their first two coordinates.

    Parameters
    ----------
    result : the result of `fit_distances`
    labels : list, optional
        The default is the index of the DataFrame that was fitted.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import semidef
    >>> result = semidef.fit_distances([[0, 3, 4], [3, 0, 5], [4, 5, 0]])
    >>> [text.get_text() for text in points(result, labels="ABC").axes[0].texts]
    ['A', 'B', 'C']
    """
    found = _field(result, "points", "fit_distances")
    coordinates = as_array(found, "result.points", 2)
    count, dimension = coordinates.shape
    plane = np.hstack([coordinates[:, :2], np.zeros((count, 2))])[:, :2]
    names = texts(labels, found, count)
    (axes,) = new_axes(ax, size=(7.5, 6))
    axes.scatter(*plane.T, s=18 if count < 500 else 4)
    title = "Points" + f" (2 of {dimension} coordinates)" * (dimension > 2)
    axes.set(xlabel="coordinate 1", ylabel="coordinate 2", title=title)
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
    annotate(axes, plane, names)
    return axes.figure


def ball(
    centers: Any,
    result: Any,
    *,
    radii: Any = None,
    labels: Sequence[Any] | None = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw points or circles in the plane, with the smallest circle around them.

    Parameters
    ----------
    centers : array_like, shape (m, 2)
    result : the result of `enclosing_ball` for them
    radii : array_like, optional
    labels : list, optional
        Shown for the points or circles that touch the ball.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import semidef
    >>> corners = [[0, 0], [6, 0], [0, 8]]
    >>> ball(corners, semidef.enclosing_ball(corners)).axes[0].get_title()
    'Smallest enclosing ball: radius 5'
    """
    plane = as_array(centers, "centers", 2)
    center = as_vector(_field(result, "center", "enclosing_ball"), "result.center")
    radii = matched(radii, "radii", "centers", axes_of(centers)[0])
    if plane.shape[1] != 2 or len(center) != 2:
        raise InputError(f"only a ball in 2 dimensions can be drawn, not in {len(center)}")
    sizes = as_vector(0.0 if radii is None else radii, "radii")
    if len(sizes) not in (1, len(plane)):
        raise InputError(f"radii has {len(sizes)} entries, but there are {len(plane)} centers")
    sizes, support = np.broadcast_to(sizes, len(plane)), np.asarray(result.support)
    names = texts(labels, centers, len(plane))
    (axes,) = new_axes(ax, size=(6.5, 6.5))
    turn = np.exp(np.linspace(0, 2j * np.pi, 361))

    def circle(middle: Array, radius: float, **style: Any) -> None:
        axes.plot(middle[0] + radius * turn.real, middle[1] + radius * turn.imag, **style)

    for k in np.union1d(np.flatnonzero(sizes)[:_MOST_CIRCLES], support[sizes[support] > 0]):
        circle(plane[k], sizes[k], color="C3" if k in support else "C0", linewidth=0.7)
    axes.plot(*plane.T, ".", color="C0", markersize=5 if len(plane) < 500 else 1, label="given")
    axes.plot(*plane[support].T, "o", color="C3", markersize=5, label="touching")
    axes.plot(*center, "+", color="black", markersize=10, label="centre")
    circle(center, result.radius, color="black", linewidth=1.2)
    axes.set_title(f"Smallest enclosing ball: radius {result.radius:.6g}")
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper right", fontsize="small")
    annotate(axes, plane[support], names and [names[k] for k in support])
    return axes.figure


def _field(result: Any, name: str, source: str) -> Any:
    if not isinstance(result, Result) or not hasattr(result, name):
        raise InputError(f"result must come from {source}, but is a {type(result).__name__}")
    return getattr(result, name)
