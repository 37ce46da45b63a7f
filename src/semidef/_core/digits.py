"""The data and the points of a linear conic program, with 32 digits.

The flat form in float64 has lost two things: the digits of an entry beyond a double, and the last
bit in the product with sqrt 2. So a `Problem` also keeps the means to make each of c, A and b anew.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from semidef._cones.kinds import Cone, offsets
from semidef._cones.layout import Layout
from semidef._cones.written import flat_factors, numbered_entries, unrounded
from semidef._core.problem import Problem, Solution, layout_of
from semidef._errors import InputError
from semidef._linalg.double_double.array import DoubleDouble, DoubleDoubleRows


class FineData(NamedTuple):
    """c, A and b in the flat form, as a minimisation."""

    c: DoubleDouble
    A: DoubleDoubleRows
    b: DoubleDouble

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The data as the caller wrote it."""
        kept, layout = vars(problem).get("_digits", {}), layout_of(problem)
        cost = -problem.c if problem.maximize else problem.c
        c = kept["c"]() if "c" in kept else unrounded(cost, flat_factors(layout))
        if "A" in kept:
            A = kept["A"]()
        else:
            A = DoubleDoubleRows(problem.A)
            A = A.with_values(unrounded(A.values.high, flat_factors(layout)[A.index]))
        b = kept["b"]() if "b" in kept else DoubleDouble(problem.b)
        return cls(c, A, b)


@dataclass(frozen=True, eq=False)
class FineSolution(Solution):
    """The nearest doubles to a point, and its `entries`: x and z without sqrt 2, and y."""

    entries: tuple[DoubleDouble, DoubleDouble, DoubleDouble] = field(kw_only=True)

    @classmethod
    def of(cls, layout: Layout, x: DoubleDouble, y: DoubleDouble, z: DoubleDouble) -> Self:
        """The point of this flat form."""
        factors = flat_factors(layout)
        return cls(x.high, y.high, z.high, entries=(x / factors, y, z / factors))

    def flat(self, layout: Layout) -> tuple[DoubleDouble, DoubleDouble, DoubleDouble]:
        """x, y and z in the flat form."""
        (x, y, z), factors = self.entries, flat_factors(layout)
        return x * factors, y, z * factors

    def fractions(self, cones: Sequence[Cone]) -> tuple[list[Any], Any, list[Any]]:
        """X, y and Z."""
        x, y, z = self.entries
        return _blocks(x, cones), y.fractions(), _blocks(z, cones)

    def with_opposite_y(self) -> Self:
        x, y, z = self.entries
        return type(self)(self.x, -self.y, self.z, entries=(x, -y, z))


@dataclass(frozen=True)
class ComplexFraction:
    """An entry of a Hermitian matrix."""

    real: Fraction
    imag: Fraction

    def __complex__(self) -> complex:
        return complex(self.real, self.imag)


def fine_point(result: Any) -> FineSolution | None:
    """The point that a `ConicResult` holds, with y in the caller's sense, if it has 32 digits."""
    point = getattr(vars(result).get("_held"), "point", None)
    return point if isinstance(point, FineSolution) else None


def _blocks(entries: DoubleDouble, cones: Sequence[Cone]) -> list[Any]:
    blocks, exact = [], entries.fractions()
    for cone, start in zip(cones, offsets(cones).tolist(), strict=False):
        own = exact[start : start + cone.size]
        signed = np.concatenate([[Fraction()], own, -own[::-1]])
        blocks.append(_joined(*(signed[numbers] for numbers in numbered_entries(cone))))
    return blocks


def fractions_of(doubles: Any) -> Any:
    """A real or complex array, with `Fraction` or `ComplexFraction` entries."""
    if not np.isfinite(doubles).all():
        raise InputError("the result has entries that are not finite, which no fraction holds")
    parts = (doubles.real, doubles.imag) if np.iscomplexobj(doubles) else (doubles,)
    return _joined(*(DoubleDouble(part).fractions() for part in parts))


def _joined(real: Any, imaginary: Any = None) -> Any:
    return real if imaginary is None else np.frompyfunc(ComplexFraction, 2, 1)(real, imaginary)
