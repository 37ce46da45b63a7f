"""From a caller's arguments to a `Nearness` in the variable (X - floor I) / unit, and back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semidef._cones.kinds import PSD
from semidef._core.operators import Congruence, as_quadratic
from semidef._core.operators.structured import Structured
from semidef._engines.spectral.nearness import Nearness, NearnessPair
from semidef._errors import InputError
from semidef._inputs import as_integer, as_number, as_vector
from semidef._labels import Labels, matched, reordered
from semidef._linalg.arrays import Array, Mask
from semidef._linalg.dense import eigvalsh, inner, norm, symmetrise
from semidef._linalg.svec import smat, svec
from semidef._models.square import SymmetricTable, require_room

_EPSILON = float(np.finfo(float).eps)
# The matrices that dual Newton, the leanest method, holds at its peak.
_LEAST_MATRICES = 12
# The condition number of U up to which the dual method keeps enough digits for U X U.
_METRIC_CONDITION = 1e6
# A fixed diagonal entry this close to 1 is 1: correlations are often computed in single precision.
_UNIT = 1e-6
# Limits that conflict by no more than this share of the largest entry do so by rounding.
_SLIP = 4 * _EPSILON


@dataclass(frozen=True, eq=False)
class Weighting:
    """A caller's weights, as Q = scale^2 (`weights` o X), or as scale^2 `operator`."""

    scale: float
    weights: Array
    operator: Callable[[Array], Array] | None = None
    metric: Array | None = None


class EarlierPair(NamedTuple):
    """An earlier pair and any answer of bounded rank, with the unit of their problem."""

    pair: NearnessPair
    local: Array | None
    unit: float
    labels: Labels | None


@dataclass(frozen=True, eq=False)
class NearnessRequest:
    """A checked call. `contradictory` says that some entry has no admissible value."""

    table: SymmetricTable
    problem: Nearness
    weighting: Weighting
    floor: float
    unit: float
    diagonal: Array  # of the answer, with NaN where it is free
    contradictory: bool
    rank: int | None = None
    start: NearnessPair | None = None
    local_start: Array | None = None  # an earlier answer of bounded rank

    @cached_property
    def unknown(self) -> Mask | None:
        """The entries that the objective leaves open, unless there is none or X can grow freely."""
        problem, ignored = self.problem, self.weighting.weights == 0
        unknown = (np.isnan(self.table.values) | ignored) & ~problem.fixed
        return unknown if unknown.any() and not unknown.diagonal().any() else None

    def restore(self, shifted: Array) -> Array:
        """The caller's matrix for a point of `problem`."""
        X = shifted * self.unit
        free = np.isnan(self.diagonal) | (self.diagonal < self.floor)
        np.fill_diagonal(X, np.where(free, X.diagonal() + self.floor, self.diagonal))
        return X

    def distance(self, X: Array) -> float:
        """The caller's objective."""
        difference = np.nan_to_num(X - self.table.values, copy=False)
        if self.weighting.operator is None:
            difference *= np.sqrt(self.weighting.weights)
            return self.weighting.scale * norm(difference)
        difference /= self.unit
        square = max(inner(difference, self.weighting.operator(difference)), 0.0)
        return self.weighting.scale * self.unit * math.sqrt(square)


