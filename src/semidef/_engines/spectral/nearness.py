"""The nearest psd matrix within entrywise limits:

    minimise  1/2 <X - G, Q(X - G)>  subject to  lower <= X <= upper,  X psd.

X is optimal if a psd multiplier Z has <X, Z> = 0, and X minimises the objective less <Z, X>
within the limits.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from semidef._core.search import Candidate
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import eigvalsh, inner, matmul, norm

# A certificate must hold by this share of its terms: well above the rounding of an eigenvalue.
# A face is known only to the rounding of an eigenvector.
_CERTAIN, _CERTAIN_ON_FACE = 1e-12, 1e-7


class NearnessPair(NamedTuple):
    """A psd matrix and its multiplier."""

    X: Array
    Z: Array


# An engine's candidates. A pair may cost a product or a decomposition, so it is made when called.
PairCandidates: TypeAlias = Iterator[Candidate[Callable[[], NearnessPair]]]


@dataclass(frozen=True, eq=False)
class Nearness:
    """The data of a problem. No method changes them.

    Attributes
    ----------
    G : ndarray
        Zero where it is unknown.
    fixed, values : ndarray
        The mask of the entries whose limits coincide, and those entries, row by row.
    weights : ndarray
        Q(X) = weights o X, or with an operator its typical size. A constant has no axes.
    operator : callable or None
        Q, unless it is a product by entries.
    metric : ndarray or None
        U, if Q(X) = U X U and U is positive definite.
    bounds : pair of ndarray, or None
        The limits of the other entries, which may be infinite.
    face : ndarray or None
        An orthonormal basis of a subspace that holds the range of every feasible X. Z then need
        only be psd on that subspace.
    """

    G: Array
    fixed: Mask
    values: Array
    weights: Array
    operator: Callable[[Array], Array] | None = None
    metric: Array | None = None
    bounds: tuple[Array, Array] | None = None
    face: Array | None = None

    def apply(self, X: Array) -> Array:
        """Q(X)."""
        return self.weights * X if self.operator is None else self.operator(X)

    def clip(self, X: Array) -> Array:
        """Move X, in place, to the nearest matrix within the limits."""
        if self.bounds is not None:
            np.clip(X, *self.bounds, out=X)
        X[self.fixed] = self.values
        return X

    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest value of each entry."""
        return self.clip(np.full_like(self.G, -np.inf)), self.clip(np.full_like(self.G, np.inf))

    @cached_property
    def limits_diagonal_only(self) -> bool:
        """Whether no entry off the diagonal has a limit."""
        return self.bounds is None and len(self.values) == self.fixed.trace()

    @cached_property
    def diagonal(self) -> Array:
        """The fixed entries of the diagonal."""
        return self.values[np.equal(*np.nonzero(self.fixed))]

    @cached_property
    def free_weights(self) -> Array:
        """The weights of the entries that are not fixed. A constant is given once."""
        return self.weights[~self.fixed] if self.weights.ndim else self.weights.reshape(1)

    @cached_property
    def least_weight(self) -> float:
        """The least weight that counts, or 1 if none does."""
        positive = self.free_weights[self.free_weights > 0]
        return float(positive.min()) if positive.size else 1.0

    @cached_property
    def typical_weight(self) -> float:
        """The median of the weights that count, or 1 if none does."""
        positive = self.free_weights[self.free_weights > 0]
        return float(np.median(positive)) if positive.size else 1.0

    @cached_property
    def size(self) -> float:
        """A norm for X to be measured by where its own is less: it may well be zero."""
        if self.fixed.diagonal().all():
            return norm(self.values) or 1.0
        return norm(self.clip(self.G * (self.weights > 0))) or 1.0

    def error(self, X: Array, Z: Array) -> float:
        """The worse of two relative residuals of a psd pair.

        One is the length of a proximal gradient step of size 1 / rho on the Lagrangian, and the
        other is <X, Z> / rho. Here rho is the least weight plus the ratio of the forces to X, so
        that neither a large weight nor a large multiplier can hide an error in the other entries.
        """
        size = max(norm(X), self.size)
        step = self.apply(X - self.G)
        rho = self.least_weight + min(norm(Z), norm(step)) / size
        step -= Z
        step /= self.weights + rho
        self.clip(np.subtract(X, step, out=step))
        step -= X
        return max(norm(step) / size, abs(inner(X, Z)) / (rho * size**2))

    def is_refuted_by(self, Z: Array) -> bool:
        """Whether Z leads to a psd matrix Y with <Y, X> < 0 for every X within the limits.

        Y is Z on the entries that have a limit on the side that matters, with its diagonal raised
        until it is psd. A row whose diagonal entry is free can be no part of it.
        """
        if self.limits_diagonal_only:
            return False
        lower, upper = self.limits()
        kept = self.fixed.diagonal()
        worst = np.where(Z > 0, upper, lower)
        used = np.isfinite(worst) & np.outer(kept, kept)
        Y, worst = np.where(used, Z, 0.0), np.where(used, worst, 0.0)
        margin = (_CERTAIN if self.face is None else _CERTAIN_ON_FACE) * norm(Y) * norm(worst)
        if self.face is not None and kept.all():
            least = eigvalsh(matmul(self.face.T, matmul(Y, self.face))).min(initial=0)
        elif inner(Y, worst) < -margin:
            least = eigvalsh(Y).min(initial=0)
        else:
            return False
        return bool(inner(Y, worst) - least * worst.trace() < -margin)

    def scaled(self, d: Array) -> Self:
        """The problem in the variable diag(d) X diag(d), for entrywise weights."""
        outer = np.outer(d, d)
        return replace(
            self,
            G=self.G * outer,
            values=self.values * outer[self.fixed],
            weights=self.weights / outer**2,
            bounds=self.bounds and (self.bounds[0] * outer, self.bounds[1] * outer),
            face=None if self.face is None else np.linalg.qr(d[:, None] * self.face)[0],
        )
