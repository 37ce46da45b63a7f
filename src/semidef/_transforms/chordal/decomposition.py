"""Replace each pattern cone by a matrix block for each clique.

A `Completable` block becomes cliques that agree where they overlap. A `SparsePSD` block becomes a
sum of cliques that vanishes outside the pattern. Either way, Z takes the other shape.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from semidef._cones.cone import ROUNDING
from semidef._cones.kinds import Cone
from semidef._cones.pattern import PatternCone, patterns
from semidef._core.problem import Problem, Solution, layout_of, revised
from semidef._linalg.arrays import Array, Indices, Sparse, complement
from semidef._linalg.compressed import csr
from semidef._linalg.sparse import upper_triangle
from semidef._transforms.chordal.completion import completion, summands
from semidef._transforms.chordal.tree import CliqueTree
from semidef._transforms.magnitudes import power_of_two
from semidef._transforms.transform import Transform


class _Block(NamedTuple):
    """A pattern cone, and its places in the old and the new flat vector."""

    cone: PatternCone
    tree: CliqueTree
    old: slice
    new: slice


@dataclass(frozen=True, eq=False)
class Decomposition(Transform):
    """The original's x is `primal` times the problem's, and its z is `dual` times the problem's."""

    primal: Sparse
    dual: Sparse
    blocks: tuple[_Block, ...]

    def back(self, solution: Solution, *, ray: bool = False) -> Solution:
        """The original's point or ray, with a factor that completes each partial matrix."""
        x, z = self.primal @ solution.x, self.dual @ solution.z
        factors: dict[Cone, Array] = {}
        for cone, tree, old, new in self.blocks:
            copies, partial = (solution.x, x) if cone.is_partial else (solution.z, z)
            factors[cone], shifts = completion(tree, copies[new])
            partial[old][cone.row == cone.column] += shifts
        return Solution(x, solution.y[: len(self.original.b)], z, factors=factors)

    def forward(self, solution: Solution) -> Solution:
        """The problem's point. The solution's factors supply the entries outside the patterns."""
        x, z = solution.x @ self.dual, solution.z @ self.primal
        for cone, tree, old, new in self.blocks:
            partial, sparse = (solution.x, solution.z)[:: 1 if cone.is_partial else -1]
            R = cone.fitted(partial[old], solution.factors)
            copies = _cliques(tree, cone, partial[old], R)
            pair = copies, summands(tree, cone, sparse[old], copies)
            x[new], z[new] = pair if cone.is_partial else pair[::-1]
        problem, m = self.problem, len(solution.y)
        added = problem.A[m:]
        if not added.shape[0]:
            return Solution(x, solution.y, z)
        residual = problem.c - solution.y @ problem.A[:m] + (z if problem.maximize else -z)
        pattern, values = upper_triangle(added @ added.T)
        pattern.factor(values)
        return Solution(x, np.append(solution.y, pattern.solve(added @ residual)), z)

    def renewed(self, original: Problem) -> Self:
        """The same cliques, with the original's b and c."""
        b = np.append(original.b, self.problem.b[len(original.b) :])
        return self._with_data(original, b, original.c @ self.primal)


def decompose(problem: Problem, trees: Mapping[PatternCone, CliqueTree]) -> Decomposition:
    """The problem with these cliques in place of its pattern cones."""
    cones: list[Cone] = []
    blocks, maps, size = [], [], 0
    sparse = patterns(problem.cones)
    for k, start in enumerate(layout_of(problem).starts[:-1].tolist()):
        if cone := sparse.get(k):
            tree = trees[cone]
            new = slice(size, size + int(tree.starts[-1]))
            blocks.append(_Block(cone, tree, slice(start, start + cone.size), new))
            maps.append(_maps(tree, cone))
            cones += tree.cones
            size = new.stop
        else:
            cones.append(problem.cones[k])
            size += problem.cones[k].size
    primal, dual, added = _joined(blocks, maps, len(problem.c))
    A = scipy.sparse.vstack([problem.A @ primal, _weight(problem.b) * added], format="csr")
    A.sort_indices()
    b = np.append(problem.b, np.zeros(added.shape[0]))
    Q = problem.Q and problem.Q.moved(primal.indices[primal.indptr[:-1]], size)
    cliques = revised(problem, c=problem.c @ primal, A=A, b=b, cones=tuple(cones), Q=Q)
    return Decomposition(problem, cliques, primal, dual, tuple(blocks))


def _weight(b: Array) -> float:
    """A factor for the added rows, such that a few large entries of b do not excuse their errors.

    Residuals count relative to the largest entry, and the completion magnifies those of these rows.
    """
    sizes = 1 + np.abs(b[b != 0])
    return power_of_two(sizes.max() / np.median(sizes)) if len(sizes) else 1.0


def _maps(tree: CliqueTree, cone: PatternCone) -> tuple[Sparse, Sparse, Sparse]:
    """From the copies to the block's x and z, and the rows that must vanish on the copies."""
    count, owned = len(tree.entries), np.flatnonzero(tree.is_owned)
    numbers, signs = tree.locate(cone)
    sums = scipy.sparse.csr_array((np.ones(count), (tree.entries, np.arange(count))))
    first, total = (
        scipy.sparse.diags_array(signs) @ M for M in (_picks(owned[numbers], count), sums[numbers])
    )
    if not cone.is_partial:
        return total, first, sums[complement(numbers, len(owned))]
    # Siblings pass an entry on from one to the next. If each took it from the parent, the parent
    # would join all their rows in one dense part of the Schur matrix.
    above = tree.above()
    order = np.argsort(above, kind="stable")
    shared, above = np.flatnonzero(~tree.is_owned)[order], above[order]
    sources = np.where(np.diff(above, prepend=-1) == 0, np.roll(shared, 1), above)
    return first, total, _picks(shared, count) - _picks(sources, count)


def _picks(positions: Indices, size: int) -> Sparse:
    """These rows of the identity."""
    return csr(np.ones(len(positions)), positions, np.arange(len(positions) + 1), size)


def _joined(
    blocks: list[_Block], maps: list[tuple[Sparse, Sparse, Sparse]], size: int
) -> list[Sparse]:
    """The blocks' three maps on the whole flat vector, of which the rest stays as it is."""
    stops = [0, *(block.old.stop for block in blocks)]
    starts = [*(block.old.start for block in blocks), size]
    parts = []
    for k, gap in enumerate(np.subtract(starts, stops).tolist()):
        same = _picks(np.arange(gap), gap)
        parts += [(same, same, same[:0]), *maps[k : k + 1]]
    return [scipy.sparse.block_diag(kind, format="csr") for kind in zip(*parts, strict=True)]


def _cliques(tree: CliqueTree, cone: PatternCone, v: Array, R: Array) -> Array:
    """The copies of the matrix that is v on the pattern and RR' elsewhere, made definite."""
    numbers, signs = tree.locate(cone)
    filled = tree.chordal(cone).sample(R[np.argsort(tree.labels)])
    error = cone.gershgorin(v - signs * filled[numbers])
    filled[numbers] = signs * v
    margin = error + ROUNDING * tree.orders.max() * (np.abs(v).max() or 1.0)
    return filled[tree.entries] + margin * (tree.ends[0] == tree.ends[1])
