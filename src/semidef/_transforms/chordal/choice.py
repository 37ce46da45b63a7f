"""The ways to decompose a problem, with what a step of the interior-point method costs in each.

Cliques that agree on their overlaps have few constraints where the overlaps are small. But the
multipliers of an overlap are not unique once its rank is low, and the Schur matrix is then singular
to working precision at about nine digits. A sum of cliques has a constraint for every entry, and no
such trouble. Each is the dual of the other, so either can be had for any pattern cone.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from semidef._cones.kinds import PSD, Cone, Free, Nonnegative, SecondOrder
from semidef._cones.pattern import PatternCone
from semidef._core.problem import Problem, layout_of
from semidef._linalg.arrays import Indices
from semidef._linalg.costs import CALL, FLOP, SCATTER
from semidef._transforms.chordal.decomposition import decompose
from semidef._transforms.chordal.dualisation import dualise
from semidef._transforms.chordal.tree import CliqueTree
from semidef._transforms.transform import Transform

# Seconds in a step, by regression: for each entry of a small block and each cube of its order, and
# for each entry of the Schur matrix.
_ENTRY, _CUBE, _SCHUR_ENTRY = 100 * SCATTER, 40 * FLOP, 15 * SCATTER
# The same for each cube of the order of a large block with sparse data.
_WHOLE_CUBE = 4 * FLOP


@dataclass(frozen=True, eq=False)
class CliquePlan:
    """Merged cliques for each pattern cone of `problem`, or of its dual, and seconds for a step."""

    problem: Problem
    dual: bool
    trees: dict[Cone, CliqueTree]
    cost: float

    def transforms(self) -> list[Transform]:
        """The chain from the problem to the one with cliques."""
        if not self.dual:
            return [decompose(self.problem, self.trees)]
        first = dualise(self.problem)
        return [first, decompose(first.problem, self.trees)]


def clique_plans(problem: Problem) -> list[CliquePlan]:
    """For a minimisation with pattern cones: the plan on each side that can be taken."""
    layout, m = layout_of(problem), len(problem.b)
    found = list(_trees(problem))
    has_dual = problem.Q is None and all(
        isinstance(cone, PatternCone) or type(cone) in (Free, Nonnegative, SecondOrder, PSD)
        for cone in problem.cones
    )
    plans = []
    for dual in (False, True)[: 1 + has_dual]:
        trees: dict[Cone, CliqueTree] = {}
        # In the dual, each entry of another matrix is a constraint.
        cost = dual * sum(_front_cost(size, 0) for size in layout.sizes[layout.is_matrix].tolist())
        for cone, tree, touches in found:
            each = _overlap_cost if cone.is_partial != dual else _sum_cost
            trees[cone.dual if dual else cone], own = tree.merged(each, touches, m)
            cost += own
        plans.append(CliquePlan(problem, dual, trees, cost))
    return plans


def _trees(problem: Problem) -> Iterator[tuple[PatternCone, CliqueTree, Indices]]:
    """Each pattern cone, its maximal cliques, and the number of rows that each of them is in."""
    A, starts = problem.A, layout_of(problem).starts
    for k, cone in enumerate(problem.cones):
        if isinstance(cone, PatternCone):
            tree, own = CliqueTree.of(cone), A[:, starts[k] : starts[k + 1]].tocoo()
            owners = tree.owners[np.maximum(tree.labels[cone.row], tree.labels[cone.column])]
            count = len(tree.orders)
            pairs = np.unique(own.row.astype(np.int64) * count + owners[own.col])
            yield cone, tree, np.bincount(pairs % count, minlength=count)


def _block_cost(order: int) -> float:
    return 2 * CALL + order * order * (_ENTRY + _CUBE * order)


def _front_cost(rows: float, kept: float) -> float:
    """To form a dense part of the Schur matrix, and eliminate all but `kept` of its rows."""
    return _SCHUR_ENTRY * rows * rows / 2 + FLOP * (rows**3 - kept**3) / 3


def _overlap_cost(order: int, separator: int, links: int, touches: int) -> float:
    shared = separator * (separator + 1) / 2
    rows = shared + min(links, order * (order + 1) / 2) + touches
    return _block_cost(order) + _front_cost(rows, shared)


def _sum_cost(order: int, separator: int, links: int, touches: int) -> float:
    size, shared = order * (order + 1) / 2, separator * (separator + 1) / 2
    return _block_cost(order) + _front_cost(size + touches, shared + touches)
