"""Problems with integer data whose optimal value is known exactly, ill-posed ones among them."""

import math

import numpy as np

from semidef import Problem


def _unimodular(rng, n):
    """An integer matrix whose inverse is one too."""
    U = np.eye(n) + np.triu(rng.integers(-1, 2, (n, n)), 1)
    L = np.eye(n) + np.tril(rng.integers(-1, 2, (n, n)), -1)
    return L @ U


def _symmetric(rng, count, n):
    M = rng.integers(-3, 4, (count, n, n))
    return (M + M.swapaxes(1, 2)).astype(float)


def rational_case(seed):
    """A problem and its value. In turn: regular, degenerate, on a face, with a gap, infeasible."""
    rng, kind = np.random.default_rng(seed), seed % 5
    n = rng.integers(3, 7)
    W = _unimodular(rng, n)
    sides = np.append([0, 0, 1], rng.integers(0, 2, n - 3))
    x, z = rng.integers(1, 4, n) * sides, rng.integers(1, 4, n) * (1 - sides)
    z[0] *= kind != 1
    A = _symmetric(rng, rng.integers(1, n + 2), n)
    chain = np.zeros((2, n, n))  # X00 = 0, and then X11 = 0
    chain[0, 0, 0] = chain[1, 1, 1] = chain[1, 0, 2] = chain[1, 2, 0] = 1
    A = np.concatenate([chain[: [0, 0, 1, 2, 2][kind]], A])
    b, y = np.tensordot(A, np.diag(x)), rng.integers(-3, 4, len(A))
    C = np.diag(z) + np.tensordot(y, A, 1)
    if kind >= 3:  # on the face these costs do not count, but no dual point knows that
        C[1, 2] = C[2, 1] = C[1, 2] + 1
    b[1:2] -= kind == 4
    A, C = W.T @ A @ W, W.T @ C @ W
    value = math.inf if kind == 4 else float(b @ y)
    sign = -1 if seed % 3 == 0 else 1
    return Problem(sign * C, A, b, maximize=sign < 0), sign * value
