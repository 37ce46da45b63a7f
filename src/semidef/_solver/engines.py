"""The engines, and the order in which they take a task.

The interior-point method takes a predictable time and reaches the most digits, so it is the one to
beat. Another engine goes first if a good run of it would be much quicker, and gives up if it falls
behind. All times are estimates from counts, so the choice is the same on every run.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple, Self

from semidef._cones.slacks import find_slack_blocks
from semidef._core.problem import Problem, layout_of
from semidef._engines.ipm.dense import dense_cost
from semidef._engines.ipm.engine import interior_point
from semidef._engines.ipm.program import Program
from semidef._engines.ipm.reduced import Kept
from semidef._engines.ipm.variant import Variant
from semidef._engines.task import Engine, Task
from semidef._errors import InputError
from semidef._inputs import one_of
from semidef._linalg.costs import CALL, FLOP
from semidef._linalg.memory import fits, require_memory
from semidef._transforms.dependent import block_incidence
from semidef._transforms.slack.cost import newton_cost

# Arrays of the size of the variable that the interior-point method holds at once.
_IPM_COPIES = 30
# A problem with fewer entries than this is solved in about the time of the estimates.
_SMALL, _SMALL_LINEAR = 1000, 10_000
# The factor by which another engine's good run must be quicker, since a failed one is time lost.
_ADVANTAGE = 3.0


class _Alternative(NamedTuple):
    """An engine that takes a `rival`. Its `seconds` are infinite if it cannot take a problem.

    Against a rival of fewer seconds than `least_rival`, a try is not worth its risk.
    """

    name: str
    least_rival: float

    @property
    def module(self) -> ModuleType:
        """It has `attempts`, `seconds`, `memory` and `SCOPE`, and loads on first use."""
        return import_module(f"semidef._engines.{self.name}")


# From the most general to the most special.
_ALTERNATIVES = {
    "alm": _Alternative("alm", 0.3),
    "low-rank": _Alternative("low_rank", 0.02),
}
PRECISIONS = ("auto", "double", "double-double")
METHODS = ("auto", "ipm", *_ALTERNATIVES)


@dataclass(frozen=True)
class Choices:
    """The caller's `method`, and the `variant` of the interior-point method."""

    method: str = "auto"
    variant: Variant = field(default_factory=Variant)
    rival: float = math.inf  # the seconds of the plan that follows, if the named engine gives up
    precision: str = "auto"
    keeps_digits: bool = True  # whether the caller gets more of the point than its doubles

    @classmethod
    def of(cls, method: str = "auto", precision: str = "auto", **variant: Any) -> Self:
        """Checked choices. A variant that is not the default implies its method."""
        one_of(method, "method", METHODS)
        one_of(precision, "precision", PRECISIONS)
        if (chosen := Variant(**variant)) == Variant():
            return cls(method, chosen, precision=precision)
        if method not in ("auto", "ipm"):
            raise InputError(
                f"direction, algorithm and linear_solver belong to method='ipm', not {method!r}"
            )
        return cls("ipm", chosen, precision=precision)


def engines(task: Task, choices: Choices) -> Iterator[tuple[str, Engine]]:
    """The engines to run, by name. Each runs only if those before it fell short."""
    problem, method = task.problem, choices.method
    if named := _ALTERNATIVES.get(method):
        # Whoever names a rival has estimated both.
        if choices.rival == math.inf and named.module.seconds(problem, task.tol) == math.inf:
            raise InputError(f"method={method!r} takes only {named.module.SCOPE}")
        require_memory(named.module.memory(problem), f"method={method!r} on this problem")
        yield method, partial(named.module.attempts, rival=choices.rival)
        return
    thin: Program | None = None
    small = _SMALL_LINEAR if layout_of(problem).is_linear else _SMALL
    if method == "auto" and problem.A.nnz + len(problem.c) > small:
        has_room = fits(_interior_memory(problem))
        rival = interior_seconds(thin := Program(task, whole=False)) if has_room else math.inf
        if quicker := _quicker(task, rival):
            thin = None  # they may need its memory
            yield from quicker
            if not has_room:
                return
    require_memory(8.0 * _IPM_COPIES * len(problem.c), "this problem")
    yield "ipm", partial(interior_point, choices.variant, thin=thin)


def _quicker(task: Task, rival: float) -> list[tuple[str, Engine]]:
    """The engines that fit and are worth a try. Each must beat the more general one after it."""
    chosen: list[tuple[str, Engine]] = []
    for name, each in _ALTERNATIVES.items():
        if rival > each.least_rival and fits(each.module.memory(task.problem)):
            seconds = each.module.seconds(task.problem, task.tol)
            if _ADVANTAGE * seconds < rival:
                chosen.insert(0, (name, partial(each.module.attempts, rival=rival)))
                rival = seconds
    return chosen


def interior_seconds(program: Program) -> float:
    """A run of the interior-point method, as fitted to public problems."""
    system = min(dense_cost(program, Kept(program)), FLOP * newton_cost(program.problem))
    step = system + 3 * program.solve_cost + 500 * CALL
    return (4 + 1.2 * max(-math.log10(program.tol), 0)) * step


def _interior_memory(problem: Problem) -> float:
    """The constraints that share a matrix make a dense part of the Schur matrix."""
    coupled, Q = block_incidence(problem)[0] * layout_of(problem).is_matrix, problem.Q
    if slacks := find_slack_blocks(problem.cones, problem.A, None if Q is None else Q.touched):
        coupled[slacks.blocks] = 0  # their rows are eliminated
    return 8.0 * (_IPM_COPIES * len(problem.c) + 1.5 * float(coupled.max(initial=0)) ** 2)
