"""Axes and labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from semidef._errors import InputError, import_extra
from semidef._labels import axes_of
from semidef._linalg.arrays import Array

# Where a logarithmic axis shows zero: below the rounding of any relative error.
FLOOR = 1e-18
# A user's label is shown as it is, whatever dollar signs it has.
PLAIN = {"parse_math": False, "usetex": False}

# More labels than this cannot be read, along a side or among points. Longer ones are cut.
_MOST_TICKS, _MOST_POINT_LABELS, _LONGEST = 30, 150, 24
# The places to try for a point's label: its offset in points, and its alignment.
_PLACES = [
    ((4 * x, 3 * y), {-1: "right", 0: "center", 1: "left"}[x], "bottom" if y > 0 else "top")
    for x, y in ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 2), (0, -2))
]


def new_axes(ax: Any, count: int = 1, size: tuple[float, float] = (6.4, 4.4)) -> list[Any]:
    """The caller's axes, or `count` of them side by side on a new figure."""
    if ax is None:
        pyplot = import_extra("matplotlib.pyplot", "plot", "plotting")
        _, ax = pyplot.subplots(1, count, figsize=size, layout="constrained")
    panels = list(np.ravel(ax))
    if len(panels) != count or not all(hasattr(axes, "imshow") for axes in panels):
        raise InputError(f"ax must be {count} matplotlib axes")
    return panels


def texts(labels: Sequence[Any] | None, data: Any, count: int) -> list[str] | None:
    """The given labels, or else the index of `data` if that is a DataFrame."""
    if labels is None and (labels := axes_of(data)[0]) is None:
        return None
    if len(labels) != count:
        raise InputError(f"labels has {len(labels)} entries, but the data has {count}")
    names = map(str, labels)
    return [name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "\u2026" for name in names]


def place_ticks(axes: Any, names: list[str] | None, count: int) -> None:
    """Label both sides of a heat map, with numbers from 1 where there are no names."""
    where = range(0, count, -(-count // (_MOST_TICKS if names else 10)))
    shown = [names[k] if names else str(k + 1) for k in where]
    axes.set_xticks(where, shown, rotation=90 if names else 0, fontsize="x-small", **PLAIN)
    axes.set_yticks(where, shown, fontsize="x-small", **PLAIN)


def annotate(axes: Any, plane: Array, names: list[str] | None) -> None:
    """Write each name beside its point, within the axes, where it covers the least."""
    if not names or len(names) > _MOST_POINT_LABELS:
        return
    axes.figure.figure.draw_without_rendering()
    pixels = axes.transData.transform(plane)
    taken: list[Any] = []
    for name, point in zip(names, plane, strict=True):
        label = axes.annotate(
            name, point, (0, 0), textcoords="offset points", size="small", **PLAIN
        )
        boxes = []
        for offset, across, up in _PLACES:
            label.set(position=offset, ha=across, va=up)
            boxes.append(label.get_window_extent())
        faults = [
            (
                -axes.bbox.count_contains(box.corners()),
                box.count_overlaps(taken) + box.padded(3).count_contains(pixels),
            )
            for box in boxes
        ]
        best = faults.index(min(faults))
        offset, across, up = _PLACES[best]
        label.set(position=offset, ha=across, va=up, in_layout=False)
        taken.append(boxes[best])
