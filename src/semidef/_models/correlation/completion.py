"""Among the minimisers, which differ only in unknown entries, the one of largest determinant.

They all have XZ = 0 for the one multiplier Z. Where Z is not zero they are all singular, less the
floor, and the product of their other eigenvalues counts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from semidef._core.monitor import Monitor
from semidef._core.search import Attempt, Search
from semidef._engines.spectral.determinant import maximise_determinant
from semidef._engines.spectral.nearness import Nearness
from semidef._linalg.arrays import Array, Indices, Mask
from semidef._linalg.dense import cholesky, eigh, eigvalsh, gram, matmul, norm
from semidef._models.cliques import cliques, split_space
from semidef._models.correlation.faces import forced_null_vectors
from semidef._solver.loop import run

# A multiplier below this share of X is what the first solve left unconverged.
_NEGLIGIBLE = 1e-11
# Null vectors hold a row's unknown entries if they have no singular value below the root of this.
_HELD = 1e-8
# An eigenvalue within this share of the largest is zero.
_ZERO = 1e-13
# An eigenvalue of a correlation matrix below this is lost in the rounding of its inverse.
_SINGULAR = 1e-8
# Newton steps without progress, and in all.
_PATIENCE, _STEPS = 25, 100


class Completion(NamedTuple):
    """A psd matrix with the known entries, if one was found, and the error of its determinant."""

    X: Array | None
    error: float


def complete_unknown(
    problem: Nearness, X: Array, Z: Array | None, unknown: Mask, floor: float, monitor: Monitor
) -> Completion:
    """Complete the other entries of X, within the bounds. With a Z, X is a minimiser already."""
    known = Nearness(X, ~unknown, X[~unknown], np.array(0.0), bounds=problem.bounds)
    d = np.ones(len(X)) if floor else 1 / known.row_sizes
    known = known.scaled(d)
    found = _along_cliques(known, floor)
    if found is not None and _is_feasible(known, found, floor):
        monitor.record(0.0, method="chordal completion")
        return Completion(np.where(unknown, found / np.outer(d, d), X), 0.0)
    forced = forced_null_vectors(known)
    if forced is None:
        return Completion(None, np.inf)
    null = _null_space(problem, X, Z) / d[:, None]
    null, face = split_space(np.hstack([forced, null / np.linalg.norm(null, axis=0)]))
    free = _movable(unknown, null) if null.size and Z is not None else unknown
    if not free.any():
        return Completion(X, 0.0)
    held = replace(known, fixed=~free, values=known.G[~free], face=face if null.size else None)
    attempt = Attempt(maximise_determinant(held, floor), Search(steps=_STEPS), _PATIENCE)
    run([attempt] if face.size else [], monitor)
    if (best := attempt.search.best) is None:
        return Completion(None, np.inf)
    found = held.clip(best.point.copy())
    if not _is_feasible(held, found, floor):
        return Completion(None, np.inf)
    X = problem.clip(np.where(free, found / np.outer(d, d), X))
    return Completion(X, best.error if monitor.limit() or not is_singular(X) else 0.0)


def is_singular(X: Array) -> bool:
    """Whether psd X, scaled to a unit diagonal, has no determinant to speak of."""
    roots = np.sqrt(np.where(X.diagonal() > 0, X.diagonal(), 1.0))
    return bool(eigvalsh(X / np.outer(roots, roots))[0] <= _SINGULAR)


def _is_feasible(known: Nearness, X: Array, floor: float) -> bool:
    values = eigvalsh(X)
    allowed = min(_ZERO * values[-1], floor / 2 or np.inf)
    return values[0] >= -allowed and np.array_equal(known.clip(X.copy()), X)


def _along_cliques(known: Nearness, floor: float) -> Array | None:
    """The closed form, if the pattern is chordal.

    Given the rows that a clique shares with earlier ones, its others are independent of the rest.
    """
    seen, steps = np.zeros(len(known.G), dtype=bool), []
    for clique in cliques(known.fixed):
        shared, new = clique[seen[clique]], clique[~seen[clique]]
        rest = np.setdiff1d(np.flatnonzero(seen), shared)
        if known.fixed[np.ix_(new, rest)].any():
            return None
        seen[new] = True
        steps.append((new, shared, rest))
    X = known.G + floor * np.eye(len(seen))
    for new, shared, rest in steps[1:]:
        X[np.ix_(new, rest)] = block = matmul(_regression(X, new, shared), X[np.ix_(shared, rest)])
        X[np.ix_(rest, new)] = block.T
    return np.where(known.fixed, known.G, X)


def _regression(X: Array, new: Indices, shared: Indices) -> Array:
    block, right = X[np.ix_(shared, shared)], X[np.ix_(shared, new)]
    if not len(shared):
        return right.T
    L = cholesky(block)
    if L is not None and L.diagonal().min() ** 2 > _SINGULAR * block.max():
        return scipy.linalg.cho_solve((L, True), right).T
    return matmul(scipy.linalg.pinvh(block, rtol=_ZERO), right).T


def _null_space(problem: Nearness, X: Array, Z: Array | None) -> Array:
    """The eigenvectors of Z along which it outweighs X, within the face."""
    if Z is None:
        return np.zeros((len(X), 0))
    V = np.eye(len(X)) if problem.face is None else problem.face
    values, vectors = eigh(matmul(V.T, matmul(Z, V)) / problem.least_weight)
    vectors = matmul(V, vectors)
    extent = np.vecdot(vectors.T, matmul(X, vectors).T)
    return vectors[:, values > np.maximum(extent, _NEGLIGIBLE * (norm(X) + norm(values)))]


def _movable(unknown: Mask, null: Array) -> Mask:
    """The unknown entries, less rows whose entries cannot change without losing a null vector."""
    free, projector = unknown.copy(), gram(null)
    projector.flat[:: len(null) + 1] -= _HELD
    for row in np.argsort(unknown.sum(axis=1), kind="stable"):
        columns = np.flatnonzero(free[row])
        few = 0 < len(columns) <= null.shape[1]
        if few and cholesky(projector[np.ix_(columns, columns)]) is not None:
            free[row] = free[:, row] = False
    return free
