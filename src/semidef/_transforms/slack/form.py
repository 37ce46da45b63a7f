"""The slack form of a conic program:

    minimise  1/2 x'Px + c'x + offset - sum w log det s
    subject to  A x + s = b,  s in {0} x K,  x free.

A `Solution` of it holds x, the multipliers y with P x + c + A'y = 0, and s in `z`. The same
program is also a `Problem` in the variable (x, s), and that is what the verifier judges.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semidef._cones.kinds import Cone, Free
from semidef._cones.layout import Layout, shared_layout
from semidef._core.operators import Quadratic
from semidef._core.problem import Problem, Solution, revised
from semidef._linalg.arrays import Array, Mask, Sparse
from semidef._linalg.compressed import beside, csr, identity, lengths, take_columns, times


@dataclass(frozen=True, kw_only=True, eq=False)
class SlackForm:
    """The first `equalities` rows have no slack, and the others form `cones`, none of them free.

    The data is finite. A and P store no zeros, and P is symmetric and positive semidefinite.
    `logdet` has a weight w for each cone, which is zero unless that is a matrix.
    """

    c: Array
    A: Sparse
    b: Array
    equalities: int
    cones: tuple[Cone, ...]
    P: Sparse | None = None
    offset: float = 0.0
    logdet: Array | None = None

    @classmethod
    def of(cls, problem: Problem) -> "SlackForm":
        """The form whose `problem` this is."""
        n, (m, size), Q = problem.cones[0].size, problem.A.shape, problem.Q
        form = cls(
            c=problem.c[:n],
            A=take_columns(problem.A, np.arange(n)),
            b=problem.b,
            equalities=m - (size - n),
            cones=problem.cones[1:],
            P=None if Q is None else Q.matrix[:n, :n],
            offset=problem.offset,
            logdet=None if problem.logdet is None else problem.logdet[1:],
        )
        vars(form)["problem"] = problem
        return form

    @cached_property
    def problem(self) -> Problem:
        """The problem in the variable (x, s)."""
        n, slacks = len(self.c), len(self.b) - self.equalities
        A = beside(self.A, identity(slacks, self.equalities))
        P = None if self.P is None else padded(self.P, 0, slacks)
        c, cones = padded_vector(self.c, 0, slacks), (*free_cone(n), *self.cones)
        return assembled(c, A, self.b, cones, P, self.offset, self.weights(before=n > 0))

    def weights(self, before: int, after: int = 0) -> Array | None:
        """`logdet` for a problem that has so many other blocks around these."""
        return None if self.logdet is None else padded_vector(self.logdet, before, after)

    def lift(self, point: Solution) -> Solution:
        """A point of the form as one of its `problem`."""
        first = self.equalities
        z = np.concatenate([np.zeros(len(point.x)), point.y[first:]])
        return Solution(np.concatenate([point.x, point.z[first:]]), -point.y, z)

    def lower(self, point: Solution) -> Solution:
        """The inverse of `lift`. The multipliers of the cones are z, which is inside them."""
        n, first = len(self.c), self.equalities
        y = np.concatenate([-point.y[:first], point.z[n:]])
        return Solution(point.x[:n], y, padded_vector(point.x[n:], first, 0))

    @cached_property
    def layout(self) -> Layout:
        """The layout of the rows that follow the equalities."""
        return shared_layout(self.cones)

    @cached_property
    def in_orthant(self) -> Mask:
        """The rows that are linear inequalities."""
        return np.concatenate([np.zeros(self.equalities, bool), self.layout.orthant])

    @cached_property
    def in_quadratic(self) -> Mask:
        """The variables that P touches."""
        return np.zeros(len(self.c), bool) if self.P is None else lengths(self.P) > 0

    def curvature(self, x: Array) -> Array:
        """P x."""
        return np.zeros(len(x)) if self.P is None else times(self.P, x)


@dataclass(frozen=True, eq=False)
class Rewriting(ABC):
    """A `form` that has the solution of `original`."""

    original: SlackForm
    form: SlackForm

    @abstractmethod
    def undo(self, point: Solution, *, ray: bool) -> Solution:
        """The original's point, or with `ray` its certificate of infeasibility."""

    @abstractmethod
    def apply(self, point: Solution) -> Solution:
        """The form's point."""

    def renewed(self, original: SlackForm) -> "Rewriting | None":
        """The same rewriting of an original with new b and c, if they allow it."""
        return None


def padded_vector(v: Array, before: int, after: int) -> Array:
    """v with zeros around it, at a tenth of the fixed cost of `np.pad`."""
    return np.concatenate([np.zeros(int(before)), v, np.zeros(int(after))])


def padded(P: Sparse, before: int, after: int) -> Sparse:
    """P with zero rows and columns around it."""
    indptr = np.concatenate([np.zeros(before, np.intc), P.indptr, np.full(after, len(P.data))])
    return csr(P.data, P.indices + before, indptr, len(indptr) - 1)


def fingerprint_weights(size: int) -> Array:
    """Weights of a sum that tells vectors apart, unless they are equal or by rare chance."""
    return np.sqrt(np.arange(size) + np.pi)


def mixing_weights(size: int) -> Array:
    """The same, with both signs and no trend."""
    return np.sin(np.arange(1.0, size + 1) ** 2)


def free_cone(size: int) -> tuple[Cone, ...]:
    """A free block, unless it is empty."""
    return (Free(size),) if size else ()


def assembled(
    c: Array,
    A: Sparse,
    b: Array,
    cones: tuple[Cone, ...],
    Q: Sparse | None,
    offset: float,
    logdet: Array | None = None,
) -> Problem:
    """The minimisation with this data, which needs no check."""
    if not cones:  # a problem needs a variable, so one that is in nothing stands in
        return Problem.from_vectors([0.0], np.zeros((len(b), 1)), b, Free(1), offset=offset)
    quadratic = Quadratic(Q) if Q is not None and Q.nnz else None
    data = {"c": c, "A": A, "b": b, "cones": cones, "Q": quadratic, "offset": float(offset)}
    return revised(object.__new__(Problem), maximize=False, logdet=logdet, **data)
