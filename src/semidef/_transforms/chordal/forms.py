"""The restriction of a slack form to its patterns, before anything else reads its idle rows.

A modelling tool writes a psd variable of order n as n (n + 1) / 2 variables with a row each. In the
form's dual, each variable that is used nowhere else fixes an entry at zero.
"""

from dataclasses import dataclass, replace

import numpy as np

from semidef._cones.pattern import dual_cones
from semidef._core.problem import Problem, Solution
from semidef._transforms.chordal.restriction import (
    LEAST_ORDER,
    PatternRestriction,
    restrict_to_patterns,
)
from semidef._transforms.slack import Conversion, SideName, slack_conversions
from semidef._transforms.slack.form import SlackForm, assembled, free_cone
from semidef._transforms.slack.hermitian import ComplexBlocks, complex_blocks


@dataclass(frozen=True, eq=False)
class FormRestriction:
    """`form` has pattern cones, and the solutions of the form that it was made from."""

    form: SlackForm
    _dual: PatternRestriction
    _complex: ComplexBlocks | None

    def back(self, point: Solution, *, ray: bool = False) -> Solution:
        """The whole form's point or ray, for one of `form.problem`."""
        own = self.form.lower(point)
        whole = self._dual.back(Solution(own.y, own.x, own.z, point.factors), ray=ray)
        point = Solution(whole.y, whole.x, whole.z)
        return point if self._complex is None else self._complex.undo(point, ray=ray)


def both_sides(problem: Problem, side: SideName) -> list[Conversion | None]:
    """The problems that stand for that of a restricted form: on the side named, or on each."""
    names: tuple[SideName, ...] = ("primal", "dual") if side == "auto" else (side,)
    return [next(slack_conversions(problem, name)) for name in names]


def restrict_form(form: SlackForm) -> FormRestriction | None:
    """The form on the patterns of its large sparse blocks, if it has any."""
    if form.layout.orders.max(initial=0) < LEAST_ORDER or form.logdet is not None:
        return None
    native = complex_blocks(form)
    form = form if native is None else native.form
    cones = (*free_cone(form.equalities), *form.cones)
    costs = np.where(form.in_quadratic, 1.0, form.c)  # only its zeros matter
    found = restrict_to_patterns(assembled(form.b, form.A.T.tocsr(), costs, cones, None, 0.0))
    if found is None:
        return None
    dual, kept = found.problem, found.rows
    restricted = replace(
        form,
        c=form.c[kept],
        A=dual.A.T.tocsr(),
        b=dual.c,
        cones=dual_cones(dual.cones[bool(form.equalities) :]),
        P=None if form.P is None else form.P[kept][:, kept],
    )
    return FormRestriction(restricted, found, native)
