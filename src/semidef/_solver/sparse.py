"""The plans for a problem with large sparse blocks: low rank, cliques, and whole matrices.

The first two work on its restriction to pattern cones, which their verifier judges. Each runs only
where it is expected to pay, and only if those before it fell short.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

from semidef._engines.ipm.variant import Variant
from semidef._linalg.costs import CALL
from semidef._linalg.memory import fits
from semidef._solver.engines import Choices
from semidef._solver.plan import Plan
from semidef._transforms.chordal.forms import both_sides
from semidef._transforms.slack import SideName
from semidef._transforms.transform import Chain

# The interior-point steps of a run on whole matrices. Cliques take about a third more.
_STEPS = 15
# What the interpreter adds to such a step.
_STEP_CALLS = 700 * CALL
# Against a whole run of fewer seconds, low rank goes first: finding the cliques would slow it.
_SHORT = 0.25
# How many times cheaper a step on cliques must be, and a good run of the low-rank engine.
_CLIQUE_GAIN, _LOW_RANK_GAIN = 2.0, 3.0
# Below this many seconds, low rank is not worth the digits that it would lose.
_QUICK = 0.02
# The most seconds for a step on whole matrices, to mend a run on cliques that fell short.
_SLOWEST_FALLBACK = 3.0


def sparse_plans(
    choices: Choices,
    restricted: Callable[[Choices], Plan],
    whole: Callable[[Choices], Plan],
    side: SideName | None,
) -> Iterator[Plan]:
    """The plans to try in turn. A model's restricted problem is solved on the `side` named."""
    if choices.precision == "double-double" or choices.method not in ("auto", "ipm", "low-rank"):
        yield whole(choices)
        return
    from semidef._transforms.chordal.choice import CliqueForm, clique_forms, whole_cost

    cliques = restricted(replace(choices, method="ipm"))
    problem, tol = cliques.verifier.problem, cliques.verifier.tol
    chains = [Chain(problem).then(own) for own in (both_sides(problem, side) if side else [None])]
    step = min(whole_cost(chain.problem) for chain in chains)

    @cache
    def forms() -> list[CliqueForm]:
        # A caller who names a variant wants to see it on the problem as it was written.
        if choices.variant != Variant() and step <= _SLOWEST_FALLBACK:
            return []
        found = (form for chain in chains for form in clique_forms(chain, with_dual=not side))
        return sorted((f for f in found if _CLIQUE_GAIN * f.cost < step), key=lambda f: f.rank)

    rival = _STEPS * (step + _STEP_CALLS) if choices.method == "auto" else math.inf
    if choices.method == "auto" and rival > _SHORT:
        rival = _STEPS * min([step, *(_CLIQUE_GAIN * form.cost for form in forms())])
    if choices.method != "ipm" and (chain := _for_low_rank(chains, tol, rival)):
        trial = restricted(Choices("low-rank", rival=rival))
        trial.conversions = lambda _: chain.steps or [None]
        yield trial
        if rival == math.inf:
            return
    is_decomposed = choices.method != "low-rank" and forms()
    if is_decomposed:
        cliques.conversions = lambda _: (form.transform() for form in forms())
        yield cliques
    if not is_decomposed or step <= _SLOWEST_FALLBACK:
        yield whole(choices)


def _for_low_rank(chains: list[Chain], tol: float, rival: float) -> Chain | None:
    """The side that the low-rank engine solves quickest, if it is worth a try."""
    if rival < _QUICK:
        return None
    from semidef._engines import low_rank

    seconds = [low_rank.seconds(chain.problem, tol) for chain in chains]
    chain = chains[seconds.index(min(seconds))]
    is_quick = _LOW_RANK_GAIN * min(seconds) < rival
    return chain if is_quick and fits(low_rank.memory(chain.problem)) else None
