"""Woodgate's factorised method for one weighted problem: with X = EE',

    minimise  f(E) = 1/2 <X, H o X> - <C, X>,

which has no constraint, and whose local minimisers are global. With the gradient L = H o X - C
of the convex problem, half the Hessian of f is D -> (H o (DE' + ED')) E + L D. A step replaces L
there by its positive part, solves the damped Newton equation, searches along the result, and
rescales E. Conjugate gradients solve the equation, so no matrix of order n^2 is formed.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial

from semidef._core.search import Candidate
from semidef._engines.spectral.splitting import SplitPairs
from semidef._engines.spectral.weighted import Weighted
from semidef._linalg.arrays import Array
from semidef._linalg.dense import gram, inner, matmul, norm, symmetrise
from semidef._linalg.krylov import cg
from semidef._linalg.projection import Projection
from semidef._linalg.svec import smat, svec

# A step cannot raise the rank of E, so the start has no eigenvalue below this share of the largest.
_FIRST_FLOOR = 1e-3
# The damping, as a share of the error, and the relative accuracy of the Newton equation.
_DAMPING, _FORCING = 0.1, 1e-3


def woodgate(problem: Weighted, tol: float) -> Iterator[Candidate[SplitPairs]]:
    """Solve a stack of one problem to the error `tol`."""
    H, C = problem.weights(0), smat(problem.C[0])
    start = Projection(C / H)
    E = start.vectors * np.sqrt(start.values.clip(min=_FIRST_FLOOR * np.abs(start.values).max()))
    while True:
        X = gram(E)
        L = H * X - C
        Y = gram(Projection(L).factor())
        found = problem.pairs(svec(X)[None], svec(Y)[None])
        error = float(found.error[0])
        yield Candidate(found, error, {"method": "woodgate"})
        if error <= tol:
            return
        D = _direction(H, E, L, Y + _DAMPING * error * np.eye(len(Y)))
        E = _rescale(H, C, E + _step_length(H, E, L, D) * D)


def _direction(H: Array, E: Array, L: Array, curvature: Array) -> Array:
    """The Newton step, with the positive definite `curvature` in the place of L."""

    def hessian(D: Array) -> Array:
        return matmul(2 * H * symmetrise(matmul(D, E.T)), E) + matmul(curvature, D)

    descent = -matmul(L, E)
    return cg(hessian, descent, atol=_FORCING * norm(descent), max_iter=E.size + 20).x


def _step_length(H: Array, E: Array, L: Array, D: Array) -> float:
    """The t that minimises the quartic f(E + tD)."""
    P, Q = 2 * symmetrise(matmul(D, E.T)), gram(D)  # X moves by tP + t^2 Q
    second = inner(L, Q) + inner(P, H * P) / 2
    change = Polynomial([0, inner(L, P), second, inner(P, H * Q), inner(Q, H * Q) / 2])
    return float(min([1.0, *change.deriv().roots().real], key=change))


def _rescale(H: Array, C: Array, E: Array) -> Array:
    """The best multiple of E, unless that is zero, from which no step leads away."""
    X = gram(E)
    linear, quadratic = inner(C, X), inner(X, H * X)
    return E * np.sqrt(linear / quadratic) if linear > 0 and quadratic > 0 else E
