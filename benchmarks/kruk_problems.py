"""Generators for the test problems of chapter 4 of Kruk's thesis. Each takes a NumPy generator."""

import numpy as np

from semidef import Problem


def _symmetric(rng, n):
    G = rng.standard_normal((n, n))
    return (G + G.T) / 2


def _orthogonal(rng, n):
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def _graph(rng, n):
    """The adjacency matrix of a graph that has each edge with probability 1/2."""
    upper = np.triu(rng.random((n, n)) < 0.5, 1)
    return (upper | upper.T).astype(float)


def _unit_diagonals(n):
    return [np.diag(row) for row in np.eye(n)]


def _around(X, y, Z, A):
    """The problem for which (X, y, Z) is feasible."""
    return Problem(Z + np.tensordot(y, A, 1), A, np.tensordot(A, X, 2))


def random_problem(rng, n=10, m=10):
    """Gaussian constraints, with an interior point on each side."""
    X, Z = (G @ G.T / n for G in rng.standard_normal((2, n, n)))
    return _around(X, rng.standard_normal(m), Z, [_symmetric(rng, n) for _ in range(m)])


def norm_minimisation(rng, n=10, m=5):
    """The least spectral norm of B_0 + sum x_i B_i, for Gaussian matrices of order n / 2."""
    zero = np.zeros((n // 2, n // 2))
    B = [np.block([[zero, G], [G.T, zero]]) for G in rng.standard_normal((m + 1, *zero.shape))]
    return Problem(B[0], [*B[1:], np.eye(n)], [*np.zeros(m), 1])


def max_cut(rng, n=10):
    """The relaxation of the largest cut of a random graph."""
    B = _graph(rng, n)
    return Problem(B - np.diag(B.sum(axis=1)), _unit_diagonals(n), np.full(n, 0.25))


def lovasz_theta(rng, n=10):
    """Minus the Lovasz number of a random graph."""
    I = np.eye(n)
    edges = np.argwhere(np.triu(_graph(rng, n)))
    A = [np.outer(I[i], I[j]) + np.outer(I[j], I[i]) for i, j in edges]
    return Problem(-np.ones((n, n)), [I, *A], [1, *np.zeros(len(A))])


def ill_conditioned(rng, r, n, m):
    """A planted solution of rank r, whose range and null space the constraints barely couple.

    In the eigenbasis of the solution, each has a block of norm 1e-10 off the diagonal.
    """
    Q = _orthogonal(rng, n)
    spectrum = rng.uniform(0.5, 1.5, n)
    X, Z = ((Q[:, side] * spectrum[side]) @ Q[:, side].T for side in (slice(r), slice(r, n)))
    A = []
    for _ in range(m):
        S = _symmetric(rng, n)
        S[r:, :r] *= 1e-10 / np.linalg.norm(S[r:, :r], 2)
        S[:r, r:] = S[r:, :r].T
        A.append(Q @ S @ Q.T)
    return _around(X, rng.standard_normal(m), Z, A)


def thin_partition(rng, n, alpha):
    """Problem (4.6): max <C, X> with diag(X) = e and e'Xe = alpha. At 0 no X is interior."""
    A = [*_unit_diagonals(n), np.ones((n, n))]
    return Problem(_symmetric(rng, n), A, [*np.ones(n), alpha], maximize=True)


def no_interior(rng, n, m):
    """Problem (4.7): orthonormal v_i with v_1'Xv_1 = 0, the other v_i'Xv_i = 1, and m < n."""
    A = [np.outer(v, v) for v in _orthogonal(rng, n)[:m]]
    C = np.tensordot(rng.uniform(0.5, 1.5, m - 1), A[:-1], 1)
    return Problem(C, A, [0, *np.ones(m - 1)], maximize=True)
