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
from semidef._linalg.projection import Projection, shift_to_trace

# A certificate must hold by this share of its terms: well above the rounding of an eigenvalue.
# A face is known only to the rounding of an eigenvector.
_CERTAIN, _CERTAIN_ON_FACE = 1e-12, 1e-7
# The relative error that rounding leaves in a projection.
ROUNDING = 2e-14
# A distance counts as at least this share of X, in the least weight.
_LEAST_DISTANCE = 1e-4


class NearnessPair(NamedTuple):
    """A psd matrix and its multiplier."""

    X: Array
    Z: Array


# An engine's candidates. A pair may cost a product or a decomposition, so it is made when called.
PairCandidate: TypeAlias = Candidate[Callable[[], NearnessPair]]
PairCandidates: TypeAlias = Iterator[PairCandidate]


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
    trace : float or None
        The trace of X, if it is given and some entry of the diagonal is free.
    """

    G: Array
    fixed: Mask
    values: Array
    weights: Array
    operator: Callable[[Array], Array] | None = None
    metric: Array | None = None
    bounds: tuple[Array, Array] | None = None
    face: Array | None = None
    trace: float | None = None

    def apply(self, X: Array) -> Array:
        """Q(X)."""
        return self.weights * X if self.operator is None else self.operator(X)

    def clip(self, X: Array) -> Array:
        """Move X, in place, to the nearest matrix within the limits."""
        if self.bounds is not None:
            np.clip(X, *self.bounds, out=X)
        X[self.fixed] = self.values
        return X

    def project(self, W: Array) -> Projection:
        """The projection on the face, after the shift of W that gives it any known trace."""
        projection = Projection(W, self.face)
        if self.known_trace is None:
            return projection
        return projection.shifted(shift_to_trace(projection.values, self.known_trace))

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
    def known_trace(self) -> float | None:
        """The trace of every feasible X, if they have the same."""
        return float(self.diagonal.sum()) if self.fixed.diagonal().all() else self.trace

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
        if self.trace:
            return self.trace / len(self.G) ** 0.5
        return norm(self.clip(self.G * (self.weights > 0))) or 1.0

    @cached_property
    def row_sizes(self) -> Array:
        """The root of each fixed diagonal entry. Where that is free or zero, a stand-in."""
        diagonal = np.zeros(len(self.G))
        diagonal[self.fixed.diagonal()] = self.diagonal
        typical = (diagonal.max() if self.fixed.diagonal().all() else self.size) or 1.0
        return np.sqrt(np.where(diagonal > 0, diagonal, typical))

    def proximal_step(self, X: Array, Z: Array, penalty: float) -> Array:
        """S - X, for the S within the limits that minimises f(S) - <Z, S> + penalty/2 |S - X|^2.

        For an operator, the curvature of f is taken to be `weights`.
        """
        step = self.apply(self.G - X)
        step += Z
        step /= self.weights + penalty
        if self.bounds is not None:
            np.clip(step, self.bounds[0] - X, self.bounds[1] - X, out=step)
        step[self.fixed] = self.values - X[self.fixed]
        if self.trace is not None:
            weights = np.broadcast_to(self.weights, X.shape).diagonal()
            yielding = ~self.fixed.diagonal() / (weights + penalty)
            step.flat[:: len(X) + 1] += (
                (self.trace - X.trace() - step.trace()) * yielding / yielding.sum()
            )
        return step

    def error(self, X: Array, Z: Array) -> float:
        """The worst of three relative residuals of a psd pair.

        They are the length of a proximal step, <X, Z> / rho, and what the two cost in the squared
        distance, beyond rounding. The penalty rho is the least weight plus the ratio of the forces
        to X, so that a heavy entry cannot hide an error in a light one, nor a light in a heavy.
        """
        size, difference = max(norm(X), self.size), X - self.G
        slope, Z_size, gap = self.apply(difference), norm(Z), abs(inner(X, Z))
        rho = self.least_weight + min(Z_size, norm(slope)) / size
        square = inner(difference, slope) - inner(difference[self.fixed], slope[self.fixed])
        del difference, slope
        step = self.proximal_step(X, Z, rho)
        length = norm(step) / size
        step[self.fixed] = 0.0
        beyond = np.maximum(np.abs(step, out=step) - ROUNDING * size, 0.0, out=step)
        noise = ROUNDING * size * (Z_size + self.least_weight * size)
        excess = inner(beyond, self.weights * beyond) + max(gap - noise, 0.0)
        square = max(square, self.least_weight * (_LEAST_DISTANCE * size) ** 2)
        return max(length, gap / (rho * size**2), excess / square)

    def is_refuted_by(self, Z: Array) -> bool:
        """Whether Z leads to a psd matrix Y with <Y, X> < 0 for every X within the limits.

        Y is Z on the entries that have a limit on the side that matters, with its diagonal raised
        until it is psd. A row whose diagonal entry is free can be no part of it, unless the
        trace is given: then such rows share one diagonal entry of Y.
        """
        if self.limits_diagonal_only:
            return False
        lower, upper = self.limits()
        kept = self.fixed.diagonal()
        if self.trace is not None:
            Z, rest = Z.copy(), (~kept, ~kept)
            Z[rest] = Z[rest].mean()
            lower[rest] = upper[rest] = (self.trace - self.diagonal.sum()) / (~kept).sum()
            kept = np.ones_like(kept)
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
