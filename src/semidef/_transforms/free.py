"""Solve constraints for free variables, where that adds few nonzeros, and put those in."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semidef._core.problem import Problem, Solution, layout_of
from semidef._linalg.arrays import Array, Indices
from semidef._transforms.selection import scatter
from semidef._transforms.slack.cost import newton_cost
from semidef._transforms.slack.form import SlackForm, assembled, free_cone
from semidef._transforms.slack.substitution import Elimination, eliminate
from semidef._transforms.transform import Transform

# The fewest free variables that slow a Newton step, and the least factor that is worth a change.
_MANY, _GAIN = 100, 2.0
# The fewest rows at which a step takes longer than a substitution, and the factor that it may lose.
_MANY_ROWS, _LOSS = 300, 1.2
_FEW = 0.2  # free variables for each row. More of them seldom all go.


@dataclass(frozen=True, eq=False)
class Substitution(Transform):
    """`state` eliminates from the original's variables in the `order` that has the free first."""

    order: Indices
    state: Elimination

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        state, size = self.state, len(self.order)
        x, y = state.undo(solution.x[: len(state.form.c)], -solution.y, ray=ray)
        z = solution.z[state.free : len(state.form.c)]
        return Solution(scatter(x, self.order, size), -y, scatter(z, self._conic, size))

    @property
    def _conic(self) -> Indices:
        return np.flatnonzero(~layout_of(self.original).free)

    def forward(self, solution: Solution) -> Solution:
        x, y = self.state.apply(solution.x[self.order], solution.y)
        x = x if len(x) else np.zeros(1)
        return Solution(x, y, np.pad(solution.z[self._conic], (len(x) - len(self._conic), 0)))

    def renewed(self, original: Problem) -> Self | None:
        state = self.state.renewed(original.c[self.order], original.b, original.offset)
        if state is None:
            return None
        return replace(self, original=original, problem=_problem(original, state), state=state)


def substitute_free(problem: Problem) -> Substitution | None:
    """Only variables outside the quadratic term go."""
    layout, Q = layout_of(problem), problem.Q
    if not layout.is_free.any() or (Q is not None and (Q.terms or not Q.self_adjoint)):
        return None
    order = np.argsort(~layout.free, kind="stable")
    form = SlackForm(
        c=problem.c[order],
        A=problem.A[:, order].sorted_indices(),
        b=problem.b,
        equalities=len(problem.b),
        cones=(),
        P=None if Q is None else Q.matrix[order][:, order],
        offset=problem.offset,
    )
    start = Elimination(form, int(layout.free.sum()), np.arange(len(form.b)))
    state = eliminate(start, _rank)
    return Substitution(problem, _problem(problem, state), order, state) if state.steps else None


def substitute_few_free(problem: Problem) -> Substitution | None:
    """The problem without any, if that adds no work: the quickest Newton systems take none."""
    layout, m = layout_of(problem), len(problem.b)
    if m < _MANY_ROWS or problem.Q is not None or layout.is_linear:
        return None
    found = substitute_free(problem) if np.count_nonzero(layout.free) <= _FEW * m else None
    if found is None or layout_of(found.problem).is_free.any():
        return None
    return found if newton_cost(found.problem) < _LOSS * newton_cost(problem) else None


def cheaper_form(problem: Problem) -> Substitution | None:
    """The problem without its free variables, if it is worth eliminating them."""
    layout = layout_of(problem)
    if layout.sizes[layout.is_free].sum() < _MANY or problem.logdet is not None:
        return None
    found = substitute_free(problem)
    return found if found and _GAIN * newton_cost(found.problem) < newton_cost(problem) else None


def _rank(state: Elimination, rows: Indices, columns: Indices, sizes: Array) -> Indices:
    return np.where(state.form.in_quadratic[columns], -1, 0)


def _problem(original: Problem, state: Elimination) -> Problem:
    form, layout = state.form, layout_of(original)
    cones = (*free_cone(state.free), *layout.without(layout.free))
    if (logdet := original.logdet) is not None:
        logdet = np.pad(logdet[~layout.is_free], (min(state.free, 1), 0))
    return assembled(form.c, form.A, form.b, cones, form.P, form.offset, logdet)
