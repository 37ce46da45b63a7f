"""The ways to decompose a problem, with what a step of the interior-point method costs in each.

Cliques that agree on their overlaps have few constraints where the overlaps are small. But the
multipliers of an overlap are not unique once its rank is low, and the Schur matrix is then singular
to working precision sooner. A sum of cliques has a constraint for every entry, and no such
trouble. Each is the dual of the other, so either can be had for any pattern cone.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from semidef._cones.cone import Cone
from semidef._cones.pattern import PatternCone, patterns
from semidef._core.problem import Problem, Solution, layout_of
from semidef._core.result import Status
from semidef._linalg.arrays import Indices
from semidef._linalg.costs import CALL, FLOP, SCATTER
from semidef._linalg.memory import fits
from semidef._transforms.chordal.decomposition import decompose
from semidef._transforms.chordal.dualisation import dualise
from semidef._transforms.chordal.tree import CliqueTree
from semidef._transforms.dependent import block_incidence
from semidef._transforms.faces import reduce_faces
from semidef._transforms.transform import Chain, Transform

# Seconds in a step, by regression: for each entry of a small block and each cube of its order, and
# for each entry of the Schur matrix.
_ENTRY, _CUBE, _SCHUR_ENTRY = 100 * SCATTER, 40 * FLOP, 15 * SCATTER
# The same for each cube of the order of a large block with sparse data.
_WHOLE_CUBE = 4 * FLOP
# The real operations in one complex operation.
_COMPLEX_WORK = 4
# A method without a Schur matrix takes about this many times as long as that work alone.
_WITHOUT_SCHUR = 100.0
# Overlaps come first only if they are this much cheaper than a sum.
_OVERLAP_RISK = 2.0
# The memory for each second of a step on cliques, and for each entry of a whole matrix.
_BYTES_PER_SECOND, _WHOLE_BYTES = 1.5e9, 300.0


@dataclass(frozen=True, eq=False)
class CliqueForm:
    """Merged cliques for the pattern cones of a chain's problem, or of its dual."""

    chain: Chain
    dual: bool
    trees: dict[PatternCone, CliqueTree]
    cost: float

    @property
    def rank(self) -> float:
        """The cost, with an allowance for the risk of overlaps."""
        return self.cost * (_OVERLAP_RISK if any(cone.is_partial for cone in self.trees) else 1.0)

    def transform(self) -> Transform:
        """From the start of the chain to the problem with cliques."""
        chain = self.chain.then(dualise(self.chain.problem)) if self.dual else self.chain
        return Composite.of(chain.then(decompose(chain.problem, self.trees)))


@dataclass(frozen=True, eq=False)
class Composite(Transform):
    """A chain as one transform, whose problems with pattern cones stay inside it."""

    chain: Chain

    @classmethod
    def of(cls, chain: Chain) -> Self:
        """The transform from one end of the chain to the other."""
        return cls(chain.original, chain.problem, chain)

    @property
    def swaps_sides(self) -> bool:
        return self.chain.swaps_sides

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        return self.chain.back(solution, ray=ray)

    def forward(self, solution: Solution) -> Solution:
        return self.chain.forward(solution)

    def renewed(self, original: Problem) -> Self | None:
        chain = self.chain.renewed(original)
        return None if chain is None else self.of(chain)


def clique_forms(chain: Chain, *, with_dual: bool) -> Iterator[CliqueForm]:
    """The forms of the chain's problem that fit in memory."""
    problem = chain.problem
    layout, found = layout_of(problem), list(_trees(problem))
    with_dual &= problem.Q is None and layout.dual_maps is None
    # Presolve sees a row that exposes a face, but not the free variable that the dual has for it.
    with_dual = with_dual and not reduce_faces(problem, Status.primal_infeasible, rotate=False)
    # The other matrices are in as many rows as before. In the dual, each entry is a row.
    rows = block_incidence(problem)[0], layout.sizes.astype(float)
    for dual in (False, True)[: 1 + with_dual]:
        trees: dict[PatternCone, CliqueTree] = {}
        cost = sum(_front_cost(count, 0) for count in rows[dual][layout.is_matrix].tolist())
        for cone, tree, touches in found:
            each = partial(_overlap_cost if cone.is_partial != dual else _sum_cost, tree)
            trees[cone.dual if dual else cone], own = tree.merged(each, touches, len(problem.b))
            cost += own
        if fits(cost * _BYTES_PER_SECOND):
            yield CliqueForm(chain, dual, trees, cost)


def whole_cost(problem: Problem) -> float:
    """The same measure with the pattern cones as whole matrices: infinite if they do not fit."""
    cones = patterns(problem.cones)
    if not fits(_WHOLE_BYTES * sum(cone._whole.size for cone in cones.values())):
        return math.inf
    rows = block_incidence(problem)[0]
    counts = (rows[k] if cone.is_partial else math.inf for k, cone in cones.items())
    m = max(rows[layout_of(problem).is_matrix].max(initial=0), *counts)
    matrices = sum(_WHOLE_CUBE * _work(cone.whole) * cone.n**3 for cone in cones.values())
    return matrices + min(m * m * (4 * SCATTER + FLOP * m / 3), _WITHOUT_SCHUR * matrices)


def _trees(problem: Problem) -> Iterator[tuple[PatternCone, CliqueTree, Indices]]:
    """Each pattern cone, its maximal cliques, and the number of rows that each of them is in."""
    A, starts = problem.A, layout_of(problem).starts
    for k, cone in patterns(problem.cones).items():
        tree, own = CliqueTree.of(cone), A[:, starts[k] : starts[k + 1]].tocoo()
        owners = tree.owners[np.maximum(tree.labels[cone.row], tree.labels[cone.column])]
        count = len(tree.orders)
        pairs = np.unique(own.row.astype(np.int64) * count + owners[own.col])
        yield cone, tree, np.bincount(pairs % count, minlength=count)


def _work(whole: type[Cone]) -> int:
    return _COMPLEX_WORK if whole._is_complex else 1


def _block_cost(tree: CliqueTree, order: int) -> float:
    return 2 * CALL + _work(tree.whole) * order * order * (_ENTRY + _CUBE * order)


def _front_cost(rows: float, kept: float) -> float:
    """To form a dense part of the Schur matrix, and eliminate all but `kept` of its rows."""
    return _SCHUR_ENTRY * rows * rows / 2 + FLOP * (rows**3 - kept**3) / 3


def _overlap_cost(tree: CliqueTree, order: int, separator: int, links: int, touches: int) -> float:
    shared = tree.size(separator)
    rows = shared + min(links, tree.size(order)) + touches
    return _block_cost(tree, order) + _front_cost(rows, shared)


def _sum_cost(tree: CliqueTree, order: int, separator: int, links: int, touches: int) -> float:
    rows, kept = tree.size(order) + touches, tree.size(separator) + touches
    return _block_cost(tree, order) + _front_cost(rows, kept)
