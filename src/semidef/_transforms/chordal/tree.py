"""The cliques of a chordal extension of a pattern, merged where that saves time.

A partial matrix on a chordal pattern has a psd completion just if its cliques are psd (Grone,
Johnson, Sa and Wolkowicz), and a psd matrix with that pattern is a sum of psd cliques (Agler,
Helton, McCullough and Rodman).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from semidef._cones.kinds import PSD, Cone, Hermitian
from semidef._cones.pattern import PatternCone
from semidef._linalg.arrays import Array, Indices, Mask, ranges, sums_by

# The seconds of a step for a clique, from its order, the order of its separator, the entries of
# its children's separators, and the constraints that it is in.
CliqueCost: TypeAlias = Callable[[int, int, int, int], float]


@dataclass(frozen=True, eq=False)
class CliqueTree:
    """Cliques with their parents before them, and vertices labelled in the order of appearance.

    Clique k lists its `orders[k]` labels in ascending order in `members`. The first
    `separators[k]` are in its parent too, and it owns the others. Their flat forms, end to end,
    hold a copy of each entry of the chordal pattern for every clique that the entry is in.
    """

    labels: Indices
    members: Indices
    orders: Indices
    separators: Indices
    parents: Indices
    whole: type[PSD] | type[Hermitian]

    @classmethod
    def of(cls, cone: PatternCone) -> Self:
        """The maximal cliques in a fill-reducing order."""
        found = cone.graph.cliques()
        labels = np.empty(cone.n, np.int64)
        labels[found.order[::-1]] = np.arange(cone.n)
        orders = np.diff(found.starts)[::-1].astype(np.int64)
        separators = orders - np.diff(found.first)[::-1]
        parents = np.where(found.parent < 0, -1, len(orders) - 1 - found.parent)[::-1]
        return cls(labels, cone.n - 1 - found.rows[::-1], orders, separators, parents, cone.whole)

    def size(self, order: Any) -> Any:
        """The entries in the flat form of a clique of this order, or of each of them."""
        return order * order if self.whole._is_complex else order * (order + 1) // 2

    @cached_property
    def cones(self) -> list[Cone]:
        """A cone for each clique."""
        kinds = {order: self.whole(order) for order in np.unique(self.orders).tolist()}
        return [kinds[order] for order in self.orders.tolist()]

    @cached_property
    def firsts(self) -> Indices:
        """Where each clique begins in `members`."""
        return np.cumsum(self.orders) - self.orders

    @cached_property
    def starts(self) -> Indices:
        """Where each clique begins among the copies, and lastly where they end."""
        return np.append(0, np.cumsum(self.size(self.orders)))

    @cached_property
    def owners(self) -> Indices:
        """The clique that owns each label, and with it the entries between it and lower ones."""
        return np.repeat(np.arange(len(self.orders)), self.orders - self.separators)

    @cached_property
    def ends(self) -> tuple[Indices, Indices]:
        """The labels (row, column) of each copy."""
        rows, columns = self.whole._entry(np.arange(self.size(self.orders.max())))
        index, firsts = ranges(0 * self.orders, np.diff(self.starts)), self.firsts[self._cliques]
        return self.members[firsts + rows[index]], self.members[firsts + columns[index]]

    @cached_property
    def is_owned(self) -> Mask:
        """The copies that are the first of their entry. The entries are numbered in their order."""
        return self.owners[np.maximum(*self.ends)] == self._cliques

    @cached_property
    def entries(self) -> Indices:
        """The number of the entry of each copy."""
        return np.searchsorted(self._positions[self.is_owned], self._positions)

    def locate(self, cone: PatternCone) -> tuple[Indices, Array]:
        """The numbers of the cone's entries, and their signs: labels may transpose an entry."""
        row, column = self.labels[cone.row], self.labels[cone.column]
        imaginary = cone.row > cone.column
        positions = self.whole._position(row, column) + imaginary
        numbers = np.searchsorted(self._positions[self.is_owned], positions)
        return numbers, np.where(imaginary & (row < column), -1.0, 1.0)

    def chordal(self, cone: PatternCone) -> PatternCone:
        """The cone of that kind on all the entries, by labels."""
        return type(cone)(cone.n, self.ends[0][self.is_owned], self.ends[1][self.is_owned])

    def above(self) -> Indices:
        """For each copy that is not owned, the same entry's copy in the parent."""
        keys, shared = self._cliques * len(self.entries) + self.entries, ~self.is_owned
        wanted = self.parents[self._cliques[shared]] * len(self.entries) + self.entries[shared]
        return np.searchsorted(keys, wanted)

    def __iter__(self) -> Iterator[tuple[Indices, int]]:
        """Each clique's labels, and the order of its separator."""
        facts = (part.tolist() for part in (self.firsts, self.orders, self.separators))
        for first, order, separator in zip(*facts, strict=True):
            yield self.members[first : first + order], separator

    def merged(self, cost: CliqueCost, touches: Indices, m: int) -> tuple[Self, float]:
        """The tree after greedy merging, and its cost. Clique k is in `touches[k]` of m rows."""
        parents = self._chained_parents()
        shared = self.size(self.separators)
        links = sums_by(parents + 1, shared, len(parents) + 1)[1:].astype(np.int64)
        cliques = np.c_[self.orders, self.separators, links, touches].tolist()
        costs = [cost(*clique) for clique in cliques]
        target = np.arange(len(parents))
        # Children go before their parents, and of siblings first the one that shares the most.
        turns = np.lexsort((-self.separators, -parents))[: np.count_nonzero(parents >= 0)]
        for k, parent in zip(turns.tolist(), parents[turns].tolist(), strict=True):
            child, own = cliques[k], cliques[parent]
            joint = [
                own[0] + child[0] - child[1],
                own[1],
                own[2] + child[2] - self.size(child[1]),
                min(own[3] + child[3], m),
            ]
            if (joint_cost := cost(*joint)) < costs[k] + costs[parent]:
                cliques[parent], costs[parent], costs[k], target[k] = joint, joint_cost, 0, parent
        return self._contracted(target, parents), sum(costs)

    def _chained_parents(self) -> Indices:
        """Parents such that siblings with one separator form a path, along which they can merge."""
        keys = np.random.default_rng(0).integers(2**63, size=len(self.labels), dtype=np.uint64)
        sums = np.append(np.uint64(0), np.cumsum(keys[self.members]))
        hashes = sums[self.firsts + self.separators] - sums[self.firsts]
        order = np.lexsort((hashes, self.parents))
        same = (np.diff(hashes[order]) == 0) & (np.diff(self.parents[order]) == 0)
        same &= self.separators[order[1:]] > 0
        parents = self.parents.copy()
        parents[order[1:][same]] = order[:-1][same]
        return parents

    def _contracted(self, target: Indices, parents: Indices) -> Self:
        """The tree in which clique k has joined `target[k]`, which is itself or its parent."""
        while (target[target] != target).any():
            target = target[target]
        kept, number = np.unique(target, return_inverse=True)
        n, homes, separators = len(self.labels), number[self.owners], self.separators[kept]
        labels = np.empty(n, np.int64)
        labels[np.argsort(homes, kind="stable")] = np.arange(n)
        shared = labels[self.members[ranges(self.firsts[kept], separators)]]
        keys = np.append(homes * n + labels, np.repeat(number[kept], separators) * n + shared)
        parents = np.where(parents[kept] < 0, -1, number[parents[kept]])
        orders = separators + np.bincount(homes)
        members = np.sort(keys) % n
        return type(self)(labels[self.labels], members, orders, separators, parents, self.whole)

    @cached_property
    def _cliques(self) -> Indices:
        return np.repeat(np.arange(len(self.orders)), np.diff(self.starts))

    @cached_property
    def _positions(self) -> Indices:
        return self.whole._position(*self.ends) + (self.ends[0] > self.ends[1])
