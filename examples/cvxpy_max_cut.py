"""A large cut of a random graph, by Goemans and Williamson's relaxation and rounding."""

import cvxpy as cp
import numpy as np

from semidef.cvxpy import Semidef

n = 60
rng = np.random.default_rng(0)
edges = np.triu(rng.random((n, n)) < 0.2, 1)
adjacency = (edges | edges.T).astype(float)
laplacian = np.diag(adjacency.sum(axis=1)) - adjacency

# A cut is a vector s of signs, and has s'Ls / 4 edges. X stands for ss'.
X = cp.Variable((n, n), PSD=True)
relaxation = cp.Problem(cp.Maximize(cp.trace(laplacian @ X) / 4), [cp.diag(X) == 1])
bound = relaxation.solve(solver=Semidef())

# X = VV' gives each node a unit vector. A random hyperplane splits them.
values, vectors = np.linalg.eigh(X.value)
V = vectors * np.sqrt(values.clip(min=0))
signs = np.sign(V @ rng.standard_normal((n, 100)))
cut = (signs * (laplacian @ signs)).sum(axis=0).max() / 4

print(f"Found a cut of {cut:.0f} of {edges.sum()} edges. None has more than {bound:.2f}.")
assert 0.878 * bound <= cut <= bound