def correlation_request(
    G: Any,
    weights: Any,
    fixed: Any,
    lower: Any,
    upper: Any,
    min_eigenvalue: Any,
    rank: Any,
    start: Any,
) -> NearnessRequest:
    """Check the arguments of `nearest_correlation`."""
    table = _table(G)
    floor = as_number(min_eigenvalue, "min_eigenvalue", minimum=0)
    if floor > 1:
        raise InputError(
            f"min_eigenvalue is {floor:g}, but the eigenvalues of a correlation matrix average 1"
        )
    mask, order = table.fixed(fixed), len(table.values)
    if rank is not None and as_integer(rank, "rank", minimum=1) >= order:
        rank = None
    if rank is not None and floor:
        raise InputError(f"rank is {rank}, but a positive min_eigenvalue makes the rank {order}")
    contradictory = bool((mask.diagonal() & (abs(table.values.diagonal() - 1) > _UNIT)).any())
    np.fill_diagonal(mask, True)
    pinned, bounds = table.values, _bounds(table, lower, upper)
    if bounds is not None:
        contradictory |= bool(
            (mask & ((pinned < bounds[0] - _SLIP) | (pinned > bounds[1] + _SLIP))).any()
        )
        pinned = np.where(mask, pinned, bounds[0])
        mask |= bounds[0] == bounds[1]
    floor = _factorable(floor, order)
    shifted = _shifted(table, floor, 1.0)
    values = np.where(np.equal(*np.nonzero(mask)), 1 - floor, pinned[mask])
    weighting = _weighting(table, weights)
    problem = _problem(shifted, mask, values, weighting, bounds)
    request = NearnessRequest(
        table, problem, weighting, floor, 1.0, np.ones(order), contradictory, rank
    )
    return _started(request, start)


def psd_request(
    G: Any, weights: Any, fixed: Any, min_eigenvalue: Any, trace: float | None, start: Any
) -> NearnessRequest:
    """Check the arguments of `nearest_psd`."""
    table = _table(G)
    floor = as_number(min_eigenvalue, "min_eigenvalue", minimum=0)
    mask = table.fixed(fixed)
    cause = "which means unknown, but it is marked fixed"
    table.refuse(mask & np.isnan(table.values), "G", table.values, cause)
    largest = max(float(np.abs(np.nan_to_num(table.values)).max()), floor, trace or 0.0) or 1.0
    unit = math.ldexp(0.5, math.frexp(largest)[1])  # a power of two, which changes no digit
    floor = _factorable(floor, len(mask) * largest)
    shifted, weighting = _shifted(table, floor, unit), _weighting(table, weights)
    diagonal = np.where(mask.diagonal(), table.values.diagonal(), np.nan)
    contradictory, free = bool((diagonal < floor - _SLIP * largest).any()), np.isnan(diagonal)
    if trace is not None:
        room = trace - np.where(free, floor, diagonal).sum()  # above the floor, on the free rows
        slip = _SLIP * len(mask) * max(trace, floor)
        contradictory |= room < -slip or (room > slip and not free.any())
        trace = (trace - len(mask) * floor) / unit if room > slip and free.any() else None
        if trace is None:
            np.fill_diagonal(mask, True)
            diagonal[free] = floor
    pinned = shifted.copy() if mask.any() else shifted
    empty = mask.diagonal() & ~(diagonal > floor)
    pinned[empty, empty] = 0.0
    problem = replace(_problem(shifted, mask, pinned[mask], weighting, None), trace=trace)
    return _started(
        NearnessRequest(table, problem, weighting, floor, unit, diagonal, contradictory), start
    )


def entry_weights(table: SymmetricTable, weights: Any) -> Array:
    """The checked matrix H, from itself or from a vector w that stands for w_i w_j."""
    if getattr(weights, "ndim", None) == 1 or (
        isinstance(weights, list | tuple) and all(map(np.isscalar, weights))
    ):
        w = as_vector(
            matched(weights, "weights", "G", table.labels and table.labels.rows), "weights"
        )
        if len(w) != len(table.values):
            raise InputError(f"weights has {len(w)} entries, but G has {len(table.values)} rows")
        if (w < 0).any():
            raise InputError(f"weights has {w.min():g} at [{w.argmin()}], but cannot be negative")
        weights = np.outer(w, w)
    return table.weights(weights)


