"""The Lovász number of a Paley graph, which bounds the size of its independent sets."""

import cvxpy as cp
import numpy as np

from semidef.cvxpy import Semidef

# Two residues modulo a prime q = 1 (mod 4) are adjacent if they differ by a square.
q = 29
residues = np.arange(q)
adjacent = np.isin((residues[:, None] - residues) % q, residues[1:] ** 2 % q)
i, j = np.nonzero(np.triu(adjacent))

X = cp.Variable((q, q), PSD=True)
model = cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[i, j] == 0])
theta = model.solve(solver=Semidef())

print(f"theta = {theta:.7f}, and the exact value is sqrt({q}) = {np.sqrt(q):.7f}.")
assert abs(theta - np.sqrt(q)) < 1e-6
