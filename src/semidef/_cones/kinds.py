"""The kinds of cone, and where each block of a product stands in the flat vector."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from operator import attrgetter

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.layout import Layout
from semidef._cones.linear import Free, Nonnegative
from semidef._cones.nonsymmetric import Exponential, Power
from semidef._cones.psd import PSD, Hermitian
from semidef._cones.soc import SecondOrder
from semidef._linalg.arrays import Array, Indices, Mask
from semidef._linalg.svec import hvec, svec

__all__ = ["PSD", "Cone", "Exponential", "Free", "Hermitian", "Nonnegative", "Power", "SecondOrder"]


def orders(cones: Sequence[Cone]) -> Indices:
    """The n of each cone."""
    return np.fromiter(map(attrgetter("n"), cones), np.int64, len(cones))


def offsets(cones: Sequence[Cone]) -> Indices:
    """Where each block starts in the flat form, and lastly where the flat form ends."""
    return np.fromiter(accumulate(map(attrgetter("size"), cones), initial=0), np.int64)


def of_kind(cones: Sequence[Cone], *kinds: type[Cone]) -> Mask:
    """Which cones are of one of these kinds."""
    return np.fromiter(map(set(kinds).__contains__, map(type, cones)), bool, len(cones))


def identity(cones: Sequence[Cone]) -> Array:
    """The point e in the flat form. It is zero on free blocks."""
    return Layout(cones).identity


def matrix_stacks(x: Array, cones: Sequence[Cone]) -> Iterator[tuple[list[int], Array]]:
    """The numbers of the matrix blocks of each kind and order, and a new stack of them."""
    starts = offsets(cones)
    alike: dict[Cone, list[int]] = {}
    for k, cone in enumerate(cones):
        if cone._is_matrix:
            alike.setdefault(cone, []).append(k)
    for cone, numbers in alike.items():
        if len(numbers) == 1:
            yield numbers, cone._unpack(x[starts[numbers[0]] :][: cone.size])[None]
        else:
            yield numbers, cone._unpack(x[starts[numbers, None] + np.arange(cone.size)])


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
    flat = (b if b.ndim < 2 else hvec(b) if np.iscomplexobj(b) else svec(b) for b in blocks)
    return np.concatenate([np.zeros(0), *flat])
