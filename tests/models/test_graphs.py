"""Cuts against enumeration, and both relaxations against closed forms."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from semidef import InputError
from semidef._io.graphs import read_graph
from semidef._models.graphs import lovasz_theta, max_cut
from semidef._models.graphs.bounds import least_product


def ring(n):
    W = np.roll(np.eye(n), 1, axis=0)
    return W + W.T


def complement(W):
    return 1 - np.eye(len(W)) - W


def random_graph(n, density, rng, weights=np.ones):
    W = np.triu(weights((n, n)) * (rng.random((n, n)) < density), 1)
    return W + W.T


def weight(W, cut):
    return W[cut][:, ~cut].sum()


def heaviest(W):
    cuts = itertools.product([False, True], repeat=len(W) - 1)
    return max(weight(W, np.array([False, *cut])) for cut in cuts)


@pytest.mark.parametrize("n", [3, 5, 101])
def test_cut_of_an_odd_ring(n):
    result = max_cut(scipy.sparse.csr_array(ring(n)))
    exact = n * (1 + math.cos(math.pi / n)) / 2
    assert (result.status, result.value) == ("optimal", n - 1)
    assert exact <= result.upper_bound <= exact * (1 + 1e-7)


@pytest.mark.parametrize("scale", [1e-150, 1.0, 1e150])
@pytest.mark.parametrize("options", [{}, {"tol": 0.1}, {"max_iter": 0}, {"method": "low-rank"}])
def test_cut_and_bound_enclose_the_heaviest(scale, options, rng):
    W = scale * random_graph(9, 0.6, rng, rng.standard_normal)
    result, best = max_cut(W, **options), heaviest(W)
    assert result.value == pytest.approx(weight(W, result.cut), abs=0)
    assert 0.8 * best <= result.value <= best * (1 + 1e-14)
    assert result.upper_bound >= max_cut(W).upper_bound * (1 - 1e-7) >= best * (1 - 1e-7)
    assert np.linalg.norm(result.factor, axis=1) == pytest.approx(1)


@pytest.mark.parametrize("n", [2, 30, 300])
def test_bound_of_a_bipartite_graph_is_not_rounded_below_its_cut(n, rng):
    side = np.arange(n) % 2 == 0
    W = random_graph(n, 1 if n < 100 else 0.03, rng, rng.random) * (side != side[:, None])
    result, exact = max_cut(W), sum(map(Fraction, W[W > 0])) / 2
    assert result.value == float(exact)
    assert exact <= result.upper_bound <= exact * (1 + 1e-14)


def test_cut_is_a_local_optimum_within_the_guarantee(rng):
    W = random_graph(400, 0.015, rng, rng.random)
    result = max_cut(W, seed=3)
    s = np.where(result.cut, 1, -1)
    assert (s * (W @ s)).max() <= 1e-12
    assert result.value >= 0.878 * result.upper_bound
    relaxed = np.sum(W * (1 - result.factor @ result.factor.T)) / 4
    assert relaxed == pytest.approx(result.upper_bound, rel=1e-6)
    assert np.array_equal(result.cut, max_cut(W + np.eye(400), seed=3).cut)


@pytest.mark.parametrize("W", [[[0]], np.zeros((150, 150)), -ring(4)], ids=["one", "none", "minus"])
def test_nothing_to_cut(W):
    result = max_cut(W)
    assert (result.status, result.value, result.upper_bound) == ("optimal", 0, 0)


def test_least_product_holds_where_cholesky_passes_an_indefinite_matrix(rng):
    for _ in range(50):
        a, b = rng.uniform(0.5, 1, 2)
        M = np.array([[a, b], [b, b * b / a]])
        bound = Fraction(least_product(scipy.sparse.csr_array(M), 1))
        p, q, r = Fraction(M[0, 0]) - bound, Fraction(M[0, 1]), Fraction(M[1, 1]) - bound
        assert p * r >= q * q and bound > -1e-13


@pytest.mark.parametrize("n", [5, 7, 21])
def test_theta_of_an_odd_ring_and_its_complement(n):
    exact = n / (1 + 1 / math.cos(math.pi / n))
    for W, value in (ring(n), exact), (complement(ring(n)), n / exact):
        result = lovasz_theta(W)
        assert result.status == "optimal"
        assert result.value == pytest.approx(value, rel=1e-7)
        assert value <= result.upper_bound <= value * (1 + 1e-6)
        assert (result.X.trace(), np.abs(result.X * W).max()) == pytest.approx((1, 0), abs=1e-7)
        assert np.linalg.eigvalsh(result.X)[0] > -1e-8
        assert lovasz_theta(W, tol=0.1).upper_bound >= value
        assert lovasz_theta(W, max_iter=1).upper_bound >= value


def test_schrijver_number_is_below_lovasz_on_his_example():
    """Words of six bits, joined at distances up to 3."""
    words = np.arange(64)
    W = np.bitwise_count(words ^ words[:, None]) <= 3
    assert lovasz_theta(W).value == pytest.approx(16 / 3, rel=1e-7)
    result = lovasz_theta(W, nonnegative=True)
    assert result.value == pytest.approx(4, rel=1e-7)
    assert 4 <= result.upper_bound < 4 + 1e-6
    assert result.X.min() > -1e-8


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(
    ("W", "value"), [([[0]], 1), (np.zeros((6, 6)), 6), (np.ones((6, 6)), 1), (-3 * ring(8), 4)]
)
def test_theta_of_perfect_graphs(W, value, nonnegative):
    result = lovasz_theta(W, nonnegative=nonnegative)
    assert result.value == pytest.approx(value, rel=1e-7)
    assert value <= result.upper_bound <= value + 1e-6


def test_networkx_graphs():
    networkx = pytest.importorskip("networkx")
    assert lovasz_theta(networkx.petersen_graph()).value == pytest.approx(4)
    graph = networkx.MultiGraph([("b", "a", {"weight": 2}), ("a", "b"), ("a", "c"), ("c", "c")])
    result = max_cut(graph)
    assert (result.value, result.cut.tolist()) == (4, [False, True, False])
    with pytest.raises(InputError, match="directed"):
        max_cut(networkx.DiGraph(graph))


@pytest.mark.parametrize("job", [max_cut, lovasz_theta])
@pytest.mark.parametrize(
    ("W", "message"),
    [
        (np.ones((2, 3)), "square"),
        (np.zeros((0, 0)), "no nodes"),
        ([[0, 1], [0, 0]], r"entry \[0, 1\] is 1"),
        ([[0, np.nan], [np.nan, 0]], "NaN"),
    ],
)
def test_bad_graphs(job, W, message):
    with pytest.raises(InputError, match=message):
        job(W)


def test_gset(data):
    result = max_cut(read_graph(data / "gset" / "G55.txt.gz")[0], tol=1e-6)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(11039.460, rel=3e-6)
    assert result.value >= 0.878 * result.upper_bound
