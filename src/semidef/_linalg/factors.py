"""Factors R of psd matrices X = RR*, with few columns."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from semidef._linalg.arrays import Array


def psd_factor(X: NDArray[Any]) -> Array:
    """A factor with as many columns as X has rank, up to rounding. It takes n^2 rank operations."""
    roots = np.sqrt(X.diagonal().real.clip(min=0))
    scale = 1 / np.where(roots > 0, roots, np.inf)
    (pivoted_cholesky,) = scipy.linalg.get_lapack_funcs(["pstrf"], [X])
    U, pivots, rank, _ = pivoted_cholesky(X * scale * scale[:, None], overwrite_a=True)
    return np.triu(U[:rank]).conj().T[np.argsort(pivots)] * roots[:, None]


def principal_axes(R: Array) -> tuple[Array, Array]:
    """The descending eigenvalues of RR*, and a factor whose columns are their eigenvectors."""
    if not R.size:
        return np.zeros(0), R
    U, values, _ = scipy.linalg.svd(R, full_matrices=False, check_finite=False)
    return values**2, U * values
