"""A graph as the symmetric matrix of its weights."""

from typing import Any

import numpy as np
import scipy.sparse

from semidef._errors import InputError
from semidef._inputs import SYMMETRY_TOLERANCE, as_sparse, not_symmetric
from semidef._linalg.arrays import Sparse, real_array


def as_graph(value: Any, name: str, *, weighted: bool = True) -> Sparse:
    """From a matrix, dense or sparse, or a NetworkX graph. The result has no diagonal."""
    if hasattr(value, "nodes") and hasattr(value, "is_directed"):
        value = _from_networkx(value, name, weighted)
    W = as_sparse(value, name)
    if W.shape[0] != W.shape[1]:
        raise InputError(f"{name} must be square, but has shape {W.shape}")
    if not W.shape[0]:
        raise InputError(f"{name} has no nodes")
    upper, lower = (scipy.sparse.triu(part, 1, "csr") for part in (W, W.T))
    difference = abs(upper - lower).tocoo()
    if difference.data.max(initial=0) > SYMMETRY_TOLERANCE * np.abs(upper.data).max(initial=0):
        i, j = (int(index[difference.data.argmax()]) for index in difference.coords)
        raise not_symmetric(name, i, j, W[i, j], W[j, i])
    return scipy.sparse.csr_array(upper + upper.T)


def _from_networkx(graph: Any, name: str, weighted: bool) -> scipy.sparse.coo_array:
    """An edge without the attribute `weight` has weight 1, and parallel edges add up."""
    if graph.is_directed():
        raise InputError(f"{name} is a directed graph: pass {name}.to_undirected()")
    number = {node: k for k, node in enumerate(graph.nodes)}
    edges = list(graph.edges(data="weight", default=1))
    ends = np.array([(number[u], number[v]) for u, v, _ in edges], np.int64).reshape(-1, 2)
    weights = real_array([w if weighted else 1 for *_, w in edges], f"the weights of {name}")
    half = scipy.sparse.coo_array((weights, tuple(ends.T)), (len(number), len(number)))
    return (half + half.T).tocoo()
