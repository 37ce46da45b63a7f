"""Optimal power flow on an alternating-current network, with a proof of global optimality.

The power that bus k injects is V_k conj((Y V)_k), which is linear in W = V V*. Asking only that W
be psd gives a lower bound on the cost, and where the optimal W has rank 1 its factor is the optimal
voltages. Only the entries of W on the lines appear, so the solver works on small cliques.
"""

import cvxpy as cp
import numpy as np
import scipy.sparse

from semidef.cvxpy import Semidef

# A ring of 10 substations, each with a branching feeder. Every tenth bus has a generator.
rng, n, ring = np.random.default_rng(0), 300, 10
buses = np.arange(n)
start, end = buses, np.r_[np.roll(buses[:ring], 1), rng.integers(0, buses[ring:])]
admittance = 1 / (rng.uniform(0.01, 0.02, n) + 1j * rng.uniform(0.02, 0.04, n))
load = rng.uniform(0.01, 0.03, n) * (1 + 0.3j)
capacity, price = np.where(buses % 10 == 0, 0.5, 0.0), rng.uniform(1, 2, n)

W = cp.Variable((n, n), hermitian=True)
squared, generated = cp.real(cp.diag(W)), load
for here, there in (start, end), (end, start):
    lines = scipy.sparse.csr_array((admittance.conj(), (here, buses)), (n, n))
    generated = generated + lines @ (squared[here] - W[here, there])
active, reactive = cp.real(generated), cp.imag(generated)
limits = [active <= capacity, reactive <= capacity, squared >= 0.95**2, squared <= 1.05**2]
model = cp.Problem(cp.Minimize(price @ cp.pos(active)), [W >> 0, *limits])
model.solve(solver=Semidef())

values, vectors = np.linalg.eigh(W.value)
V = vectors[:, -1] * np.sqrt(values[-1])
current = admittance * (V[start] - V[end])
power = load.copy()
np.add.at(power, np.r_[start, end], np.r_[V[start] * current.conj(), -V[end] * current.conj()])
cost = price @ power.real.clip(min=0)

print(f"{model.status} in {model.solver_stats.solve_time:.2f} s")
print(f"Lower bound {model.value:.6f}; cost at the voltages {cost:.6f}")
print(f"Second eigenvalue of W: {values[-2] / values[-1]:.0e} of the first")
print(f"Voltages from {np.abs(V).min():.3f} to {np.abs(V).max():.3f}")
assert (power.real < capacity + 1e-4).all()
assert cost < model.value + 1e-3
