"""The four kinds of cone, and where each block of a product stands in the flat vector."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter

import numpy as np

from semidef._inputs import as_integer
from semidef._linalg.arrays import Array, Indices, Mask, ranges
from semidef._linalg.svec import smat, svec, svec_size


@dataclass(frozen=True, repr=False)
class Cone:
    """One block of the variable."""

    n: int

    def __post_init__(self) -> None:
        name = f"the size of a {type(self).__name__} cone"
        object.__setattr__(self, "n", as_integer(self.n, name, minimum=1))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n})"

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form."""
        return self.n


class PSD(Cone):
    """The positive semidefinite matrices of order `n`.

    Examples
    --------
    >>> PSD(3).size
    6
    """

    @property
    def size(self) -> int:
        """The number of entries that the block has in the flat form: n (n + 1) / 2."""
        return svec_size(self.n)


class SecondOrder(Cone):
    """The vectors (t, x) with t >= norm(x). `n` counts t."""


class Nonnegative(Cone):
    """The vectors of `n` nonnegative entries."""


class Free(Cone):
    """The vectors of `n` entries of any sign. Their dual slack is zero."""


def orders(cones: Sequence[Cone]) -> Indices:
    """The n of each cone."""
    return np.fromiter(map(attrgetter("n"), cones), np.int64, len(cones))


def offsets(cones: Sequence[Cone]) -> Indices:
    """Where each block starts in the flat form, and lastly where the flat form ends."""
    n = orders(cones)
    starts = np.zeros(len(n) + 1, dtype=np.int64)
    np.cumsum(np.where(of_kind(cones, PSD), n * (n + 1) // 2, n), out=starts[1:])
    return starts


def of_kind(cones: Sequence[Cone], *kinds: type[Cone]) -> Mask:
    """Which cones are of one of these kinds."""
    return np.fromiter(map(set(kinds).__contains__, map(type, cones)), bool, len(cones))


def diagonals(cones: Sequence[Cone]) -> Indices:
    """Where the diagonals of the PSD blocks stand in the flat form."""
    matrices = of_kind(cones, PSD)
    n = orders(cones)[matrices]
    index = ranges(np.zeros_like(n), n)
    return np.repeat(offsets(cones)[:-1][matrices], n) + index * (index + 3) // 2


def identity(cones: Sequence[Cone]) -> Array:
    """The point e in the flat form. It is zero on free blocks."""
    starts = offsets(cones)
    e = np.repeat(of_kind(cones, Nonnegative), np.diff(starts)).astype(float)
    e[starts[:-1][of_kind(cones, SecondOrder)]] = e[diagonals(cones)] = 1
    return e


def matrix_stacks(x: Array, cones: Sequence[Cone]) -> Iterator[tuple[list[int], Array]]:
    """The numbers of the PSD blocks of each order, and their matrices as one new stack."""
    starts = offsets(cones)
    by_size: dict[int, list[int]] = {}
    for k, cone in enumerate(cones):
        if isinstance(cone, PSD):
            by_size.setdefault(cone.size, []).append(k)
    for size, numbers in by_size.items():
        if len(numbers) == 1:
            yield numbers, smat(x[starts[numbers[0]] :][:size])[None]
        else:
            yield numbers, smat(x[starts[numbers, None] + np.arange(size)])


def split_blocks(x: Array, cones: Sequence[Cone]) -> list[Array]:
    """A flat vector as one new matrix or vector for each cone."""
    bounds = offsets(cones).tolist()
    matrices = {
        k: matrix
        for numbers, stack in matrix_stacks(x, cones)
        for k, matrix in zip(numbers, stack, strict=True)
    }
    return [
        matrices[k] if k in matrices else x[start:stop].copy()
        for k, (start, stop) in enumerate(pairwise(bounds))
    ]


def join_blocks(blocks: Sequence[Array]) -> Array:
    """The flat vector of matrices and vectors: the inverse of `split_blocks`."""
    return np.concatenate([np.zeros(0), *(svec(b) if b.ndim == 2 else b for b in blocks)])
