"""The measurement that best tells two quantum states apart: a complex Hermitian problem."""

import cvxpy as cp
import numpy as np

from semidef.cvxpy import Semidef

n = 6
rng = np.random.default_rng(0)


def random_state():
    V = rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))
    return V @ V.conj().T / np.linalg.norm(V) ** 2


# Each state is sent with probability 1/2. The outcome E means "rho", and I - E means "sigma".
rho, sigma = random_state(), random_state()
E = cp.Variable((n, n), hermitian=True)
success = cp.real(cp.trace(rho @ E) + cp.trace(sigma @ (np.eye(n) - E))) / 2
model = cp.Problem(cp.Maximize(success), [E >> 0, E << np.eye(n)])
model.solve(solver=Semidef())

helstrom = 1 / 2 + np.abs(np.linalg.eigvalsh(rho - sigma)).sum() / 4
print(f"The guess is right with probability {model.value:.7f}; Helstrom's bound is {helstrom:.7f}.")
assert abs(model.value - helstrom) < 1e-7
