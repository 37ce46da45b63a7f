"""Choose among the problems that stand for a slack form, by the cost of their Newton systems."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from semidef._linalg.arrays import Array, Indices
from semidef._linalg.memory import fits
from semidef._presolve.slack.cost import newton_cost
from semidef._presolve.slack.form import SlackForm
from semidef._presolve.slack.rows import DistinctRows, distinct_rows
from semidef._presolve.slack.sides import IN_QUADRATIC, DualSide, PrimalSide, Side
from semidef._presolve.slack.substitution import Elimination, eliminate
from semidef._problem import Problem, Solution, revised

# Trying one more form takes as long as a solve whose steps cost this many flops, plus so many for
# each nonzero.
_TRIAL_COST = 5e6
_TRIAL_COST_PER_NONZERO = 300
# A row t = x_ij + x_ji - g, or shorter, keeps a sum of squares about as sparse as it was.
_SHORT_ROW = 3
# The bytes that each nonzero of a substituted P takes while it is formed.
_BYTES_PER_NONZERO = 100


@dataclass(frozen=True, eq=False)
class Conversion:
    """A minimisation `problem` that stands for a slack form, with the way back."""

    problem: Problem
    cost: float
    _rows: DistinctRows
    _side: Side
    _state: Elimination

    @property
    def dualised(self) -> bool:
        """Whether `problem` is the dual of the form, and so has the negative of its value."""
        return self._side.sign < 0

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The form's point, or with `ray` its certificate of infeasibility."""
        return self._rows.undo(self._side.undo(self._state, solution, ray=ray), ray=ray)


def convert(form: SlackForm, side: Literal["auto", "primal", "dual"] = "auto") -> Conversion:
    """The cheapest problem that stands for `form`, on either side or on the one named."""
    rows = distinct_rows(form)
    m, n = rows.form.A.shape
    # If every elimination succeeds, the sides are left with m - n and n - equalities constraints.
    both: list[type[Side]] = [PrimalSide, DualSide]
    if n - rows.form.equalities < m - n:
        both.reverse()
    negligible = _TRIAL_COST + _TRIAL_COST_PER_NONZERO * form.A.nnz
    best = None
    for kind in {"auto": both, "primal": [PrimalSide], "dual": [DualSide]}[side]:
        for found in _candidates(rows, kind(rows.form)):
            if best is None or found.cost < best.cost:
                best = found
            if best.cost <= negligible:
                return best
    assert best is not None
    return best


def equivalent_problem(
    form: SlackForm, *, negated: bool = False, side: Literal["auto", "primal", "dual"] = "auto"
) -> Problem:
    """A problem with the value of a linear `form`, or with its negative if `negated`.

    A model that maximises passes its objective with the sign changed, and `negated`.
    """
    conversion = convert(form, side)
    problem = conversion.problem
    if conversion.dualised == negated:
        return problem
    return revised(problem, c=0.0 - problem.c, offset=0.0 - problem.offset, maximize=True)


def _candidates(rows: DistinctRows, side: Side) -> Iterator[Conversion]:
    """The side with none, the short ones, and all of its sums of squares substituted."""

    def finished(state: Elimination) -> Conversion:
        problem = side.problem(state)
        return Conversion(problem, newton_cost(problem), rows, side, state)

    state = eliminate(side.start, side.rank)
    yield (last := finished(state))
    for longest in (_SHORT_ROW, len(state.form.c)):
        if not state.form.in_quadratic[: state.free].any():
            return
        fill = _fill(state, longest)
        if fill > last.cost or not fits(_BYTES_PER_NONZERO * fill):
            return
        previous, state = state, eliminate(state, partial(_rank_squares, side, longest))
        if state is not previous:
            yield (last := finished(state))


def _rank_squares(
    side: Side, longest: int, state: Elimination, rows: Indices, columns: Indices, sizes: Array
) -> Indices:
    """The side's ranking, which now admits variables of P in rows of up to `longest` entries."""
    ranks = side.rank(state, rows, columns, sizes)
    is_short = np.diff(state.form.A.indptr)[rows] <= longest
    return np.where((ranks == IN_QUADRATIC) & is_short, 0, ranks)


def _fill(state: Elimination, longest: int) -> float:
    """About how many nonzeros P gains if rows of up to `longest` entries are substituted in it."""
    form = state.form
    A = form.A[: form.equalities]
    is_auxiliary = form.in_quadratic & (np.arange(len(form.c)) < state.free)
    A = A[np.flatnonzero((abs(A) @ is_auxiliary > 0) & (np.diff(A.indptr) <= longest))]
    met = np.count_nonzero(np.bincount(A.indices, minlength=len(form.c))[~is_auxiliary])
    return min(float((np.diff(A.indptr).astype(float) ** 2).sum()), float(met) ** 2)
