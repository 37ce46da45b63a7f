"""Sparse LDL' factorisations and their analysis, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse import block_diag, coo_array, csr_array, diags_array, eye_array, kron

from semidef import InputError
from semidef._linalg import memory
from semidef._linalg.sparse import Pattern, upper_triangle


def path(n):
    return diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n))


def grid(side):
    return scipy.sparse.kronsum(path(side), path(side))


def random_graph(n, degree):
    ends = np.random.default_rng(n).integers(n, size=(2, n * degree // 2))
    return coo_array((np.ones(ends.shape[1]), ends), (n, n))


def bordered(graph, rows):
    border = np.ones((rows, graph.shape[0]))
    return scipy.sparse.block_array([[None, border], [border.T, graph]])


GRAPHS = {
    "empty": csr_array((0, 0)),
    "one": csr_array((1, 1)),
    "diagonal": csr_array((7, 7)),
    "path": path(50),
    "dense": csr_array(np.ones((300, 300))),
    "grid": grid(20),
    "blocks": kron(grid(7) + eye_array(49), np.ones((7, 7))),
    "forest": block_diag([grid(5), np.ones((9, 9)), np.eye(3), random_graph(80, 2)]),
    "dense rows": bordered(grid(18), 3),
    "bipartite": bordered(csr_array((150, 150)), 40),
    **{f"random {n}, {d}": random_graph(n, d) for n in (9, 60, 400) for d in (1, 3, 12)},
}
every_graph = pytest.mark.parametrize("graph", GRAPHS.values(), ids=GRAPHS)


def matrix_on(graph, rng, signs=1.0):
    """A diagonally dominant matrix, which is quasi-definite for any signs."""
    K = csr_array(graph, copy=True)
    K.data = rng.uniform(0.5, 1, K.nnz) * (K.data != 0)
    K = K + K.T
    K = K - diags_array(K.diagonal(), shape=K.shape)
    return csr_array(K + diags_array(signs * (K.sum(axis=0) + 1), shape=K.shape))


@every_graph
def test_solves_a_quasi_definite_system(graph, rng):
    n = graph.shape[0]
    signs = rng.choice([-1.0, 1.0], n)
    K = matrix_on(graph, rng, signs)
    pattern, values = upper_triangle(K)
    assert pattern.factor(3 * values)
    assert pattern.factor(values, signs)
    for shape in [(n,), (n, 0), (n, 1), (n, 5), (n, 70)]:
        X = rng.normal(size=shape)
        for B in (K @ X, np.asfortranarray(K @ X)):
            np.testing.assert_allclose(pattern.solve(B), X, atol=1e-11)
    assert np.array_equal(np.sign(pattern.pivots), signs)
    assert np.log(abs(pattern.pivots)).sum() == pytest.approx(np.linalg.slogdet(K.toarray())[1])


@every_graph
def test_counts_and_cliques_are_those_of_the_elimination(graph, rng):
    K = matrix_on(graph, rng)
    pattern, _ = upper_triangle(K)
    order, first, parent, starts, rows = pattern.cliques()
    assert sorted(order) == list(range(len(order)))
    L = np.tril(K.toarray()[np.ix_(order, order)] != 0)
    for j in range(len(L)):
        if len(below := np.flatnonzero(L[:, j])[1:]):
            L[below, below[0]] = True
    counts = L.sum(axis=0) - 1
    assert pattern.fill() == (counts.sum(), (counts * (counts + 1) // 2).sum())
    cliques = [rows[starts[s] : starts[s + 1]].tolist() for s in range(len(parent))]
    assert pattern.front == max(map(len, cliques), default=0)
    for s, clique in enumerate(cliques):
        for k, j in enumerate(range(first[s], first[s + 1])):
            assert clique[k:] == np.flatnonzero(L[:, j]).tolist()
        separator = set(clique[first[s + 1] - first[s] :])
        assert separator < set(cliques[parent[s]]) if parent[s] > s else not separator


def test_fill_of_known_graphs(rng):
    def fill(graph, most=np.inf):
        return upper_triangle(matrix_on(graph, rng))[0].fill(most)[0]

    n = 200
    cycle = path(n) + eye_array(n, k=n - 1)
    tree = coo_array((np.ones(n - 1), (np.arange(1, n), rng.integers(np.arange(1, n)))), (n, n))
    assert fill(tree) == n - 1
    assert fill(cycle) == 2 * n - 3
    assert fill(cycle, most=n) == np.inf
    assert fill(np.ones((n, n))) == n * (n - 1) / 2
    assert fill(bordered(path(100_000), 3)) == 99_999 + 300_000 + 3
    assert fill(grid(100)) < 31 / 8 * 100**2 * np.log2(100)  # half of George's nested dissection


@pytest.mark.parametrize("scale", [2.0**-300, 1.0, 2.0**300])
@pytest.mark.parametrize("n", [2, 3, 40, 150])
@pytest.mark.parametrize("bad", [1.0, np.nan, np.inf])
def test_a_failed_pivot_is_reported_after_a_success(bad, n, scale):
    K = scale * (np.ones((n, n)) + np.eye(n))
    pattern, values = upper_triangle(csr_array(K))
    assert pattern.factor(values)
    assert not pattern.factor(np.full_like(values, bad * scale))
    with pytest.raises(RuntimeError, match="no factor"):
        pattern.solve(np.ones(n))
    assert pattern.factor(values)
    assert pattern.solve(K @ np.arange(n)) == pytest.approx(np.arange(n), abs=1e-9)


@pytest.mark.parametrize("name", ["path", "blocks", "dense rows", "random 400, 12"])
def test_definiteness_changes_at_the_least_eigenvalue(name, rng):
    K = matrix_on(GRAPHS[name], rng)
    least = np.linalg.eigvalsh(K.toarray())[0]
    for shift, definite in [(least - 1e-9, True), (least + 1e-9, False)]:
        pattern, values = upper_triangle(K - shift * eye_array(K.shape[0]))
        assert pattern.factor(values, signs=1.0) == definite
        assert (pattern.cholesky(values) is not None) == definite


def test_regularisation_changes_only_the_diagonal_of_the_replaced_rows(rng):
    signs = rng.choice([-1.0, 1.0], 343)
    K = matrix_on(GRAPHS["blocks"], rng, signs)
    wrong = np.arange(343) % 50 == 0
    signs[wrong] *= -1
    pattern, values = upper_triangle(K)
    assert pattern.factor(values, signs, least=1e-8, instead=40.0)
    assert np.array_equal(pattern.replaced, wrong)
    assert np.array_equal(pattern.pivots[wrong], 40 * signs[wrong])
    change = np.linalg.inv(pattern.solve(np.eye(343))) - K.toarray()
    assert np.array_equal(abs(change) > 1e-9, np.diag(wrong))


@pytest.mark.parametrize("side", [2, 6, 25])
def test_dropped_rows_reveal_the_rank(side, rng):
    graph = block_diag([grid(side)] * 3)
    laplacian = csr_array(diags_array(graph.sum(axis=0)) - graph)
    pattern, values = upper_triangle(laplacian)
    assert pattern.factor(values, signs=1.0, least=1e-10, instead=np.inf)
    assert pattern.replaced.reshape(3, -1).sum(axis=1).tolist() == [1, 1, 1]
    b = laplacian @ rng.normal(size=3 * side**2)
    x = pattern.solve(b)
    assert not x[pattern.replaced].any()
    assert laplacian @ x == pytest.approx(b, abs=1e-10)


def test_a_factor_that_cannot_fit_is_refused(monkeypatch, rng):
    pattern, values = upper_triangle(matrix_on(random_graph(20_000, 8), rng))
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**8)
    with pytest.raises(InputError, match="sparse factor of a matrix of order 20000 needs"):
        pattern.factor(values)


@pytest.mark.parametrize("row", [[0, 0], [1, 1], [0, 2], [-1, 1]])
def test_a_pattern_without_its_diagonal_is_refused(row):
    with pytest.raises(ValueError, match="upper triangle"):
        Pattern(np.array(row), np.array([0, 1]), 2).fill()