def _started(request: NearnessRequest, start: Any) -> NearnessRequest:
    if start is None:
        return request
    if not hasattr(start, "_warm"):
        raise InputError(
            f"start must be an earlier result of this function, not {type(start).__name__}"
        )
    if start._warm is None:
        return request
    (X, Z), local, unit, labels = start._warm
    if X.shape != request.problem.G.shape:
        raise InputError(f"start is the result for another size or kind of matrix: {start!r}")

    def aligned(matrix: Array) -> Array:
        return reordered(matrix, labels, request.table.labels, "start") * (unit / request.unit)

    local_start = None if local is None else aligned(local)
    return replace(request, start=NearnessPair(aligned(X), aligned(Z)), local_start=local_start)


def _table(G: Any) -> SymmetricTable:
    require_room(G, "G", _LEAST_MATRICES)
    return SymmetricTable.read(G, "G")


def _factorable(floor: float, norm_bound: float) -> float:
    """A positive floor, raised above the rounding that would break a Cholesky factorisation."""
    return floor and max(floor, 8 * _EPSILON * norm_bound)


def _shifted(table: SymmetricTable, floor: float, unit: float) -> Array:
    G = table.values / unit
    G.flat[:: len(G) + 1] -= floor / unit
    G[np.isnan(G)] = 0.0
    return G


def _problem(
    G: Array, fixed: Mask, values: Array, weighting: Weighting, bounds: tuple[Array, Array] | None
) -> Nearness:
    weights = weighting.weights
    if not (weights[~fixed] if weights.ndim else weights).any():
        weights = np.array(1.0)  # every feasible matrix is optimal
    return Nearness(G, fixed, values, weights, weighting.operator, weighting.metric, bounds)


def _bounds(table: SymmetricTable, lower: Any, upper: Any) -> tuple[Array, Array] | None:
    """The bounds that the unit diagonal does not imply, if there are any."""
    if lower is None and upper is None:
        return None
    low = table.beside(np.nan if lower is None else lower, "lower")
    high = table.beside(np.nan if upper is None else upper, "upper")
    np.fill_diagonal(low, np.nan)
    np.fill_diagonal(high, np.nan)
    table.refuse(low > high, "lower", low, "which is above `upper`")
    table.refuse(low == np.inf, "lower", low, "which no number reaches")
    table.refuse(high == -np.inf, "upper", high, "which no number reaches")
    low, high = np.where(low > -1, low, -np.inf), np.where(high < 1, high, np.inf)
    return (low, high) if np.isfinite(low).any() or np.isfinite(high).any() else None


def _weighting(table: SymmetricTable, weights: Any) -> Weighting:
    known = ~np.isnan(table.values)
    if weights is None:
        return Weighting(1.0, np.array(1.0) if known.all() else known.astype(float))
    if not callable(weights):
        return _entrywise(entry_weights(table, weights))
    if isinstance(weights, Structured) and weights.U.shape == known.shape:
        weights = type(weights)(reordered(weights.U, weights._labels, table.labels, "weights"))
    Q = as_quadratic(weights, [PSD(len(known))], "weights")
    if Q is None:
        return Weighting(0.0, np.array(1.0))
    if not Q.terms and Q.matrix.count_nonzero() == np.count_nonzero(Q.matrix.diagonal()):
        return _entrywise(known * np.sqrt(smat(Q(svec(np.ones(known.shape))))))
    operator = Q.terms[0].operator if Q.terms else lambda X: smat(Q(svec(X)))
    probe = symmetrise(np.random.default_rng(0).standard_normal(known.shape))
    mean = inner(probe, operator(probe)) / inner(probe, probe)
    metric = _metric(weights.U / math.sqrt(mean)) if isinstance(weights, Congruence) else None

    def masked(X: Array) -> Array:
        return symmetrise(operator(known * X)) * (known / mean)

    return Weighting(math.sqrt(mean), np.array(1.0), masked, metric if known.all() else None)


def _entrywise(H: Array) -> Weighting:
    scale = float(H.max())
    return Weighting(scale, (H / (scale or 1.0)) ** 2)


def _metric(U: Array) -> Array | None:
    values = eigvalsh(U)
    return U if values[0] * _METRIC_CONDITION > values[-1] > 0 else None
