"""The sparse LDL' factorisation against other libraries, on one thread.

Usage: python benchmarks/factorisation.py

It needs qdldl. The packages rslab and feral-solver are timed if they are installed.
"""

from importlib.util import find_spec

import numpy as np
import scipy.sparse
from scipy.sparse import block_array, csc_matrix, diags_array, kron, kronsum
from threadpoolctl import threadpool_limits
from timing import best_time, print_header, print_row

from semidef._linalg.sparse import Pattern


def band(n):
    return diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))


def random_entries(rows, columns, count):
    rng = np.random.default_rng(0)
    where = rng.integers(rows, size=count), rng.integers(columns, size=count)
    return scipy.sparse.coo_array((np.ones(count), where), (rows, columns))


def saddle(A):
    return block_array([[None, A], [A.T, None]])


GRAPHS = {
    "band, order 10": lambda: band(10),
    "grid 10^2": lambda: kronsum(band(10), band(10)),
    "band, order 10^6": lambda: band(10**6),
    "band with 5 dense rows": lambda: block_array(
        [[band(10**5), np.ones((10**5, 5))], [np.ones((5, 10**5)), None]]
    ),
    "nearly a tree": lambda: random_entries(10**5, 10**5, 55_000),
    "chain of cliques": lambda: kron(band(5000), np.ones((10, 10))),
    "grid 300^2": lambda: kronsum(band(300), band(300)),
    "mesh of blocks, 100^2": lambda: kron(kron(band(100), band(100)), np.ones((3, 3))),
    "grid 28^3": lambda: kronsum(kronsum(band(28), band(28)), band(28)),
    "LP, 2,000 x 10,000": lambda: saddle(random_entries(2000, 10_000, 30_000)),
    "LP, dense 120 x 2,400": lambda: saddle(scipy.sparse.csr_array(np.ones((120, 2400)))),
}


def semidef(upper, entries):
    pattern = Pattern(entries.row, entries.col, upper.shape[0])
    pattern.factor(upper.data)
    return lambda: pattern.factor(upper.data), pattern.solve


def qdldl(upper, entries):
    from qdldl import Solver

    solver = Solver(upper, upper=True)
    return lambda: solver.update(upper, upper=True), solver.solve


def rslab(upper, entries):
    from rslab import analyze

    lower = csc_matrix(upper.T)
    symbolic = analyze(lower, path="ldlt", threads=1)
    return lambda: symbolic.factor(lower.data), symbolic.factor(lower.data).solve


def feral(upper, entries):
    from feral import CscMatrix, Solver

    where = entries.col.astype(np.int64), entries.row.astype(np.int64)
    lower, solver = (
        CscMatrix.from_triplet(upper.shape[0], *where, entries.data),
        Solver(parallel=False),
    )
    solver.factor(lower)
    return lambda: solver.factor(lower), solver.solve


def seconds(library, K):
    """Of the first factorisation with its analysis, of a later one, and of a solve."""
    upper, x = csc_matrix(scipy.sparse.triu(K)), np.cos(np.arange(K.shape[0]))
    entries = upper.tocoo()
    first, (factor, solve) = best_time(lambda: library(upper, entries), 0.1, 50)
    b = K @ x
    assert np.allclose(solve(b), x)
    return np.array(
        [first, best_time(factor, 0.1, 200)[0], best_time(lambda: solve(b), 0.05, 200)[0]]
    )


def definite(graph):
    K = scipy.sparse.csr_array(graph + graph.T)
    return K + diags_array(K.sum(axis=0) + 1)


if __name__ == "__main__":
    peers = [peer for peer in (qdldl, rslab, feral) if find_spec(peer.__name__)]
    print("The first factorisation, a later one, a solve: our ms, and each peer's time over ours.")
    print_header("Pattern", "semidef", *(peer.__name__ for peer in peers))
    with threadpool_limits(1):
        for name, graph in GRAPHS.items():
            K = definite(graph())
            ours = seconds(semidef, K)
            cells = [1000 * ours, *(seconds(peer, K) / ours for peer in peers)]
            print_row(name, *(", ".join(f"{value:.3g}" for value in cell) for cell in cells))
