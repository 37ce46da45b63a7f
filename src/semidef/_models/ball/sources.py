"""The caller's balls, in memory or in a Dask array, and the one pass that is made over them."""

import math
from typing import Any, TypeAlias

import numpy as np

from semidef._errors import InputError
from semidef._inputs import not_finite
from semidef._linalg.arrays import Array, Indices, real_array
from semidef._linalg.memory import require_memory
from semidef._models.ball.balls import Balls, padded_distances
from semidef._models.lazy import as_lazy, is_lazy, merge_in_tree

# Entries converted to contiguous doubles at a time: 2 MB, which stays in the cache.
_SLAB = 2**18
# Distances between rows with larger entries can overflow.
_LARGEST = 1e300


class ArraySource:
    """Rows of any real type and layout, the first of which has the number `first_row`."""

    def __init__(self, centers: Any, radii: Any, first_row: int = 0) -> None:
        plain = isinstance(centers, np.ndarray) and not np.ma.isMaskedArray(centers)
        keep = plain and centers.dtype.kind in "fiu"
        self._centers = np.asarray(centers) if keep else real_array(centers, "centers")
        self._radii = None if radii is None else _as_radii(radii, first_row)
        self._first_row = first_row
        self.shape = self._centers.shape
        _check_shapes(self.shape, None if self._radii is None else self._radii.shape)

    def everything(self) -> Balls:
        """A copy of all the balls."""
        require_memory(24.0 * self._centers.size, "this method, unlike method='auto',")
        return self._take(np.arange(self.shape[0]))

    def sample(self, count: int) -> Balls:
        """About `count` of the balls, evenly spread."""
        return self._take(np.arange(0, self.shape[0], max(1, self.shape[0] // count)))

    def farthest(self, x: Array, count: int) -> Balls:
        """The `count` balls that reach farthest from x. A bad entry raises `InputError`."""
        m, n = self.shape
        reach = np.empty(m)
        step = max(1, _SLAB // n)
        for start in range(0, m, step):
            reach[start : start + step] = padded_distances(self._centers[start : start + step], x)
        if self._radii is not None:
            reach += self._radii
        if not math.isfinite(reach.max()):
            self._take(np.isfinite(reach).argmin(0, keepdims=True))
            raise InputError("centers are so far apart that their distances overflow")
        return self._take(_largest(reach, count))

    def _take(self, rows: Indices) -> Balls:
        centers = np.ascontiguousarray(self._centers[rows], dtype=np.float64)
        if not np.isfinite(centers).all():
            i, j = np.argwhere(~np.isfinite(centers))[0]
            raise not_finite("centers", (self._first_row + rows[i], j), centers[i, j])
        if np.abs(centers).max() > _LARGEST:
            raise InputError(f"centers has entries beyond {_LARGEST:g}: distances would overflow")
        radii = np.zeros(len(rows)) if self._radii is None else self._radii[rows]
        return Balls(self._first_row + rows, centers, radii)


class DaskSource:
    """A Dask array. Each pass reduces the chunks where they are, to a few rows."""

    def __init__(self, centers: Any, radii: Any) -> None:
        import dask

        centers = as_lazy(centers, "centers")
        if radii is not None:
            radii = as_lazy(radii if is_lazy(radii) else _as_radii(radii, 0), "radii")
        self.shape = centers.shape
        _check_shapes(self.shape, None if radii is None else radii.shape)
        if centers.numblocks[1] > 1:
            centers = centers.rechunk({0: "auto", 1: -1})
        heights = centers.chunks[0]
        radius_chunks = (
            [None] * len(heights) if radii is None else radii.rechunk((heights,)).to_delayed()
        )
        starts = np.cumsum([0, *heights]).tolist()
        chunks = zip(centers.to_delayed().ravel(), radius_chunks, starts, heights, strict=False)
        self._delayed = dask.delayed
        self._chunks = [chunk for *chunk, height in chunks if height]

    def sample(self, count: int) -> Balls:
        """About `count` balls of the first chunk."""
        return self._delayed(_on_chunk)(self._chunks[0], "sample", count).compute()

    def farthest(self, x: Array, count: int) -> Balls:
        """The `count` balls that reach farthest from x."""
        tasks = [self._delayed(_on_chunk)(chunk, "farthest", x, count) for chunk in self._chunks]
        return merge_in_tree(tasks, _farthest_of_parts, x, count)


BallSource: TypeAlias = ArraySource | DaskSource


def _on_chunk(chunk: list[Any], method: str, *arguments: Any) -> Balls:
    return getattr(ArraySource(*chunk), method)(*arguments)


def _farthest_of_parts(parts: list[Balls], x: Array, count: int) -> Balls:
    balls = Balls.join(*parts)
    return balls.take(_largest(balls.reach(x), count))


def _largest(values: Array, count: int) -> Indices:
    """Where the `count` largest values are, in ascending order of position."""
    if len(values) <= count:
        return np.arange(len(values))
    # The count-th largest of a sample rules out most values with one comparison each.
    sample = values[:: math.isqrt(len(values) // count)]
    candidates = np.flatnonzero(values >= np.partition(sample, -count)[-count])
    return np.sort(candidates[np.argpartition(values[candidates], -count)[-count:]])


def _as_radii(value: Any, first_row: int) -> Array:
    radii = real_array(value, "radii")
    if radii.ndim == 0 or (radii.ndim == 2 and 1 in radii.shape):
        radii = radii.reshape(-1)
    valid = np.isfinite(radii) & (radii >= 0)
    if radii.ndim == 1 and not valid.all():
        row = valid.argmin()
        if radii[row] < 0:
            raise InputError(f"radii has the negative value {radii[row]:g} at [{first_row + row}]")
        raise not_finite("radii", (first_row + row,), radii[row])
    return radii


def _check_shapes(centers: tuple[int, ...], radii: tuple[int, ...] | None) -> None:
    if 0 in centers:
        raise InputError(f"centers is empty: it has shape {centers}")
    if len(centers) != 2:
        raise InputError(f"centers must be a matrix with one point a row, but has shape {centers}")
    if radii is not None and radii != centers[:1]:
        raise InputError(f"radii has shape {radii}, but centers has {centers[0]} rows")
