"""A quadratic Lyapunov function x'Px for the system dx/dt = Ax, from a matrix inequality."""

import cvxpy as cp
import numpy as np
import scipy.linalg

from semidef.cvxpy import Semidef

n = 10
A = np.random.default_rng(0).standard_normal((n, n)) / np.sqrt(n) - 1.5 * np.eye(n)


def lyapunov_model(A):
    P = cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A << -np.eye(n)]), P


model, P = lyapunov_model(A)
model.solve(solver=Semidef())
print(f"The system is stable: the least trace of P is {model.value:.6f}.")
# The least P makes the inequality an equation.
assert np.allclose(P.value, scipy.linalg.solve_continuous_lyapunov(A.T, -np.eye(n)), atol=1e-6)

unstable, _ = lyapunov_model(A + 2 * np.eye(n))
unstable.solve(solver=Semidef())
print(f"With A + 2I the model is {unstable.status}.")
assert unstable.status == cp.INFEASIBLE
