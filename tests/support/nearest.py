"""Random instances of the nearest-matrix problems, and the same problems written for CVXPY."""

import numpy as np
from scipy.spatial.distance import pdist, squareform


def symmetric(rng, order, low=-1.0, high=1.0):
    A = rng.uniform(low, high, (order, order))
    return np.triu(A) + np.triu(A, 1).T


def invalid_correlation(rng, order):
    G = symmetric(rng, order)
    np.fill_diagonal(G, 1.0)
    return G


def correlation(rng, order, rank):
    F = rng.standard_normal((order, rank))
    F /= np.linalg.norm(F, axis=1, keepdims=True)
    C = F @ F.T
    np.fill_diagonal(C, 1.0)
    return C


def random_mask(rng, order, share):
    return squareform(rng.uniform(size=order * (order - 1) // 2) < share)


def leading_block(order, size):
    mask = np.zeros((order, order), dtype=bool)
    mask[:size, :size] = True
    return mask


def measurements(rng, order, dim, share=1.0, noise=0.0, nearest=False):
    """Points in the unit cube, and a random share, or the shortest, of their distances."""
    points = rng.uniform(size=(order, dim))
    d = pdist(points)
    known = d <= np.quantile(d, share) if nearest else rng.uniform(size=len(d)) < share
    noisy = d * np.abs(1 + noise * rng.standard_normal(len(d)))
    return points, squareform(np.where(known, noisy, np.nan))


def interrupt(record):
    """A callback that acts as Ctrl-C after the first step."""
    if record.iteration == 1:
        raise KeyboardInterrupt


def rigid_error(found, points):
    """The largest distance between the two sets after the best rigid motion."""
    width = max(found.shape[1], points.shape[1])
    A, B = (np.pad(P - P.mean(axis=0), ((0, 0), (0, width - P.shape[1]))) for P in (found, points))
    U, _, Vt = np.linalg.svd(A.T @ B)
    return np.linalg.norm(A @ U @ Vt - B, axis=1).max()


def nearest_by_clarabel(
    G, unit, weights=None, fixed=None, lower=None, upper=None, min_eigenvalue=0
):
    """The least distance and its matrix, or infinity and None."""
    import cvxpy as cp

    n, known = len(G), ~np.isnan(G)
    X = cp.Variable((n, n), symmetric=True)
    difference = cp.multiply(known, X - np.nan_to_num(G))
    if callable(weights):
        units = np.eye(n * n).reshape(-1, n, n)
        values, vectors = np.linalg.eigh([weights((E + E.T) / 2).ravel() for E in units])
        residual = (vectors * np.sqrt(values.clip(0))).T @ cp.vec(difference, order="C")
    else:
        residual = cp.vec(cp.multiply(1 if weights is None else weights, difference), order="C")
    off = np.triu(np.ones((n, n), dtype=bool), 1)
    constraints = [X >> min_eigenvalue * np.eye(n)] + [cp.diag(X) == 1] * unit
    if fixed is not None and (marked := np.triu(fixed, int(unit))).any():
        constraints.append(X[marked] == G[marked])
    if lower is not None:
        constraints.append(X[off] >= np.broadcast_to(lower, (n, n))[off])
    if upper is not None:
        constraints.append(X[off] <= np.broadcast_to(upper, (n, n))[off])
    return cp.Problem(cp.Minimize(cp.norm(residual)), constraints).solve("CLARABEL"), X.value


def residual_by_clarabel(D, weights=None, fixed=None):
    """The least residual in squared distances, or infinity."""
    import cvxpy as cp

    n = len(D)
    i, j = np.nonzero(np.triu(~np.isnan(D), 1))
    B = (np.eye(n)[i] - np.eye(n)[j])[:, 1:]  # the first point stays at the origin
    X = cp.Variable((n - 1, n - 1), PSD=True)
    misses = cp.sum(cp.multiply(B @ X, B), axis=1) - D[i, j] ** 2
    constraints = [] if fixed is None else [misses[fixed[i, j]] == 0]
    objective = cp.norm(cp.multiply(1 if weights is None else weights[i, j], misses))
    return np.sqrt(2) * cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


def planted_weighted(rng, order, product=False, bounded=False):
    """G, weights H over eight decades, and the nearest correlation matrix, of a random rank.

    The multiplier has norm about 1, or if `bounded` is so small that G is within 1 of X.
    """
    w = 10 ** rng.uniform(-2, 2, order)
    H = np.outer(w, w) if product else 10 ** symmetric(rng, order, -4, 4)
    rank = int(rng.integers(1, order))
    X = correlation(rng, order, rank)
    null = np.linalg.eigh(X)[1][:, : order - rank] * rng.uniform(0.3, 1, order - rank)
    shift = null @ null.T / H**2
    np.fill_diagonal(shift, 0.0)
    return X - shift / (np.abs(shift).max() if bounded else 1.0), H, X


def returns_with_gaps(rng, days, series, gaps=0.3):
    """Five factors and noise, with volatilities from 1e-4 to 4e-2."""
    loadings = 0.6 * rng.standard_normal((5, series)) + np.eye(5, 1)
    R = rng.standard_normal((days, 5)) @ loadings + rng.standard_normal((days, series))
    R *= rng.permutation(np.geomspace(1e-4, 4e-2, series)) / R.std(axis=0)
    return np.where(rng.uniform(size=R.shape) < gaps, np.nan, R)
