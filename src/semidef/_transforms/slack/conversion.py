"""Choose among the problems that stand for a slack form, by the cost of their Newton systems."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, Self, TypeAlias

import numpy as np

from semidef._cones.slacks import SLACK_ORDER, is_worth_eliminating
from semidef._core.problem import Problem, Solution, revised
from semidef._linalg.arrays import Array, Indices, Mask
from semidef._linalg.memory import fits
from semidef._transforms.slack.cost import newton_cost
from semidef._transforms.slack.determinants import determinants
from semidef._transforms.slack.form import Rewriting, SlackForm
from semidef._transforms.slack.hermitian import complex_blocks
from semidef._transforms.slack.norm import square_norm
from semidef._transforms.slack.rows import distinct_rows
from semidef._transforms.slack.sides import IN_QUADRATIC, DualSide, PrimalSide, Side
from semidef._transforms.slack.substitution import Elimination, eliminate
from semidef._transforms.slack.twins import twins
from semidef._transforms.transform import Transform

SideName: TypeAlias = Literal["auto", "primal", "dual"]
_Steps: TypeAlias = tuple[Rewriting, ...]

# Trying one more form takes as long as a solve whose steps cost this many flops, plus so many for
# each nonzero.
_TRIAL_COST = 5e6
_TRIAL_COST_PER_NONZERO = 300
# No form of a linear or quadratic program saves much of this, for each row and variable.
_LINEAR_TRIAL_COST = 2e4
# In any form a step costs several times this many n^3 for each matrix, so less is not worth saving.
_SHARED_PRODUCTS = 5
# A second problem is worth trying if its steps cost at most this many times more than those of the
# first, or take a few hundredths of a second.
_SECOND_TRY_FACTOR = 10
_SECOND_TRY_COST = 1e9
# Above this cost a first-order engine is likely to run. It takes bounds on X by projection, so the
# dual side must be this many times cheaper. Above the last, no other engine could use another form.
_FIRST_ORDER_COST, _DUAL_HANDICAP, _FIRST_ORDER_ONLY = 1e9, 3.0, 1e12
# With this many rows, a form is solved as it stands in about a second.
_SMALL_FORM = 1000
# Below this cost, a norm is solved as it stands in about a tenth of a second.
_WORTH_SQUARING = 1e8
# A row t = x_ij + x_ji - g, or shorter, keeps a sum of squares about as sparse as it was.
_SHORT_ROW = 3
# The bytes that each nonzero of a substituted P takes while it is formed.
_BYTES_PER_NONZERO = 100


@dataclass(frozen=True, eq=False)
class Conversion(Transform):
    """From the `problem` of a slack form to a smaller one: the form's own, or its dual."""

    form: SlackForm
    _steps: _Steps
    _side: Side
    _state: Elimination

    @cached_property
    def cost(self) -> float:
        """The flops of a Newton step on `problem`."""
        return newton_cost(self.problem)

    @property
    def dualised(self) -> bool:
        """Whether `problem` is the dual of the form."""
        return isinstance(self._side, DualSide)

    swaps_sides = dualised

    def with_value(self, *, negated: bool) -> Problem:
        """`problem`, as a maximisation if it then has the form's value, or that `negated`."""
        problem = self.problem
        if self.dualised == negated:
            return problem
        return revised(problem, c=0.0 - problem.c, offset=0.0 - problem.offset, maximize=True)

    def undo(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The form's point, or with `ray` its certificate of infeasibility."""
        point = self._side.undo(self._state, solution, ray=ray)
        for step in reversed(self._steps):
            point = step.undo(point, ray=ray)
        return point

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        return self.form.lift(self.undo(solution, ray=ray))

    def forward(self, solution: Solution) -> Solution:
        point = self.form.lower(solution)
        for step in self._steps:
            point = step.apply(point)
        return self._side.apply(self._state, point)

    def renewed(self, original: Problem) -> Self | None:
        c = original.c[: len(self.form.c)]
        form = last = replace(self.form, c=c, b=original.b, offset=original.offset)
        steps: _Steps = ()
        for old in self._steps:
            if (step := old.renewed(last)) is None:
                return None
            steps, last = (*steps, step), step.form
        if (state := self._side.renewed(self._state, last)) is None:
            return None
        problem = self._side.problem(state)
        return replace(
            self, original=original, problem=problem, form=form, _steps=steps, _state=state
        )


def conversions(
    form: SlackForm, side: SideName = "auto", *, real: bool = False
) -> Iterator[Conversion | None]:
    """Problems that have the solution of `form`, in the order in which to try them.

    After the first come only those that do not cost much more. None is the form's own problem.
    With `real`, no block becomes Hermitian.
    """
    steps = _rewritten(form, twins, determinants, *[complex_blocks] * (not real), distinct_rows)
    plain = first = _cheapest(steps, side)
    has_norm = any(cone._norm_length() for cone in form.cones)
    if has_norm and plain.cost > _WORTH_SQUARING and (squared := square_norm(steps[-1].form)):
        first = min(plain, _cheapest((*steps, squared), side), key=_preference)
    yield first
    if first.cost > _FIRST_ORDER_ONLY:
        return
    if side == "auto":  # substitution squares the condition number of a fit, so this does without
        other = _cheapest(steps, "primal" if plain.dualised else "dual", longest=())
        if other.cost <= max(_SECOND_TRY_FACTOR * first.cost, _SECOND_TRY_COST):
            yield other
    # Among equalities that are dependent but for rounding, elimination may take that for a pivot.
    if len(form.b) <= _SMALL_FORM:
        yield None


def slack_conversions(
    problem: Problem, side: SideName, *, real: bool = False, known: SlackForm | None = None
) -> Iterator[Conversion | None]:
    """The `conversions` of the form whose `problem` this is, which may be the one `known`."""
    form = known if known is not None and known.problem is problem else SlackForm.of(problem)
    return conversions(form, side, real=real)


def convert(form: SlackForm, side: SideName = "auto") -> Conversion:
    """The cheapest problem for `form` that has no new term in its objective."""
    return _cheapest(_rewritten(form, complex_blocks, distinct_rows), side)


def _rewritten(form: SlackForm, *rules: Callable[[SlackForm], Rewriting | None]) -> _Steps:
    steps: _Steps = ()
    for rule in rules:
        if step := rule(form):
            steps, form = (*steps, step), step.form
    return steps


def _cheapest(
    steps: _Steps, side: SideName, longest: Sequence[float] = (_SHORT_ROW, np.inf)
) -> Conversion:
    """The cheapest problem for the form after `steps`, on either side or on the one named.

    Sums of squares are left alone, and then substituted up to each of the `longest` rows in turn.
    """
    form = steps[-1].form
    negligible = _TRIAL_COST + _TRIAL_COST_PER_NONZERO * form.A.nnz
    negligible += _LINEAR_TRIAL_COST * (len(form.b) + len(form.c)) * form.layout.is_linear
    negligible += _SHARED_PRODUCTS * float((form.layout.orders**3.0).sum())
    dense, best = float(len(form.b) + len(form.c)) ** 3 / 3, None  # it bounds every cost
    for way in _sides(form, side):
        for found in _candidates(steps, way, longest):
            if best is None or _preference(found) < _preference(best):
                best = found
            if dense <= negligible or best.cost <= negligible:
                return best
    assert best is not None
    return best


def _preference(found: Conversion) -> float:
    return found.cost * (_DUAL_HANDICAP if found.dualised and found.cost > _FIRST_ORDER_COST else 1)


def equivalent_problem(
    form: SlackForm, *, negated: bool = False, side: SideName = "auto"
) -> Problem:
    """A problem with the value of a linear `form`, or with its negative if `negated`.

    A model that maximises passes its objective with the sign changed, and `negated`.
    """
    return convert(form, side).with_value(negated=negated)


def _sides(form: SlackForm, name: SideName) -> Iterator[Side]:
    """The sides that go by this name, the likeliest first."""
    # If every elimination succeeds, the sides are left with m - n and n - equalities constraints.
    # The dual also has a variable for each one in the quadratic term.
    m, n = form.A.shape
    dual_is_smaller = n - form.equalities + np.count_nonzero(form.in_quadratic) < m - n
    if name == "dual" or (name == "auto" and dual_is_smaller):
        yield DualSide(form)
    if name != "dual":
        if np.count_nonzero(inequalities := _matrix_inequalities(form)):
            yield PrimalSide(form, inequalities)
        yield PrimalSide(form)
    if name == "auto" and not dual_is_smaller:
        yield DualSide(form)


def _matrix_inequalities(form: SlackForm) -> Mask:
    """The large PSD blocks that depend on far fewer variables than they have entries."""
    bounds = form.A.indptr[form.equalities + form.layout.starts]
    found = np.zeros(len(form.cones), bool)
    for k in (form.layout.orders >= SLACK_ORDER).nonzero()[0]:
        variables = np.count_nonzero(np.bincount(form.A.indices[bounds[k] : bounds[k + 1]]))
        found[k] = is_worth_eliminating(form.cones[k].size, int(variables))
    return found


def _candidates(steps: _Steps, side: Side, lengths: Sequence[float]) -> Iterator[Conversion]:
    """The side with more and more of its sums of squares substituted."""

    def finished(state: Elimination) -> Conversion:
        form = steps[0].original
        return Conversion(form.problem, side.problem(state), form, steps, side, state)

    state = eliminate(side.start, side.rank)
    yield (last := finished(state))
    for longest in lengths:
        if not state.form.in_quadratic[: state.free].any():
            return
        fill = _fill(state, longest)
        if fill > last.cost or not fits(_BYTES_PER_NONZERO * fill):
            return
        previous, state = state, eliminate(state, partial(_rank_squares, side, longest))
        if state is not previous:
            yield (last := finished(state))


def _rank_squares(
    side: Side, longest: float, state: Elimination, rows: Indices, columns: Indices, sizes: Array
) -> Indices:
    """The side's ranking, which now admits variables of P in rows of up to `longest` entries."""
    ranks = side.rank(state, rows, columns, sizes)
    is_short = np.diff(state.form.A.indptr)[rows] <= longest
    return np.where((ranks == IN_QUADRATIC) & is_short, 0, ranks)


def _fill(state: Elimination, longest: float) -> float:
    """About how many nonzeros P gains if rows of up to `longest` entries are substituted in it."""
    form = state.form
    A = form.A[: form.equalities]
    is_auxiliary = form.in_quadratic & (np.arange(len(form.c)) < state.free)
    A = A[np.flatnonzero((abs(A) @ is_auxiliary > 0) & (np.diff(A.indptr) <= longest))]
    met = np.count_nonzero(np.bincount(A.indices, minlength=len(form.c))[~is_auxiliary])
    return min(float((np.diff(A.indptr).astype(float) ** 2).sum()), float(met) ** 2)
