"""A PICOS model as a `Problem` with slacks, and its solution in PICOS's terms.

Each constraint says that Re(W e) is in a cone, for the entries e of some affine expressions and a
fixed packing W. The multiplier of e is then W* y.
"""

import math
from typing import Any, NamedTuple

import cvxopt
import numpy as np
import scipy.sparse
from picos import constraints

from semidef._cones.blocks import matrix_packing
from semidef._cones.kinds import (
    PSD,
    Cone,
    Exponential,
    Free,
    Hermitian,
    Nonnegative,
    SecondOrder,
    join_blocks,
)
from semidef._core.problem import SlackProblem
from semidef._core.result import ConicResult
from semidef._linalg.arrays import Array, Indices, Sparse

CONSTRAINTS = [
    constraints.DummyConstraint,
    constraints.AffineConstraint,
    constraints.SOCConstraint,
    constraints.RSOCConstraint,
    constraints.ExpConeConstraint,
    constraints.LMIConstraint,
    constraints.ComplexLMIConstraint,
]


class _Membership(NamedTuple):
    """One constraint. `Free` stands for an equality, whose multiplier it is that is free."""

    constraint: Any
    cone: Cone
    expressions: list[Any]
    packing: tuple[Indices, Indices, Any]  # the rows, columns and values of W


class Model:
    """`problem` minimises over PICOS's vectors of the variables, one after another."""

    def __init__(self, model: Any) -> None:
        variables = list(model.variables.values())
        starts = np.cumsum([0, *(variable.dim for variable in variables)]).tolist()
        self._starts, self._width = dict(zip(variables, starts, strict=False)), max(starts[-1], 1)
        self._constraints = list(model.constraints.values())
        bounds = [bound for variable in variables if (bound := variable.bound_constraint)]
        parts = [part for own in (*self._constraints, *bounds) if (part := _membership(own))]
        self._parts = parts = sorted(parts, key=lambda part: not part.cone._is_free)
        self._ends = np.cumsum([0, *(sum(map(len, part.expressions)) for part in parts)])
        tops = np.cumsum([0, *(part.cone.size for part in parts)])
        self._packing = _assembled(
            [
                (top + i, left + j, values)
                for top, left, (*_, (i, j, values)) in zip(tops, self._ends, parts, strict=False)
            ],
            (tops[-1], self._ends[-1]),
        )
        rows = (self._packing @ self._affine([e for part in parts for e in part.expressions])).real
        direction, objective = model.no
        self.sign = -1.0 if direction == "max" else 1.0
        cost = self.sign * self._affine([objective]).toarray()[0].real
        cones = [part.cone for part in parts if not part.cone._is_free]
        A, b = -rows[:, :-1], rows[:, [-1]].toarray()[:, 0]
        self.problem = SlackProblem.of(cost[:-1], A, b, cones, offset=cost[-1])

    def _affine(self, expressions: list[Any]) -> Sparse:
        """The matrix that takes (x, 1) to the entries of the expressions."""
        blocks, top = [], 0
        for expression in expressions:
            terms = [(self._starts[v], part) for v, part in expression._linear_coefs.items()]
            for left, coefficients in [*terms, (self._width, expression._constant_coef)]:
                entries = cvxopt.sparse(coefficients)
                i, j, values = (np.ravel(part) for part in (entries.I, entries.J, entries.V))
                blocks.append((top + i, left + j, values))
            top += len(expression)
        return _assembled(blocks, (top, self._width + 1))

    def primals(self, result: ConicResult) -> dict[Any, list[float]]:
        """The vector of each variable."""
        x = result.X[0]
        return {v: x[start : start + v.dim].tolist() for v, start in self._starts.items()}

    def duals(self, result: ConicResult) -> dict[Any, Any]:
        """The multiplier of each constraint. Those of the cones are Z, which is inside them."""
        z = join_blocks(result.Z[1:])
        y = self._packing.conj().T @ np.append(-result.y[: len(result.y) - len(z)], z)
        duals = {own: cvxopt.matrix(0.0, own.size) for own in self._constraints}
        for part, own in zip(self._parts, np.split(y, self._ends[1:]), strict=False):
            if part.constraint in duals:
                values: Array = own if part.cone._is_complex else own.real
                duals[part.constraint] = cvxopt.matrix(values.copy(), part.constraint.size)
        return duals


def _assembled(blocks: list[Any], shape: tuple[int, int]) -> Sparse:
    if not blocks:
        return scipy.sparse.csr_array(shape)
    i, j, values = map(np.concatenate, zip(*blocks, strict=True))
    return scipy.sparse.csr_array((values, (i, j)), shape)


def _membership(own: Any) -> _Membership | None:
    """None for a constraint that always holds."""
    if isinstance(own, constraints.DummyConstraint):
        return None
    if isinstance(own, constraints.LMIConstraint):
        kind = Hermitian if isinstance(own, constraints.ComplexLMIConstraint) else PSD
        cone: Cone = kind(math.isqrt(len(own.psd)))
        return _Membership(own, cone, [own.psd], matrix_packing(cone))
    if isinstance(own, constraints.AffineConstraint):
        expressions = [own.lmr if own.is_equality() else own.ge0]
        cone = (Free if own.is_equality() else Nonnegative)(len(own))
    elif isinstance(own, constraints.ExpConeConstraint):
        return _Membership(
            own, Exponential(), [own.x, own.y, own.z], (np.arange(3), 2 - np.arange(3), np.ones(3))
        )
    elif isinstance(own, constraints.SOCConstraint):
        expressions, cone = [own.ub, own.ne], SecondOrder(1 + len(own.ne))
    else:  # norm(e)^2 <= pq just if norm(p - q, 2 e) <= p + q
        tail = np.arange(2, 2 + len(own.ne))
        packing = (
            np.r_[0, 0, 1, 1, tail],
            np.r_[0, 1, 0, 1, tail],
            np.r_[1.0, 1, 1, -1, 0 * tail + 2],
        )
        return _Membership(own, SecondOrder(2 + len(tail)), [own.ub1, own.ub2, own.ne], packing)
    index = np.arange(cone.size)
    return _Membership(own, cone, expressions, (index, index, np.ones(cone.size)))
