"""A nonlinear program  minimise f_0(x)  subject to  f_k(x) <= 0 (or = 0)  within a box.

Each finite limit on a constraint's entry gives one f_k. Fixed variables are left out.
"""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from semidef._errors import InputError
from semidef._linalg.arrays import Array, Indices, Mask, sums_by
from semidef._linalg.dense import symmetrise
from semidef._linalg.memory import require_memory
from semidef._models.qcqp.quadratics import Quadratics
from semidef._models.sequential import differences
from semidef._models.sequential.differences import EPSILON, Derivatives, VariableBounds
from semidef._models.sequential.functions import FunctionBlock, as_limits


@dataclass(frozen=True, eq=False)
class QuadraticModels:
    """The second-order models of all f_k(x + lengths * u), as functions of u.

    `lower` and `upper` bound u. The noises are the errors of the values and of the gradients.
    """

    x: Array
    lengths: Array
    q: Quadratics
    lower: Array
    upper: Array
    value_noise: Array
    gradient_noise: Array


@dataclass(frozen=True, eq=False)
class _LimitRows:
    """The functions sign * (value[entry] - limit) of one block with `count` entries."""

    block: FunctionBlock
    count: int
    entry: Indices
    sign: Array
    limit: Array
    equal: Mask

    def functions(self, values: Array) -> Array:
        return self.sign * (values[self.entry] - self.limit)


class NonlinearProgram:
    """The objective's block, then the constraints'. `calls` counts the objective's evaluations."""

    def __init__(self, blocks: list[FunctionBlock], x0: Array, lower: Array, upper: Array) -> None:
        self._template, self._free = np.clip(x0, lower, upper), np.flatnonzero(lower < upper)
        self.box = VariableBounds(lower[self._free], upper[self._free])
        self.start = self._template[self._free]
        self.calls = Counter(nfev=1, njev=0, nhev=0)
        first = [block.values(self.full(self.start)) for block in blocks]
        for block, values in zip(blocks, first, strict=True):
            if not np.isfinite(values).all():
                raise InputError(f"{block.name} is not finite at x0")
        if len(first[0]) != 1:
            raise InputError(f"fun must return one number, not {len(first[0])}")
        self._rows = [_rows(replace(blocks[0], upper=0.0), 1)]
        self._rows += [_rows(b, len(v)) for b, v in zip(blocks[1:], first[1:], strict=True)]
        curved = sum(rows.count for rows in self._rows if not rows.block.linear)
        require_memory(100.0 * curved * len(x0) ** 2, f"sq2p on {len(x0)} variables")

    def full(self, x: Array) -> Array:
        """A new vector of all the variables."""
        point = self._template.copy()
        point[self._free] = x
        return point

    def evaluate(self, x: Array) -> list[Array]:
        """The values of each block."""
        return [self._values(rows, x) for rows in self._rows]

    def functions(self, values: list[Array]) -> Array:
        """All f_k, from the values of the blocks."""
        return np.concatenate([r.functions(v) for r, v in zip(self._rows, values, strict=True)])

    def expand(self, x: Array, values: list[Array]) -> QuadraticModels | None:
        """The models at x, or None where a derivative is not finite."""
        lengths, n = self.box.lengths(x), len(x)
        models, noises = [], []
        for rows, value in zip(self._rows, values, strict=True):
            J, noise, H = derivatives = self._derivatives(rows, x, value)
            if not all(part is None or np.isfinite(part).all() for part in derivatives):
                return None
            half = rows.sign[:, None] / 2
            Q = np.zeros((0, n, n)) if H is None else half[:, None] * H[rows.entry]
            b, c = half * J[rows.entry], rows.functions(value)
            models.append(Quadratics.from_dense(Q, b, c, rows.equal))
            noises.append(noise[rows.entry] * lengths)
        q = reduce(Quadratics.join, models)
        # Rounding x to doubles moves the values and the gradients by this much.
        magnitudes = q.absolute()
        value_noise = 4 * EPSILON * (magnitudes.c + 2 * magnitudes.b @ np.abs(x))
        gradient_noise = 8 * EPSILON * (magnitudes.b + magnitudes.products(np.abs(x))) * lengths
        room = ((self.box.lower - x) / lengths, (self.box.upper - x) / lengths)
        return QuadraticModels(
            x, lengths, q.in_units(lengths), *room, value_noise, gradient_noise + np.vstack(noises)
        )

    def gradient(self, at: QuadraticModels) -> Array:
        """The gradient of the objective, with NaN for the fixed variables."""
        gradient = np.full(len(self._template), np.nan)
        gradient[self._free] = 2 * at.q.b[0] / at.lengths
        return gradient

    def multipliers(self, weights: Array) -> list[Array]:
        """For each constraint block, the multipliers of its entries."""
        parts = np.split(weights, np.cumsum([len(rows.entry) for rows in self._rows]))
        pairs = zip(self._rows[1:], parts[1:], strict=False)
        return [sums_by(r.entry, r.sign * part, r.count) for r, part in pairs]

    def _values(self, rows: _LimitRows, x: Array) -> Array:
        self.calls["nfev"] += rows is self._rows[0]
        return rows.block.values(self.full(x), rows.count)

    def _jacobian(self, rows: _LimitRows, x: Array) -> Array:
        self.calls["njev"] += rows is self._rows[0]
        return rows.block.jacobian(self.full(x), rows.count)[:, self._free]

    def _derivatives(self, rows: _LimitRows, x: Array, value: Array) -> Derivatives:
        block = rows.block
        if block.jac is None:
            J, noise, H = differences.from_values(partial(self._values, rows), x, value, self.box)
        else:
            J = self._jacobian(rows, x)
            noise, H = np.zeros_like(J), None
        if block.hess is not None:
            self.calls["nhev"] += rows is self._rows[0]
            H = block.hessians(self.full(x), rows.count)[:, self._free][:, :, self._free]
        elif H is None and not block.linear and len(x):
            H = differences.hessians_from_jacobians(partial(self._jacobian, rows), x, J, self.box)
        return Derivatives(J, noise, None if H is None else symmetrise(H))


def _rows(block: FunctionBlock, count: int) -> _LimitRows:
    lower, upper = as_limits(block.lower, block.upper, count, block.name)
    above = np.flatnonzero(upper < np.inf)
    below = np.flatnonzero((-np.inf < lower) & (lower < upper))
    entry, sign = np.concatenate([above, below]), np.repeat([1.0, -1.0], [len(above), len(below)])
    limit = np.concatenate([upper[above], lower[below]])
    return _LimitRows(block, count, entry, sign, limit, (lower == upper)[entry])
