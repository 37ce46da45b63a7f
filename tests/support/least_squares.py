"""Data and independent references for the least-squares fits."""

import numpy as np


def conditioned(rng, rows, columns, condition):
    """A random matrix of norm 1, with singular values spread evenly on a log scale."""
    U, _, Vt = np.linalg.svd(rng.standard_normal((rows, columns)), full_matrices=False)
    return U * np.geomspace(1, 1 / condition, min(rows, columns)) @ Vt


def symmetric_part(X):
    return (X + X.mT) / 2


def least_eigenvalue(X):
    return np.linalg.eigvalsh(symmetric_part(X)).min()


def random_lmi(rng, rows, columns, order):
    """A, b, K and C, with a strictly feasible point far from the unconstrained fit."""
    A, b = rng.uniform(-1, 1, (rows, columns)), rng.uniform(-1, 1, rows)
    K = symmetric_part(rng.uniform(-1, 1, (columns, order, order)))
    C = np.tensordot(rng.standard_normal(columns), K, 1) + 0.3 * np.eye(order)
    return A, b, K, C


def kkt_error(A, B, X, symmetric=True):
    """The optimality residuals of X alone: its gradient is symmetric, psd and orthogonal to it."""
    G = A.T @ (A @ X - B)
    unit = np.linalg.norm(A, 2) * np.linalg.norm(B)
    return max(
        -least_eigenvalue(X) / (np.linalg.norm(X) or 1),
        -least_eigenvalue(G) / unit,
        0 if symmetric else np.linalg.norm(G - G.T) / 2 / unit,
        abs(np.vdot(A @ X, A @ X - B)) / np.linalg.norm(B) ** 2,
    )


def _minimise(misfit, constraints):
    import cvxpy as cp

    problem = cp.Problem(cp.Minimize(cp.sum_squares(misfit)), constraints)
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return np.sqrt(max(problem.value, 0))


def clarabel_psd(A, B, symmetric=True, min_eigenvalue=0.0, lower=None, upper=None, basis=None):
    """The residual and X of `psd_lstsq`, by Clarabel."""
    import cvxpy as cp

    order = A.shape[1]
    X = cp.Variable((order, order), symmetric=symmetric)
    constraints = [(X + X.T) / 2 >> min_eigenvalue * np.eye(order)]
    for sign, bound in ((1, lower), (-1, upper)):
        if bound is not None:
            bound = np.broadcast_to(bound, X.shape)
            where = np.nonzero(np.isfinite(bound))
            constraints.append(sign * X[where] >= sign * bound[where])
    if basis is not None:
        x = cp.Variable(len(basis))
        constraints.append(sum(x[i] * M for i, M in enumerate(basis)) == X)
    return _minimise(A @ X - B, constraints), X.value


def clarabel_lmi(A, b, K, C):
    """The residual and x of `lmi_lstsq`, by Clarabel."""
    import cvxpy as cp

    x = cp.Variable(A.shape[1])
    slack = C - cp.reshape(K.reshape(len(K), -1).T @ x, C.shape, order="C")
    return _minimise(A @ x - b, [slack >> 0]), x.value
