from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose
from support.nearest import random_mask

from semidef._models.cliques import cliques, null_vectors


def test_a_chordal_graph_gives_exactly_its_maximal_cliques(rng):
    for _ in range(10):
        start = rng.uniform(size=8)
        end = start + rng.uniform(0, 0.4, 8)
        adjacent = (start[:, None] <= end) & (start <= end[:, None])  # intervals that overlap
        subsets = (s for size in range(1, 9) for s in combinations(range(8), size))
        complete = [frozenset(s) for s in subsets if adjacent[np.ix_(s, s)].all()]
        maximal = {s for s in complete if not any(s < t for t in complete)}
        assert {frozenset(clique) for clique in cliques(adjacent)} == maximal


def test_any_graph_gives_only_cliques(rng):
    adjacent = random_mask(rng, 30, 0.5) | np.eye(30, dtype=bool)
    found = list(cliques(adjacent))
    assert found and all(adjacent[np.ix_(clique, clique)].all() for clique in found)


def test_null_vectors_are_padded_and_an_indefinite_block_has_none():
    index = np.array([0, 2])
    assert_allclose(
        np.abs(null_vectors([(index, np.ones((2, 2)))], 3).T), [[0.5**0.5, 0, 0.5**0.5]]
    )
    assert null_vectors([(index, np.array([[1.0, 2.0], [2.0, 1.0]]))], 3) is None
